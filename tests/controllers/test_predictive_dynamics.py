"""The predictive laws with delays, lags, integrators and oscillating processes in their model."""

import json

import numpy as np
import pytest
from loops import LoopUnderTest, edited, warnings_of
from support import toml

import fccu
from fccu_controllers.laws.predictive import nqdmc

LAWS = ["qdmc", "nqdmc"]
FIRST_ORDER = "gain = 2, time_constant = 60, dead_time = 10"
INTEGRATOR = "gain = 0.02, time_constant = 0, dead_time = 10, integrating = true"
SECOND_ORDER = "gain = -2, time_constant = 20, dead_time = 7, damping = 0.3"
ESTIMATOR = 'estimator = { noise.Y = 0.02, drift = { "Inputs.Load" = 0.1 } }'


def plant_file(folder, name, channel, devices=""):
    return toml(folder, name, f"""
model = "transfer-matrix"
parameters.inputs.Valve = {{ start = 0.0, range = [-100.0, 100.0] }}
parameters.inputs.Load = {{ start = 0.0, range = [-100.0, 100.0] }}
parameters.outputs.Y = {{ start = 0.0 }}
parameters.channel = [{{ input = "Valve", output = "Y", {channel} }}, {{ input = "Load", output = "Y", {channel} }}]
{devices}""")  # fmt: skip


def loop(folder, law, channel, devices="", model_devices=None, horizon=80):
    plant_file(folder, "model", channel, devices if model_devices is None else model_devices)
    controller = toml(folder, "c", f"""
law = "{law}"
period = 6
model = "model.toml"
horizon = {horizon}
moves = [0, 1, 2, 4, 8]
inputs.Valve.limits = [-50, 50]
outputs.Y.weight = 1
move_weights.Valve = 3
{ESTIMATOR if law == "nqdmc" else ""}""")  # fmt: skip
    return LoopUnderTest(controller, toml(folder, "s", ""), plant_file(folder, "plant", channel, devices))


def step_response(rig, samples=150):
    rig.run(1.5)
    rig["Setpoints.Y"] = 1
    values = []
    for _ in range(samples):
        rig.sample()
        values.append(rig["TrueValues.Y"])
    return np.array(values)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(
    "devices",
    ["actuators.Valve.delay = 80", "actuators.Valve.lag = 70", "instruments.Y = { delay = 50, lag = 40 }"],
)
def test_the_models_devices_count(tmp_path, law, devices):
    known = step_response(loop(tmp_path, law, FIRST_ORDER, devices))
    assert known.max() < 1.1
    assert known[-1] == pytest.approx(1, abs=1e-3)
    assert step_response(loop(tmp_path, law, FIRST_ORDER, devices, model_devices="")).max() > 1.2


