"""The frequency response of a sampled plant, with a zero-order hold and no direct feedthrough."""

import math
from typing import NamedTuple

import numpy as np

from fccu_controllers.design.analysis.batched_linalg import Complex
from fccu_controllers.multivariable.interaction import Channels
from fccu_simulator.array_types import Array
from fccu_simulator.numerics.linear_model import LinearModel, sampled
from fccu_simulator.numerics.steady_state import StateSpace

PERIODS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0)


def suitable_period(channels: Channels, step: float) -> float:
    """Return about 1/40 of the fastest loop's residence time, at most 10 s, as a whole number of steps."""
    target = np.diag(channels.residence_time).min() / 40
    period = max((each for each in PERIODS if each <= target), default=step)
    return round(max(1, round(period / step)) * step, 9)


class SampledPlant(NamedTuple):
    frequencies: Array
    response: Complex
    """By frequency, output and input."""
    integrator: Complex
    """T / (1 - 1 / z), which the PI laws have in place of 1 / s."""


def sampled_plant(linear: LinearModel, period: float, lowest: float, per_decade: int) -> SampledPlant:
    """The exact response from `lowest` rad/s up to half the sampling rate. Dead times need no extra states."""
    highest = math.pi / period
    frequencies = np.geomspace(lowest, highest, math.ceil(per_decade * math.log10(highest / lowest)))
    z = np.exp(1j * frequencies * period)[:, None, None]
    a, b, c, d = linear.core
    whole = np.floor(linear.delays / period + 1e-9)
    held = sampled(linear.core, period)
    # A delayed input changes once within a period. This is the effect of its newer value.
    newer = np.hstack(
        [
            sampled(StateSpace(a, b[:, [tap]], c, d), period - max(rest, 0.0)).b
            for tap, rest in enumerate(linear.delays - whole * period)
        ]
    )
    states = np.linalg.solve(z * np.eye(len(a)) - held.a, newer + (held.b - newer) / z)
    response = (c @ states + d / z) * z**-whole @ linear.taps
    return SampledPlant(frequencies, response, np.asarray(period / (1 - 1 / z[:, 0, 0]), dtype=complex))
