"""Control performance: how well a measurement followed its setpoint, and whether an input kept its limits."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fccu_simulator.array_types import Array, Mask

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
        if abs(size) >= SMALLEST_STEP:
            rows = slice(first, next_start(starts, last))
            found.append(response([(time[rows], value[rows])], float(setpoint[last]), size))
    return found


def next_start(starts: Sequence[int], row: int) -> int | None:
    """The first of the sorted `starts` that comes after a row, or None if there is none."""
    place = bisect_right(starts, row)
    return starts[place] if place < len(starts) else None


def response(blocks: Iterable[tuple[Array, Array]], target: float, size: float) -> Response:
    """Measure one response, from blocks of its times and values. A block may repeat the last row before it."""
    reached: dict[float, float] = {}
    peak, settled_at = 0.0, None
    for time, value in blocks:
        beyond = (value - target) / size  # -1 at the old setpoint, 0 at the new one
        peak = max(peak, float(beyond.max()))
        for level in (-np.inf, -0.9, -0.1):
            if level not in reached and len(times := time[beyond >= level]):
                reached[level] = float(times[0])
        if len(unsettled := np.flatnonzero(~(np.abs(beyond) <= SETTLED))):
            settled_at = float(time[unsettled[-1] + 1]) if unsettled[-1] + 1 < len(time) else None
        elif settled_at is None:
            settled_at = float(time[0])
    began = reached[-np.inf]
    return Response(
        at=began,
        size=size,
        overshoot=peak * abs(size),
        rise_time=reached[-0.1] - reached[-0.9] if -0.1 in reached else None,
        settling_time=None if settled_at is None else settled_at - began,
        final_error=float(beyond[-1] * size),
    )


def error_integrals(
    time: Array, error: Array, starts: Sequence[int], origin: float = 0.0
) -> dict[str, float]:
    """IAE, ISE and ITAE, with time in minutes.

    ITAE's clock runs from the time `origin`, and restarts at each change of any setpoint.
    """
    width = np.r_[np.diff(time), 0.0] / 60
    restarts = np.full(len(time), origin)
    restarts[list(starts)] = time[list(starts)]
    since = (time - np.maximum.accumulate(restarts)) / 60
    size = np.abs(error)
    return {"iae": float(size @ width), "ise": float(size**2 @ width), "itae": float((since * size) @ width)}


def worst(times: Sequence[float | None]) -> float | None:
    """The longest time; None if there is none, or if any was never reached."""
    reached = [time for time in times if time is not None]
    return max(reached) if reached and len(reached) == len(times) else None


class ViolationCounter:
    """Counts the steps at which a controller's demand is outside its limits, or has moved by more than `max_move`.

    What an operator or a trip does to an input in manual is not the controller's doing. Nor is it the
    controller's fault if it gets the input back outside the limits, and takes some time to return.
    """

    def __init__(self, low: float, high: float, max_move: float) -> None:
        slack = 1e-9 * (high - low)
        self._low, self._high, self._max_move = low - slack, high + slack, max_move + slack
        self._demand, self._manual, self._excused = np.nan, False, False
        self.count = 0

    def add(self, demand: Array, manual: Mask) -> None:
        """Take the next steps."""
        outside = (demand < self._low) | (demand > self._high)
        was_manual = np.r_[self._manual, manual[:-1]]
        too_far = (np.abs(np.diff(demand, prepend=self._demand)) > self._max_move) & ~manual & ~was_manual
        steps = np.arange(len(demand))
        last_manual = np.maximum.accumulate(np.where(manual, steps, -1 if self._excused else -2))
        last_inside = np.maximum.accumulate(np.where(outside, -2, steps))
        excused = last_manual > last_inside
        self.count += int(((outside & ~excused) | too_far).sum())
        self._demand, self._manual, self._excused = demand[-1], bool(manual[-1]), bool(excused[-1])
