"""The points of a run, with their reasons."""

from typing import NamedTuple

import numpy as np

from fccu.results.plots import words
from fccu.training.procedures import describe_progress, steps_done
from fccu.training.reference_run import Run
from fccu.training.wording import clock_time, describe_value, describe_window, format_duration
from fccu.units import format_quantity, render
from fccu_simulator.array_types import Mask
from fccu_simulator.config.exercise import Criterion


class Mark(NamedTuple):
    """The points for one criterion or procedure."""

    name: str
    earned: float
    possible: float
    """Points are scaled so that 100 are possible in the whole exercise."""
    reason: str


def _band(run: Run, criterion: Criterion, unit_set: str) -> tuple[Mask, str, str]:
    """Return which rows are outside the band, and the words for inside and outside it.

    A bad reading counts as outside.
    """
    assert criterion.tag
    assert criterion.within
    low, high = criterion.within
    values, tag = run.trend[criterion.tag], run.scenario.plant.tags[criterion.tag]
    outside: Mask = ~((low <= values) & (values <= high))
    allows_off, allows_on = low <= 0 <= high, low <= 1 <= high
    if tag.kind is bool and allows_off != allows_on:
        return outside, describe_value(tag, allows_on, unit_set), describe_value(tag, allows_off, unit_set)
    # An edge at the end of the tag's range is no limit that the trainee was given, unless the run crossed it.
    if tag.kind is float and (low <= tag.low) != (high >= tag.high):
        if low <= tag.low and (values >= low).all():
            limit = format_quantity(high, tag, unit_set)
            return outside, f"at most {limit}", f"above {limit}"
        if high >= tag.high and (values <= high).all():
            limit = format_quantity(low, tag, unit_set)
            return outside, f"at least {limit}", f"below {limit}"
    band = (
        f"{format_quantity(low, tag, unit_set).partition(' ')[0]} to {format_quantity(high, tag, unit_set)}"
    )
    return outside, f"within {band}", f"outside {band}"


def _acknowledgement_times(run: Run, start: float, end: float) -> list[float]:
    """Return how long each alarm waited for an answer. An alarm that became suppressed is left out.

    With a pass mark, shelving is no answer, and an alarm that becomes active on the shelf waits like any other.
    """
    changes = [(e.time, e.source, e.details.alarm_state) for e in run.events if e.details.alarm_state]
    answers = {"acknowledged", "normal", "suppressed"}
    if not run.exercise.is_assessed:
        answers.add("shelved")
    else:
        changes += [(time, alarm, "unacknowledged") for time, alarm in run.findings.missed_alarms]
    raised: dict[str, float] = {}
    waits = []
    for time, alarm, state in sorted(changes, key=lambda change: change[0]):
        if state == "unacknowledged" and start <= time <= end:
            raised.setdefault(alarm, time)
        elif state in answers and alarm in raised:
            since = raised.pop(alarm)
            if state != "suppressed":
                waits.append(time - since)
    return waits + [run.end_time - since for since in raised.values()]


def _shelved_unanswered(run: Run, start: float, end: float) -> list[float]:
    """Return the times at which an alarm was shelved instead of acknowledged, or came in on the shelf."""
    times = [time for time, _ in run.findings.missed_alarms]
    states: dict[str, str] = {}
    for event in run.events:
        if state := event.details.alarm_state:
            if state == "shelved" and states.get(event.source) in ("unacknowledged", "returned"):
                times.append(event.time)
            states[event.source] = state
    return sorted(time for time in times if start <= time <= end)


def _measure_acknowledgements(run: Run, criterion: Criterion, start: float, end: float) -> tuple[float, str]:
    waits = _acknowledgement_times(run, start, end)
    if not waits:
        return 0.0, "no alarm was raised"
    mean = float(np.mean(waits))
    reason = f"{len(waits)} raised, and unanswered for {format_duration(mean)} on average"
    if not run.exercise.is_assessed or not (shelved := _shelved_unanswered(run, start, end)):
        return mean, reason
    # Such an alarm earns nothing even if it came just before the end, so its share of the points is gone.
    lost = criterion.full + (criterion.zero - criterion.full) * len(shelved) / len(waits)
    return max(
        mean, lost
    ), f"{reason}; {len(shelved)} shelved unanswered, the first at {clock_time(shelved[0])}"


