"""Araromi, Salam and Sulayman: three decentralized PI designs for the 2 x 2 model, their equation 26."""

import numpy as np

from fccu.papers.loops import Signals, pi_system, step
from fccu.papers.study import ROUGH, ROUNDED, Claim, Study
from fccu.results.html_page import Part
from fccu.results.metrics import responses
from fccu.results.panels import Panel, plot_panels
from fccu.results.plots import words
from fccu_controllers.design.analysis import performance_weights
from fccu_controllers.design.analysis.batched_linalg import Complex
from fccu_controllers.design.analysis.controllability import interaction_measure
from fccu_controllers.design.analysis.margins import disk_margin, loop_at_a_time, margins, sensitivity
from fccu_controllers.design.analysis.robustness import max_singular_value
from fccu_controllers.design.tuning import decentralized_search
from fccu_controllers.multivariable.interaction import rga
from fccu_simulator.array_types import Array
from fccu_simulator.config.plant import load_plant
from fccu_simulator.numerics.linear_model import LinearModel

DAMPING, NATURAL_FREQUENCIES, BETA = 0.4, np.array([0.1448, 0.1281]), 0.1
TABLE_1 = {
    "sequential": [[8.947, 0.014], [0.175, 0.692]],
    "simultaneous": [[3.0567, 0.1], [2.067, 1.969]],
    "independent": [[8.947, 0.014], [5.566, 0.726]],
}
"""Kp and Ki per minute, for each loop. The paper's header has the second loop's the other way round."""
TABLE_2 = {
    "sequential": [19.21, 338.41, 33.63, 30.57, 318.29, 33.21],
    "simultaneous": [21.20, 81.26, 14.96, 17.92, 79.53, 14.89],
    "independent": [20.34, 98.79, 19.56, 16.50, 99.54, 15.87],
}
TABLE_3 = {
    "sequential": ([68.51, 0.11, 64.96, 0.11], np.nan),
    "simultaneous": ([34.66, 0.04, 35.02, 0.05], 20.05),
    "independent": ([82.90, 0.56, 55.88, 0.07], 51.74),
}
"""Each loop's phase margin and its frequency; and the multiloop disk margin's phase."""
STEPS = (6.5, 5.0)
MINUTES = np.linspace(0, 500, 2001)
FREQUENCIES = np.geomspace(1e-4, 100, 1200)  # rad/min

BOUNDS = "The paper gives no bounds for the gains, and the optimum depends on them. Ours are 10, and 10 per minute."
READING = (
    "No reading of Table 1 that we tried gives these. Ours is Kp then Ki for both loops, on equation 26 with no "
    "shaping or compensator, which comes nearest for the independent design."
)


def _loop(linear: LinearModel, gains: Array) -> Complex:
    controller = gains[:, 0] + gains[:, 1] / (1j * FREQUENCIES[:, None])
    return np.asarray(controller[:, :, None] * linear.response(FREQUENCIES / 60))


def _table_2(signals: Signals) -> list[float]:
    figures = []
    for values, size in zip(signals.outputs.T, STEPS, strict=True):
        (found,) = responses(MINUTES, values, np.full_like(values, size), [])
        figures += [found.rise_time or np.nan, found.settling_time or np.nan, 100 * found.overshoot / size]
    return figures


def _table_3(name: str, loop: Complex) -> list[Claim]:
    single = [margins(FREQUENCIES, each) for each in loop_at_a_time(loop)]
    phases, table = [(each.phase_margin, each.crossover) for each in single], f"Table 3, {name}"
    disk = disk_margin(FREQUENCIES, loop)
    return [
        Claim(f"{table}: gain margins", [np.inf] * 2, [each.gain_margin for each in single], ROUGH, READING),
        Claim(f"{table}: phase margins, at rad/min", TABLE_3[name][0], phases, ROUGH, READING),
        Claim(f"{table}: multiloop phase margin", TABLE_3[name][1], disk.phase_margin, ROUGH, READING),
    ]


