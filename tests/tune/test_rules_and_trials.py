"""The published rules, and the promise that whatever is written settles on the plant file."""

import json

import numpy as np
import pytest
from pytest import approx

from fccu.results.design_output import write_toml
from fccu.tune.command import SINGLE_LOOP_METHODS, tune_plant
from fccu.tune.request import TuningOptions
from fccu_controllers.config import load_controller
from fccu_controllers.runtime.in_process import ClosedLoop
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError

LAG = {"gain": 2, "time_constant": 60, "dead_time": 10}
LEVEL = {"gain": 0.002, "time_constant": 0, "dead_time": 10, "integrating": True}


def plant_file(folder, rows, parallel=(), **tables):
    size = range(len(rows))
    parameters = {
        "inputs": {f"U{i}": {"range": [-100, 100]} for i in size},
        "outputs": {f"Y{i}": {} for i in size},
        "channel": [{"input": f"U{j}", "output": f"Y{i}", **rows[i][j]} for i in size for j in size],
    }
    parameters["channel"] += parallel
    write_toml(folder / "plant.toml", {"model": "transfer-matrix", "parameters": parameters, **tables})
    return str(folder / "plant.toml")


def step_response(folder, report, duration, i=0):
    """Run the written file, and return output i at every step as a share of its setpoint's step."""
    write_toml(folder / "controller.toml", report.files["controller.toml"])
    simulation = Simulation(load_scenario(None, folder / "plant.toml"))
    loop = ClosedLoop(simulation, load_controller(folder / "controller.toml"))
    loop.advance(round(3 * loop.controller.period))
    size, values = report.data["loops"][i]["step_size"], [0.0]
    simulation.write(f"Setpoints.Y{i}", size, "test")
    for _ in range(int(duration)):
        loop.advance(1)
        values.append(simulation.read(f"TrueValues.Y{i}") / size)
    return np.array(values)


def check_against_a_longer_run(folder, report):
    for i, figures in enumerate(report.data["loops"]):
        response = step_response(folder, report, 3 * figures["settling_time"] + 100, i)
        assert np.flatnonzero(np.abs(response - 1) > 0.02)[-1] + 1 == figures["settling_time"]
        assert 100 * max(response.max() - 1, 0) == approx(figures["overshoot"], abs=0.2)


@pytest.mark.parametrize(
    "device", [{"actuators": {"U0": {"delay": 80}}}, {"instruments": {"Y0": {"delay": 80}}}]
)
def test_a_slow_device_is_tuned_for_as_dead_time(tmp_path, device):
    same = tune_plant(plant_file(tmp_path, [[LAG | {"dead_time": 90}]]), TuningOptions())
    report = tune_plant(plant_file(tmp_path, [[LAG]], **device), TuningOptions())
    assert report.data["controller"] == same.data["controller"]
    assert report.data["loops"][0]["gain_margin"] == approx(same.data["loops"][0]["gain_margin"], rel=1e-3)
    assert report.data["loops"][0]["overshoot"] < 5
    check_against_a_longer_run(tmp_path, report)


def test_a_level_at_rest_runs_under_pi_and_settles_in_18_minutes(tmp_path):
    parameters = {
        "inputs": {"U0": {}},
        "outputs": {"Y0": {}},
        "a": [[0]],
        "b": [[0.002]],
        "c": [[1]],
        "d": [[0]],
    }
    write_toml(tmp_path / "plant.toml", {"model": "state-space", "parameters": parameters})
    report = tune_plant(str(tmp_path / "plant.toml"), TuningOptions())
    report.files["controller.toml"]["loop"][0].update(gain=5, integral_time=400)
    assert np.flatnonzero(np.abs(step_response(tmp_path, report, 2000) - 1) > 0.02)[-1] / 60 == approx(
        18, abs=0.5
    )


@pytest.mark.slow
def test_blt_gives_luybens_settings_for_wood_and_berrys_column(tmp_path):
    column = [[(12.8, 16.7, 1), (-18.9, 21, 3)], [(6.6, 10.9, 7), (-19.4, 14.4, 3)]]
    rows = [
        [{"gain": k, "time_constant": 60 * lag, "dead_time": 60 * dead} for k, lag, dead in row]
        for row in column
    ]
    found = tune_plant(plant_file(tmp_path, rows, step=2), TuningOptions("blt")).data
    loops = found["controller"]["loop"]
    assert found["factor"] == approx(2.55, abs=0.01)
    assert [each["gain"] for each in loops] == approx([0.375, -0.075], abs=5e-4)
    assert [each["integral_time"] / 60 for each in loops] == approx([8.29, 23.6], rel=1e-3)


