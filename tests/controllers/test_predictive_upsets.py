"""The predictive laws when an upset is large, an instrument is wrong, or the plant has left its model."""

import numpy as np
import pytest
from loops import WIDE_LIMITS, LoopUnderTest, edited, warnings_of
from support import toml

import fccu

FULL_BURN_MODEL = ('model = "reference"', 'model = "unit"\nstart = "full-burn"')
CYCLONE_BIAS = '"Malfunctions.CycloneTemperature.Bias"'


def rig_with(folder, scenario, *changes):
    return LoopUnderTest(edited(folder, "nqdmc", *WIDE_LIMITS, *changes), toml(folder, "s", scenario))


def largest_error(rig, minutes):
    largest = 0.0
    for _ in range(minutes):
        rig.run(1)
        largest = max(largest, np.abs(rig.errors).max())
    return largest


def said(rig, words):
    return sum(words in message for message in warnings_of(rig))


def return_from_manual(rig):
    for name in rig.setup.outputs:
        rig[f"Setpoints.{name}"] = rig[f"TrueValues.{name}"]
    rig["Control.CatalystFlow.Manual"] = rig["Control.AirFlow.Manual"] = False


@pytest.mark.parametrize("feed", [44, 46])
def test_a_large_feed_step_is_never_made_worse_by_a_plan_that_runs_away(tmp_path, feed):
    rig = rig_with(tmp_path, f'event = [{{ at = 60, set = {{ "Inputs.FeedFlow" = {feed} }} }}]')
    rig.run(1)
    jump = np.abs(rig.errors).max()
    assert largest_error(rig, 12) < jump
    assert largest_error(rig, 10) < 0.2
    assert warnings_of(rig) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "bias", "ramp"),
    [("reference", -35, 3600), ("unit", -35, 600), ("unit", -8, 600), ("unit", 8, 1)],
)
def test_a_bias_on_an_uncontrolled_instrument_is_named_and_the_plant_is_held(tmp_path, plant, bias, ramp):
    event = f"event = [{{ at = 120, ramp = {ramp}, set = {{ {CYCLONE_BIAS} = {bias} }} }}]"
    rig = rig_with(tmp_path, f'plant = "{plant}"\n{event}')
    rig.run(2)
    assert warnings_of(rig) == []
    assert largest_error(rig, 35) < 1
    assert said(rig, "cannot explain CycloneTemperature") == 1


@pytest.mark.slow
def test_a_restored_law_sets_an_instrument_aside_at_the_same_sample(tmp_path):
    scenario = f'plant = "unit"\nevent = [{{ at = 60, set = {{ {CYCLONE_BIAS} = -35 }} }}]'
    rig, restored = rig_with(tmp_path, scenario), rig_with(tmp_path, scenario)
    other = rig_with(tmp_path, scenario).loop.controller
    for _ in range(12):
        assert rig.sample() == pytest.approx(restored.sample(), abs=1e-3)
        other.restart(restored.loop._attachment.memory)
        restored.loop.controller, other = other, restored.loop.controller
    assert said(rig, "cannot explain") == 1


@pytest.mark.parametrize(("coke", "air"), [(1.12, 330), (0.92, 380)])
def test_two_real_upsets_at_once_are_not_blamed_on_an_instrument_or_the_model(tmp_path, coke, air):
    upsets = f'"Disturbances.CokeFactor" = {coke}, "Disturbances.AirTemperature" = {air}'
    rig = rig_with(tmp_path, f"event = [{{ at = 60, set = {{ {upsets} }} }}]")
    rig.run(40)
    assert said(rig, "model") == 0


@pytest.mark.slow
def test_the_unit_in_full_burn_follows_setpoint_steps(tmp_path):
    rig = rig_with(tmp_path, 'plant = "unit"\nstart = "full-burn"', FULL_BURN_MODEL)
    rig.run(3)
    rig["Setpoints.RiserTemperature"] += 2
    rig["Setpoints.RegeneratorTemperature"] -= 2
    rig.run(60)
    assert largest_error(rig, 10) < 1
    assert warnings_of(rig) == []


