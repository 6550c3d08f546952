"""Luyben's detuning of decentralized PI loops, by the factor of least ISE (Teja and Rao's equation 43)."""

from collections.abc import Sequence

import numpy as np

from fccu_controllers.design.analysis import batched_linalg
from fccu_controllers.design.analysis.sampling import SampledPlant
from fccu_controllers.design.tuning.pi_rules import PI
from fccu_simulator.errors import FccuError

MAX_FACTOR = 1000.0


def ise(plant: SampledPlant, loops: Sequence[PI]) -> float:
    """The squared errors of all outputs after a unit step in each setpoint, in unit² s; infinite if unstable.

    By Parseval's theorem it is the integral of |S / s|² / π over the frequencies.
    """
    controller = np.array([each.gain * (1 + plant.integrator / each.integral_time) for each in loops])
    loop = plant.response.transpose(1, 2, 0) * controller
    sensitivity, determinant = batched_linalg.sensitivity(loop[:, :, None])
    if batched_linalg.encircles(determinant, len(loops))[0]:
        return np.inf
    density = (np.abs(sensitivity * plant.integrator) ** 2).sum(axis=(0, 1, 2))
    between = (density[1:] + density[:-1]) / 2 @ np.diff(plant.frequencies)
    return float(density[0] * plant.frequencies[0] + between) / np.pi


def best_factor(plant: SampledPlant, loops: Sequence[PI]) -> float:
    """Find the factor of least ISE, from 1 up. It scans a grid, since unstable loops have an infinite ISE."""

    def cost(factor: float) -> float:
        return ise(plant, [each.detuned(factor) for each in loops])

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
