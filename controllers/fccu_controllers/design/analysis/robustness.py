"""Robustness of a stable loop to multiplicative uncertainty."""

import numpy as np

from fccu_controllers.design.analysis.batched_linalg import Complex
from fccu_controllers.design.analysis.closed_loop import (
    LinearClosedLoop,
)
from fccu_controllers.design.analysis.margins import sensitivity
from fccu_controllers.design.analysis.mu import mu
from fccu_simulator.array_types import Array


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

    `uncertainty` is by frequency, or by frequency and input.

    N = [[-wI K S G, -wI K S], [Wp S G, Wp S]]
    """
    size, s = loop.plant.shape[-1], sensitivity(loop.at_outputs)
    moves, errors = -uncertainty.reshape(len(s), -1, 1) * loop.controller @ s, performance[:, :, None] * s
    whole = np.block([[moves @ loop.plant, moves], [errors @ loop.plant, errors]])
    return {
        "nominal_performance": max_singular_value(errors),
        "robust_stability": mu(moves @ loop.plant, [1] * size),
        "robust_performance": mu(whole, [1] * size + [size]),
    }