@pytest.mark.slow
def test_the_law_says_that_it_has_lost_the_unit_in_full_burn_to_a_much_heavier_feed(tmp_path):
    rig = rig_with(tmp_path, 'plant = "unit"\nstart = "full-burn"', FULL_BURN_MODEL)
    rig.run(3)
    rig["Disturbances.CokeFactor"] += 0.15
    rig.run(45)
    assert said(rig, "does not follow the predictions")


@pytest.mark.parametrize(
    ("law", "own_keys"),
    [
        ("nqdmc", 'estimator = { noise.Flow = 0.01, drift."Inputs.Load" = 0.05 }'),
        ("qdmc", "noise.Flow = 0.01"),
    ],
)
def test_a_model_with_a_gain_of_the_wrong_sign_is_named(tmp_path, law, own_keys):
    def plant(name, gain):
        return toml(tmp_path, name, f"""
            model = "transfer-matrix"
            parameters.inputs.Valve = {{ start = 0.0, range = [-1000.0, 1000.0] }}
            parameters.inputs.Load = {{ start = 0.0, range = [-1e6, 1e6] }}
            parameters.outputs.Flow.start = 0.0
            parameters.channel = [
                {{ input = "Valve", output = "Flow", gain = {gain}, time_constant = 60, dead_time = 20 }},
                {{ input = "Load", output = "Flow", gain = 1, time_constant = 60 }},
            ]""")  # fmt: skip

    controller = toml(tmp_path, "c", f"""
        law = "{law}"
        period = 10
        model = "{plant("model", 2).name}"
        horizon = 30
        moves = [0, 1, 4]
        inputs.Valve = {{}}
        outputs.Flow.weight = 1
        move_weights.Valve = 1
        {own_keys}
    """)  # fmt: skip
    events = '{ at = 30, set = { "Setpoints.Flow" = 5 } }, { at = 200, set = { "Inputs.Load" = 0.5 } }'
    scenario = toml(tmp_path, "s", f"event = [{events}]")
    for gain in (2, -2):
        rig = LoopUnderTest(controller, scenario, plant("p", gain))
        rig.run(10)
        assert (abs(rig.errors[0]) > 0.1) == (gain < 0)
        assert said(rig, "does not follow the predictions") == (gain < 0)


def test_qdmc_refuses_the_noise_of_an_output_that_it_does_not_have(tmp_path):
    controller = edited(tmp_path, "qdmc", ("horizon = 240", "horizon = 240\nnoise.RiserTemp = 0.2"))
    with pytest.raises(fccu.FccuError, match=r"noise: .*RiserTemp"):
        LoopUnderTest(controller)


@pytest.mark.slow
def test_a_return_from_manual_in_full_burn_makes_no_bump_and_warns_of_the_model(tmp_path):
    rig = rig_with(tmp_path, """
        plant = "unit"
        [[event]]
        at = 60
        set = { "Control.AirFlow.Manual" = true, "Control.CatalystFlow.Manual" = true }
        [[event]]
        at = 120
        ramp = 1200
        [event.set]
        "Inputs.Promoter" = 100
        "Disturbances.CokeFactor" = 0.85
        "Inputs.CatalystFlow" = 280
        "Inputs.AirFlow" = 27.5
    """)  # fmt: skip
    rig.run(360)
    assert warnings_of(rig) == []
    return_from_manual(rig)
    before = rig.inputs
    assert largest_error(rig, 10) < 1
    assert rig.inputs == pytest.approx(before, rel=0.01)
    assert said(rig, "does not fit") == 1


@pytest.mark.parametrize("change", ['"Inputs.FeedFlow" = 44', '"Inputs.FeedFlow" = 36'])
def test_a_step_at_the_first_sample_is_not_taken_for_a_wrong_model(tmp_path, change):
    def errors_after(at):
        rig = rig_with(tmp_path, f"event = [{{ at = {at}, set = {{ {change} }} }}]")
        rig.run(at / 60 + 20)
        assert said(rig, "does not fit") == 0
        return rig.errors

    assert errors_after(0) == pytest.approx(errors_after(60), abs=0.5)
