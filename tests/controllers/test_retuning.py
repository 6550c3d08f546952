"""Changing a controller's tuning while it runs, in process."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import LoopUnderTest, edited, warnings_of
from support import ROOT, toml

import fccu
from fccu.results.step_record import StepRecorder
from fccu.results.summary import RunDescription
from fccu.results.tables import cautions
from fccu_controllers.config import load_controller
from fccu_controllers.runtime.controller import Controller, InputDescription, PlantDescription
from fccu_controllers.runtime.in_process import ClosedLoop
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.persistence import snapshot
from fccu_simulator.persistence.recording import Replay, record

GAIN, INTEGRAL_TIME = "Control.CatalystFlow.Gain", "Control.CatalystFlow.IntegralTime"
KEYS = ("gain", "integral_time", "derivative_time", "setpoint_weight")
P, PD, PI, PID = (2, 0, 0, 1), (2, 0, 8, 0.5), (2, 30, 0, 1), (2, 30, 8, 0.6)
TUNINGS = st.tuples(
    st.sampled_from([0, 0.5, 2, 9]),
    st.sampled_from([0, 5, 30]),
    st.sampled_from([0, 1, 8]),
    st.sampled_from([0, 0.6, 1]),
)


class OpenLoop:
    """One loop, whose measurements and tuning the test gives. Its input starts at 50."""

    def __init__(self, folder, tuning, limits=""):
        keys = ", ".join(
            f"{key} = {value}"
            for key, value in zip(KEYS, tuning, strict=True)
            if value or key != "integral_time"
        )
        text = (
            f'law = "pi"\nperiod = 2\ninputs.u = {{{limits}}}\nloop = [{{output = "y", input = "u", {keys}}}]'
        )
        plant = PlantDescription(("y",), ("y",), {"u": InputDescription(-1e5, 1e5, 50.0, False)}, True)
        self.controller = Controller(load_controller(toml(folder, "c", text)), plant)
        self.input, self.tuning = 50.0, tuning

    def feed(self, measurements, setpoint=700.0, manual=False):
        """Return the move at each sample."""
        inputs = [self.input]
        for measured in measurements:
            values = np.array([measured, setpoint, self.input, manual, *self.tuning], float)
            (self.input,), self.memory, _ = self.controller.answer(0.0, values)
            inputs.append(self.input)
        return np.diff(inputs)


@given(TUNINGS, TUNINGS, st.sampled_from([0, 0.05]))
def test_a_retuned_loop_moves_as_one_that_always_had_that_tuning(tmp_path_factory, old, new, slope):
    folder, measured = tmp_path_factory.mktemp("c"), 690 + slope * np.arange(40)
    retuned, always = OpenLoop(folder, old), OpenLoop(folder, new)
    retuned.feed(measured[:30]), always.feed(measured[:30])
    retuned.tuning = new
    assert retuned.feed(measured[30:]) == pytest.approx(always.feed(measured[30:]), abs=1e-8)


def test_a_setpoint_step_that_comes_with_the_retuning_gets_the_new_gain(tmp_path):
    loop = OpenLoop(tmp_path, P)
    loop.feed([700] * 3)
    loop.tuning = (6, 0, 0, 0.5)
    assert loop.feed([700], setpoint=701) == pytest.approx([3])


@pytest.mark.parametrize("gain", [0.1, 2.001, 10])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_proportional_loop_at_a_limit_stays_there_and_can_still_leave_it(tmp_path, gain, sign):
    loop = OpenLoop(tmp_path, P, "limits = [40, 60]")
    loop.feed([700, 700 - 20 * sign])
    loop.tuning = (gain, 0, 0, 1)
    assert loop.feed([700 - 20 * sign] * 2) == pytest.approx([0, 0])
    assert loop.input == 50 + 10 * sign
    loop.feed([700])
    assert loop.input == pytest.approx(50 + sign * max(10 - 20 * gain, 0))  # the bias moved only if it had to


@pytest.mark.parametrize("new", [P, PD, (9, 5, 1, 0)])
def test_a_loop_at_a_limit_makes_no_bump(tmp_path, new):
    loop = OpenLoop(tmp_path, PID, "limits = [40, 60]")
    loop.feed([690] * 40)
    loop.tuning = new
    assert loop.input == 60 and loop.feed([690] * 3) == pytest.approx([0, 0, 0])


@pytest.mark.parametrize("old", [P, PD, PI, PID])
@pytest.mark.parametrize(
    "interruption", [{"measurements": [690], "manual": True}, {"measurements": [np.nan]}]
)
def test_a_loop_retuned_in_manual_or_without_its_measurement_returns_without_a_bump(
    tmp_path, old, interruption
):
    loop = OpenLoop(tmp_path, old)
    loop.feed([690] * 5)
    loop.feed(**interruption)
    loop.tuning = (9, 1000, 3, 0.2)
    assert loop.feed(**interruption) == [0]
    assert loop.feed([690]) == pytest.approx([9 * 2 * 10 / 1000])  # only the integral of the error


@settings(max_examples=60)
@given(st.lists(TUNINGS, min_size=3, max_size=3), st.integers(0, 99))
def test_a_new_process_goes_on_from_the_saved_state_bit_for_bit(tmp_path_factory, tunings, seed):
    folder, measured = tmp_path_factory.mktemp("c"), np.random.default_rng(seed).normal(699, 2, (3, 6))
    first, second = (OpenLoop(folder, tunings[0], "limits = [30, 70], max_move = 6") for _ in range(2))
    first.feed(measured[0])
    first.tuning = tunings[1]
    first.feed(measured[1])
    second.controller.restart(first.memory)
    first.tuning, second.tuning, second.input = tunings[2], tunings[2], first.input
    assert second.feed(measured[2]).tolist() == first.feed(measured[2]).tolist()


def test_the_state_that_the_first_release_saved_is_restored(tmp_path):
    loop = OpenLoop(tmp_path, PI)
    loop.feed([700])
    loop.controller.restart(json.dumps([json.loads(loop.memory)[0], [3.0]]))
    assert loop.feed([695]) == pytest.approx([2 * (5 - 3) + 2 * 2 * 5 / 30])


def scenario_with(folder, *events, more=""):
    step = '{ at = 100, set = { "Setpoints.RiserTemperature" = 2 }, relative = true }'
    return toml(folder, "s", f'duration = "10 min"\nevent = [{", ".join([step, *events])}]\n{more}')


@pytest.mark.parametrize("controller", ["pi", "decoupler"])
def test_a_scenario_that_retunes_at_time_zero_gives_the_numbers_of_an_edited_file(tmp_path, controller):
    own = LoopUnderTest(controller)[GAIN]
    event = f'{{ at = 0, set = {{ "{GAIN}" = {2 * own} }} }}'
    file = edited(tmp_path, controller, (f"gain = {own}", f"gain = {2 * own}"))
    plain, expected = (fccu.simulate(scenario_with(tmp_path), each) for each in (controller, file))
    retuned = fccu.simulate(scenario_with(tmp_path, event), controller)
    flows = [each.trend["Inputs.CatalystFlow"].tolist() for each in (retuned, expected, plain)]
    assert flows[0] == flows[1] != flows[2]
    assert set(retuned.trend[GAIN]) == {2 * own} and retuned.summary["controller_warnings"] == []


def test_a_retuned_multivariable_loop_is_the_design_with_that_outputs_columns_scaled(tmp_path):
    def design(name, first, second):
        text = f"""
            law = "mimo-pi"
            period = 10
            inputs = {{ CatalystFlow = {{ limits = [270, 297] }}, AirFlow = {{}} }}
            [[design]]
            outputs = ["RegeneratorTemperature", "RiserTemperature"]
            inputs = ["AirFlow", "CatalystFlow"]
            precompensator = [[1, 0], [-1, 2]]
            proportional = [[0.25, {0.02 * first}], [0, {0.26 * first}]]
            integral = [[0.001, 0], [0, {0.0025 * second}]]
        """
        return toml(tmp_path, name, text)

    rigs = [LoopUnderTest(design(*each), scenario_with(tmp_path)) for each in (("a", 1, 1), ("b", 3, 6))]
    assert (rigs[0][GAIN], rigs[0][INTEGRAL_TIME]) == pytest.approx((0.5, 100))
    rigs[0][GAIN], rigs[0][INTEGRAL_TIME] = 1.5, 50
    retuned, expected = (np.array([rig.sample() for _ in range(50)]) for rig in rigs)
    assert retuned == pytest.approx(expected, abs=1e-7) and rigs[0]["Inputs.CatalystFlow"] == 297


@pytest.mark.parametrize("controller", ["decoupler", "mimo-pi"])
def test_a_coupled_loop_that_is_retuned_with_a_standing_error_makes_no_bump(controller):
    rig = LoopUnderTest(controller)
    controller, reads = rig.loop.controller, rig.loop.controller.reads
    values = np.array([rig[tag] for tag in reads], float)
    values[reads.index("Setpoints.RiserTemperature")] += 0.1

    def move():
        return np.array(controller.answer(0.0, values).moves) - rig.inputs

    before = [move() for _ in range(300)][-1]
    values[[reads.index(GAIN), reads.index(INTEGRAL_TIME)]] *= 5  # the same integral action
    assert move() == pytest.approx(before, rel=0.01, abs=1e-6) and before[0] > 1e-4


@pytest.mark.parametrize(
    ("controller", "tag", "value", "reason", "cause"),
    [
        ("pi", GAIN, -0.5, Reason.OUT_OF_RANGE, "outside its range, 0 to"),
        ("pi", GAIN, 1e3, Reason.OUT_OF_RANGE, "outside its range, 0 to"),
        ("pi", GAIN, np.nan, Reason.OUT_OF_RANGE, "outside its range"),
        ("pi", GAIN, True, Reason.WRONG_TYPE, "takes a number"),
        ("pi", INTEGRAL_TIME, 0, Reason.OUT_OF_RANGE, "outside its range, 1 to"),
        ("pi", "Control.AirFlow.SetpointWeight", 1.5, Reason.OUT_OF_RANGE, "0 to 1"),
        ("pi", "Control.FeedFlow.Gain", 1, Reason.INVALID_STATE, "no controller holds Inputs.FeedFlow"),
        ("pi", "Control.CatalystValve.Gain", 1, Reason.INVALID_STATE, f"offers only {GAIN}"),
        ("decoupler", "Control.AirFlow.DerivativeTime", 1, Reason.INVALID_STATE, "offers only Control.Air"),
        ("qdmc", GAIN, 1, Reason.INVALID_STATE, "'qdmc' offers no tuning for Inputs.CatalystFlow"),
    ],
)
def test_a_bad_retuning_is_refused_with_its_cause(controller, tag, value, reason, cause):
    rig = LoopUnderTest(controller)
    before = rig.simulation.save()
    with pytest.raises(Refusal, match=cause) as refusal:
        rig[tag] = value
    assert refusal.value.reason is reason and rig.simulation.save() == before


def test_a_proportional_loop_can_gain_integral_action_and_lose_it_again(tmp_path):
    rig = LoopUnderTest(edited(tmp_path, "pi", ("\nintegral_time", "\n#")))
    rig[INTEGRAL_TIME] = 60
    rig[INTEGRAL_TIME] = 0
    with pytest.raises(Refusal, match="0 for no integral action, or at least 1 s"):
        rig[INTEGRAL_TIME] = 1e-9


@pytest.mark.parametrize("at", [0, 55])
@pytest.mark.parametrize(("controller", "cause"), [("qdmc", "offers no tuning"), ("pi", "outside its range")])
def test_a_scenario_whose_retuning_is_refused_says_so_in_the_summary(tmp_path, at, controller, cause):
    result = fccu.simulate(scenario_with(tmp_path, f'{{ at = {at}, set = {{ "{GAIN}" = -1 }} }}'), controller)
    (warning,) = result.summary["controller_warnings"]
    assert "the scenario's retuning was refused" in warning["message"] and cause in warning["message"]


@pytest.mark.parametrize(("controller", "name"), [(None, "CatalystFlow"), ("pi", "FeedFlow")])
def test_a_scenario_whose_retuning_finds_no_controller_says_so_in_the_summary(tmp_path, controller, name):
    event = f'{{ at = 55, set = {{ "Control.{name}.Gain" = 1 }} }}'
    ((label, sentence),) = cautions(fccu.simulate(scenario_with(tmp_path, event), controller).summary)
    assert label == "tuning" and sentence.startswith("The plant warned once, at 55 s")
    assert f"no effect until a controller holds Inputs.{name}" in sentence


def recorded(scenario):
    """Return a simulation under `pi`, and a function that gives the warnings in its summary."""
    simulation = Simulation(load_scenario(scenario))
    steps, description = StepRecorder(simulation), RunDescription(simulation.scenario, simulation.tags, None)

    def warnings():
        summary = description.summarise_steps(steps, "stopped")
        return [(each["message"], each["count"]) for each in summary["controller_warnings"]]

    return simulation, ClosedLoop(simulation, load_controller("pi")), warnings


@pytest.mark.parametrize(("tag", "cause"), [(GAIN, "was refused"), ("Control.FeedFlow.Gain", "no effect")])
def test_the_warning_of_a_retuning_that_did_not_act_comes_again_after_a_reset(tmp_path, tag, cause):
    simulation, loop, warnings = recorded(scenario_with(tmp_path, f'{{ at = 0, set = {{ "{tag}" = -1 }} }}'))
    loop.advance(30)
    simulation.reset("test")
    loop.advance(30)
    ((message, count),) = warnings()
    assert cause in message and count == 1


def test_the_summary_says_who_retuned_a_loop_and_when_a_retuning_ended(tmp_path):
    simulation, loop, warnings = recorded(scenario_with(tmp_path))
    loop.advance(30)
    saved = simulation.save()
    loop.advance(30)
    simulation.write(GAIN, 0.9, "ann")
    simulation.restore(saved)
    loop.advance(30)
    assert warnings() == []
    simulation.write(GAIN, 0.9, "ann")
    simulation.detach(simulation.ownership.attachments[0], "the test")
    ClosedLoop(simulation, load_controller("pi-wide")).advance(30)
    (retuned, _), (ended, _) = warnings()
    assert "ann retuned the loop on CatalystFlow" in retuned and "'pi-wide' brings other settings" in ended


def test_a_loop_on_the_inputs_other_scale_ends_a_retuning(tmp_path):
    rig = LoopUnderTest("pi")
    simulation, own, rig[GAIN] = rig.simulation, rig[GAIN], 0.123
    valve = """law = "pi"
