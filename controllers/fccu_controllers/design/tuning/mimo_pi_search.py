"""Gálvez and de Souza's second step: a search for the full PI matrix behind the precompensator.

It minimises ‖Wp S‖∞ (their criterion 12), subject to ‖wi T‖∞ ≤ 1 at the outputs and at the inputs (16), and to
a stable loop with ‖T‖∞ ≤ 2 for every set of inputs in manual.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from fccu_controllers.design.analysis import batched_linalg
from fccu_controllers.design.analysis.batched_linalg import Complex
from fccu_controllers.design.analysis.sampling import SampledPlant
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError

MANUAL_PEAK = 2.0
CANDIDATES = 40
GENERATIONS = 150
PENALTY = 1e3


class PIMatrix(NamedTuple):
    proportional: Array
    integral: Array
    cost: float
    """‖Wp S‖∞."""


def with_manual(front: Array, proportional: Array, integral: Array, free: list[int]) -> tuple[Array, Array]:
    """The Kp and Ki with which the mimo-pi law moves the free inputs while the others are in manual.

    Both have a column for each free input's output. The other outputs reach them through Kp alone, and its
    columns for those follow. Leading axes are candidates.
    """
    kept = np.linalg.inv(np.linalg.inv(front @ integral)[..., free, :][..., free])
    order = free + [i for i in range(len(front)) if i not in free]
    return kept @ np.linalg.solve(integral, proportional)[..., free, :][..., order], kept


def _stack(matrices: Any) -> Complex:
    return np.asarray(np.moveaxis(matrices, (-2, -1), (0, 1)))


def _evaluate(
    plant: SampledPlant,
    front: Array,
    weight: Complex,
    uncertainty: Array,
    proportional: Array,
    integral: Array,
) -> tuple[Array, Array]:
    """Return each candidate's cost and its constraint violation."""
    size = len(front)
    response = np.ascontiguousarray(_stack(plant.response[None]))
    identity = np.eye(size)[:, :, None, None]
    controller = (
        _stack(front @ proportional)[..., None] + _stack(front @ integral)[..., None] * plant.integrator
    )
    sensitivity, determinant = batched_linalg.sensitivity(batched_linalg.product(response, controller))
    at_inputs = batched_linalg.product(controller, batched_linalg.product(sensitivity, response))
    # Each input is scaled by its effect on the outputs, so that its unit does not matter.
    effect = np.linalg.norm(plant.response[0], axis=0)
    at_inputs *= np.outer(effect, 1 / effect)[:, :, None, None]
    violation = PENALTY * batched_linalg.encircles(determinant, size)
    for complementary in (identity - sensitivity, at_inputs):
        violation += np.maximum(batched_linalg.peak(complementary * uncertainty) - 1, 0)
    for count in range(1, size):
        for free in map(list, combinations(range(size), count)):
            kp, ki = with_manual(front, proportional, integral, free)
            part = _stack(kp)[..., None].astype(complex) + np.zeros_like(plant.integrator)
            part[:, :count] += _stack(ki)[..., None] * plant.integrator
            order = free + [i for i in range(size) if i not in free]
            left, determinant = batched_linalg.sensitivity(
                batched_linalg.product(part, response[order][:, free])
            )
            left *= np.outer(effect[free], 1 / effect[free])[:, :, None, None]
            violation += np.maximum(batched_linalg.peak(identity[:count, :count] - left) / MANUAL_PEAK - 1, 0)
            violation += PENALTY * batched_linalg.encircles(determinant, count)
    return batched_linalg.peak(weight.T[:, None, None] * sensitivity), np.asarray(violation, dtype=float)


def pi_matrix(
    plant: SampledPlant,
    front: Array,
    weight: Complex,
    uncertainty: Array,
    seed: int = 0,
    progress: Callable[[int, float], None] | None = None,
) -> PIMatrix:
    """Search for the PI matrix. `weight` is the diagonal of Wp by frequency, and `uncertainty` is |wi|.

    SciPy's differential evolution starts around the best controller of the form G(0)⁻¹ (a + b / s).
    """
    from scipy.optimize import differential_evolution

    size = len(front)
    base = np.linalg.inv(plant.response[0].real @ front)

    def score(proportional: Array, integral: Array) -> Array:
        cost, violation = _evaluate(plant, front, weight, uncertainty, proportional, integral)
        return np.where(violation > 0, PENALTY + violation, np.log(cost))

    speeds = np.geomspace(plant.frequencies[0] * 10, plant.frequencies[-1], 30)
    a, b = (each.reshape(-1, 1, 1) for each in np.meshgrid([0.0, 0.1, 0.3, 1.0, 3.0], speeds))
    scores = score(a * base, b * base)
    if scores.min() >= PENALTY:
        raise FccuError(
            "no feasible design was found: even a slow PI matrix breaks the bound for the model's uncertainty, or "
            "is unstable with some inputs in manual"
        )
    start = int(scores.argmin())
    reach = max(a[start].item(), 0.3)

    def matrices(x: Array) -> tuple[Array, Array]:
        shares = x.T.reshape(-1, 2, size, size)
        return reach * base @ shares[:, 0], b[start] * base @ shares[:, 1]

    def report(intermediate_result: Any) -> None:
        if progress:
            progress(intermediate_result.nit, float(np.exp(intermediate_result.fun)))

    centre = np.ravel([np.eye(size) * a[start] / reach, np.eye(size)])
    population = centre + np.random.default_rng(seed).normal(0, 0.5, (CANDIDATES, len(centre)))
    population[0] = centre
    found = differential_evolution(
        lambda x: score(*matrices(x)),
        [(-100, 100)] * len(centre),
        init=population,
        maxiter=GENERATIONS,
        tol=0,
        atol=1e-3,
        recombination=0.9,
        seed=seed,
        polish=False,
        vectorized=True,
        updating="deferred",
        callback=report,
    )
    proportional, integral = matrices(found.x)
    return PIMatrix(proportional[0], integral[0], float(np.exp(found.fun)))
