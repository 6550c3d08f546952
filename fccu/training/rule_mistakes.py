"""Rules and texts of an exercise that load, but cannot do what their author meant.

They are advice and not errors, because a file that once loaded must go on loading.
"""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from fccu.training.reference_run import Run
from fccu.training.wording import clock_time, describe_window, format_duration
from fccu.units import UNIT_SETS, conversion, render
from fccu_simulator.config.exercise import Criterion
from fccu_simulator.config.exercise_rules import Prohibition, matching_tags
from fccu_simulator.config.scenario_events import Trigger
from fccu_simulator.errors import unknown_name
from fccu_simulator.tags.table import Tag

LOOKS_LIKE_A_MARK = re.compile(r"\{[^{}]*\w\.[A-Za-z][^{}]*\}")
FAR, NEAR = 0.2, 0.1
"""How far a threshold lies from a run's values, as a share of the largest of them."""


def _texts(run: Run) -> Iterator[str]:
    exercise = run.exercise
    read_first = " ".join([exercise.title, exercise.briefing, *exercise.objectives])
    names = [rule.name for rule in (*exercise.score, *exercise.forbid, *exercise.procedure)]
    names += [step.name for procedure in exercise.procedure for step in procedure.step]
    shown = render(" ".join([read_first, exercise.lesson, *names]), run.scenario.plant.tags, "si")
    for mark in LOOKS_LIKE_A_MARK.findall(shown):
        yield (
            f"The trainee will see {mark} as it is typed. A mark needs a tag of the plant, and spaces round "
            "its = or by."
        )
    for name, count in Counter(fault.name for fault in exercise.fault).items():
        if count > 1:
            yield f"{count} faults are called “{name}”, so neither a rule nor the debrief can tell them apart."
        if re.search(rf"\b{re.escape(name)}\b", read_first, re.IGNORECASE) and " " in name:
            yield f"The text that the trainee reads first names the fault “{name}”."


def _criterion(run: Run, criterion: Criterion) -> Iterator[str]:
    window = describe_window(criterion, run.duration)
    length = (run.duration if criterion.end is None else criterion.end) - criterion.start
    time = run.trend["Time"]
    has_rows = ((criterion.start <= time) & (time < criterion.start + length)).any()
    if criterion.measure in ("outside", "margin") and run.finished and not has_rows:
        yield f"“{criterion.name}” always earns its points: {window} there is no row of the trend to score."
    elif criterion.measure == "outside" and criterion.zero > length:
        cannot = "fail the run" if criterion.essential else "lose all of its points"
        yield (
            f"“{criterion.name}” can never {cannot}: its zero, {format_duration(criterion.zero)}, is longer "
            f"than its stretch, {window}."
        )
    if criterion.measure == "trips" and criterion.zero > 10:
        yield f"“{criterion.name}” earns points up to {criterion.zero:g} trips. Its zero is a count, not a time."
    if criterion.rate is not None and criterion.measure != "margin":
        yield f"“{criterion.name}” has a rate, which only the measure margin uses."


def _prohibition(run: Run, rule: Prohibition) -> Iterator[str]:
    exercise = run.exercise
    latest = max((fault.at[1] for fault in exercise.fault if rule.applies_to(fault.name)), default=0.0)
    end = latest if rule.before_fault else run.duration if rule.end is None else rule.end
    if rule.start > end:
        yield f"“{rule.name}” can never be broken: the fault always begins before {clock_time(rule.start)}."
    elif rule.longer_than and rule.longer_than >= end - rule.start:
        yield f"“{rule.name}” can never be broken: its longer_than is as long as its stretch."
    starts_on = any(event.set.get(rule.write or "") is True for event in run.scenario.file.event)
    if starts_on and rule.write and rule.write.endswith(".Manual"):
        yield (
            f"“{rule.name}” does not forbid a return to automatic, because writing false does not count. "
            f'Use when = {{ tag = "{rule.write}", equals = false }}.'
        )


def _in_another_unit(run: Run, tag: Tag, threshold: float) -> str:
    """Return advice if a threshold is far from the run's values, but near them when read in another unit."""
    values = run.trend[tag.name] if tag.name in run.trend else np.empty(0)
    if not len(values := values[np.isfinite(values)]):
        return ""
    scale = np.abs(values).max()
    for unit_set in UNIT_SETS:
        unit, factor, offset = conversion(tag, unit_set)
        own = (threshold - offset) / factor
        if (
            offset
            and np.abs(values - threshold).min() > FAR * scale > np.abs(values - own).min() * FAR / NEAR
        ):
            return f"If it was typed in {unit}, write it in {tag.unit}: {own:.4g}."
    return ""


def _condition(run: Run, rule: str, condition: Trigger) -> Iterator[str]:
    tags = run.scenario.plant.tags
    tag = tags[matching_tags(condition.tag, tags)[0]]
    above, below = condition.above, condition.below
    if above is not None and below is not None and above >= below:
        yield (
            f"In {rule}, {tag.name} can never be above {above:g} and below {below:g} at once. For a value "
            "outside a band, write two rules."
        )
    for word, threshold in (("above", above), ("below", below)):
        if threshold is None:
            continue
        hint = _in_another_unit(run, tag, threshold)
        is_out_of_range = threshold > tag.high if word == "above" else threshold < tag.low
        if hint or (is_out_of_range and "*" not in condition.tag):
            limit = f"{threshold:g} {tag.unit}".rstrip()
            yield f"In {rule}, {tag.name} is nowhere near being {word} {limit}. {hint}".rstrip()
    if tag.name == "Safety.FirstOut" and isinstance(condition.equals, str):
        causes = ["Manual", *(name.split(".")[1] for name in tags if re.fullmatch(r"Safety\.\w+\.\w+", name))]
        if condition.equals and condition.equals not in causes:
            yield f"In {rule}: {unknown_name('cause of a trip', condition.equals, sorted(set(causes)))}"


def _conditions(run: Run) -> Iterator[tuple[str, Trigger]]:
    exercise = run.exercise
    for rule in exercise.forbid:
        yield from ((f"“{rule.name}”", each) for each in rule.when)
    for procedure in exercise.procedure:
        yield from ((f"“{procedure.name}”", each) for each in procedure.begins)
        for step in procedure.step:
            yield from ((f"“{step.name}”", each) for each in (*step.done, *step.requires))
    for number, entry in enumerate(exercise.solution, 1):
        yield from ((f"solution {number}", each) for each in entry.conditions)


def _procedures(run: Run) -> Iterator[str]:
    for progress in run.findings.procedures:
        procedure = progress.procedure
        if progress.began is None:
            yield f"“{procedure.name}” never begins in the reference solution's run."
        for step, outcome in zip(procedure.step, progress.outcomes, strict=False):
            if outcome.result == "done" and outcome.time == 0:
                yield f"The step “{step.name}” is already done at the start, so it earns its points for nothing."


def rule_mistakes(reference: Run) -> list[str]:
    """Return advice on the exercise's rules and texts, judged beside the reference solution's run."""
    exercise, found = reference.exercise, list(_texts(reference))
    for criterion in exercise.score:
        found += _criterion(reference, criterion)
    for rule in exercise.forbid:
        found += _prohibition(reference, rule)
    for name, condition in _conditions(reference):
        found += _condition(reference, name, condition)
    for number, entry in enumerate(exercise.solution, 1):
        if entry.at >= reference.duration:
            found.append(f"Solution {number} never comes due.")
    return list(dict.fromkeys([*found, *_procedures(reference)]))
