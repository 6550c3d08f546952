import json
from pathlib import Path

import numpy as np
import pytest
from loops import LoopUnderTest, edited

import fccu
from fccu_controllers.law import Sample, Setup
from fccu_controllers.laws.anti_windup import Limiter
from fccu_controllers.laws.decoupler import DecoupledPI
from fccu_controllers.multivariable.decouplers import inverted_decoupler, normalised_decoupler
from fccu_controllers.multivariable.interaction import Channels, rarta, rga, rnga
from fccu_controllers.multivariable.reduction import residualised, steady_gain
from fccu_simulator.config.plant import load_plant
from fccu_simulator.numerics.steady_state import StateSpace, linearise

TEJA_AND_RAO = Channels(  # their equation 40
    np.array([[6.95, 0.812, 1.57], [4.51, 0.528, 1.02], [6.44, 0.753, 1.46]]),
    np.array([[41.178, 40.896, 40.327], [41.473] * 3, [44.55] * 3]),
    np.array([[8.698, 8.551, 8.254], [1.589] * 3, [1.723] * 3]),
)
THREE_BY_THREE = Channels(
    np.array([[2.0, 0.8, -0.5], [0.9, -1.5, 0.4], [0.6, 0.7, 1.2]]),
    np.array([[20.0, 35, 30], [40, 15, 30], [30, 45, 25]]),
    np.array([[2, 5, 4], [6, 1, 3], [4, 7, 3]]),
)
SLOWER = ('"10 s"', '"30 s"')
MODEL = 'model = "reference"'
CHANNELS = """channel = [
    {input = "CatalystFlow", output = "RiserTemperature", gain = 0.715, time_constant = "60 min"},
    {input = "AirFlow", output = "RiserTemperature", gain = 12.3, time_constant = "55 min"},
    {input = "CatalystFlow", output = "CycloneTemperature", gain = -0.527, time_constant = "18 min"},
    {input = "AirFlow", output = "CycloneTemperature", gain = 10.8, time_constant = "19 min", dead_time = 25},
]"""
FORMS = {
    "inverted": [],
    "static": [('form = "inverted"', 'form = "static"')],
    "normalised": [('form = "inverted"', 'form = "normalised"'), (MODEL, CHANNELS)],
}


def setup_of(size, settings=None, limit=np.inf):
    outputs, inputs = (tuple(f"{letter}{i}" for i in range(size)) for letter in "yu")
    high = np.full(size, limit)
    return Setup(outputs, inputs, 1.0, -high, high, np.full(size, np.inf), settings, Path("mine.toml"), print)


def law_for(form, plant):
    pairs = list(np.ndindex(plant.gain.shape))
    channels = [
        {"output": f"y{i}", "input": f"u{j}"} | {key: float(v[i, j]) for key, v in plant._asdict().items()}
        for i, j in pairs
    ]
    loops = [
        {"output": f"y{i}", "input": f"u{i}", "gain": 0.8 / gain, "integral_time": 25}
        for i, gain in enumerate(np.diag(plant.gain))
    ]
    return DecoupledPI(setup_of(len(loops), {"form": form, "channel": channels, "loop": loops}))


def step_response(form, plant, setpoints, restore_at=None):
    """The outputs of a plant that is exactly its channels, second by second."""
    law, inputs, outputs = law_for(form, plant), np.zeros((500, 3)), []
    parts, keep = np.zeros((3, 3)), np.exp(-1 / plant.time_constant)
    for k in range(400):
        sample = Sample(k, parts.sum(axis=1), setpoints * (k > 0), inputs[k - 1], np.zeros(3, bool), {})
        if k == 0:
            law.start(sample)
        if k == restore_at:
            saved, law = json.dumps(law.save()), law_for(form, plant)
            law.restore(json.loads(saved))
        inputs[k] = law.step(sample)
        parts = keep * parts + (1 - keep) * plant.gain * inputs[k - plant.dead_time, np.arange(3)]
        outputs.append(sample.measured)
    return np.array(outputs)


def errors_on_interaction(controller):
    """The IAE of the loop that was not stepped, over the four single steps, and the IAE in all."""
    result = fccu.simulate("interaction", controller)
    trend, outputs = result.trend, result.summary["outputs"]
    riser, cyclone = (
        np.abs(trend[f"Setpoints.{name}"] - trend[f"TrueValues.{name}"]) / 6 for name in outputs
    )
    step = (trend["Time"] / 60 - 100) // 300
    other = cyclone[np.isin(step, (0, 2))].sum() + riser[np.isin(step, (1, 3))].sum()
    return other, sum(output["iae"] for output in outputs.values())


