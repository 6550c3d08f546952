"""The three forms of decoupler. Each turns the PI loops' increments into input moves.

They are linear, so they can work on increments. At rest their state is zero, and starting makes no bump.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fccu_controllers.law import Sample, Setup
from fccu_controllers.laws.anti_windup import Limiter
from fccu_controllers.multivariable.decouplers import normalised_decoupler, static_decoupler
from fccu_controllers.multivariable.interaction import Channels
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError
from fccu_simulator.numerics.steady_state import StateSpace

MAX_DELAY = 200
"""The longest dead time, in samples. It limits the saved state, which is sent with every answer."""


class Static:
    def __init__(self, setup: Setup, inputs: Sequence[str], gain: Array) -> None:
        self._matrix = static_decoupler(gain)
        self.limiter = Limiter(setup, inputs, gain)

    def start(self, sample: Sample) -> None:
        pass

    def step(self, increments: Array, sample: Sample) -> Array:
        return self.limiter.fit(self._matrix @ increments, sample)

    def save(self) -> Any:
        return []

    def restore(self, saved: Any) -> None:
        pass


class Normalised:
    """Lead-lags with dead time, scaled like the static form so that a loop's gain means the same in both."""

    def __init__(self, setup: Setup, inputs: Sequence[str], channels: Channels) -> None:
        design = normalised_decoupler(channels)
        self._matrix = static_decoupler(channels.gain)
        self.limiter = Limiter(setup, inputs, channels.gain)
        if design.delay.max() > MAX_DELAY * setup.period:
            raise FccuError(
                f"the decoupler needs a dead time of {design.delay.max():g} s, which is more than "
                f"{MAX_DELAY} samples; lengthen the period"
            )
        whole, self._fraction = np.divmod(design.delay / setup.period, 1)
        self._delay_samples = whole.astype(int)
        self._feedthrough = design.lead / design.lag
        self._lag_gain = -np.expm1(-setup.period / design.lag)

    def start(self, sample: Sample) -> None:
        self._past = np.zeros((self._delay_samples.max() + 2, len(self._matrix)))
        self._lagged = np.zeros_like(self._matrix)

    def step(self, increments: Array, sample: Sample) -> Array:
        # A move that the limits forbid must not build up in the lags, so it takes the static path.
        direct = self._matrix @ increments
        if self.limiter.allows(direct, sample):
            direct = np.zeros_like(direct)
        else:
            increments = np.zeros_like(increments)
        self._past = np.vstack([increments, self._past[:-1]])
        loops = np.arange(len(increments))
        newer, older = self._past[self._delay_samples, loops], self._past[self._delay_samples + 1, loops]
        delayed = newer + self._fraction * (older - newer)
        shaped = self._lagged + self._feedthrough * (delayed - self._lagged)
        self._lagged = self._lagged + self._lag_gain * (delayed - self._lagged)
        return self.limiter.fit(direct + (self._matrix * shaped).sum(axis=1), sample)

    def save(self) -> Any:
        return [self._past.tolist(), self._lagged.tolist()]

    def restore(self, saved: Any) -> None:
        self._past, self._lagged = map(np.array, saved)


class Inverted:
    """The inverted decoupler, u = v + F u. F receives the moves really made, including an operator's."""

    def __init__(self, setup: Setup, inputs: Sequence[str], feedback: StateSpace) -> None:
        self._feedback = feedback
        effect = np.eye(len(inputs)) - feedback.d
        self._solver = np.linalg.inv(effect)
        self.limiter = Limiter(setup, inputs, effect)

    def start(self, sample: Sample) -> None:
        self._state: Array = np.zeros(len(self._feedback.a))
        self._expected: Array = sample.inputs[self.limiter.moved]

    def step(self, increments: Array, sample: Sample) -> Array:
        a, b, c, d = self._feedback
        present = sample.inputs[self.limiter.moved]
        external_moves = present - self._expected
        moves = self.limiter.fit(self._solver @ (increments + c @ self._state + d @ external_moves), sample)
        self._state = a @ self._state + b @ (external_moves + moves)
        self._expected = present + moves
        return moves

    def save(self) -> Any:
        return [self._state.tolist(), self._expected.tolist()]

    def restore(self, saved: Any) -> None:
        self._state, self._expected = map(np.array, saved)