def _measure(run: Run, criterion: Criterion, unit_set: str = "si") -> tuple[float, str]:
    time = run.trend["Time"]
    start, end = criterion.start, float(time[-1]) if criterion.end is None else criterion.end
    if start > time[-1]:
        return np.inf, "the run ended before this part"
    rows = (start <= time) & (time <= end)
    widths = np.r_[np.diff(time), 0.0] * (rows & (time < end))
    if criterion.measure == "outside":
        outside, good, bad = _band(run, criterion, unit_set)
        spent = float(widths @ outside)
        if not spent:
            return 0.0, f"always {good}"
        return spent, f"{format_duration(spent)} {bad}, first at {clock_time(time[rows & outside][0])}"
    if criterion.measure == "recover":
        outside, good, bad = _band(run, criterion, unit_set)
        if not rows.any() or outside[rows][-1]:
            return np.inf, f"{bad} at the end"
        took = float(time[rows][1:][outside[rows][:-1]].max(initial=start) - start)
        return took, f"{good} for good after {format_duration(took)}"
    if criterion.measure == "acknowledge":
        return _measure_acknowledgements(run, criterion, start, end)
    if criterion.measure == "trips":
        trips = [event for event in run.events if event.kind == "trip" and start <= event.time <= end]
        return len(trips), "; ".join(
            f"at {clock_time(t.time)}, {words(t.message)}" for t in trips
        ) or "no trip"
    margin = run.trend["TrueValues.Margin"]
    lost = max(
        float(widths @ ((margin[0] if criterion.rate is None else criterion.rate) - margin)) / 3600, 0.0
    )
    return lost, f"${lost:,.0f} of margin lost"


def _describe_scale(criterion: Criterion) -> str:
    if criterion.measure == "trips":
        return ""
    full, zero = (
        f"${x:,.0f}" if criterion.measure == "margin" else format_duration(x)
        for x in (criterion.full, criterion.zero)
    )
    return f" (all points up to {full}, none from {zero})"


def _fraction_played(run: Run, criterion: Criterion) -> float:
    """Return the fraction of a criterion's time window that was played.

    A run that ends before the fault must not earn the points for handling it.
    """
    if run.finished:
        return 1.0
    start, end = criterion.start, criterion.end or run.scenario.duration or 0.0
    reached = float(run.trend["Time"][-1])
    return 1.0 if reached >= end else max(reached - start, 0.0) / (end - start or 1.0)


def is_lost(run: Run, criterion: Criterion) -> bool:
    """Return whether a criterion is certain to earn nothing, however the run goes on."""
    only_grows = criterion.measure in ("outside", "trips") and run.end_time >= criterion.start
    is_over = run.has_reached(run.duration if criterion.end is None else criterion.end)
    return (only_grows or is_over) and _measure(run, criterion)[0] >= criterion.zero


def _all_points(run: Run) -> float:
    exercise = run.exercise
    criteria, procedures = exercise.drawn(exercise.score), exercise.drawn(exercise.procedure)
    return sum(each.points for each in criteria) + sum(each.points for each in procedures)


def criterion_marks(run: Run, unit_set: str) -> list[tuple[Criterion, Mark]]:
    found, all_points = [], _all_points(run)
    for criterion in run.exercise.drawn(run.exercise.score):
        value, reason = _measure(run, criterion, unit_set)
        share = min(max((criterion.zero - value) / (criterion.zero - criterion.full), 0.0), 1.0)
        played, possible = _fraction_played(run, criterion), 100 * criterion.points / all_points
        reason = f"{describe_window(criterion, run.duration)}, {reason}{_describe_scale(criterion)}"
        if 0 < played < 1:
            reason += f"; {played:.0%} of this part was played"
        name = render(criterion.name, run.scenario.plant.tags, unit_set)
        found.append((criterion, Mark(name, possible * share * played, possible, reason)))
    return found


def score(run: Run, unit_set: str = "si") -> list[Mark]:
    """Return the marks of the procedures, and then those of the criteria."""
    marks = []
    for progress in run.findings.procedures:
        procedure, done = progress.procedure, steps_done(progress)
        possible = 100 * procedure.points / _all_points(run)
        reason = f"{describe_window(procedure, run.duration)}, {describe_progress(run, progress, unit_set)}"
        name = render(procedure.name, run.scenario.plant.tags, unit_set)
        marks.append(Mark(name, possible * sum(done) / len(done), possible, reason))
    return marks + [mark for _, mark in criterion_marks(run, unit_set)]


def total(marks: list[Mark]) -> int:
    return round(sum(mark.earned for mark in marks))
