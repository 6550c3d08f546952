"""The figures of a run's outputs and inputs, worked out block by block from every plant step."""

import sys
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any

import numpy as np

from fccu.results import metrics
from fccu.results.metrics import Response, SetpointChange
from fccu.results.step_record import TIME, StepRecord

AT_LIMIT = 1e-6  # of the span between the limits


def output_figures(record: StepRecord, names: Sequence[str]) -> dict[str, dict[str, Any]]:
    changes = {name: _setpoint_changes(record, name) for name in names}
    starts = sorted({change.first for each in changes.values() for change in each})
    figures = {}
    # The error of an unstable plant can overflow when it is squared.
    with np.errstate(over="ignore", invalid="ignore"):
        for name in names:
            steps = _responses(record, name, changes[name], starts)
            figures[name] = {
                **_errors(record, name, starts),
                "overshoot": max((step.overshoot for step in steps), default=None),
                "rise_time": metrics.worst([step.rise_time for step in steps]),
                "settling_time": metrics.worst([step.settling_time for step in steps]),
                "steps": [step._asdict() for step in steps],
            }
    return figures


def _setpoint_changes(record: StepRecord, name: str) -> list[SetpointChange]:
    found: list[SetpointChange] = []
    for offset, block in record.blocks():
        for first, last in metrics.changes(block[f"Setpoints.{name}"]):
            goes_on = found and found[-1].last + 1 == offset + first  # a ramp from the block before
            found.append(SetpointChange(found.pop().first if goes_on else offset + first, offset + last))
    return found


def _errors(record: StepRecord, name: str, starts: Sequence[int]) -> dict[str, float]:
    totals = dict.fromkeys(("iae", "ise", "itae", "max_error", "bad_reading_time"), 0.0)
    for offset, block in record.blocks():
        time, error = block[TIME], block[f"Setpoints.{name}"] - block[f"TrueValues.{name}"]
        past, until = bisect_right(starts, offset), bisect_left(starts, offset + len(time))
        restarts = [start - offset for start in starts[past:until]]
        origin = record.value(TIME, starts[past - 1] if past else 0)
        for key, part in metrics.error_integrals(time, error, restarts, origin).items():
            totals[key] += part
        totals["max_error"] = float(np.maximum(totals["max_error"], np.abs(error).max()))
        totals["bad_reading_time"] += float(np.diff(time) @ np.isnan(block[f"Measurements.{name}"][:-1]))
    # JSON has no infinity, and a figure that overflowed must still fail every ceiling.
    return {key: total if np.isfinite(total) else sys.float_info.max for key, total in totals.items()}


def _responses(
    record: StepRecord, name: str, changes: Sequence[SetpointChange], starts: Sequence[int]
) -> list[Response]:
    value, setpoint, found = f"TrueValues.{name}", f"Setpoints.{name}", []
    for first, last in [SetpointChange(0, 0), *changes]:
        target = record.value(setpoint, last)
        size = target - (record.value(setpoint, first - 1) if first else record.value(value, 0))
        if abs(size) >= metrics.SMALLEST_STEP:
            blocks = record.blocks(first, metrics.next_start(starts, last))
            found.append(metrics.response(((block[TIME], block[value]) for _, block in blocks), target, size))
    return found


def input_figures(record: StepRecord, name: str, low: float, high: float, max_move: float) -> dict[str, Any]:
    travel, least, most, time_at_limit = 0.0, np.inf, -np.inf, 0.0
    counter, margin = metrics.ViolationCounter(low, high, max_move), AT_LIMIT * (high - low)
    for offset, block in record.blocks():
        demand, manual = block[f"Inputs.{name}"], block[f"Control.{name}.Manual"] > 0
        travel += float(np.abs(np.diff(demand)).sum())
        least, most = min(least, float(demand.min())), max(most, float(demand.max()))
        at_limit = ((demand <= low + margin) | (demand >= high - margin)) & ~manual
        time_at_limit += float(np.diff(block[TIME]) @ at_limit[:-1])
        new = slice(1 if offset else 0, None)
        counter.add(demand[new], manual[new])
    return {
        "total_variation": travel,
        "min": least,
        "max": most,
        "limits": [low, high],
        "violations": counter.count,
        "time_at_limit": time_at_limit,
    }


def first_invalid_time(record: StepRecord) -> float | None:
    """Return when the plant was first outside its model's valid range, or None if it never was."""
    for _, block in record.blocks():
        if len(times := block[TIME][block["Simulation.ModelValid"] == 0]):
            return float(times[0])
    return None
