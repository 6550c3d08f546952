"""The inputs that a model with dead times receives, over the last period and along a plan."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fccu_controllers.laws.predictive.horizon import Horizon
from fccu_simulator.array_types import Array, Mask
from fccu_simulator.errors import FccuError
from fccu_simulator.models.base import Model

MAX_INTERVALS = 1000
DIGITS = 9  # instants that agree to this many decimals of a sample are the same


class DelayedInputs:
    """Each tap is a model input that carries one of the known inputs, after a dead time or at once.

    Time is counted in samples. It is cut into intervals in which no tap changes, so the dead times are exact.
    """

    def __init__(
        self, model: Model, known: Sequence[str], period: float, horizon: Horizon, instants: Sequence[float]
    ) -> None:
        """The last period is also cut at `instants`, which lie between 0 and 1."""
        delays = [delay for delay in model.delays if delay.source in known]
        self.taps = [*known, *(delay.target for delay in delays)]
        self.sources: NDArray[np.int_] = np.array(
            [*range(len(known)), *(known.index(delay.source) for delay in delays)]
        )
        lateness = np.round([0.0] * len(known) + [delay.seconds / period for delay in delays], DIGITS)
        self._at_once: Mask = lateness == 0
        depth = int(lateness.max()) + 2
        self.history = np.zeros((depth, len(known)))
        """The known inputs in each past period, with the latest first."""

        self.period_ends = _ends([*lateness % 1, *instants], 1)
        self._period_rows = -np.floor(_middles(self.period_ends)[:, None] - lateness).astype(int)

        changes = np.r_[-np.arange(1, depth), horizon.moves]
        self.ends = _ends([*horizon.ends, *np.add.outer(changes, lateness).ravel()], horizon.ends[-1])
        if len(self.ends) > MAX_INTERVALS:
            raise FccuError(
                f"model: its dead times, of up to {lateness.max() * period:g} s, span too many samples; "
                "choose a longer period"
            )
        self.points = np.searchsorted(self.ends, horizon.ends)
        """The intervals that end at the horizon's points."""
        made = _middles(self.ends)[:, None] - lateness
        self.move_in_force = np.searchsorted(horizon.moves, made, side="right") - 1
        """The move that each tap carries in each interval, or -1 while it still carries the past."""
        self._plan_rows = np.where(made > 0, depth + self.move_in_force, np.floor(-made).astype(int))
        self.begins_with_change = np.diff(self._plan_rows, axis=0, prepend=-1).any(axis=1)

    def record(self, known: Array) -> None:
        """Add the known inputs of the period that has just ended."""
        self.history = np.concatenate([known[None], self.history[:-1]])

    def over_last_period(self) -> Array:
        """Return the taps' values in each interval of the last period."""
        return np.asarray(self.history[self._period_rows, self.sources])

    def now(self, known: Array) -> Array:
        return np.where(self._at_once, known[self.sources], self.over_last_period()[-1])

    def along(self, plan: Array) -> Array:
        """Return the taps' values in each interval of the horizon. `plan` has the known inputs at each move."""
        return np.asarray(np.concatenate([self.history, plan])[self._plan_rows, self.sources])


def _ends(instants: Sequence[float], last: int) -> Array:
    ends = np.unique(np.round([*instants, float(last)], DIGITS))
    return ends[(ends > 0) & (ends <= last)]


def _middles(ends: Array) -> Array:
    return ends - np.diff(ends, prepend=0) / 2
