"""The model of one output: an offset, a drift, and a channel from each input."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fccu_controllers.design.identification.input_steps import InputSteps
from fccu_simulator.array_types import Array

Form: TypeAlias = Literal["first-order", "second-order", "integrator", "lagged-integrator"]


class Dynamics(NamedTuple):
    """A channel apart from its gain: exp(-θs) over τs + 1, τ²s² + 2ζτs + 1, s, or s (τs + 1), by its form."""

    form: Form
    time_constant: float
    dead_time: float
    damping: float = 1.0

    @property
    def integrating(self) -> bool:
        return self.form in ("integrator", "lagged-integrator")

    @property
    def rates(self) -> list[complex]:
        """The poles, negated, apart from an integrator's."""
        if self.form != "second-order":
            return [1 / self.time_constant] if self.time_constant else []
        root = np.emath.sqrt(self.damping**2 - 1) or 1e-5  # the partial fractions need distinct poles
        return [(self.damping + sign * root) / self.time_constant for sign in (-1, 1)]

    @property
    def decay_time(self) -> float:
        """The time constant with which the slowest transient dies away."""
        return max((1 / rate.real for rate in self.rates), default=0.0)

    def response(self, moves: InputSteps, time: Array) -> Array:
        at = time - self.dead_time
        if self.form == "integrator":
            return moves.integral(at)
        if not self.time_constant:
            return moves.held(at)
        if self.form == "second-order":
            slow, fast = self.rates
            first = moves.lagged(slow, at)
            second = first.conj() if slow.imag else moves.lagged(fast, at)
            return np.asarray(((fast * first - slow * second) / (fast - slow)).real)
        lagged: Array = moves.lagged(1 / self.time_constant, at)
        return moves.integral(at) - self.time_constant * lagged if self.integrating else lagged

    def transients(self, time: Array) -> list[Array]:
        """The free responses, of which a start away from rest is made."""
        modes = [(rate, np.exp(-rate * time)) for rate in self.rates]
        return [mode.imag if rate.imag > 0 else mode.real for rate, mode in modes]


def regressors(
    dynamics: Sequence[Dynamics], moves: list[InputSteps], time: Array, drift: bool, free_start: bool
) -> Array:
    """Return the columns of the offset, of each gain, and if asked for, of the drift and the initial state."""
    columns = [np.ones(len(time))]
    columns += [each.response(own, time) for each, own in zip(dynamics, moves, strict=True)]
    if drift:
        columns.append(time)
    if free_start:
        columns += [column for each in dynamics for column in each.transients(time)]
    return np.column_stack(columns)


class OutputFit(NamedTuple):
    """The fitted channels of one output, one for each input."""

    dynamics: tuple[Dynamics, ...]
    gain: Array
    offset: float
    drift: float
    """In the output's unit per second."""
    initial_state: Array
    """The size of each free response. It is empty if the record starts at rest."""
    watched: Array
    """The length of each channel's response in the record, in s."""

    def predict(self, moves: list[InputSteps], time: Array) -> Array:
        columns = regressors(self.dynamics, moves, time, True, bool(self.initial_state.size))
        return np.asarray(columns @ np.r_[self.offset, self.gain, self.drift, self.initial_state])
