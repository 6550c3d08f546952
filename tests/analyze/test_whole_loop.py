"""Actuators, instruments, integrators, PID and users' weights in the analysis of a loop."""

import json

import numpy as np
import pytest
from pytest import approx

import fccu
from fccu.analyze.loop import analyze_loop
from fccu.analyze.plant import analyze_plant
from fccu.results.design_output import write_toml
from fccu_controllers.config import load_controller
from fccu_controllers.design.analysis.closed_loop import close_loop, linear_law
from fccu_controllers.design.analysis.devices import devices_of
from fccu_controllers.design.analysis.sampling import sampled_plant
from fccu_controllers.design.analysis.weight_formulas import weight_from_formulas
from fccu_simulator.config.plant import load_plant

LAG = {"gain": 2, "time_constant": 20, "dead_time": 3.5}
LEVEL = {"gain": 0.02, "time_constant": 0, "dead_time": 4, "integrating": True}
DEVICES = {"actuators": {"U0": {"delay": 2.5, "lag": 2}}, "instruments": {"Y0": {"delay": 1, "lag": 3}}}


def plant_file(folder, rows, **tables):
    size = range(len(rows))
    parameters = {
        "inputs": {f"U{i}": {} for i in size},
        "outputs": {f"Y{i}": {} for i in size},
        "channel": [{"input": f"U{j}", "output": f"Y{i}", **rows[i][j]} for i in size for j in size],
    }
    write_toml(folder / "plant.toml", {"model": "transfer-matrix", "parameters": parameters, **tables})
    return str(folder / "plant.toml")


def pi_file(folder, period=2, **loop):
    loops = [{"input": "U0", "output": "Y0", **loop}]
    write_toml(folder / "pi.toml", {"law": "pi", "period": period, "inputs": {"U0": {}}, "loop": loops})
    return str(folder / "pi.toml")


