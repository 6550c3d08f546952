"""Boum: QDMC and NQDMC on the reference plant."""

import numpy as np

from fccu.papers.study import ROUGH, Claim, Study
from fccu.results.html_page import Part
from fccu.results.panels import Panel, plot_panels
from fccu.results.plots import plot_runs, words
from fccu.run.in_process import InProcessRun
from fccu_controllers.config import load_controller
from fccu_simulator.config.scenario import load_scenario

PERIOD, HORIZON = 250.0, 60
TABLE_2 = {"nqdmc-paper": ([0.4, 1.5], 5.21), "qdmc-paper": ([2.7, 2.2], 0.07)}
"""The overshoots in K, and the seconds that a sample takes."""
SCHEDULE = "The paper does not give its setpoints, so ours are those of setpoint-steps."
MACHINE = "Another program on another machine."


def study() -> Study:
    scenario, runs, claims = load_scenario("setpoint-steps"), {}, []
    for name in (*TABLE_2, "nqdmc"):
        scenario_run = InProcessRun(scenario, load_controller(name))
        runs[name] = scenario_run.description, (trend := scenario_run.run_to_end())
        outputs = scenario_run.description.summarise(trend, "finished")["outputs"].values()
        overshoots, seconds = TABLE_2.get(name, (None, None))
        assert scenario_run.loop is not None
        taken = scenario_run.loop.compute_time / scenario_run.loop.samples
        table = "Table 2" if overshoots else "With the moves spread"
        claims += [
            Claim(
                f"{table}, {name}: overshoots, K",
                overshoots,
                [o["overshoot"] for o in outputs],
                ROUGH,
                SCHEDULE if overshoots else "",
            ),
            Claim(f"{table}, {name}: time per sample, s", seconds, taken, ROUGH, MACHINE if seconds else ""),
        ]

    def figures() -> list[Part]:
        linear = scenario.plant.linear(["CatalystFlow", "AirFlow"], scenario.controlled)
        samples = np.arange(HORIZON + 1)
        steps = linear.step_response(PERIOD * samples - 1e-6)
        panels = [
            [
                Panel(f"{words(name)} to {words(output).lower()}", samples, {"": steps[:, i, j]})
                for i, output in enumerate(linear.outputs)
            ]
            for j, name in enumerate(linear.inputs)
        ]
        return [
            Part(
                "Boum, figures 4 and 5: step-response coefficients",
                "In K per kg/s.",
                figures=[plot_panels(panels, f"Samples of {PERIOD:g} s")],
            ),
            Part("Boum, figures 6 to 17: closed loops", figures=[plot_runs(runs)]),
        ]

    text = "Predictive control of the reference plant. Pairs are for the riser and the regenerator."
    return Study("Boum: nonlinear QDMC", text, claims, figures)
