import json

import numpy as np
import pytest
from support import toml

import fccu
from fccu_simulator.config.plant import load_plant
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation

INPUTS, OUTPUTS = ["CatalystFlow", "FeedTemperature", "CatalystTemperature"], ["RiserTemperature", "LpgYield"]
MIXED = """
    model = "transfer-matrix"
    parameters.inputs = { U = { start = 5 }, V = {} }
    parameters.outputs = { Y = { start = 100 } }
    parameters.channel = [
        { input = "U", output = "Y", gain = 2, time_constant = 8, dead_time = 7.5 },
        { input = "U", output = "Y", gain = -1, time_constant = 0 },
        { input = "V", output = "Y", gain = 3, time_constant = 0, dead_time = 9 },
    ]
"""


def closed_form(time):
    return 6.95 * -np.expm1(-np.maximum(time - 8.698, 0) / 41.178)


def test_a_dead_time_of_a_fractional_number_of_steps_is_simulated_accurately():
    plant, temperatures = fccu.Plant("linear-3x3"), []
    plant["Inputs.CatalystFlow"] = 1
    for _ in range(60):
        plant.step(1)
        temperatures.append(plant["Measurements.RiserTemperature"])
    assert temperatures[:8] == [0] * 8
    assert temperatures == pytest.approx(closed_form(np.arange(1, 61)), abs=2e-4)


def test_the_linear_model_holds_dead_time_exactly_in_frequency_and_in_time():
    linear = load_plant("linear-3x3").linear(INPUTS, OUTPUTS)
    omega, time = np.geomspace(1e-3, 10, 9), np.arange(0, 90.0)
    assert linear.response(omega)[:, 0, 0] == pytest.approx(
        6.95 * np.exp(-8.698j * omega) / (41.178j * omega + 1)
    )
    assert linear.step_response(time)[:, 0, 0] == pytest.approx(closed_form(time))
    assert linear.gain[1] == pytest.approx([4.51, 0.528, 1.02])
    pade_approximation = fccu.Plant("linear-3x3").linear_system(INPUTS, OUTPUTS)
    assert pade_approximation(0.1j) == pytest.approx(linear.response([0.1])[0], rel=1e-6)


@pytest.mark.parametrize("period", [2, 3, 20])
def test_the_sampled_model_is_what_a_controller_sees(tmp_path, period):
    path, rng = toml(tmp_path, "p", MIXED), np.random.default_rng(0)
    plant, (a, b, c, d) = fccu.Plant(path), load_plant(path).linear(["U", "V"], ["Y"]).sampled(period)
    state = np.zeros(len(a))
    for moves in rng.normal(size=(12, 2)):
        plant["Inputs.U"], plant["Inputs.V"] = 5 + moves[0], moves[1]
        plant.step(period)
        state = a @ state + b @ moves
        assert plant["Measurements.Y"] - 100 == pytest.approx((c @ state + d @ moves)[0], abs=2e-3)


def test_a_snapshot_keeps_the_contents_of_a_dead_time(tmp_path):
    first, second = (Simulation(load_scenario(None, toml(tmp_path, "p", MIXED))) for _ in range(2))
    first.write("Inputs.V", 1, "test")
    first.advance(4)
    second.restore(json.loads(json.dumps(first.save())))
    second.advance(5)
    assert second.read("Measurements.Y") == 100
    second.advance(1)
    assert second.read("Measurements.Y") == 103


def test_a_state_space_plant_follows_its_matrices_and_refuses_wrong_sizes(tmp_path):
    text = """
        model = "state-space"
        [parameters]
        inputs.U.start = 1
        outputs.Y.start = 10
        a = [[-0.1, 0], [0.05, -0.05]]
        b = [[0.1], [0]]
        c = [[0, 2]]
        d = [[0.5]]
    """
    plant = fccu.Plant(toml(tmp_path, "p", text))
    plant["Inputs.U"] = 2
    plant.step(20)
    assert plant["Measurements.Y"] == pytest.approx(10.5 + 2 * (1 - 2 * np.exp(-1) + np.exp(-2)), abs=1e-3)
    with pytest.raises(fccu.FccuError, match="c should have 1 rows of 2 numbers"):
        fccu.Plant(toml(tmp_path, "p", text.replace("[[0, 2]]", "[[2]]")))


def one_channel(keys):
    return f"""
        model = "transfer-matrix"
        parameters.inputs.U.start = 5
        parameters.outputs.Y.start = 100
        parameters.channel = [{{ input = "U", output = "Y", gain = 0.2, dead_time = 3.4, {keys} }}]
    """


@pytest.mark.parametrize(
    ("keys", "denominator"),
    [
        ("time_constant = 0, integrating = true", [1, 0]),
        ("time_constant = 8, integrating = true", [8, 1, 0]),
        ("time_constant = 8, damping = 0.3", [64, 4.8, 1]),
        ("time_constant = 8, damping = 2", [64, 32, 1]),
        ("time_constant = 8, damping = 1, integrating = true", [64, 16, 1, 0]),
    ],
)
def test_integrating_and_second_order_channels_follow_their_transfer_functions(tmp_path, keys, denominator):
    path = toml(tmp_path, "p", one_channel(keys))
    plant, linear, outputs = fccu.Plant(path), load_plant(path).linear(["U"], ["Y"]), []
    s = 1j * np.geomspace(1e-3, 3, 7)
    assert linear.response(s.imag)[:, 0, 0] == pytest.approx(
        0.2 * np.exp(-3.4 * s) / np.polyval(denominator, s)
    )
    plant["Inputs.U"] = 6
    for _ in range(60):
        plant.step(1)
        outputs.append(plant["Measurements.Y"] - 100)
    assert outputs == pytest.approx(linear.step_response(np.arange(1, 61.0))[:, 0, 0], abs=5e-3)


TANK = """
    model = "transfer-matrix"
    parameters.inputs = { In = {}, Out = {} }
    parameters.outputs = { Level = { start = 50 }, Flow = {} }
    parameters.channel = [
        { input = "In", output = "Level", gain = 0.01, time_constant = 5, integrating = true },
        { input = "Out", output = "Level", gain = -0.02, time_constant = 0, integrating = true },
        { input = "Out", output = "Flow", gain = 3, time_constant = 4 },
    ]
"""
LEVEL = """
    model = "state-space"
    [parameters]
    inputs = { In = {} }
    outputs = { Level = { start = 50 } }
    a = [[0]]
    b = [[0.002]]
    c = [[1]]
    d = [[0]]
"""


@pytest.mark.parametrize(
    ("text", "start"), [(LEVEL, ""), (TANK, ""), (TANK, 'set = { "Inputs.In" = 2, "Inputs.Out" = 1 }')]
)
def test_an_integrator_at_rest_is_a_steady_state(tmp_path, text, start):
    plant = fccu.Plant(toml(tmp_path, "p", f"{text}\n[start]\n{start}"))
    plant.step(100)
    assert plant["Measurements.Level"] == pytest.approx(50, abs=1e-9)


@pytest.mark.parametrize("text", [LEVEL, TANK])
def test_an_integrator_that_is_not_at_rest_is_named(tmp_path, text):
    with pytest.raises(fccu.FccuError, match="these inputs keep Level rising or falling"):
        fccu.Plant(toml(tmp_path, "p", text + '\n[start]\nset = { "Inputs.In" = 2 }'))


def test_damping_without_a_time_constant_is_refused(tmp_path):
    with pytest.raises(fccu.FccuError, match="damping needs a time_constant"):
        fccu.Plant(toml(tmp_path, "p", one_channel("time_constant = 0, damping = 1")))
