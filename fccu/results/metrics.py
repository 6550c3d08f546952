"""Control performance: how well a measurement followed its setpoint, and whether an input kept its limits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fccu_simulator.array_types import Array

SETTLED = 0.02  # of the step's size
SMALLEST_STEP = 0.05  # in the measurement's unit; a smaller change has no rise or settling time


class SetpointChange(NamedTuple):
    """Rows over which a setpoint moved: one for a step, several for a ramp."""

    first: int
    last: int


class Response(NamedTuple):
    at: float  # s
    size: float
    overshoot: float
    rise_time: float | None  # s, from 10 % to 90 %
    settling_time: float | None  # s
    final_error: float


def changes(setpoint: Array) -> list[SetpointChange]:
    moving = np.r_[False, np.diff(setpoint) != 0, False]
    edges = np.flatnonzero(np.diff(moving)) + 1
    return [SetpointChange(int(first), int(after) - 1) for first, after in edges.reshape(-1, 2)]


def responses(time: Array, value: Array, setpoint: Array, starts: Sequence[int]) -> list[Response]:
    """The response to each change, which lasts until the next of `starts`: a change of any setpoint.

    A setpoint changed at time zero has no row before it, so that step counts from the first value.
    """
    found = []
    for first, last in [SetpointChange(0, 0), *changes(setpoint)]:
        size = float(setpoint[last] - (setpoint[first - 1] if first else value[0]))
        if abs(size) < SMALLEST_STEP:
            continue
        rows = slice(first, next((start for start in starts if start > last), len(time)))
        since = time[rows] - time[first]
        beyond = (value[rows] - setpoint[last]) / size  # -1 at the old setpoint, 0 at the new one
        risen = since[beyond >= -0.1]
        unsettled = np.flatnonzero(np.abs(beyond) > SETTLED)
        settles = int(unsettled[-1]) + 1 if len(unsettled) else 0
        found.append(
            Response(
                at=float(time[first]),
                size=size,
                overshoot=float(max(beyond.max(), 0) * abs(size)),
                rise_time=float(risen[0] - since[beyond >= -0.9][0]) if len(risen) else None,
                settling_time=float(since[settles]) if settles < len(since) else None,
                final_error=float(beyond[-1] * size),
            )
        )
    return found


def error_integrals(time: Array, error: Array, starts: Sequence[int]) -> dict[str, float]:
    """IAE, ISE and ITAE, with time in minutes. ITAE's clock restarts at each change of any setpoint."""
    minutes = time / 60
    width = np.r_[np.diff(minutes), 0.0]
    restarts = np.zeros(len(time), dtype=int)
    restarts[list(starts)] = starts
    since = minutes - minutes[np.maximum.accumulate(restarts)]
    size = np.abs(error)
    return {"iae": float(size @ width), "ise": float(size**2 @ width), "itae": float((since * size) @ width)}


def worst(times: Sequence[float | None]) -> float | None:
    """The longest time; None if there is none, or if any was never reached."""
    reached = [time for time in times if time is not None]
    return max(reached) if reached and len(reached) == len(times) else None


def violations(demand: Array, low: float, high: float, max_move: float) -> int:
    """How many rows are outside the limits, or further than `max_move` from the row before."""
    slack = 1e-9 * (high - low)
    too_far = np.r_[False, np.abs(np.diff(demand)) > max_move + slack]
    return int(((demand < low - slack) | (demand > high + slack) | too_far).sum())
