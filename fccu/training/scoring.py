"""The score of a run, with its reasons."""

from typing import NamedTuple

import numpy as np

from fccu.results.plots import words
from fccu.training.reference_run import Run
from fccu_simulator.array_types import Mask
from fccu_simulator.config.exercise import Criterion


class Mark(NamedTuple):
    """The points for one criterion."""

    name: str
    earned: float
    possible: float
    """Points are scaled so that 100 are possible in the whole exercise."""
    reason: str


def format_duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.1f} min"


def _band(run: Run, criterion: Criterion) -> tuple[Mask, str, str]:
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
        return (outside, "on", "off") if allows_on else (outside, "off", "on")
    band = f"{low:g} to {high:g} {tag.unit}".strip()
    return outside, f"within {band}", f"outside {band}"


def _acknowledgement_times(run: Run, start: float, end: float) -> list[float]:
    """Return how long each alarm waited for an answer. An alarm that became suppressed is left out."""
    raised: dict[str, float] = {}
    waits = []
    for event in run.events:
        state = event.details.alarm_state
        if event.kind == "alarm" and start <= event.time <= end:
            raised.setdefault(event.source, event.time)
        elif event.kind == "alarm state" and state != "returned" and event.source in raised:
            since = raised.pop(event.source)
            if state != "suppressed":
                waits.append(event.time - since)
    return waits + [float(run.trend["Time"][-1]) - since for since in raised.values()]


def _measure(run: Run, criterion: Criterion) -> tuple[float, str]:
    time = run.trend["Time"]
    start, end = criterion.start, float(time[-1]) if criterion.end is None else criterion.end
    if start > time[-1]:
        return np.inf, "the run ended before this part"
    rows = (start <= time) & (time <= end)
    widths = np.r_[np.diff(time), 0.0] * (rows & (time < end))
    if criterion.measure == "outside":
        outside, good, bad = _band(run, criterion)
        spent = float(widths @ outside)
        return spent, f"{format_duration(spent)} {bad}" if spent else f"always {good}"
    if criterion.measure == "recover":
        outside, good, _ = _band(run, criterion)
        if not rows.any() or outside[rows][-1]:
            return np.inf, f"not {good} at the end"
        took = float(time[rows][1:][outside[rows][:-1]].max(initial=start) - start)
        return took, f"{good} for good after {format_duration(took)}"
    if criterion.measure == "acknowledge":
        waits = _acknowledgement_times(run, start, end)
        mean = float(np.mean(waits)) if waits else 0.0
        return (
            mean,
            f"{len(waits)} raised, and unanswered for {format_duration(mean)} on average"
            if waits
            else "no alarm was raised",
        )
    if criterion.measure == "trips":
        trips = [event for event in run.events if event.kind == "trip" and start <= event.time <= end]
        return len(trips), "; ".join(
            f"at {format_duration(t.time)}, {words(t.message)}" for t in trips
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


def score(run: Run) -> list[Mark]:
    marks, criteria = [], run.exercise.score
    for criterion in criteria:
        possible = 100 * criterion.points / sum(each.points for each in criteria)
        value, reason = _measure(run, criterion)
        share = min(max((criterion.zero - value) / (criterion.zero - criterion.full), 0.0), 1.0)
        played = _fraction_played(run, criterion)
        reason += _describe_scale(criterion) + (
            f"; {played:.0%} of this part was played" if 0 < played < 1 else ""
        )
        marks.append(Mark(criterion.name, possible * share * played, possible, reason))
    return marks


def total(marks: list[Mark]) -> int:
    return round(sum(mark.earned for mark in marks))