@pytest.mark.parametrize("law", LAWS)
def test_an_instrument_that_the_model_knows_does_not_change_the_true_response(tmp_path, law):
    slow = step_response(loop(tmp_path, law, FIRST_ORDER, "instruments.Y = { delay = 33, lag = 20 }"), 50)
    assert slow == pytest.approx(step_response(loop(tmp_path, law, FIRST_ORDER), 50), abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_both_laws_agree_on_drawn_linear_plants_and_leave_no_offset_under_a_load(tmp_path, seed):
    """The two laws handle dead times by separate code, so each checks the other."""
    rng = np.random.default_rng(seed)
    valve_delay, instrument_delay = rng.integers(0, 30, 2)
    valve_lag, instrument_lag = rng.uniform(3, 25, 2) * (rng.random(2) < 0.7)
    devices = (
        f"actuators.Valve = {{ delay = {valve_delay}, lag = {valve_lag} }}\n"
        f"instruments.Y = {{ delay = {instrument_delay}, lag = {instrument_lag} }}"
    )
    responses = []
    for law in LAWS:
        rig = loop(tmp_path, law, [FIRST_ORDER, INTEGRATOR, SECOND_ORDER][seed % 3], devices)
        responses.append(step_response(rig, 70))
        rig["Inputs.Load"] = 0.5
        rig.run(25)
        assert abs(rig.errors[0]) < 2e-3
        assert rig["Inputs.Valve"] + 0.5 == pytest.approx([0.5, 0, -0.5][seed % 3], abs=0.01)
        assert warnings_of(rig) == []
    assert responses[0] == pytest.approx(responses[1], abs=0.02)
    assert responses[0][-1] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("channel", [FIRST_ORDER, INTEGRATOR, SECOND_ORDER])
def test_a_linear_model_gives_the_same_moves_about_its_present_state_as_along_the_plan(
    tmp_path, monkeypatch, channel
):
    def response():
        rig = loop(tmp_path, "nqdmc", channel, "actuators.Valve = { delay = 20, lag = 8 }")
        rig["Inputs.Load"] = 0.2
        return step_response(rig, 25)

    monkeypatch.setattr(nqdmc, "RUNAWAY", np.inf)
    along_the_plan = response()
    monkeypatch.setattr(nqdmc, "RUNAWAY", -np.inf)
    assert response() == pytest.approx(along_the_plan, abs=0.01)


@pytest.mark.parametrize("law", LAWS)
def test_an_integrator_that_rests_with_its_valve_open_is_taken_over_without_a_move(tmp_path, law):
    start = 'start.set = { "Inputs.Valve" = 20, "Inputs.Load" = -20 }'
    rig = loop(tmp_path, law, INTEGRATOR, start, model_devices="")
    rig.run(5)
    assert rig["Inputs.Valve"] == pytest.approx(20, abs=1e-3)


@pytest.mark.parametrize("law", LAWS)
def test_a_saved_state_holds_the_moves_and_readings_that_are_on_their_way(tmp_path, law):
    devices = "actuators.Valve.delay = 20\ninstruments.Y = { delay = 15, noise = 0.01 }"
    first, second = (loop(tmp_path, law, INTEGRATOR, devices) for _ in range(2))
    first["Setpoints.Y"], first["Inputs.Load"] = 1, 0.3
    first.run(1.25)
    second.simulation.restore(json.loads(json.dumps(first.simulation.save())))
    first.run(2)
    second.run(2)
    assert first.simulation.save() == second.simulation.save()


@pytest.mark.parametrize("law", LAWS)
def test_a_horizon_within_the_dead_time_is_refused(tmp_path, law):
    with pytest.raises(
        fccu.FccuError, match="horizon: it looks 60 s ahead, which is within the dead time of Y"
    ):
        loop(tmp_path, law, FIRST_ORDER, "actuators.Valve.delay = 80", horizon=10)


@pytest.mark.parametrize(
    ("a", "message"), [("[[0, 1], [0, 0]]", "Y integrates twice"), ("[[0.01, 1], [0, -1]]", "not stable")]
)
def test_qdmc_refuses_a_model_that_neither_settles_nor_ramps(tmp_path, a, message):
    loop(tmp_path, "qdmc", FIRST_ORDER)
    model = toml(tmp_path, "model", f"""
model = "state-space"
start.steady = false
[parameters]
a = {a}
b = [[0], [1]]
c = [[1, 0]]
d = [[0]]
inputs.Valve = {{ start = 0.0, range = [-100.0, 100.0] }}
outputs.Y = {{ start = 0.0 }}""")  # fmt: skip
    with pytest.raises(fccu.FccuError, match=f"model: .*{message}"):
        LoopUnderTest(tmp_path / "c.toml", tmp_path / "s.toml", model)


@pytest.mark.parametrize("law", LAWS)
def test_slow_devices_on_the_nonlinear_plant_cause_no_overshoot(tmp_path, law):
    plant = toml(tmp_path, "slow", """
        model = "reference"
        actuators = { CatalystFlow = { delay = 80, lag = 20 }, AirFlow.delay = 45 }
        instruments = { RiserTemperature.delay = 70, RegeneratorTemperature = { delay = 130, lag = 60 } }
    """)  # fmt: skip
    steps = """[[event]]
at = 600
set = { "Setpoints.RiserTemperature" = 780, "Setpoints.RegeneratorTemperature" = 967 }"""

    def overshoot(model):
        controller = edited(tmp_path, law, ('model = "reference"', f'model = "{model}"'))
        result = fccu.simulate(toml(tmp_path, "s", steps), controller, plant=plant, duration="60 min")
        return result.trend["TrueValues.RiserTemperature"].max() - 780

    assert overshoot("slow.toml") < 0.3
    assert overshoot("reference") > 1