def study() -> Study:
    plant = load_plant("linear-2x2")
    linear = plant.linear(list(plant.tags.group("Inputs")), plant.model.controlled)
    problem = decentralized_search.paper_problem(linear, BETA)
    designs = {name: decentralized_search.DESIGNS[name](problem) for name in TABLE_1}
    published = {name: np.array(gains) for name, gains in TABLE_1.items()}
    runs = {
        name: step(linear, pi_system(np.diag(gains[:, 0]), np.diag(gains[:, 1] / 60)), STEPS, 60 * MINUTES)
        for name, gains in published.items()
    }
    bandwidths = performance_weights.bandwidth(DAMPING, 4 / (DAMPING * NATURAL_FREQUENCIES))
    claims = [
        Claim("RGA, first element", 0.5416, rga(linear.gain)[0, 0]),
        Claim("μ(E) at steady state", 0.92, interaction_measure(linear.gain), ROUNDED),
        Claim("Bandwidths, rad/min", [0.1024, 0.0906], bandwidths),
        Claim(
            "Ms",
            1.6242,
            performance_weights.peak_sensitivity(DAMPING),
            reason="Ours is what its equation 22 gives.",
        ),
        *(
            Claim(
                f"Table 1, {name}: Kp and Ki of each loop",
                TABLE_1[name],
                np.c_[d.proportional, 60 * d.integral],
                ROUGH,
                BOUNDS,
            )
            for name, d in designs.items()
        ),
        *(Claim(f"Peak of Wp S, our {name} design", None, d.cost) for name, d in designs.items()),
        *(
            Claim(f"Table 2, {name}: rise, settling, overshoot", TABLE_2[name], _table_2(run), ROUGH, READING)
            for name, run in runs.items()
        ),
        *(claim for name, gains in published.items() for claim in _table_3(name, _loop(linear, gains))),
    ]
    text = (
        "On linear-2x2. Table 1 is our genetic algorithm's answer. Tables 2 and 3 start from the published gains. "
        "Table 2 is in minutes and per cent, for the riser and then the cyclones."
    )
    title = "Araromi, Salam and Sulayman: decentralized PI by a genetic algorithm"
    return Study(title, text, claims, lambda: _figures(linear, problem, designs, runs))


def _figures(
    linear: LinearModel,
    problem: decentralized_search.DecentralizedProblem,
    designs: dict[str, decentralized_search.DecentralizedDesign],
    runs: dict[str, Signals],
) -> list[Part]:
    before, after = decentralized_search.shaping(2, BETA)
    ours, own, weighted = {}, {}, {}
    for name, design in designs.items():
        terms = (
            before @ design.front @ np.diag(each) @ after for each in (design.proportional, design.integral)
        )
        ours[name] = step(linear, pi_system(*terms), STEPS, 60 * MINUTES)
        gains = design.proportional + design.integral * problem.integrator[:, None]
        loop = problem.response @ design.front * gains[:, None]
        alone = np.diagonal(loop, axis1=1, axis2=2)
        bound = 1 / interaction_measure(problem.response @ design.front)
        own[name] = np.abs(alone / (1 + alone)).max(axis=1) / bound
        weighted[name] = max_singular_value(problem.weight[:, :, None] * sensitivity(loop))
    in_time = [
        [
            Panel(
                f"{words(output)}, {whose}",
                MINUTES,
                {n: run.outputs[:, i] for n, run in each.items()},
                np.full_like(MINUTES, STEPS[i]),
            )
            for i, output in enumerate(linear.outputs)
        ]
        for whose, each in (("published gains", runs), ("our gains", ours))
    ]
    frequencies = 60 * np.abs(1 / problem.integrator)
    ones = np.ones_like(frequencies)
    bounds = [
        Panel("Largest |t| times μ(E)", frequencies, own, ones),
        Panel("|Wp S|", frequencies, weighted, ones),
    ]
    return [
        Part(
            "Araromi, figure 5: closed loops",
            "Both setpoints step at once, on the linear model.",
            figures=[plot_panels(in_time, "Time, min", bound="setpoint")],
        ),
        Part(
            "Araromi, figures 6 and 7: the bounds, for our gains",
            "Here t is each loop alone. The sequential design bounds its second loop with the first one closed.",
            figures=[plot_panels([bounds], "Frequency, rad/min", "log", "bound")],
        ),
    ]
