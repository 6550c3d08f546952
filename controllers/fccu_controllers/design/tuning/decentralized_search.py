"""The independent, sequential and simultaneous designs of Araromi, Salam and Sulayman (their section 8).

Each minimises ‖Wp S‖∞ over the PI gains of a shaped plant, subject to |tᵢ| ≤ 1 / μ(E) at every frequency, where
tᵢ is one loop's complementary sensitivity and E = (G - Gd) Gd⁻¹. Output i is paired with input i.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fccu_controllers.design.analysis import batched_linalg
from fccu_controllers.design.analysis.batched_linalg import Complex
from fccu_controllers.design.analysis.controllability import interaction_measure
from fccu_controllers.design.analysis.performance_weights import performance_weight
from fccu_controllers.design.tuning.genetic_algorithm import Progress, SearchResult, minimise
from fccu_controllers.multivariable.interaction import inverse
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError
from fccu_simulator.numerics.linear_model import LinearModel

GENE_EXPONENT = 3
"""A gain is its bound times its gene to this power, since good gains lie decades apart."""


def shaping(size: int, beta: float) -> tuple[Array, Array]:
    """W1 and W2 of equation 27. Every loop after the first is treated as the paper treats its second."""
    if not 0 < beta < 1:
        raise FccuError(f"beta is {beta:g}, and must lie between 0 and 1")
    return np.diag([1.0] + [1 / (1 - beta)] * (size - 1)), np.diag([1.0] + [1 / beta] * (size - 1))


@dataclass(frozen=True)
class DecentralizedProblem:
    response: Complex
    """The shaped plant W2 G W1, by frequency, output and input. The first frequency stands for steady state."""
    integrator: Complex
    """1 / s at each frequency, or what a sampled controller has in its place."""
    weight: Complex
    """The diagonal of Wp, by frequency and output."""
    bounds: Array
    """A row for each loop: its largest Kp and Ki. They take the sign of the loop's own steady gain."""

    @cached_property
    def interaction(self) -> Array:
        """μ(E) at each frequency."""
        return np.asarray(interaction_measure(self.response))

    @cached_property
    def _plant(self) -> Complex:
        return np.ascontiguousarray(self.response.transpose(1, 2, 0)[:, :, None])

    def controllers(self, gains: Array) -> Complex:
        """From gains by candidate, loop and (Kp, Ki), to Kp + Ki / s by loop, candidate and frequency."""
        proportional, integral = gains.T[..., None]
        return np.asarray(proportional + integral * self.integrator)

    def evaluate(self, gains: Array) -> tuple[Array, Array]:
        """Each candidate's ‖Wp S‖∞, and for each of its loops the peak of |tᵢ| μ(E), less 1."""
        loop = self._plant * self.controllers(gains)
        weighted = self.weight.T[:, None, None] * batched_linalg.sensitivity(loop)[0]
        return batched_linalg.peak(weighted), self.excess(np.einsum("iicf->cif", loop))

    def excess(self, loops: Complex) -> Array:
        """Return how far each loop exceeds the μ bound. An unstable loop always counts as exceeding it."""
        difference = 1 + loops
        used = (np.abs(loops / difference) * self.interaction).max(axis=-1)
        unstable = batched_linalg.encircles(difference, 1)
        return np.asarray(np.where(unstable, 1 + np.log1p(np.abs(loops).mean(axis=-1)), used - 1))


def paper_problem(linear: LinearModel, beta: float = 0.1) -> DecentralizedProblem:
    """The continuous 2 x 2 problem of the paper's section 9. It gives no bounds; ours are 10, and 10 per minute."""
    frequencies = np.geomspace(1e-5, 100, 200) / 60
    before, after = shaping(2, beta)
    weight = performance_weight(frequencies, np.array([0.1024, 0.0906]) / 60, 1.6242)
    bounds = np.array([[10, 10 / 60]] * 2)
    return DecentralizedProblem(
        after @ linear.response(frequencies) @ before, 1 / (1j * frequencies), weight, bounds
    )


class DecentralizedDesign(NamedTuple):
    """The shaped plant's controller, front (proportional + integral / s). The PI gains are diagonals."""

    front: Array
    proportional: Array
    integral: Array
    cost: float
    """‖Wp S‖∞ of the whole shaped plant, whatever the method minimised."""
    bound_used: float
    """The peak of |tᵢ| μ(E) over the loops as they were designed; 1 at most."""
    generations: int