TWO_LAGS = {"gain": 2, "time_constant": 20, "damping": 1.25, "dead_time": 9.5}
"""Lags of 40 s and 10 s. With half a sample, the dead time is 10 s."""


@pytest.mark.parametrize(
    ("channel", "method", "settings"),
    [
        (TWO_LAGS, "simc", [45 / (2 * 30), 45]),
        (TWO_LAGS, "simc-pid", [1.25, 50, 8]),  # 1, 40 and 10 in the series form
        (TWO_LAGS | {"damping": 0.4}, "simc-pid", [0.4, 16, 25]),
        (LAG | {"time_constant": 200, "dead_time": 9.5}, "simc-pid", [5, 80]),
        (LEVEL | {"dead_time": 9.5}, "simc", [25, 80]),
        (LEVEL | {"dead_time": 9.5, "time_constant": 20}, "simc-pid", [31.25, 100, 16]),
        (LEVEL | {"dead_time": 49.5}, "ziegler-nichols-pid", [0.6 * np.pi / (2 * 0.002 * 49.5), 99, 24.75]),
        (LEVEL | {"dead_time": 9.5}, "ziegler-nichols", [np.pi / (2 * 0.002 * 10) / 2.2, 40 / 1.2]),
    ],
)
def test_the_rules_give_their_published_settings(tmp_path, channel, method, settings):
    found = tune_plant(plant_file(tmp_path, [[channel]]), TuningOptions(method, period=1.0)).data
    assert list(found["controller"]["loop"][0].values())[2:] == approx(settings, rel=5e-3)


@pytest.mark.slow
def test_a_rate_limit_that_makes_the_loop_swing_detunes_or_refuses_it(tmp_path):
    path = plant_file(
        tmp_path, [[LEVEL | {"gain": 0.02, "dead_time": 2}]], actuators={"U0": {"rate_limit": 0.002}}
    )
    with pytest.raises(FccuError, match=r"does not settle.*rate limit"):
        tune_plant(path, TuningOptions("simc"))
    report = tune_plant(path, TuningOptions())
    assert "was detuned" in report.warnings[0]
    check_against_a_longer_run(tmp_path, report)


@pytest.mark.parametrize(
    ("tables", "options", "cause"),
    [
        ({"start": {"set": {"Control.U0.Manual": True}}}, {}, "U0 is in manual"),
        ({"start": {"set": {"Malfunctions.Y0.Bias": 0.5}}}, {}, "the instrument of Y0 reads"),
        ({"actuators": {"U0": {"range": [-1, 1]}}}, {"step_size": [5.0]}, "U0 reaches a limit"),
        ({"instruments": {"Y0": {"noise": 30}}}, {"method": "simc"}, "noise keeps it"),
    ],
)
def test_a_design_that_does_not_settle_is_refused_with_the_cause(tmp_path, tables, options, cause):
    path = plant_file(tmp_path, [[{"gain": 2, "time_constant": 6, "dead_time": 1}]], **tables)
    with pytest.raises(FccuError, match=cause):
        tune_plant(path, TuningOptions(**options))


def test_a_loop_too_slow_for_a_whole_trial_is_written_with_a_warning():
    report = tune_plant("linear-3x3", TuningOptions())
    assert any("only the linear model says that the loop settles" in each for each in report.warnings)
    for figures in report.data["loops"]:
        assert figures["settling_time"] == np.inf
        assert figures["trial_time"] < 2000


@pytest.mark.parametrize(
    ("tables", "step", "cause"),
    [
        ({"start": {"set": {"Control.U0.Manual": True}}}, 1.0, "U0 is in manual"),
        ({"actuators": {"U0": {"range": [-1, 1]}}}, 5.0, "U0 reaches a limit"),
    ],
)
def test_a_slow_loop_that_cannot_settle_is_refused_although_its_trial_is_short(tmp_path, tables, step, cause):
    path = plant_file(tmp_path, [[LAG]], **tables)
    with pytest.raises(FccuError, match=cause):
        tune_plant(path, TuningOptions("imc", closed_loop_time=[1e5], step_size=[step]))


