"""The methods that search for the gains of least ‖Wp S‖∞. Their designs run as the mimo-pi law."""

import sys
from time import monotonic
from typing import Any

import numpy as np

from fccu.analyze.pairing import for_each_output
from fccu.tune.request import Job, Tuned, rounded
from fccu_controllers.design.analysis.performance_weights import Specification, specify, usual_settling_time
from fccu_controllers.design.tuning import decentralized_search
from fccu_controllers.design.tuning.genetic_algorithm import Best
from fccu_controllers.design.tuning.mimo_pi_search import pi_matrix
from fccu_controllers.design.tuning.precompensator import most_diagonal
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError

MOST_LOOPS = 6
"""For mimo-pi, whose work doubles with each loop."""


class Status:
    """One line on a terminal, rewritten as the search goes; a line each second in a log."""

    def __init__(self) -> None:
        self._next = 0.0

    def show(self, generation: int, text: str) -> None:
        if monotonic() >= self._next:
            live = sys.stderr.isatty()
            self._next = monotonic() + (0.1 if live else 1.0)
            line = f"Generation {generation}: {text}"
            print(line.ljust(70) if live else line, end="\r" if live else "\n", file=sys.stderr, flush=True)

    def genetic(self, best: Best) -> None:
        text = f"|Wp S| peaks at {best.cost:.4f}" if best.feasible else "nothing feasible yet"
        self.show(best.generations, text)

    def clear(self) -> None:
        if sys.stderr.isatty():
            print(" " * 70, end="\r", file=sys.stderr)


def shaped(job: Job) -> Tuned:
    choices, plant = job.choices, job.sampled(30)
    before, after = decentralized_search.shaping(len(job.linear.inputs), choices.beta)
    response = after @ plant.response @ before
    wanted = _specification(job)
    largest = for_each_output("--max-gain", choices.max_gain, job.linear.outputs) / np.abs(
        np.diag(response[0])
    )
    bounds = np.c_[largest, 10 * wanted.bandwidth * largest]
    problem = decentralized_search.Problem(
        response, plant.integrator, wanted.performance(plant.frequencies), bounds
    )
    status = Status()
    found = decentralized_search.DESIGNS[choices.method](problem, choices.seed, status.genetic)
    status.clear()
    _warn_of_a_miss(job, found.cost)
    text = (
        f"The genetic algorithm took {found.generations} generations. On the shaped plant |Wp S| peaks at "
        f"{found.cost:.4g}, and the loops use {100 * found.bound_used:.1f} % of the bound that μ(E) sets."
    )
    facts = {
        "specification": wanted._asdict(),
        "cost": found.cost,
        "bound_used": found.bound_used,
        "generations": found.generations,
    }
    matrices = before @ found.front, np.diag(found.proportional) @ after, np.diag(found.integral) @ after
    return Tuned(_settings(job, *matrices), text, facts)


def multivariable(job: Job) -> Tuned:
    if len(job.linear.inputs) > MOST_LOOPS:
        raise FccuError(
            f"mimo-pi tries every set of inputs in manual, so it takes {MOST_LOOPS} loops at most"
        )
    plant, frequency = job.sampled(15), 1 / job.slowest
    front = most_diagonal(job.linear.response([frequency])[0])
    wanted, status = _specification(job), Status()
    weight, uncertainty = wanted.performance(plant.frequencies), wanted.uncertainty(plant.frequencies)
    found = pi_matrix(
        plant,
        front,
        weight,
        uncertainty,
        job.choices.seed,
        lambda n, cost: status.show(n, f"|Wp S| peaks at {cost:.4f}"),
    )
    status.clear()
    _warn_of_a_miss(job, found.cost)
    text = (
        f"The precompensator makes the plant most nearly diagonal at {frequency:.3g} rad/s. With the PI matrix, "
        f"|Wp S| peaks at {found.cost:.4g}."
    )
    facts = {"specification": wanted._asdict(), "cost": found.cost, "precompensator_frequency": frequency}
    return Tuned(_settings(job, front, found.proportional, found.integral), text, facts)


def _specification(job: Job) -> Specification:
    times = job.choices.settling_time or [usual_settling_time(job.channels, job.period)]
    return specify(for_each_output("--settling-time", times, job.linear.outputs), job.choices.overshoot)


def _warn_of_a_miss(job: Job, cost: float) -> None:
    if cost > 1:
        job.warnings.append(
            f"|Wp S| peaks at {cost:.3g}, above 1, so the settling time and overshoot asked for are not assured."
        )


def _settings(job: Job, front: Array, proportional: Array, integral: Array) -> dict[str, Any]:
    design = {
        "outputs": list(job.linear.outputs),
        "inputs": list(job.linear.inputs),
        "precompensator": rounded(front),
        "proportional": rounded(proportional),
        "integral": rounded(integral),
    }
    return {"law": "mimo-pi", "design": [design]}
