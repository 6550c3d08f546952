"""The words for how a run followed a procedure."""

from fccu.training.reference_run import Run
from fccu.training.rule_monitor import Progress
from fccu.training.wording import clock_time, describe_condition, describe_reading, describe_requirement
from fccu.units import render
from fccu_simulator.config.exercise_rules import matching_tags


def describe_outcome(run: Run, progress: Progress, number: int, unit_set: str) -> str:
    """Say what became of one step. `number` counts from zero."""
    if number >= len(progress.outcomes):
        return "was not done"
    outcome, tags = progress.outcomes[number], run.scenario.plant.tags
    time = clock_time(outcome.time)
    if outcome.result == "skipped":
        return f"was skipped: “{render(outcome.overtaken_by, tags, unit_set)}” came first, at {time}"
    if outcome.result == "done":
        return f"was done at {time}"
    unmet = (
        f"{describe_reading(tags[condition.tag], value, unit_set)}, "
        f"and had to be {describe_condition(tags[condition.tag], condition, unit_set)}"
        for condition, value in outcome.unmet
    )
    return f"was done at {time} without its precondition: {'; '.join(unmet)}"


def describe_step(run: Run, progress: Progress, number: int, unit_set: str) -> str:
    name = render(progress.procedure.step[number].name, run.scenario.plant.tags, unit_set)
    return f"step {number + 1}, “{name}”, which {describe_outcome(run, progress, number, unit_set)}"


def steps_done(progress: Progress) -> list[bool]:
    """Return, for each step, whether it was done in its turn and with its precondition."""
    done = [each.result == "done" for each in progress.outcomes]
    return done + [False] * (len(progress.procedure.step) - len(done))


def describe_progress(run: Run, progress: Progress, unit_set: str) -> str:
    """Say how many steps were done, and where the trainee first left the procedure."""
    done = steps_done(progress)
    if progress.began is None:
        tags = run.scenario.plant.tags
        cues = (
            describe_requirement(tags[matching_tags(each.tag, tags)[0]], each, unit_set)
            for each in progress.procedure.begins
        )
        return "; ".join(["the procedure never began", *cues])
    if all(done):
        return f"every step was done in order, the last at {clock_time(progress.outcomes[-1].time)}"
    first = describe_step(run, progress, done.index(False), unit_set)
    return f"{sum(done)} of {len(done)} steps were done in order; the procedure was left at {first}"