@pytest.mark.slow
def test_a_step_that_trips_the_unit_is_refused_with_that_cause():
    with pytest.raises(FccuError, match="the unit tripped on High"):
        tune_plant("unit", TuningOptions("simc", outputs=["RiserTemperature"], step_size=[60.0]))


def test_the_step_size_can_be_given_to_the_command(fccu, tmp_path):
    status, printed = fccu("tune", plant_file(tmp_path, [[LAG]]), "--step-size", "-3", "--json")
    assert (status, json.loads(printed)["loops"][0]["step_size"]) == (0, -3)
    assert fccu("tune", "plant.toml", "--step-size", "0")[0] == 2


def test_the_step_fits_the_room_that_the_limits_leave(tmp_path):
    report = tune_plant(plant_file(tmp_path, [[LAG]]), TuningOptions(limits={"U0": (-0.35, 0.0)}))
    assert report.data["loops"][0]["step_size"] == -0.3


@pytest.mark.parametrize("method", ["ppm", "static", "mimo-pi"])
def test_a_method_that_needs_a_steady_gain_refuses_an_integrator(tmp_path, method):
    with pytest.raises(FccuError, match="integrates"):
        tune_plant(plant_file(tmp_path, [[LEVEL]]), TuningOptions(method))


def drawn_plant(folder, seed):
    rng = np.random.default_rng(seed)

    def sometimes(high):
        return float(rng.uniform(0.5, high) * (rng.random() < 0.5))

    gain = float(rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 1))
    channel = {"gain": gain, "time_constant": float(rng.uniform(2, 30)), "dead_time": sometimes(15)}
    if seed % 3 == 1:
        channel |= {"damping": float(rng.uniform(0.2, 2))}
    elif seed % 3 == 2:
        channel |= {"gain": gain / 100, "time_constant": sometimes(10), "integrating": True}
    valve, instrument = ({"delay": sometimes(15), "lag": sometimes(8)} for _ in range(2))
    if rng.random() < 0.25:
        valve["rate_limit"] = float(rng.uniform(0.01, 0.1) / abs(gain))
    return plant_file(folder, [[channel]], actuators={"U0": valve}, instruments={"Y0": instrument})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_whatever_is_written_settles_on_the_plant_as_the_report_says(tmp_path, seed):
    path, others = drawn_plant(tmp_path, seed), list(SINGLE_LOOP_METHODS)[1:]
    check_against_a_longer_run(tmp_path, tune_plant(path, TuningOptions()))
    try:
        report = tune_plant(path, TuningOptions(others[seed % len(others)]))
    except FccuError:
        return  # Only the default method has to find a design.
    check_against_a_longer_run(tmp_path, report)


def drawn_two_loop_plant(folder, seed):
    """Each output has its own unit. One plant in four has a level, and one in four an inverse response."""
    rng = np.random.default_rng(seed)
    units = rng.choice([-1, 1], 2) * 10 ** rng.uniform(-1, 1, 2)
    gains = units[:, None] * np.where(np.eye(2), 1, rng.uniform(-0.7, 0.7, (2, 2)))
    rows = [
        [
            {"gain": float(k), "time_constant": rng.uniform(4, 25), "dead_time": rng.uniform(0, 8)}
            | ({"damping": rng.uniform(0.4, 1.5)} if rng.random() < 0.25 else {})
            for k in row
        ]
        for row in gains
    ]
    others = []
    if seed % 4 == 1:
        rows[0] = [each | {"gain": each["gain"] / 50, "integrating": True} for each in rows[0]]
    elif seed % 4 == 2:
        others = [{"input": "U0", "output": "Y0", "gain": -0.3 * float(units[0]), "time_constant": 1.5}]
    devices = {
        kind: {f"{letter}{rng.integers(2)}": {"delay": rng.uniform(0, 8), "lag": rng.uniform(0, 5)}}
        for kind, letter in (("actuators", "U"), ("instruments", "Y"))
    }
    return plant_file(folder, rows, others, **devices)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_whatever_is_written_for_two_loops_settles_as_the_report_says(tmp_path, seed):
    path, others = drawn_two_loop_plant(tmp_path, seed), ["simc", "blt", "static", "normalised", "detuned"]
    check_against_a_longer_run(tmp_path, tune_plant(path, TuningOptions()))
    try:
        report = tune_plant(path, TuningOptions(others[seed % len(others)]))
    except FccuError:
        return
    check_against_a_longer_run(tmp_path, report)
