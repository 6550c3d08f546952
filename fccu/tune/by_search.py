"""The methods that search for the gains of least ‖Wp S‖∞. Their designs run as the mimo-pi law."""

import sys
from time import monotonic
from typing import Any

import numpy as np

from fccu.analyze.pairing import for_each_output
from fccu.tune.request import TuningProblem, TuningResult, rounded
from fccu_controllers.design.analysis.performance_weights import Specification, specify, usual_settling_time
from fccu_controllers.design.tuning import decentralized_search
from fccu_controllers.design.tuning.genetic_algorithm import SearchResult
from fccu_controllers.design.tuning.mimo_pi_search import pi_matrix
from fccu_controllers.design.tuning.precompensator import most_diagonal
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError

MAX_LOOPS = 6
"""The most loops that mimo-pi accepts, since its work doubles with each loop."""


class SearchProgress:
    """Shows a search's progress: as one rewritten line on a terminal, or as a line each second in a log."""

    def __init__(self) -> None:
        self._next = 0.0

    def show(self, generation: int, text: str) -> None:
        if monotonic() >= self._next:
            live = sys.stderr.isatty()
            self._next = monotonic() + (0.1 if live else 1.0)
            line = f"Generation {generation}: {text}"
            print(line.ljust(70) if live else line, end="\r" if live else "\n", file=sys.stderr, flush=True)

    def genetic(self, best: SearchResult) -> None:
        text = f"|Wp S| peaks at {best.cost:.4f}" if best.feasible else "nothing feasible yet"
        self.show(best.generations, text)

    def clear(self) -> None:
        if sys.stderr.isatty():
            print(" " * 70, end="\r", file=sys.stderr)


def shaped(tuning: TuningProblem) -> TuningResult:
    options, plant = tuning.options, tuning.sampled(30)
    before, after = decentralized_search.shaping(len(tuning.linear.inputs), options.beta)
    response = after @ plant.response @ before
    specification = _specification(tuning)
    largest = for_each_output("--max-gain", options.max_gain, tuning.linear.outputs) / np.abs(
        np.diag(response[0])
    )
    bounds = np.c_[largest, 10 * specification.bandwidth * largest]
    problem = decentralized_search.DecentralizedProblem(
        response, plant.integrator, specification.performance(plant.frequencies), bounds
    )
    progress = SearchProgress()
    found = decentralized_search.DESIGNS[options.method](problem, options.seed, progress.genetic)
    progress.clear()
    _warn_if_specification_missed(tuning, found.cost)
    text = (
        f"The genetic algorithm took {found.generations} generations. On the shaped plant |Wp S| peaks at "
        f"{found.cost:.4g}, and the loops use {100 * found.bound_used:.1f} % of the bound that μ(E) sets."
    )
    facts = {
        "specification": specification._asdict(),
        "cost": found.cost,
        "bound_used": found.bound_used,
        "generations": found.generations,
    }
    matrices = before @ found.front, np.diag(found.proportional) @ after, np.diag(found.integral) @ after
    return TuningResult(_settings(tuning, *matrices), text, facts)


def multivariable(tuning: TuningProblem) -> TuningResult:
    if len(tuning.linear.inputs) > MAX_LOOPS:
        raise FccuError(f"mimo-pi tries every set of inputs in manual, so it takes {MAX_LOOPS} loops at most")
    plant, frequency = tuning.sampled(15), 1 / tuning.slowest
    front = most_diagonal(tuning.linear.response([frequency])[0])
    specification, progress = _specification(tuning), SearchProgress()
    weight, uncertainty = (
        specification.performance(plant.frequencies),
        specification.uncertainty(plant.frequencies),
    )
    found = pi_matrix(
        plant,
        front,
        weight,
        uncertainty,
        tuning.options.seed,
        lambda n, cost: progress.show(n, f"|Wp S| peaks at {cost:.4f}"),
    )
    progress.clear()
    _warn_if_specification_missed(tuning, found.cost)
    text = (
        f"The precompensator makes the plant most nearly diagonal at {frequency:.3g} rad/s. With the PI matrix, "
        f"|Wp S| peaks at {found.cost:.4g}."
    )
    facts = {
        "specification": specification._asdict(),
        "cost": found.cost,
        "precompensator_frequency": frequency,
    }
    return TuningResult(_settings(tuning, front, found.proportional, found.integral), text, facts)


def _specification(tuning: TuningProblem) -> Specification:
    times = tuning.options.settling_time or [usual_settling_time(tuning.channels, tuning.period)]
    return specify(for_each_output("--settling-time", times, tuning.linear.outputs), tuning.options.overshoot)


def _warn_if_specification_missed(tuning: TuningProblem, cost: float) -> None:
    if cost > 1:
        tuning.warnings.append(
            f"|Wp S| peaks at {cost:.3g}, above 1, so the settling time and overshoot asked for are not assured."
        )


def _settings(tuning: TuningProblem, front: Array, proportional: Array, integral: Array) -> dict[str, Any]:
    design = {
        "outputs": list(tuning.linear.outputs),
        "inputs": list(tuning.linear.inputs),
        "precompensator": rounded(front),
        "proportional": rounded(proportional),
        "integral": rounded(integral),
    }
    return {"law": "mimo-pi", "design": [design]}
