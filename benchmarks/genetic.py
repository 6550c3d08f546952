"""The genetic algorithm against SciPy's differential evolution, on Araromi's simultaneous design.

python benchmarks/genetic.py
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from statistics import median
from time import perf_counter

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution

from fccu_controllers.design.tuning.decentralized_search import (
    DecentralizedProblem,
    paper_problem,
    simultaneous,
)
from fccu_simulator.config.plant import load_plant

TARGET = 1.385
SEEDS = range(10)


def genetic(problem: DecentralizedProblem, seed: int) -> np.ndarray:
    design = simultaneous(problem, seed)
    return np.c_[design.proportional, design.integral]


def evolution(problem: DecentralizedProblem, seed: int) -> np.ndarray:
    """Run differential evolution with SciPy's defaults, vectorised as our genetic algorithm is."""

    def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return problem.evaluate(x.T.reshape(-1, 2, 2))

    found = differential_evolution(
        lambda x: evaluate(x)[0],
        [(0, bound) for bound in problem.bounds.ravel()],
        constraints=NonlinearConstraint(lambda x: evaluate(x)[1].T, -np.inf, 0),
        seed=seed,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return found.x.reshape(2, 2)


def main() -> None:
    plant = load_plant("linear-2x2")
    problem = paper_problem(plant.linear(["CatalystFlow", "AirFlow"], plant.model.controlled))
    medians = []
    for name, search in (("genetic algorithm", genetic), ("differential evolution", evolution)):
        costs, times, met = [], [], 0
        for seed in SEEDS:
            start = perf_counter()
            gains = search(problem, seed)
            times.append(perf_counter() - start)
            cost, excess = problem.evaluate(gains[None])
            costs.append(cost[0])
            met += bool(cost[0] <= TARGET and excess.max() <= 0)
        medians.append(median(times))
        print(
            f"{name}: feasible at {TARGET} or less from {met} of {len(SEEDS)} seeds; cost {min(costs):.4f} to "
            f"{max(costs):.4f}; median {median(times):.2f} s, longest {max(times):.2f} s"
        )
    print(f"The genetic algorithm takes {medians[0] / medians[1]:.2f} times as long.")


if __name__ == "__main__":
    main()