def simultaneous(
    problem: DecentralizedProblem, seed: int = 0, progress: Progress | None = None
) -> DecentralizedDesign:
    """Search for all the gains at once, on the whole plant."""
    _check_dominance(problem)
    bounds = problem.bounds * np.sign(np.diag(problem.response[0]).real)[:, None]

    def gains(genes: Array) -> Array:
        return np.asarray(bounds * genes.reshape(-1, *bounds.shape) ** GENE_EXPONENT)

    ones = np.ones(bounds.size)
    best = minimise(lambda genes: problem.evaluate(gains(genes)), 0 * ones, ones, seed, progress)
    excess = float(problem.evaluate(gains(best.x))[1].max())
    return _design(problem, gains(best.x)[0], [best._replace(violation=excess)])


def independent(
    problem: DecentralizedProblem, seed: int = 0, progress: Progress | None = None
) -> DecentralizedDesign:
    """Each loop on its own channel, behind the compensator G(0)⁻¹ (equation 37).

    The compensator is scaled to leave each loop its own steady gain, so that the bounds keep their meaning.
    """
    gain = problem.response[0].real
    front = inverse(gain) * np.diag(gain)
    problem = replace(problem, response=problem.response @ front)
    found = [_one_loop(problem, i, problem.response[:, i, i], seed, progress) for i in range(len(gain))]
    return _design(problem, np.array([best.x for best in found]), found)._replace(front=front)


def sequential(
    problem: DecentralizedProblem,
    seed: int = 0,
    progress: Progress | None = None,
    order: Sequence[int] | None = None,
) -> DecentralizedDesign:
    """One loop after another, each on the plant with the earlier ones closed (equation 38).

    Unless an order is given, the loop with the highest required bandwidth comes first.
    """
    _check_dominance(problem)
    plant, found = problem.response, {}
    for i in order or np.argsort(-np.abs(problem.weight[0]), kind="stable").tolist():
        found[i] = _one_loop(problem, i, plant[:, i, i], seed, progress)
        controller = problem.controllers(found[i].x[None, None])[0, 0]
        closed = controller / (1 + plant[:, i, i] * controller)
        plant = plant - plant[:, :, [i]] * closed[:, None, None] * plant[:, [i], :]
    return _design(problem, np.array([found[i].x for i in sorted(found)]), list(found.values()))


DESIGNS = {"independent": independent, "sequential": sequential, "simultaneous": simultaneous}


def _one_loop(
    problem: DecentralizedProblem, i: int, channel: Complex, seed: int, progress: Progress | None
) -> SearchResult:
    """Search for the gains of one loop. The result's `x` holds Kp and Ki."""
    bounds = problem.bounds[i] * np.sign(channel[0].real)

    def evaluate(genes: Array) -> tuple[Array, Array]:
        loop = channel * problem.controllers(bounds * genes[:, None] ** GENE_EXPONENT)[0]
        return np.abs(problem.weight[:, i] / (1 + loop)).max(axis=-1), problem.excess(loop[:, None])

    best = minimise(evaluate, np.zeros(2), np.ones(2), seed, progress)
    used = evaluate(best.x[None])[1].max()
    return best._replace(x=bounds * best.x**GENE_EXPONENT, violation=float(used))


def _check_dominance(problem: DecentralizedProblem) -> None:
    if (steady := problem.interaction[0]) >= 1:
        raise FccuError(
            f"no design is feasible: the interaction measure μ(E) is {steady:.3g} at steady state, and integral "
            "action needs it below 1; try another pairing, or the independent design, which has a compensator"
        )


def _design(
    problem: DecentralizedProblem, gains: Array, searches: Sequence[SearchResult]
) -> DecentralizedDesign:
    costs, worst = problem.evaluate(gains[None])[0], max(best.violation for best in searches)
    if worst > 1e-12:
        raise FccuError(
            "no feasible design was found: within the bounds on the gains, no stable loops keep |t| below "
            f"1 / μ(E), and μ(E) peaks at {problem.interaction.max():.3g}"
        )
    generations = sum(best.generations for best in searches)
    return DecentralizedDesign(
        np.eye(len(gains)), gains[:, 0], gains[:, 1], float(costs[0]), 1 + worst, generations
    )
