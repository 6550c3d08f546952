"""Weights from time-domain specifications: equations 20 to 23 of Araromi, Salam and Sulayman."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fccu_controllers.design.analysis.batched_linalg import Complex
from fccu_controllers.multivariable.interaction import Channels
from fccu_simulator.array_types import Array


def damping(overshoot: float) -> float:
    """Return the damping ratio of the second-order response with this overshoot, in per cent."""
    decrement = -math.log(overshoot / 100)
    return decrement / math.hypot(math.pi, decrement)


def peak_sensitivity(damping: float) -> float:
    """Return the peak sensitivity Ms of the second-order loop with this damping ratio."""
    alpha2 = 0.5 + 0.5 * math.sqrt(1 + 8 * damping**2)
    return math.sqrt(alpha2 * (alpha2 + 4 * damping**2) / ((1 - alpha2) ** 2 + 4 * damping**2 * alpha2))


def bandwidth(damping: float, settling_time: ArrayLike) -> Array:
    """ωn / √2, where the settling time is 4 / (ζ ωn)."""
    return np.asarray(4 / (damping * np.asarray(settling_time, dtype=float)) / math.sqrt(2))


def performance_weight(frequencies: Array, bandwidths: Array, peak: float) -> Complex:
    """The diagonal of Wp by frequency (equation 20), with the paper's A."""
    s = 1j * frequencies[:, None]
    return np.asarray((s / peak + bandwidths) / (s + 1e-5 * bandwidths))


def usual_settling_time(channels: Channels, period: float) -> float:
    """Return the default settling time. Output i is paired with input i."""
    slowest, delay = np.diag(channels.residence_time).max(), np.diag(channels.dead_time).max()
    return float(max(2 * slowest, 20 * (delay + period)))


class Specification(NamedTuple):
    settling_time: Array
    overshoot: float  # %
    bandwidth: Array
    peak_sensitivity: float

    def performance(self, frequencies: Array) -> Complex:
        """The diagonal of Wp, by frequency."""
        return performance_weight(frequencies, self.bandwidth, self.peak_sensitivity)

    def uncertainty(self, frequencies: Array, share: float = 0.2) -> Array:
        """|wI|: `share` at steady state, about 100 % at ten times the bandwidth, and 200 % far beyond."""
        lag = 1j * frequencies / (10 * self.bandwidth.max())
        return np.asarray(np.abs((lag + share) / (lag / 2 + 1)))


def specify(settling_time: Array, overshoot: float) -> Specification:
    ratio = damping(overshoot)
    return Specification(
        settling_time.astype(float), overshoot, bandwidth(ratio, settling_time), peak_sensitivity(ratio)
    )
