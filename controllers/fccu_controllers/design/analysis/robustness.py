"""Robustness of a stable loop to multiplicative uncertainty, and to errors in gains and time constants."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fccu_controllers.design.analysis.batched_linalg import Complex, encircles
from fccu_controllers.design.analysis.closed_loop import (
    LinearClosedLoop,
    LinearLaw,
    close_around,
    slowest_rate,
)
from fccu_controllers.design.analysis.margins import sensitivity
from fccu_controllers.design.analysis.mu import mu
from fccu_controllers.design.analysis.performance_weights import Specification
from fccu_controllers.design.analysis.sampling import SampledPlant, sampled_plant
from fccu_simulator.array_types import Array
from fccu_simulator.numerics.linear_model import LinearModel

LEVELS = np.linspace(-1, 1, 5)
"""The points of its range, from -1 to 1, at which each gain and time constant is tried."""
MAX_CORNERS = 256
MAX_SWEEPS = 4


def max_singular_value(matrices: Complex) -> Array:
    """The greatest singular value at each frequency."""
    return np.asarray(np.linalg.svd(matrices, compute_uv=False)[..., 0])


def tolerated(loop: Complex) -> dict[str, float]:
    """Return the relative uncertainty that the loop tolerates at every frequency: 1 / ‖T‖∞ and 1 / μ(T)."""
    size = loop.shape[-1]
    complementary = np.eye(size) - sensitivity(loop)
    return {
        "full": 1 / max_singular_value(complementary).max(),
        "diagonal": 1 / mu(complementary, [1] * size).max(),
    }


def mu_curves(loop: LinearClosedLoop, performance: Complex, uncertainty: Array) -> dict[str, Array]:
    """Return the μ tests by frequency, for an error of up to `uncertainty` in each input. Below 1 passes.

    N = [[-wI K S G, -wI K S], [Wp S G, Wp S]]
    """
    size, s = loop.plant.shape[-1], sensitivity(loop.at_outputs)
    moves, errors = -uncertainty[:, None, None] * loop.controller @ s, performance[:, :, None] * s
    whole = np.block([[moves @ loop.plant, moves], [errors @ loop.plant, errors]])
    return {
        "nominal_performance": max_singular_value(errors),
        "robust_stability": mu(moves @ loop.plant, [1] * size),
        "robust_performance": mu(whole, [1] * size + [size]),
    }


class WorstCase(NamedTuple):
    gain_factors: Array
    time_constant_factors: Array
    """Both arrays of factors are indexed by output and input."""
    loop: LinearClosedLoop
    tried: int
    every_corner: bool
    peak_sensitivity: float
    """The highest peak of any stable plant that was tried, which need not be this plant."""


def perturbed(
    linear: LinearModel, gains: Array, lags: Array, period: float, lowest: float, per_decade: int
) -> SampledPlant:
    """Channel ij becomes gains[ij] g(lags[ij] s), but keeps its dead time: all its time constants change alike."""
    total = np.zeros(1, dtype=complex)
    for factor in np.unique(lags):
        core = linear.core._replace(a=linear.core.a / factor, b=linear.core.b / factor)
        plant = sampled_plant(replace(linear, core=core), period, lowest, per_decade)
        total = total + plant.response * gains * (lags == factor)
    return plant._replace(response=total)


def worst_case(linear: LinearModel, law: LinearLaw, wanted: Specification, share: float) -> WorstCase:
    """Find an unstable plant within ±`share` of the model, or else the plant of greatest ‖Wp S‖∞.

    The search tries the corners, then moves one factor at a time from the worst. It is no proof.
    """
    size, factors, rate = len(law.inputs), 1 + share * LEVELS, slowest_rate(linear)
    ones, lowest = np.ones((size, size)), 1e-5 * min(rate, 1 / law.period)
    slowed = [perturbed(linear, ones, factor * ones, law.period, lowest, 40) for factor in factors]
    frequencies, responses = slowed[0].frequencies, np.array([each.response for each in slowed])
    controller, weight = law.response(frequencies), wanted.performance(frequencies)[:, :, None]
    rows, columns = np.indices((size, size))
    costs: dict[tuple[int, ...], float] = {}
    peaks = [0.0]

    def exact(case: tuple[int, ...]) -> WorstCase:
        gains, lags = factors[np.reshape(case, (2, size, size))]
        loop = close_around(lambda *grid: perturbed(linear, gains, lags, law.period, *grid), law, rate)
        return WorstCase(gains, lags, loop, len(costs), every_corner, max(peaks))

    def cost(case: tuple[int, ...]) -> float:
        if case not in costs and np.inf not in costs.values():
            gains, lags = np.reshape(case, (2, size, size))
            loop = (np.moveaxis(responses[lags, :, rows, columns], -1, 0) * factors[gains]) @ controller
            # The coarse grid can be wrong, so instability is confirmed on a fine one.
            unstable = encircles(np.linalg.det(np.eye(size) + loop), size) and not exact(case).loop.stable
            s = sensitivity(loop)
            costs[case] = np.inf if unstable else max_singular_value(weight * s).max()
            peaks.append(0.0 if unstable else max_singular_value(s).max())
        return costs.get(case, 0.0)

    count, ends = 2 * size**2, (0, len(LEVELS) - 1)
    every_corner = 2**count <= MAX_CORNERS
    drawn = np.random.default_rng(0).choice(ends, (MAX_CORNERS, count)).tolist()
    corners = itertools.product(ends, repeat=count) if every_corner else map(tuple, drawn)
    worst = max([(len(LEVELS) // 2,) * count, *corners], key=cost)
    for _, k in itertools.product(range(MAX_SWEEPS), range(count)):
        worst = max(
            [worst, *((*worst[:k], level, *worst[k + 1 :]) for level in range(len(LEVELS)))], key=cost
        )
    return exact(worst)