period = 10
inputs = { CatalystValve = {}, AirFlow = {} }
loop = [
    { output = "RiserTemperature", input = "CatalystValve", gain = 0.1 },
    { output = "RegeneratorTemperature", input = "AirFlow", gain = 0.1 },
]"""
    for controller in (toml(tmp_path, "valve", valve), "pi"):
        simulation.detach(simulation.ownership.attachments[0], "the test")
        ClosedLoop(simulation, load_controller(controller))
    assert rig[GAIN] == own and "on CatalystFlow ends" in warnings_of(rig)[0]


@pytest.mark.parametrize("key", ["ramp = 10", "relative = true"])
def test_a_retuning_cannot_ramp_or_be_relative(tmp_path, key):
    with pytest.raises(fccu.FccuError, match=r"event 2: .* cannot ramp or be relative"):
        load_scenario(scenario_with(tmp_path, f'{{ at = 5, set = {{ "{GAIN}" = 1 }}, {key} }}'))


def test_going_back_brings_back_the_tuning_of_that_time_in_any_simulation(tmp_path):
    rig = LoopUnderTest("pi", scenario := scenario_with(tmp_path))
    own = rig[GAIN]
    rig.run(2)
    rig[GAIN], rig["Control.CatalystFlow.DerivativeTime"] = 3 * own, 20  # the law has not yet seen these
    stored = snapshot.encode(snapshot.capture(rig.simulation))
    rig.run(3)
    expected, rig[GAIN] = rig.simulation.save(), own / 2

    fresh = Simulation(load_scenario(scenario))
    for simulation in (rig.simulation, fresh):
        snapshot.restore(simulation, snapshot.decode(stored))
    assert fresh.read(GAIN) == 0  # until its controller is back
    for loop in (rig.loop, ClosedLoop(fresh, load_controller("pi"))):
        loop.advance(180)
        assert loop.simulation.save() == expected
    rig.simulation.reset("test")
    assert rig[GAIN] == own


def test_a_retuning_waits_for_its_controller_and_never_reaches_another(tmp_path):
    rig = LoopUnderTest("pi")
    simulation, rig[GAIN] = rig.simulation, 0.123

    def change_to(controller):
        simulation.detach(simulation.ownership.attachments[0], "the test")
        assert (rig[GAIN], rig["Control.CatalystValve.Tuning"]) == (0, "")
        ClosedLoop(simulation, load_controller(controller))
        return rig[GAIN]

    assert [change_to("qdmc"), change_to("pi")] == [0, 0.123] and warnings_of(rig) == []
    assert change_to("pi-wide") == LoopUnderTest("pi-wide")[GAIN]
    assert "retuning of the loop on CatalystFlow ends" in warnings_of(rig)[0]
    assert change_to("pi") == LoopUnderTest("pi")[GAIN]


def test_a_recording_with_retunings_and_a_backtrack_replays(tmp_path):
    exercise = """[exercise]