@pytest.mark.parametrize("period", [1, 4])
def test_the_sampled_response_is_that_of_the_simulated_devices(tmp_path, period):
    rows = [[LAG | {"time_constant": 6}, {"gain": 1, "time_constant": 0}], [LAG | {"time_constant": 4}] * 2]
    path = plant_file(tmp_path, rows, **DEVICES)
    linear = load_plant(path).linear(["U0", "U1"], ["Y0", "Y1"])
    model = sampled_plant(linear, period, 1e-2, 4, devices_of(load_plant(path), linear))
    for j in range(2):
        plant, readings = fccu.Plant(path), []
        for k in range(100 // period):
            readings.append([plant[f"Measurements.Y{i}"] for i in range(2)])
            plant[f"Inputs.U{j}"] = float(k == 0)
            plant.step(period)
        turns = np.exp(-1j * period * np.outer(model.frequencies, np.arange(len(readings))))
        assert model.response[:, :, j] == approx(turns @ readings, abs=3e-3)


@pytest.mark.parametrize(
    ("channel", "loop"),
    [
        (LAG, {"gain": 0.5, "integral_time": 20, "derivative_time": 4, "setpoint_weight": 0.5}),
        (LAG, {"gain": 0.5}),
        (LEVEL, {"gain": 2, "integral_time": 80}),
        (LEVEL, {"gain": 2, "derivative_time": 3, "derivative_filter": 2}),
    ],
)
@pytest.mark.parametrize("share", [0.97, 1.03])
def test_the_real_loop_goes_unstable_at_the_gain_margin(tmp_path, channel, loop, share):
    path = plant_file(tmp_path, [[channel]], **DEVICES)
    margin = analyze_loop(path, pi_file(tmp_path, **loop)).data["margins"]["U0"]["gain_margin"]
    file = pi_file(tmp_path, **loop | {"gain": float(share * margin * loop["gain"])})
    linear = load_plant(path).linear(["U0"], ["Y0"])
    closed = close_loop(
        linear, linear_law(load_controller(file), ["Y0"]), devices_of(load_plant(path), linear)
    )
    assert closed.stable == (share < 1)
    steps = tmp_path / "steps.toml"
    steps.write_text('format = 1\nduration = 1200\n[[event]]\nat = 10\nset = { "Setpoints.Y0" = 1 }')
    trend = fccu.simulate(steps, file, plant=path).trend["Measurements.Y0"]
    assert (np.ptp(trend[90:]) < np.ptp(trend[30:60])) == (share < 1)


@pytest.mark.parametrize(
    ("loop", "cause"),
    [
        ({"gain": -1, "integral_time": 100}, "wrong way"),
        ({"gain": 0.1, "integral_time": 2}, "too short an integral time"),
        ({"gain": 0}, "no gain"),
    ],
)
def test_an_unstable_level_loop_has_its_cause(tmp_path, loop, cause):
    assert cause in analyze_loop(plant_file(tmp_path, [[LEVEL]]), pi_file(tmp_path, **loop)).data["cause"]


def test_the_rga_of_a_plant_that_integrates_is_its_limit_at_low_frequency(tmp_path):
    path = plant_file(tmp_path, [[LEVEL, LEVEL | {"gain": -0.05}], [LAG, LAG | {"gain": 1}]])
    slow = load_plant(path).linear(["U0", "U1"], ["Y0", "Y1"]).response([1e-8])[0]
    found = analyze_plant(path, None, None).data
    assert found["rga"] == approx((slow * np.linalg.inv(slow).T).real)
    assert (found["integrating"], found["pairing"]) == (["Y0"], {"Y0": "U1", "Y1": "U0"})


def test_what_is_not_linear_is_named_and_what_is_counted_is_not(tmp_path):
    file = pi_file(tmp_path, gain=0.2, integral_time=20)
    assert not analyze_loop(plant_file(tmp_path, [[LAG]], **DEVICES), file).warnings
    tables = {
        "actuators": {"U0": {"rate_limit": 1}},
        "instruments": {"Y0": {"dropout": 0.1}},
        "start": {"set": {"Malfunctions.Y0.Frozen": True}},
    }
    (warning,) = analyze_loop(plant_file(tmp_path, [[LAG]], **tables), file).warnings
    assert all(each in warning for each in ("rate limit of the actuator of U0", "dropout", "Y0.Frozen"))


def test_the_worst_case_lengthens_a_valves_delay(tmp_path):
    path = plant_file(tmp_path, [[LAG | {"dead_time": 0}]], actuators={"U0": {"delay": 20}})
    worst = analyze_loop(path, pi_file(tmp_path, gain=0.3, integral_time=20)).data["worst_case"]
    assert worst["dead_time_factors"].item() == approx(1.2)
    assert worst["plants_tried"] >= 9


@pytest.mark.parametrize(("period", "peak"), [(0.02, 5.78), (1, 5.81)])
@pytest.mark.slow
def test_skogestads_column_has_his_robust_performance_with_his_weights(fccu, tmp_path, period, peak):
    gains, signals = (
        np.array([[87.8, -86.4], [108.2, -109.6]]),
        {"inputs": ["U0", "U1"], "outputs": ["Y0", "Y1"]},
    )
    rows = [[{"gain": gain, "time_constant": "75 min"} for gain in row] for row in gains]
    design = {
        "precompensator": np.linalg.inv(gains),
        "proportional": 52.5 * np.eye(2),
        "integral": np.eye(2) * 0.7 / 60,
    }
    law = {"law": "mimo-pi", "period": period, "inputs": {"U0": {}, "U1": {}}, "design": [signals | design]}
    write_toml(tmp_path / "inverse.toml", law)
    status, printed = fccu(
        *("analyze", plant_file(tmp_path, rows, step=period), "--controller", "inverse.toml", "--out", "a"),
        *("--performance-weight", "(s/2 + 0.05)/s", "--uncertainty-weight", "(s + 0.2)/(0.5 s + 1)"),
        *("--weight-time-unit", "min"),
    )
    assert status == 0, printed
    found = json.loads((tmp_path / "a/summary.json").read_text())
    assert found["robust_performance"]["peak"] == approx(peak, abs=0.006)


def test_a_formula_is_read_as_a_textbook_writes_it():
    weight = weight_from_formulas(["2(s+1)(3s + 1)/(s^2 + 1e-1 s)", "0.2"], 60)
    assert weight(np.array([1 / 60]))[0] == approx([2 * (1 + 1j) * (1 + 3j) / (-1 + 0.1j), 0.2])


@pytest.mark.parametrize(
    "formula", ["", "exp(s)", "x + 1", "(s + 1", "1/2s", "1/(s+1)(s+2)", "0", "1/0", "9^9^9"]
)
def test_a_formula_that_is_wrong_or_ambiguous_is_refused(formula):
    with pytest.raises(fccu.FccuError):
        weight_from_formulas([formula], 1)(np.array([0.1, 1.0]))


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1000])
def test_a_peak_that_comes_from_the_units_gets_a_warning(tmp_path, unit):
    rows = [[LAG | {"gain": gain} for gain in row] for row in [[2, 0.8], [-0.6 * unit, 2 * unit]]]
    loops = [
        {"input": f"U{i}", "output": f"Y{i}", "gain": gain, "integral_time": 20}
        for i, gain in enumerate([1, 1 / unit])
    ]
    write_toml(
        tmp_path / "pi.toml", {"law": "pi", "period": 1, "inputs": {"U0": {}, "U1": {}}, "loop": loops}
    )
    found = analyze_loop(plant_file(tmp_path, rows), str(tmp_path / "pi.toml"))
    assert any("with the best scaling" in each for each in found.warnings) == (unit > 1)
