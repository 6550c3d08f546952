"""What is wrong with an exercise, for its author."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from fccu.training.actions import Actions
from fccu.training.attempt import with_seed
from fccu.training.blind_plays import blind_plays, passes
from fccu.training.random_search import plays_that_pass
from fccu.training.reference_run import Run, exercise_of, play
from fccu.training.result import Result, result_of
from fccu.training.rule_mistakes import rule_mistakes
from fccu.training.wording import clock_time, describe_window
from fccu.units import UNIT_SETS, conversion, format_quantity
from fccu_simulator.config.exercise import Criterion
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.errors import SolverError

RANDOM_PLAYS = 36
FEWEST_SEEDS_TO_SEARCH = 10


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


def _unused_entries(numbers: Iterable[int]) -> list[str]:
    return [f"Solution {number} never comes due." for number in sorted(numbers)]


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
    found += rule_mistakes(reference)
    if not exercise.fault:
        found += _unused_entries(reference.unused)
    if passes(reference.scenario, Actions(acknowledge=True)):
        found.append("Doing nothing passes, if the alarms are acknowledged.")
    if not exercise.is_assessed:
        found.append(
            f"The exercise has no pass_mark, so {exercise.points_to_pass:g} points pass, shelving an alarm "
            "counts as answering it, and a trainee can make entries while the plant is frozen."
        )
    return found


def _advise_on_reference(attempts: dict[int, Scenario]) -> list[str]:
    failed, unused, found = [], [], []
    for seed, attempt in attempts.items():
        try:
            run = play(attempt, attempt.controller)
        except SolverError:
            failed.append(seed)
            continue
        if not result_of(run).passed:
            failed.append(seed)
        unused.append(run.unused)
        # Some rules count only for a fault that the first seed did not draw.
        found += rule_mistakes(run)
    if failed:
        found.append(f"The reference solution fails on these seeds: {list_seeds(failed)}.")
    if unused and len(unused) >= len(exercise_of(attempt).fault):
        found += _unused_entries(frozenset.intersection(*unused))
    return list(dict.fromkeys(found))


def list_seeds(seeds: Iterable[int]) -> str:
    return ", ".join(map(str, seeds))


def _describe_play(actions: Actions) -> str:
    return "; ".join(
        f"at {clock_time(entry.at)}, "
        + ", ".join(
            f"{name} by {value:+g}" if entry.relative else f"{name} = {str(value).lower()}"
            for name, value in entry.set.items()
        )
        for entry in actions.action
    )


def advise_over_seeds(scenario: Scenario, seeds: Sequence[int]) -> list[str]:
    """Play the reference solution and every blind play on each seed, and with enough seeds search for more."""
    attempts = {seed: with_seed(scenario, seed) for seed in seeds}
    found = _advise_on_reference(attempts)
    for name, actions in blind_plays(scenario).items():
        if passed := [seed for seed, attempt in attempts.items() if passes(attempt, actions)]:
            found.append(f"The blind play “{name}” passes on these seeds: {list_seeds(passed)}.")
    if len(seeds) >= FEWEST_SEEDS_TO_SEARCH:
        for actions in islice(plays_that_pass(scenario, seeds, RANDOM_PLAYS), 1):
            found.append(f"These entries at fixed times pass on most seeds: {_describe_play(actions)}.")
    return found
