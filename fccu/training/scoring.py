"""The score of a run, with its reasons."""

from typing import NamedTuple

import numpy as np

from fccu.results.plots import words
from fccu.training.reference_run import Run
from fccu_simulator.array_types import Mask
from fccu_simulator.config.exercise import Criterion


class Mark(NamedTuple):
    name: str
    earned: float
    possible: float
    """Both out of 100 for the whole exercise."""
    reason: str


def clock(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.1f} min"


def _band(run: Run, criterion: Criterion) -> tuple[Mask, str, str]:
    """Which rows are outside the band, and words for inside and outside it. A bad reading counts as outside."""
    assert criterion.tag
    assert criterion.within
    (low, high), values, tag = (
        criterion.within,
        run.trend[criterion.tag],
        run.scenario.plant.tags[criterion.tag],
    )
    outside: Mask = ~((low <= values) & (values <= high))
    if tag.kind is bool and (low <= 0 <= high) != (wanted := low <= 1 <= high):
        return (outside, "on", "off") if wanted else (outside, "off", "on")
    band = f"{low:g} to {high:g} {tag.unit}".strip()
    return outside, f"within {band}", f"outside {band}"


def _waits(run: Run, start: float, end: float) -> list[float]:
    """How long each alarm went unanswered. One that was suppressed meanwhile needed no answer."""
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
        return spent, f"{clock(spent)} {bad}" if spent else f"always {good}"
    if criterion.measure == "recover":
        outside, good, _ = _band(run, criterion)
        if not rows.any() or outside[rows][-1]:
            return np.inf, f"not {good} at the end"
        took = float(time[rows][1:][outside[rows][:-1]].max(initial=start) - start)
        return took, f"{good} for good after {clock(took)}"
    if criterion.measure == "acknowledge":
        waits = _waits(run, start, end)
        mean = float(np.mean(waits)) if waits else 0.0
        return (
            mean,
            f"{len(waits)} raised, and unanswered for {clock(mean)} on average"
            if waits
            else "no alarm was raised",
        )
    if criterion.measure == "trips":
        trips = [event for event in run.events if event.kind == "trip" and start <= event.time <= end]
        return len(trips), "; ".join(f"at {clock(t.time)}, {words(t.message)}" for t in trips) or "no trip"
    margin = run.trend["TrueValues.Margin"]
    lost = max(
        float(widths @ ((margin[0] if criterion.rate is None else criterion.rate) - margin)) / 3600, 0.0
    )
    return lost, f"${lost:,.0f} of margin lost"


def _scale(criterion: Criterion) -> str:
    if criterion.measure == "trips":
        return ""
    full, zero = (
        f"${x:,.0f}" if criterion.measure == "margin" else clock(x) for x in (criterion.full, criterion.zero)
    )
    return f" (all points up to {full}, none from {zero})"


def _played(run: Run, criterion: Criterion) -> float:
    """The share of a criterion's stretch that the run lasted. Ending before the fault must not earn its points."""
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
        played = _played(run, criterion)
        reason += _scale(criterion) + (f"; {played:.0%} of this part was played" if 0 < played < 1 else "")
        marks.append(Mark(criterion.name, possible * share * played, possible, reason))
    return marks


def total(marks: list[Mark]) -> int:
    return round(sum(mark.earned for mark in marks))
