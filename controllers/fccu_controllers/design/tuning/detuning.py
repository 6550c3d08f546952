"""Luyben's detuning of decentralized PI loops, by his own test or for the least ISE (Teja and Rao's equation 43)."""

from collections.abc import Sequence

import numpy as np

from fccu_controllers.design.analysis import batched_linalg
from fccu_controllers.design.analysis.batched_linalg import Complex
from fccu_controllers.design.analysis.sampling import SampledPlant
from fccu_controllers.design.tuning.pi_rules import PI
from fccu_simulator.errors import FccuError

MAX_FACTOR = 1000.0


def _sensitivity(plant: SampledPlant, loops: Sequence[PI]) -> tuple[Complex, Complex]:
    """Return S and det(I + L), as a batch of one candidate."""
    controller = np.array([each.gain * (1 + plant.integrator / each.integral_time) for each in loops])
    return batched_linalg.sensitivity((plant.response.transpose(1, 2, 0) * controller)[:, :, None])


def ise(plant: SampledPlant, loops: Sequence[PI], plant_integrators: int = 0) -> float:
    """The squared errors of all outputs after a unit step in each setpoint, in unit² s; infinite if unstable.

    By Parseval's theorem it is the integral of |S / s|² / π over the frequencies. That sums whole samples, so half
    of each step's first sample is taken off, as in the trapezoidal rule.
    """
    sensitivity, determinant = _sensitivity(plant, loops)
    if batched_linalg.encircles(determinant, len(loops) + plant_integrators)[0]:
        return np.inf
    density = (np.abs(sensitivity * plant.integrator) ** 2).sum(axis=(0, 1, 2))
    between = (density[1:] + density[:-1]) / 2 @ np.diff(plant.frequencies)
    period = np.pi / plant.frequencies[-1]
    return float((density[0] * plant.frequencies[0] + between) / np.pi - len(loops) * period / 2)


def best_factor(plant: SampledPlant, loops: Sequence[PI], plant_integrators: int = 0) -> float:
    """Find the factor of least ISE, from 1 up. It scans a grid, since unstable loops have an infinite ISE."""

    def cost(factor: float) -> float:
        return ise(plant, [each.detuned(factor) for each in loops], plant_integrators)

    low, high = 1.0, MAX_FACTOR
    for points in (61, 21, 21):
        factors = np.geomspace(low, high, points)
        costs = [cost(factor) for factor in factors]
        best = int(np.argmin(costs))
        if np.isinf(costs[best]):
            raise FccuError(
                f"no detuning factor up to {MAX_FACTOR:g} makes the loops stable; try another pairing"
            )
        low, high = factors[max(best - 1, 0)], factors[min(best + 1, points - 1)]
    return float(factors[best])


def blt_factor(plant: SampledPlant, loops: Sequence[PI], plant_integrators: int = 0) -> float:
    """Luyben's biggest log modulus tuning (BLT): the least factor, from 1 up, that keeps N loops within 2 N dB.

    The closed-loop log modulus is 20 log |W / (1 + W)|, where W = det(I + G K) - 1.
    """

    def passes(factor: float) -> bool:
        determinant = _sensitivity(plant, [each.detuned(factor) for each in loops])[1]
        if batched_linalg.encircles(determinant, len(loops) + plant_integrators)[0]:
            return False
        return bool(20 * np.log10(np.abs(1 - 1 / determinant).max()) <= 2 * len(loops))

    factors = np.geomspace(1, MAX_FACTOR, 61).tolist()
    first = next((k for k, factor in enumerate(factors) if passes(factor)), None)
    if first is None:
        raise FccuError(
            f"no detuning factor up to {MAX_FACTOR:g} makes the loops stable with a log modulus of "
            f"{2 * len(loops)} dB or less; try another pairing, or --method cautious"
        )
    low, high = factors[max(first - 1, 0)], factors[first]
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (low, middle) if passes(middle) else (middle, high)
    return float(high)
