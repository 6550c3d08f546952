"""What is wrong with an exercise, for its author."""

from collections.abc import Sequence

import numpy as np

from fccu.training.actions import Actions
from fccu.training.attempt import with_seed
from fccu.training.blind_plays import blind_plays, passes
from fccu.training.reference_run import Run
from fccu.training.result import Result
from fccu.training.wording import describe_window
from fccu.units import UNIT_SETS, conversion, format_quantity
from fccu_simulator.config.exercise import Criterion
from fccu_simulator.config.scenario import Scenario


def _unreached_band(run: Run, criterion: Criterion) -> str:
    """Return advice if the run never enters a criterion's band, and otherwise an empty string."""
    if criterion.tag is None or criterion.within is None:
        return ""
    time, (low, high), tag = run.trend["Time"], criterion.within, run.scenario.plant.tags[criterion.tag]
    end = run.duration if criterion.end is None else criterion.end
    values = run.trend[tag.name][(criterion.start <= time) & (time <= end)]
    values = values[np.isfinite(values)]
    if not len(values) or ((low <= values) & (values <= high)).any():
        return ""
    least, most = (format_quantity(each, tag, "si") for each in (values.min(), values.max()))
    advice = (
        f"The band of “{criterion.name}”, {low:g} to {high:g} {tag.unit}".rstrip()
        + f", is never reached: {describe_window(criterion, run.duration)}, {tag.name} stays between "
        f"{least} and {most}."
    )
    for unit_set in UNIT_SETS:
        unit, factor, offset = conversion(tag, unit_set)
        shown = values * factor + offset
        if ((low <= shown) & (shown <= high)).any():
            own = ", ".join(f"{(edge - offset) / factor:.4g}" for edge in (low, high))
            return f"{advice} If it was typed in {unit}, write it in {tag.unit}: within = [{own}]."
    return advice


def advise(reference: Run, result: Result) -> list[str]:
    """Return advice from the reference solution's run, and from doing nothing on the same draw."""
    exercise, found = reference.exercise, []
    if not exercise.solution:
        found.append("The exercise has no [[exercise.solution]], so the reference operator makes no move.")
    if not result.passed:
        found.append("The reference solution fails, so nothing shows that the exercise can be passed.")
    refusals = dict.fromkeys(event.message for event in reference.events if event.kind == "refused")
    found += [f"An entry was refused: {message}." for message in refusals]
    found += filter(None, (_unreached_band(reference, each) for each in exercise.drawn(exercise.score)))
    if passes(reference.scenario, Actions(acknowledge=True)):
        found.append("Doing nothing passes, if the alarms are acknowledged.")
    if not exercise.is_assessed:
        found.append(
            f"The exercise has no pass_mark, so {exercise.points_to_pass:g} points pass, shelving an alarm "
            "counts as answering it, and a trainee can make entries while the plant is frozen."
        )
    return found


def advise_over_seeds(scenario: Scenario, seeds: Sequence[int]) -> list[str]:
    """Play the reference solution and every blind play on each seed."""
    attempts = {seed: with_seed(scenario, seed) for seed in seeds}
    found = []
    if failed := [seed for seed, attempt in attempts.items() if not passes(attempt)]:
        found.append(f"The reference solution fails on these seeds: {', '.join(map(str, failed))}.")
    for name, actions in blind_plays(scenario).items():
        if passed := [seed for seed, attempt in attempts.items() if passes(attempt, actions)]:
            found.append(f"The blind play “{name}” passes on these seeds: {', '.join(map(str, passed))}.")
    return found
