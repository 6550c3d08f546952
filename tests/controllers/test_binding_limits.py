"""A predictive law says when a limit holds a setpoint off, and is silent otherwise."""

import numpy as np
import pytest
from loops import LoopUnderTest, edited, warnings_of
from support import toml

from fccu_controllers.laws.predictive.binding_limits import SAMPLES_TO_BEGIN

LAWS = ["qdmc", "nqdmc"]
NOISE = "\n".join(f"instruments.{at}Temperature.noise = 0.2" for at in ("Riser", "Regenerator", "Cyclone"))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("noise", ["", NOISE], ids=["quiet", "noisy"])
def test_a_soft_limit_is_named_once_each_time_it_begins_to_bind(tmp_path, law, noise):
    rig = LoopUnderTest(edited(tmp_path, law, ("high = 1010.0", "high = 991.0")), toml(tmp_path, "s", noise))
    for times, setpoint in ((1, 975), (1, 965), (2, 975)):
        rig["Setpoints.RegeneratorTemperature"] = setpoint
        rig.run(70)
        messages = [message for message in warnings_of(rig) if "soft limit" in message]
        assert len(messages) == times
    assert messages[0].startswith("the soft limit on CycloneTemperature (at most 991) holds ")
    assert "RegeneratorTemperature off" in messages[0]


@pytest.mark.parametrize("law", LAWS)
def test_an_input_limit_is_named_once(tmp_path, law):
    rig = LoopUnderTest(edited(tmp_path, law, ("[270.0, 320.0]", "[270.0, 298.0]")))
    rig["Setpoints.RiserTemperature"] = 785
    rig.run(90)
    (message,) = warnings_of(rig)
    assert message.startswith("the limit on CatalystFlow (at most 298) holds RiserTemperature")


def test_the_offset_on_the_two_stage_plant_is_explained_by_the_limit_on_coke(tmp_path):
    def run(*changes):
        rig = LoopUnderTest(edited(tmp_path, "nqdmc", *changes), toml(tmp_path, "s", 'plant = "two-stage"'))
        rig.run(10)
        rig["Setpoints.RiserTemperature"] = 781
        rig.run(200)
        return np.abs(rig.errors).max(), warnings_of(rig)

    offset, (message,) = run()
    assert offset > 0.2
    assert message.startswith("the soft limit on CokeOnRegeneratedCatalyst (at most 0.9) holds")
    assert run(("high = 0.9,", "high = 5.0,")) == (pytest.approx(0, abs=0.05), [])


@pytest.mark.parametrize("law", LAWS)
def test_a_limit_that_only_slows_the_approach_is_not_reported(tmp_path, law):
    rig = LoopUnderTest(edited(tmp_path, law, ("[24.0, 50.0]", "[24.0, 26.2]")), toml(tmp_path, "s", NOISE))
    rig["Setpoints.RegeneratorTemperature"] = 972
    on_limit = 0
    for _ in range(90):
        rig.sample()
        on_limit += rig["Inputs.AirFlow"] > 26.199
    assert on_limit > SAMPLES_TO_BEGIN
    assert np.abs(rig.errors).max() < 0.5
    assert warnings_of(rig) == []


@pytest.mark.parametrize("law", LAWS)
def test_an_input_in_manual_on_its_limit_is_not_blamed(law):
    rig = LoopUnderTest(law)
    rig.run(2)
    rig["Control.CatalystFlow.Manual"], rig["Inputs.CatalystFlow"] = True, 270
    rig.run(30)
    assert abs(rig.errors[0]) > 1
    assert not [message for message in warnings_of(rig) if "limit on CatalystFlow" in message]