title = "Drill"
briefing = "Tune it"
objectives = ["No trip"]
score = [{ name = "No trip", measure = "trips", points = 1, zero = 1 }]"""
    event = f'{{ at = 0, set = {{ "{INTEGRAL_TIME}" = 40 }} }}'
    rig = LoopUnderTest("pi", scenario_with(tmp_path, event, more=exercise))
    rig.run(2)
    rig[GAIN] = 0.9
    saved = rig.simulation.save()
    rig.run(1)
    rig[GAIN] = 0.2
    rig.simulation.restore(saved)
    rig.simulation.schedule("Control.AirFlow.SetpointWeight", 0.5, "test", 30, 0)
    rig.run(2)
    replay = Replay(json.loads(json.dumps(record(rig.simulation))))
    assert replay.play() == "exact"
    tuning = [replay.simulation.read(tag) for tag in (GAIN, INTEGRAL_TIME, "Control.AirFlow.SetpointWeight")]
    assert tuning == [0.9, 40, 0.5]


@pytest.mark.parametrize(
    ("offer", "cause"),
    [
        (lambda offer: offer("Air", "RiserTemperature", gain=1), "did you mean 'AirFlow'"),
        (lambda offer: offer("AirFlow", "Riser", gain=1), "unknown measurement 'Riser'"),
        (lambda offer: offer("AirFlow", "RiserTemperature"), "offer at least one of gain"),
        (lambda offer: offer("AirFlow", "RiserTemperature", gian=1), "did you mean 'gain'"),
        (lambda offer: offer("AirFlow", "RiserTemperature", gain=np.inf), "gain must be a finite number"),
        (lambda offer: offer("AirFlow", "RiserTemperature", integral_time=-1), "must be 0 or more"),
    ],
)
def test_a_bad_offer_names_the_line_and_the_cause(tmp_path, offer, cause):
    class Mine(fccu.Law):
        def __init__(self, setup):
            super().__init__(setup)
            offer(setup.offer_tuning)

        def step(self, sample):
            return sample.inputs

    with pytest.raises(fccu.FccuError, match=rf"test_retuning.py, line \d+.*{cause}"):
        fccu.simulate(scenario_with(tmp_path), Mine)


def test_the_example_of_a_users_law_follows_a_retuning(tmp_path):
    rigs = [LoopUnderTest(ROOT / "examples" / "my-law.toml", scenario_with(tmp_path)) for _ in range(2)]
    rigs[1][GAIN] /= 2
    for rig in rigs:
        rig.run(100 / 60)
    assert rigs[1].sample()[0] == pytest.approx(rigs[0].sample()[0] / 2, rel=1e-3)


def test_an_offer_after_attaching_is_refused(tmp_path):
    class Late(fccu.Law):
        def step(self, sample):
            self.setup.offer_tuning("AirFlow", "RiserTemperature", gain=1)

    with pytest.raises(fccu.FccuError, match="call it in __init__"):
        fccu.simulate(scenario_with(tmp_path), Late)
