import numpy as np
import pytest
from loops import LoopUnderTest, edited
from support import toml

import fccu


def test_pi_meets_its_targets_on_setpoint_steps():
    result = fccu.simulate()
    riser, regenerator = result.summary["outputs"].values()
    assert riser["iae"] <= 180
    assert regenerator["iae"] <= 290
    for minute in (400, 700, 1000, 1300, 1600):
        row = 6 * minute - 1
        for name in result.summary["outputs"]:
            assert (
                abs(result.trend[f"Measurements.{name}"][row] - result.trend[f"Setpoints.{name}"][row]) < 0.1
            )
    for name, (low, high) in {"CatalystFlow": (270, 320), "AirFlow": (24, 50)}.items():
        assert low <= result.trend[f"Inputs.{name}"].min() < result.trend[f"Inputs.{name}"].max() <= high


def test_pi_also_holds_the_cyclones():
    rig = LoopUnderTest("pi", "cyclone-steps")
    rig.run(999)
    assert rig["Setpoints.CycloneTemperature"] == 993
    assert np.abs(rig.errors).max() < 0.1


def test_an_input_leaves_its_limit_as_soon_as_the_error_turns(tmp_path):
    rig = LoopUnderTest(edited(tmp_path, "pi", ("[24.0, 50.0]", "[24.0, 25.5]")))
    rig["Setpoints.RegeneratorTemperature"] = 990
    rig.run(200)
    assert rig["Inputs.AirFlow"] == 25.5
    rig["Setpoints.RegeneratorTemperature"] = rig["Measurements.RegeneratorTemperature"] - 0.5
    assert rig.sample()[1] < 0


def test_taking_over_with_an_error_makes_no_proportional_kick():
    rig = LoopUnderTest("pi")
    rig["Setpoints.RiserTemperature"] = rig["Measurements.RiserTemperature"] + 4
    assert rig.sample()[0] == pytest.approx(0.5 * 4 * 10 / 100)


def test_only_the_loop_that_lost_its_measurement_holds():
    rig = LoopUnderTest("pi")
    rig["Setpoints.RiserTemperature"], rig["Setpoints.RegeneratorTemperature"] = 779, 967
    rig["Malfunctions.RegeneratorTemperature.Failed"] = True
    rig.run(1)
    catalyst, air = rig.sample()
    assert catalyst > 0
    assert air == 0


def test_any_input_can_be_paired_with_any_output(tmp_path):
    controller = toml(tmp_path, "c", """
        law = "pi"
        period = 5
        inputs.FeedTemperature = {}
        loop = [{output = "RiserTemperature", input = "FeedTemperature", gain = 1, integral_time = 60}]
    """)  # fmt: skip
    rig = LoopUnderTest(controller, toml(tmp_path, "s", 'controlled = ["RiserTemperature"]'))
    rig["Setpoints.RiserTemperature"] = 778
    rig.run(60)
    assert abs(rig.errors[0]) < 0.05
    assert rig["Inputs.CatalystFlow"] == 294


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('law = "pi"', 'law = "pid"', "unknown law 'pid'; did you mean 'pi'"),
        ("gain = 0.5", "gian = 0.5", "loop 1: unknown key 'gian'; did you mean 'gain'"),
        ("[inputs.AirFlow]", "[inputs.Airflow]", "did you mean 'AirFlow'"),
        ("[24.0, 50.0]", "[26.0, 50.0]", "excludes the operating point, 25.378"),
        ("[24.0, 50.0]", "[24.0, 90.0]", "beyond the input's range"),
        ('input = "AirFlow"', 'input = "CatalystFlow"', "would both move CatalystFlow"),
        (
            'output = "RiserTemperature"',
            'output = "Riser"',
            "controls RiserTemperature, which needs one loop",
        ),
        ('period = "10 s"', "period = 2.5", "whole number of the plant's 1 s steps"),
    ],
)
def test_a_file_that_cannot_work_is_refused_with_the_cause(tmp_path, old, new, message):
    with pytest.raises(fccu.FccuError, match=f"mine.toml: .*{message}"):
        LoopUnderTest(edited(tmp_path, "pi", (old, new)))
