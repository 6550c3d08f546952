"""The augmented Lagrangian genetic algorithm of Araromi, Salam and Sulayman (their sections 6 and 7).

Each round minimises, over the box of bounds,

    f(x) + Σ (max(0, λ + g(x) / σ)² - λ²) σ / 2

with a genetic algorithm. If the constraints g ≤ 0 came near enough to holding, the multipliers λ then move;
if not, the penalty parameter σ shrinks.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fccu_simulator.array_types import Array

Objective = Callable[[Array], tuple[Array, Array]]
"""Maps a population (a row for each individual) to its costs, and a row of constraints for each."""

POPULATION = 20
TOURNAMENT = 4
CROSSOVER = 0.8
"""These three settings are the paper's. It does not give the ones below."""
ELITE = 2
GENERATIONS = 100
ROUNDS = 30
PATIENCE = 9
"""The search ends after this many rounds that improve the cost by less than `MIN_IMPROVEMENT` of it."""
MIN_IMPROVEMENT = 1e-4
SCALES = (1.0, 0.1, 0.01)
"""A round's first mutations, as a share of the bounds. The paper has only 1, which is too coarse to follow
an active constraint, so the rounds take these in turn."""


class SearchResult(NamedTuple):
    """The feasible individual of least cost so far or, if there is none, the one of least violation."""

    x: Array
    cost: float
    violation: float
    generations: int

    @property
    def feasible(self) -> bool:
        return self.violation <= 0


Progress = Callable[[SearchResult], None]


def minimise(
    objective: Objective, low: Array, high: Array, seed: int = 0, progress: Progress | None = None
) -> SearchResult:
    """The same seed gives the same answer. `progress` is called after each round."""
    random = np.random.default_rng(seed)
    genes = _latin_hypercube(random, len(low))
    best = SearchResult(low, np.inf, np.inf, 0)
    multipliers, penalty, tolerance, idle = np.zeros(1), 0.1, 0.1, 0
    for round_ in range(ROUNDS):
        before = best
        for generation in range(GENERATIONS):
            population = low + genes * (high - low)
            costs, constraints = (np.where(np.isfinite(v), v, 1e30) for v in objective(population))
            best = _better(best, population, costs, constraints)
            next_multipliers = np.maximum(multipliers + constraints / penalty, 0)
            lagrangian = costs + (next_multipliers**2 - multipliers**2).sum(axis=1) * penalty / 2
            order = np.argsort(lagrangian, kind="stable")
            spread = SCALES[round_ % len(SCALES)] * (1 - generation / GENERATIONS)
            genes = _children(random, genes[order], spread)
        if constraints[order[0]].max() <= tolerance:
            multipliers, tolerance = next_multipliers[order[0]], tolerance / 2
        else:
            penalty /= 2
        if progress:
            progress(best)
        better_cost = best.cost < before.cost - MIN_IMPROVEMENT * abs(best.cost)
        improved = best.violation < before.violation or better_cost
        idle = 0 if improved else idle + 1
        if idle >= PATIENCE:
            break
    return best


def _latin_hypercube(random: np.random.Generator, size: int) -> Array:
    """A Latin hypercube that reaches both bounds of every gene."""
    return random.permuted(np.tile(np.linspace(0, 1, POPULATION)[:, None], size), axis=0)


def _better(best: SearchResult, population: Array, costs: Array, constraints: Array) -> SearchResult:
    violations = constraints.max(axis=1, initial=0)
    i = np.lexsort((costs, violations))[0]
    if (violations[i], costs[i]) < (best.violation, best.cost):
        return SearchResult(population[i], float(costs[i]), float(violations[i]), best.generations + 1)
    return best._replace(generations=best.generations + 1)


def _children(random: np.random.Generator, ranked: Array, spread: float) -> Array:
    """Breed the next generation: the elite, single-point crossovers, and Gaussian mutants within the bounds."""
    size = ranked.shape[1]
    crossed = round(CROSSOVER * (POPULATION - ELITE))
    winners = random.integers(POPULATION, size=(POPULATION - ELITE + crossed, TOURNAMENT)).min(axis=1)
    first, second, mutants = np.split(ranked[winners], [crossed, 2 * crossed])
    cuts = random.integers(1, max(size, 2), size=(crossed, 1))
    mutants = np.clip(mutants + spread * random.standard_normal(mutants.shape), 0, 1)
    return np.vstack([ranked[:ELITE], np.where(np.arange(size) < cuts, first, second), mutants])
