"""From samples to observations, and from actions to demands. Training and deployment share this code."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fccu.gym.definition import Signals
from fccu_controllers.laws.function import in_order
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError

Normalised = NDArray[np.float32]


def observation_names(signals: Signals) -> tuple[str, ...]:
    return (
        *(f"{name} error" for name in signals.controlled),
        *(f"{name} error change" for name in signals.controlled),
        *(f"Measurements.{name}" for name in signals.measurements),
        *(f"Inputs.{name}" for name in signals.inputs),
    )


class Observer:
    """Makes observations from what the control room sees. A bad reading keeps its last good value."""

    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self._middle, self._reach = signals.ranges.mean(axis=1), np.ptp(signals.ranges, axis=1) / 2
        self.readings: Array = self._middle
        self.errors: Array | None = None

    def observe(self, readings: Array, setpoints: Array, inputs: Array) -> Normalised:
        signals, count = self._signals, len(setpoints)
        self.readings = np.where(np.isnan(readings), self.readings, readings)
        errors = (setpoints - self.readings[:count]) / self._reach[:count]
        change = errors - (errors if self.errors is None else self.errors)
        self.errors = errors
        parts = (
            errors,
            change,
            (self.readings - self._middle) / self._reach,
            2 * (inputs - signals.low) / (signals.high - signals.low) - 1,
        )
        observation: Normalised = np.concatenate(parts).clip(-1, 1).astype(np.float32)
        return observation


def demands_for(action: Any, present: Array, signals: Signals) -> Array:
    """An action of 1 raises an input by its `max_move`, and 0 holds it. Anything beyond is clipped."""
    action = in_order(action, signals.inputs)
    try:
        shares = np.atleast_1d(np.asarray(action, dtype=float))
    except (TypeError, ValueError):
        shares = np.zeros(0)
    if shares.shape != present.shape or not np.isfinite(shares).all():
        raise FccuError(
            f"action: expected a finite number for each of {', '.join(signals.inputs)}, not {action!r:.60}"
        )
    # An input that was left outside its limits returns to them gradually, as it does under any law.
    wanted = (present + shares.clip(-1, 1) * signals.max_move).clip(signals.low, signals.high)
    demands: Array = wanted.clip(present - signals.max_move, present + signals.max_move)
    return demands