def test_the_loop_that_was_not_stepped_is_upset_five_times_less_than_under_pi():
    (other, total), (other_pi, total_pi) = map(errors_on_interaction, ("decoupler", "pi"))
    assert other <= other_pi / 5
    assert total <= total_pi


@pytest.mark.parametrize("period", ["1 s", "10 s"])
def test_the_fast_oxygen_state_does_not_make_the_regenerator_pair_unstable(tmp_path, period):
    rig = LoopUnderTest(edited(tmp_path, "decoupler", ('"10 s"', f'"{period}"')), "setpoint-steps")
    rig["Setpoints.RegeneratorTemperature"] += 2
    rig["Setpoints.RiserTemperature"] = rig["TrueValues.RiserTemperature"]
    rig.run(20)
    assert abs(rig.errors[0]) < 0.05
    assert 0 < rig.errors[1] < 1.5


def test_an_operators_move_is_made_up_for_before_it_shows():
    upsets = []
    for controller in ("decoupler", "pi"):
        rig = LoopUnderTest(controller, "steady")
        rig.run(1)
        rig["Control.AirFlow.Manual"] = True
        rig["Inputs.AirFlow"] += 0.2
        rig.run(10)
        upsets.append(abs(rig.errors[0]))
    assert upsets[0] < upsets[1] / 20


@pytest.mark.parametrize("form", FORMS)
def test_a_limit_costs_only_its_own_loop_and_winds_nothing_up(tmp_path, form):
    rig = LoopUnderTest(
        edited(tmp_path, "decoupler", ("[24.0, 50.0]", "[24.0, 25.5]"), SLOWER, *FORMS[form]), "steady"
    )
    rig["Setpoints.CycloneTemperature"] = 1000
    rig.run(200)
    assert rig["Inputs.AirFlow"] == pytest.approx(25.5)
    assert abs(rig.errors[0]) < 0.05
    rig["Setpoints.CycloneTemperature"] = rig["Measurements.CycloneTemperature"] - 0.5
    assert rig.sample()[1] < 0


@pytest.mark.parametrize("form", FORMS)
def test_the_air_holds_the_cyclones_while_the_catalyst_is_in_manual(tmp_path, form):
    rig = LoopUnderTest(edited(tmp_path, "decoupler", SLOWER, *FORMS[form]), "steady")
    rig["Control.CatalystFlow.Manual"] = True
    rig["Setpoints.RiserTemperature"], rig["Setpoints.CycloneTemperature"] = 770, 990
    rig.run(150)
    assert abs(rig.errors[1]) < 0.05


def test_static_gains_from_the_model_and_from_channels_agree(tmp_path):
    moves = []
    for source in (MODEL, CHANNELS):
        rig = LoopUnderTest(edited(tmp_path, "decoupler", *FORMS["static"], (MODEL, source)), "steady")
        rig["Setpoints.RiserTemperature"] += 2
        moves.append(rig.sample())
    assert moves[0] == pytest.approx(moves[1], rel=0.01)
    assert -0.527 * moves[1][0] + 10.8 * moves[1][1] == pytest.approx(0, abs=1e-4)


def test_lead_lags_decouple_three_loops_better_than_gains_alone():
    upset = {}
    for form in ("static", "normalised"):
        runs = np.array([step_response(form, THREE_BY_THREE, setpoints) for setpoints in np.eye(3)])
        assert runs[:, -1] == pytest.approx(np.eye(3), abs=1e-3)
        upset[form] = (np.abs(runs).sum(axis=1) * (1 - np.eye(3))).sum()
    assert upset["normalised"] < upset["static"] / 2


def test_increments_still_under_way_survive_a_restore():
    runs = [step_response("normalised", THREE_BY_THREE, np.ones(3), at) for at in (None, 3)]
    assert (runs[0] == runs[1]).all()


