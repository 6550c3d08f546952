"""`fccu score`."""

import json
import sys
from pathlib import Path

import click

from fccu_simulator.errors import FccuError, SolverError
from fccu_simulator.text import printable


@click.command()
@click.argument("exercise")
@click.option(
    "--actions",
    "actions_file",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Play the [[action]] tables of this file.  [default: the reference solution]",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Draw the fault, its time and its size from this seed.  [default: the exercise's, or 0]",
)
@click.option(
    "--check",
    type=click.IntRange(1, 1000),
    metavar="N",
    help="Also play N seeds, counting from --seed. With --actions, name the seeds on which they pass. "
    "Otherwise check that the reference solution passes, and that plays which ignore the plant fail. "
    "With 10 seeds or more, this includes random plays and takes a few minutes.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def score(
    exercise: str, actions_file: Path | None, seed: int | None, check: int | None, as_json: bool
) -> None:
    """Play an exercise with no browser, and print the score with its reasons.

    EXERCISE is a bundled name or a file. Without --actions, the command plays the reference solution, and gives
    advice on mistakes in the exercise. The exit status is 0 if the run passed, 1 if it failed, and 2 for a bad
    file. Neither the advice nor --check changes it.
    """
    from fccu.training.actions import load_actions
    from fccu.training.advice import (
        FEWEST_SEEDS_TO_SEARCH,
        RANDOM_PLAYS,
        advise,
        advise_over_seeds,
        list_seeds,
    )
    from fccu.training.attempt import instructors_record, with_seed
    from fccu.training.blind_plays import passes
    from fccu.training.reference_run import exercise_of, play
    from fccu.training.result import result_of
    from fccu.training.wording import clock_time
    from fccu_simulator.config.scenario import load_scenario
    from fccu_simulator.files import formats
    from fccu_simulator.files.loading import locate

    scenario = load_scenario(locate("exercise", exercise))
    seed = (exercise_of(scenario).seed or 0) if seed is None else seed
    scenario = with_seed(scenario, seed)
    actions = None if actions_file is None else load_actions(actions_file, scenario)
    try:
        run = play(scenario, scenario.controller, actions)
    except SolverError as error:
        raise FccuError(f"{exercise} could not be played to its end: {error}") from None
    result = result_of(run)
    seeds = range(seed, seed + (check or 0))
    if actions is None:
        advice = advise(run, result) + (advise_over_seeds(scenario, seeds) if check else [])
        advice = list(dict.fromkeys(advice))
    else:
        advice = [f"Action {number} never came due on seed {seed}." for number in sorted(run.unused)]
        if check:
            passed = [each for each in seeds if passes(with_seed(scenario, each), actions)]
            which = f": {list_seeds(passed)}" if passed else ""
            advice.append(f"The actions pass on {len(passed)} of {check} seeds{which}.")
    refused = [event for event in run.events if event.kind == "refused"]
    if as_json:
        extra = {
            "refused": [{"time": each.time, "reason": each.message} for each in refused],
            "advice": advice,
        }
        record = {"format": formats.SCORE.version, **instructors_record(run, result), **extra}
        click.echo(json.dumps(record, indent=2))
    else:
        lines = result.lines(run.exercise.title)
        if draw := run.exercise.draw:
            lines.insert(0, f"Seed {seed} draws “{draw.name}” at {clock_time(draw.time)}.")
        lines += [f"Refused at {clock_time(each.time)}: {each.message}" for each in refused if actions]
        lines += [f"Advice: {each}" for each in advice]
        if check and not advice:
            lines.append(f"On {check} seeds, the reference solution passes and every blind play fails.")
            if check >= FEWEST_SEEDS_TO_SEARCH:
                lines.append(f"None of {RANDOM_PLAYS} random plays passes on most of them.")
        click.echo("\n".join(map(printable, lines)))
    sys.exit(0 if result.passed else 1)


COMMANDS = (score,)
