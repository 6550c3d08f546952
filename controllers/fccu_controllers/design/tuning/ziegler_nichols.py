"""Ziegler and Nichols' rules, from the gain and the period at which a proportional loop just oscillates."""

import math
from typing import NamedTuple

import numpy as np

from fccu_controllers.design.analysis.batched_linalg import Complex
from fccu_controllers.design.tuning.pi_rules import PI
from fccu_simulator.array_types import Array


class UltimatePoint(NamedTuple):
    gain: float
    period: float

    def pi(self) -> PI:
        return PI(self.gain / 2.2, self.period / 1.2)

    def pid(self) -> PI:
        return PI(0.6 * self.gain, self.period / 2, self.period / 8)


def ultimate_point(frequencies: Array, response: Complex, sign: float) -> UltimatePoint | None:
    """Find where a channel first lags by 180°, if it does. `sign` is that of its lasting gain."""
    lag = -np.unwrap(np.angle(sign * response))
    after = int(np.argmax(lag >= math.pi - 1e-9))
    if not after:
        return None
    around = slice(after - 1, after + 1)
    frequency, size = (
        float(np.interp(math.pi, lag[around], each[around])) for each in (frequencies, np.abs(response))
    )
    return UltimatePoint(sign / size, 2 * math.pi / frequency) if size else None
