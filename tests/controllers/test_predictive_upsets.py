"""`nqdmc` when an instrument is wrong, or the plant has left its model."""

import numpy as np
import pytest
from loops import WIDE_LIMITS, LoopUnderTest, edited, warnings_of
from support import toml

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


@pytest.mark.slow
@pytest.mark.parametrize(("bias", "ramp"), [(-35, 600), (-8, 600), (8, 1)])
def test_a_bias_on_an_uncontrolled_instrument_never_upsets_the_plant_in_silence(tmp_path, bias, ramp):
    event = f"event = [{{ at = 120, ramp = {ramp}, set = {{ {CYCLONE_BIAS} = {bias} }} }}]"
    rig = rig_with(tmp_path, f'plant = "unit"\n{event}')
    rig.run(2)
    assert warnings_of(rig) == []
    rig.run(35)
    assert said(rig, "cannot explain CycloneTemperature") or said(rig, "does not follow the predictions")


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
def test_the_law_says_that_the_unit_in_full_burn_does_not_follow_its_predictions(tmp_path):
    rig = rig_with(tmp_path, 'plant = "unit"\nstart = "full-burn"', FULL_BURN_MODEL)
    rig.run(3)
    rig["Setpoints.RiserTemperature"] += 2
    rig["Setpoints.RegeneratorTemperature"] -= 2
    rig.run(45)
    assert said(rig, "does not follow the predictions")


def test_a_model_with_a_gain_of_the_wrong_sign_is_named(tmp_path):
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
        law = "nqdmc"
        period = 10
        model = "{plant("model", 2).name}"
        horizon = 30
        moves = [0, 1, 4]
        inputs.Valve = {{}}
        outputs.Flow.weight = 1
        move_weights.Valve = 1
        estimator.noise.Flow = 0.01
        estimator.drift."Inputs.Load" = 0.05
    """)  # fmt: skip
    events = '{ at = 30, set = { "Setpoints.Flow" = 5 } }, { at = 200, set = { "Inputs.Load" = 0.5 } }'
    scenario = toml(tmp_path, "s", f"event = [{events}]")
    for gain in (2, -2):
        rig = LoopUnderTest(controller, scenario, plant("p", gain))
        rig.run(10)
        assert (abs(rig.errors[0]) > 0.1) == (gain < 0)
        assert said(rig, "does not follow the predictions") == (gain < 0)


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


# With these wide limits, a step to 44 kg/s runs away whenever it comes, as docs/reference/predictive.md says.
@pytest.mark.parametrize("change", ['"Inputs.FeedFlow" = 42', '"Inputs.FeedFlow" = 36'])
def test_a_step_at_the_first_sample_is_not_taken_for_a_wrong_model(tmp_path, change):
    def errors_after(at):
        rig = rig_with(tmp_path, f"event = [{{ at = {at}, set = {{ {change} }} }}]")
        rig.run(at / 60 + 20)
        assert said(rig, "does not fit") == 0
        return rig.errors

    assert errors_after(0) == pytest.approx(errors_after(60), abs=0.5)
