"""The public Python API, and the examples in the docs."""

import re

import control
import numpy as np
import pytest
from manual import blocks
from support import ROOT, toml

import fccu


def test_the_python_examples_print_what_their_comments_say(capsys):
    code = "\n".join(blocks("how-to/python.md", "python"))
    exec(code, {})
    promised = re.findall(r"^print\(.*  # (.*)$", code, re.MULTILINE)
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_the_example_files_run_together(tmp_path):
    paths = [tmp_path / f"{name}.toml" for name in ("my-plant", "scenario", "controller")]
    for path, kind in zip(paths, ("plant", "scenario", "controller"), strict=True):
        path.write_text(blocks(f"reference/{kind}-files.md", "toml")[0], encoding="utf-8")
    summary = fccu.simulate(*paths[1:], duration="110 min").summary
    assert (summary["plant"], summary["model_valid"]) == ("my-plant", True)
    page = (ROOT / "docs/reference/results.md").read_text("utf-8")
    output, used = summary["outputs"]["RiserTemperature"], summary["inputs"]["AirFlow"]
    assert [key for key in [*summary, *output, *output["steps"][0], *used] if f"`{key}`" not in page] == []


def test_both_systems_follow_the_stepped_plant():
    plant, time = fccu.Plant(), np.arange(0, 601, 60.0)
    signals = ["CatalystValve", "CokeFactor"], ["RiserTemperature", "CycloneTemperature"]
    design, change = np.array([[60.0], [1.0]]), np.outer([0.05, 0.001], np.ones(len(time)))
    before = np.array([plant[f"Measurements.{name}"] for name in signals[1]])
    linear = control.forced_response(plant.linear_system(*signals), time, change)
    nonlinear = control.input_output_response(
        plant.nonlinear_system(*signals),
        time,
        design + change,
        plant.state,
        solve_ivp_method="LSODA",
        solve_ivp_kwargs={"rtol": 1e-8, "atol": 1e-10},
    )
    plant["Inputs.CatalystValve"], plant["Disturbances.CokeFactor"] = 60.05, 1.001
    plant.step("10 min")
    moved = [plant[f"Measurements.{name}"] for name in signals[1]] - before
    assert linear.outputs[:, -1] == pytest.approx(moved, rel=0.01)
    assert nonlinear.outputs[:, -1] - before == pytest.approx(moved, rel=0.01)


def test_a_system_has_every_input_and_measurement_by_default():
    system = fccu.Plant().linear_system()
    assert (system.ninputs, system.nstates, system.noutputs) == (4, 5, 14)


def test_numpy_values_can_be_written():
    plant = fccu.Plant()
    plant["Inputs.AirFlow"], plant["Control.AirFlow.Manual"] = np.float32(26), np.True_
    plant.step(np.int64(3))
    assert (plant["Measurements.AirFlow"], plant["Control.AirFlow.Manual"], plant.time) == (26, True, 3)


def test_an_open_loop_run_gives_the_numbers_of_a_stepped_plant():
    result, plant = fccu.simulate("feed-upsets", None, duration="210 min"), fccu.Plant(scenario="feed-upsets")
    plant.step("210 min")
    assert result.trend["Time"].tolist() == list(range(0, 12601, 10))
    assert result.trend["Measurements.RiserTemperature"][-1] == plant["Measurements.RiserTemperature"] < 775


def test_a_step_at_time_zero_gets_its_figures(tmp_path):
    scenario = toml(
        tmp_path, "early", 'duration = "1 h"\n[[event]]\nat = 0\nset.Setpoints.RiserTemperature = 779'
    )
    outputs = fccu.simulate(scenario).summary["outputs"]
    assert [step["size"] for step in outputs["RiserTemperature"]["steps"]] == pytest.approx([2], abs=0.01)
    assert outputs["RiserTemperature"]["rise_time"] > 0
    assert outputs["RegeneratorTemperature"]["steps"] == []


@pytest.mark.parametrize(
    ("mistake", "expected"),
    [
        (lambda: fccu.Plant().step(0.5), "whole steps of 1 s"),
        (lambda: fccu.Plant().step(-1), "cannot be negative"),
        (lambda: fccu.Plant()["RiserTemperature"], "did you mean 'Measurements.RiserTemperature'"),
        (lambda: fccu.Plant().linear_system(["Airflow"]), "did you mean 'AirFlow'"),
        (lambda: fccu.Plant().linear_system(None, ["Conversion"] * 2), "given twice"),
        (lambda: fccu.Plant().nonlinear_system(["CatalystFlow", "CatalystValve"]), "views of one demand"),
        (lambda: fccu.simulate("steady"), "never ends"),
        (lambda: fccu.simulate(duration=0), "greater than 0"),
    ],
)
def test_a_mistake_gets_a_clear_message(mistake, expected):
    with pytest.raises(fccu.FccuError, match=expected):
        mistake()
