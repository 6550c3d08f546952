"""Gálvez and de Souza's procedure, from step test to robustness, on the two-stage plant."""

import tempfile
from pathlib import Path

import numpy as np

from fccu.identify import step_test
from fccu.identify.fit import identify
from fccu.identify.identified import Identified
from fccu.identify.plant_file import plant_tables
from fccu.papers.study import ROUGH, Claim, Study
from fccu.results.design_output import write_toml
from fccu.results.html_page import Part
from fccu.results.panels import Panel, plot_panels
from fccu.results.plots import plot_runs, words
from fccu.run.in_process import InProcessRun
from fccu.tune.command import CONTROLLER_FILE, tune_plant
from fccu.tune.request import TuningOptions
from fccu_controllers.config import load_controller
from fccu_controllers.design.analysis.closed_loop import LinearClosedLoop, close_loop, linear_law
from fccu_controllers.design.analysis.margins import sensitivity
from fccu_controllers.design.analysis.robustness import max_singular_value, mu_curves
from fccu_simulator.array_types import Array
from fccu_simulator.config.plant import load_plant
from fccu_simulator.config.scenario import load_scenario

INPUTS = ("AirFlow", "CatalystValve", "FeedFlow", "FeedTemperature")
OUTPUTS = ("FirstBedTemperature", "RegeneratorTemperature", "Severity", "RiserTemperature")
"""The paper's u1 to u4, and y1 to y4. It designs for the second and fourth of each."""
TUNING_OPTIONS = TuningOptions("mimo-pi", settling_time=[3600.0])
MINUTES = np.arange(601.0)


def criteria(loop: LinearClosedLoop) -> dict[str, Array]:
    """Return each criterion by frequency. A criterion is met below 1.

    The weights are those of equations 14 and 18, with time in seconds.
    """
    s = 1j * loop.frequencies
    performance, uncertainty = np.abs((150 * s + 1) / (1000 * s)), np.abs((s + 1) / 10)
    at_inputs, at_outputs, identity = sensitivity(loop.at_inputs), sensitivity(loop.at_outputs), np.eye(2)
    condition = np.minimum(np.linalg.cond(loop.plant), np.linalg.cond(loop.controller))
    structured = mu_curves(loop, np.c_[performance, performance].astype(complex), uncertainty)
    return {
        "Nominal performance (12)": structured["nominal_performance"],
        "Robust performance, unstructured (15)": condition * performance * max_singular_value(at_inputs)
        + uncertainty * max_singular_value(identity - at_inputs),
        "Robust stability, unstructured (16)": uncertainty * max_singular_value(identity - at_outputs),
        "Robust performance, structured (19)": structured["robust_performance"],
        "Robust stability, structured (20)": structured["robust_stability"],
    }


def study() -> Study:
    scenario = load_scenario("two-stage-steps")
    pulses = np.diff(scenario.plant.linear(INPUTS, OUTPUTS).step_response(60 * MINUTES - 1e-6), axis=0)
    # This removes the effect of each input's unit.
    shapes = pulses / np.abs(pulses).max(axis=(0, 1))
    together = np.corrcoef(shapes.transpose(1, 0, 2).reshape(4, -1))
    inputs, outputs = list(INPUTS[1::2]), list(OUTPUTS[1::2])
    test, run = step_test.prepare_plant(
        "two-stage", step_test.StepTestOptions(inputs, outputs, ["0.1%"], None, None)
    )
    found = identify(step_test.run_and_record(test, run, None), "era")
    with tempfile.TemporaryDirectory() as folder:
        model, design = Path(folder, "plant.toml"), Path(folder, CONTROLLER_FILE)
        write_toml(model, plant_tables(found, "two-stage", [*test.inputs, *test.outputs]))
        write_toml(design, tune_plant(str(model), TUNING_OPTIONS).files[CONTROLLER_FILE])
        controller, identified = load_controller(design), load_plant(model)
    law = linear_law(controller, outputs)
    loop = close_loop(identified.linear(law.inputs, law.outputs), law)
    curves, scenario_run = criteria(loop), InProcessRun(scenario, controller)
    trend = scenario_run.run_to_end()
    errors = [
        each["steps"][-1]["final_error"]
        for each in scenario_run.description.summarise(trend, "finished")["outputs"].values()
    ]
    assert found.states
    claims = [
        Claim("Correlation of y1 with y2, and of y3 with y4", None, [together[0, 1], together[2, 3]], ROUGH),
        Claim(
            "Order of the ERA model",
            90,
            found.states.realisation.order,
            reason="Another plant, with eight states.",
        ),
        Claim("Its fit to the step test, %", None, [found.fit(i) for i in range(2)], ROUGH),
        *(Claim(f"{name}: peak, met below 1", None, values.max(), ROUGH) for name, values in curves.items()),
        Claim("Errors left on the nonlinear plant, K", None, np.abs(errors), ROUGH),
    ]

    def figures() -> list[Part]:
        grid = [
            [Panel(f"u{j + 1} to y{i + 1}", MINUTES[:120], {"": pulses[:120, i, j]}) for j in range(4)]
            for i in range(4)
        ]
        names = ", ".join(
            f"{k}{i} {words(n).lower()}"
            for k, each in (("u", INPUTS), ("y", OUTPUTS))
            for i, n in enumerate(each, 1)
        )
        ones = np.ones_like(loop.frequencies)
        tests = [
            [
                Panel(title, loop.frequencies, {n: v for n, v in curves.items() if title.lower() in n}, ones)
                for title in ("Performance", "Stability")
            ]
        ]
        return [
            Part(
                "Gálvez, figure 1: responses to a unit pulse of one minute",
                f"{names}.",
                figures=[plot_panels(grid, "Time, min")],
            ),
            Part(
                "Gálvez, figure 2: the ERA model against the plant",
                figures=[plot_panels([_fits(found)], "Time, min")],
            ),
            Part(
                "Gálvez, figure 5: closed loops, on the nonlinear plant",
                figures=[plot_runs({"PI matrix": (scenario_run.description, trend)})],
            ),
            Part(
                "Gálvez, figures 6 and 7: the criteria",
                figures=[plot_panels(tests, "Frequency, rad/s", "log", "bound")],
            ),
        ]

    text = (
        "The paper does not give its plant, so no figure can be checked. This is its procedure on two-stage: a step "
        "test, ERA, a precompensator, a PI matrix for settling in 60 min, and its criteria with its own weights. "
        "Criterion 15 is a crude bound, multiplied by a condition number; 19 is the tight one."
    )
    return Study("Gálvez and de Souza: a robust PI matrix", text, claims, figures)


def _fits(found: Identified) -> list[Panel]:
    return [
        Panel(f"{words(name)}, K", time / 60, {"plant": values, "model": predicted})
        for name, (time, values), predicted in zip(
            found.record.output_names, found.series, found.predictions, strict=True
        )
    ]