def test_the_published_arrays_and_decoupler_reproduce():
    assert rga(TEJA_AND_RAO.gain)[0] == pytest.approx([574.75, -376.23, -197.52], rel=1e-3)
    assert rnga(TEJA_AND_RAO)[0] == pytest.approx([-76.98, 50.83, 27.16], rel=0.02)
    ratios = rarta(TEJA_AND_RAO)
    assert ratios == pytest.approx(rnga(TEJA_AND_RAO) / rga(TEJA_AND_RAO.gain))
    design = normalised_decoupler(TEJA_AND_RAO, np.abs(ratios))  # the paper drops the signs
    assert design.lag == pytest.approx([5.545, 55.56, 129.6], rel=0.02)
    assert design.dead_time == pytest.approx([1.185, 2.129, 5.0126], rel=0.03)
    assert design.delay[2, 2] == pytest.approx(4.226, rel=0.03)
    with pytest.raises(fccu.FccuError, match="unstable: a relative average residence time is -2"):
        law_for("normalised", TEJA_AND_RAO)


def test_a_plant_coupled_one_way_gets_a_decoupler_coupled_one_way():
    plant = Channels(np.array([[2.0, 1], [0, 4]]), np.array([[10.0, 20], [1, 30]]), np.ones((2, 2)))
    design = normalised_decoupler(plant)
    assert design.gain == pytest.approx(np.array([[0.5, -0.125], [0, 0.25]]))
    assert design.lag == pytest.approx([10, 30])


def test_residualising_removes_the_oxygen_and_keeps_the_gains():
    plant = load_plant("reference")
    full = linearise(plant.model, plant.state, plant.model_input, ["Inputs.AirFlow"], ["CycloneTemperature"])
    reduced = residualised(full, 10)
    assert len(reduced.a) == len(full.a) - 1
    assert steady_gain(reduced) == pytest.approx(steady_gain(full))


def test_a_plant_with_a_right_half_plane_zero_is_not_inverted():
    # Each channel is a plain lag, but the determinant, 1/(10s+1)² - 2/(100s+1)², changes sign.
    rates = np.array([0.1, 0.01, 0.01, 0.1])
    b = rates[:, None] * [[1, 0], [0, 2], [1, 0], [0, 1]]
    plant = StateSpace(-np.diag(rates), b, np.array([[1.0, 1, 0, 0], [0, 0, 1, 1]]), np.zeros((2, 2)))
    with pytest.raises(fccu.FccuError, match="unstable: the sampled response of top and bottom"):
        inverted_decoupler(plant, 1.0, ["top", "bottom"])


def test_each_loop_gets_what_it_asked_for_unless_its_own_input_is_blocked():
    rng = np.random.default_rng(3)
    for size in rng.integers(1, 5, 300):
        mixing, setup = rng.normal(size=(size, size)), setup_of(size, limit=1.0)
        effect = mixing @ mixing.T + 0.1 * np.eye(size) + mixing - mixing.T
        inputs, wanted, manual = rng.uniform(-1, 1, size), rng.normal(size=size), rng.random(size) < 0.2
        moves = Limiter(setup, setup.inputs, effect).fit(wanted, Sample(0, None, None, inputs, manual, {}))
        after, short = (inputs + moves)[~manual], (effect @ (wanted - moves))[~manual]
        assert not moves[manual].any()
        assert (np.abs(after) <= 1 + 1e-12).all()
        assert np.where(np.abs(short) > 1e-9, after * np.sign(short), 1) == pytest.approx(1)


@pytest.mark.parametrize(
    ("form", "changes", "message"),
    [
        ("inverted", [(MODEL, "")], "the inverted form takes a model"),
        ("static", [(MODEL, f"{MODEL}\n{CHANNELS}")], "takes either a model or"),
        ("inverted", [('form = "inverted"', 'form = "ideal"')], "form: should be 'static', 'normalised' or"),
        ("normalised", [("0.715", "12.3"), ("-0.527", "10.8")], "the gain matrix is singular"),
        ("normalised", [("0.715", "0")], "pairing is singular: CatalystFlow"),
        ("normalised", [(', time_constant = "55 min"', "")], "channel 2.time_constant: .* needs this key"),
        ("normalised", [('"CycloneTemperature", gain = 10.8', '"X", gain = 1')], "from AirFlow to Cyclone"),
        ("normalised", [("dead_time = 25", 'dead_time = "9 h"')], "more than 200 samples"),
    ],
)
def test_a_file_that_cannot_work_is_refused_with_the_cause(tmp_path, form, changes, message):
    with pytest.raises(fccu.FccuError, match=f"mine.toml: .*{message}"):
        LoopUnderTest(edited(tmp_path, "decoupler", *FORMS[form], *changes), "steady")
