import json

import numpy as np
import pytest
from pytest import approx
from support import toml

from fccu import simulate
from fccu.cli.tune import METHODS
from fccu.tune import command
from fccu_controllers.design.analysis.sampling import sampled_plant
from fccu_controllers.design.tuning import pi_rules
from fccu_controllers.design.tuning.detuning import ise
from fccu_simulator.config.plant import load_plant

COLUMN = [[(12.8, 16.7, 1), (-18.9, 21, 3)], [(6.6, 10.9, 7), (-19.4, 14.4, 3)]]
"""Wood and Berry's column, with its minutes as tens of seconds."""
QUICK = [[(2, 10, 0), (1, 15, 0)], [(-1, 8, 0), (1.5, 12, 0)]]
THREE = [
    [(2, 10, 1), (0.5, 15, 2), (0, 1, 0)],
    [(0.4, 8, 2), (1, 12, 1), (0.3, 9, 2)],
    [(0.2, 9, 3), (-0.3, 9, 2), (-1, 6, 1)],
]
PLANTS = {"inverted": QUICK} | {
    method: [[(2, 20, 6)]] for method in ("ziegler-nichols", "ziegler-nichols-pid")
}
"""The plants for the methods that cannot control the column."""


def plant_file(folder, channels):
    size = range(len(channels))
    text = 'model = "transfer-matrix"\n'
    for table, letter in (("inputs", "U"), ("outputs", "Y")):
        text += f"[parameters.{table}]\n" + "".join(
            f"{letter}{i} = {{ start = 0, range = [-1000, 1000] }}\n" for i in size
        )
    for i in size:
        for j, (gain, lag, delay) in enumerate(channels[i]):
            text += f'[[parameters.channel]]\ninput = "U{j}"\noutput = "Y{i}"\n'
            text += f"gain = {gain}\ntime_constant = {10 * lag}\ndead_time = {10 * delay}\n"
    return toml(folder, "plant", text)


def stepped(folder, controller, output="Y0", duration=8000):
    text = f'plant = "plant.toml"\nduration = {duration}\n[[event]]\nat = 200\nset = {{ "Setpoints.{output}" = 1 }}'
    return simulate(toml(folder, "step", text), controller)


def tuned(fccu, tmp_path, *arguments):
    status, output = fccu("tune", *arguments, "--json", "--out", "b", "--overwrite")
    assert status == 0, output
    return json.loads((tmp_path / "b/summary.json").read_text())


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    """Skip the plots, which take longer than the designs. The walk-through test draws them."""
    monkeypatch.setattr(command, "plots", lambda *_: [])


@pytest.mark.parametrize(
    ("method", "channels"),
    [
        *((method, PLANTS.get(method, COLUMN)) for method in METHODS if method != "ppm"),
        *(
            pytest.param(method, THREE, marks=pytest.mark.slow)
            for method in ("ppm", "static", "simultaneous")
        ),
    ],
)
def test_the_file_runs_as_it_is_and_does_what_the_report_says(fccu, tmp_path, method, channels):
    found = tuned(fccu, tmp_path, plant_file(tmp_path, channels), "--method", method)
    trend = stepped(tmp_path, tmp_path / "b/controller.toml").trend
    outputs = np.array([trend[f"Measurements.Y{i}"] for i in range(len(channels))])
    assert outputs[:, -1] == approx(np.eye(len(channels))[0], abs=0.02)
    assert 100 * max(outputs[0].max() - 1, 0) == approx(found["loops"][0]["overshoot"], abs=1)


def test_the_ise_by_frequency_is_that_of_the_running_loop_and_the_best_factor_is_least(fccu, tmp_path):
    plant = plant_file(tmp_path, COLUMN)
    best = tuned(fccu, tmp_path, plant, "--method", "detuned", "--rule", "ppm", "--period", 10)
    runs = [stepped(tmp_path, tmp_path / "b/controller.toml", name).summary for name in ("Y0", "Y1")]
    assert 60 * sum(each["ise"] for run in runs for each in run["outputs"].values()) == approx(
        best["ise"], rel=0.01
    )
    sampled = sampled_plant(load_plant(plant).linear(["U0", "U1"], ["Y0", "Y1"]), 10, 1e-6, 200)
    loops = [pi_rules.ppm(COLUMN[i][i][0], 10 * COLUMN[i][i][1], 10 * COLUMN[i][i][2]) for i in (0, 1)]
    assert best["factor"] > 1
    for factor in best["factor"] * np.array([0.9, 1.1]):
        assert ise(sampled, [loop.detuned(factor) for loop in loops]) > best["ise"]


def test_the_pairing_follows_the_rga_unless_it_is_fixed(fccu, tmp_path):
    plant = plant_file(tmp_path, [row[::-1] for row in QUICK])
    assert [loop["input"] for loop in tuned(fccu, tmp_path, plant)["loops"]] == ["U1", "U0"]
    fixed = tuned(fccu, tmp_path, plant, "--pair", "Y0=U0", "--limits", "U0=-5:5")
    assert [loop["input"] for loop in fixed["loops"]] == ["U0", "U1"]
    assert fixed["controller"]["inputs"]["U0"]["limits"] == [-5, 5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("reference --method ppm", "unstable on the model, so it is not written: the loop on CatalystFlow"),
        ("linear-3x3 --method normalised", "would be unstable"),
        ("linear-3x3 --method simultaneous", "no design is feasible"),
        ("linear-3x3 --method inverted", "has dead times"),
        ("reference --inputs AirFlow,AirFlow", "an input of its own"),
        ("reference --inputs CatalystFlow,CatalystValve", "singular"),
        ("reference --outputs Conversion", "measurement with a setpoint"),
        ("reference --limits AirFlow=30:40", "excludes the operating point"),
        ("reference --limits AirFlow=30", "NAME=LOW:HIGH"),
        ("reference --period 2.5", "whole number"),
        ("reference --seed 1", "--seed is for --method"),
        ("reference --method mimo-pi --settling-time 1,2,3", "one for each"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(fccu, tmp_path, arguments, message):
    status, output = fccu("tune", *arguments.split(), "--out", "b")
    assert (status, (tmp_path / "b").exists()) == (2, False)
    assert message in output


@pytest.mark.parametrize("design", ["independent", "sequential", "simultaneous"])
@pytest.mark.parametrize("second", ["RegeneratorTemperature", "CycloneTemperature"])
@pytest.mark.slow
def test_the_bundled_designs_settle_the_nonlinear_plant(tmp_path, design, second):
    text = f'controlled = ["RiserTemperature", "{second}"]\n'
    text += '[[event]]\nat = 0\nset = { "Setpoints.RiserTemperature" = 780 }'
    trend = simulate(toml(tmp_path, "s", text), design, duration="12 h").trend
    for name in ("RiserTemperature", second):
        assert trend[f"Measurements.{name}"][-1] == approx(trend[f"Setpoints.{name}"][-1], abs=0.1)
