import pytest

from fccu_simulator.errors import Refusal

# For each loop: the tag of its setpoint, a small step in it, and the seconds that it may take.
LOOPS = {
    "ReactorPressure": ("Setpoints.ReactorPressure", 3, 400),
    "RegeneratorPressure": ("Setpoints.RegeneratorPressure", 3, 200),
    "StripperLevel": ("Setpoints.StripperLevel", 5, 400),
    "AirFlow": ("Inputs.AirFlow", 1, 40),
    "FeedFlow": ("Inputs.FeedFlow", 1.5, 40),
    "FeedTemperature": ("Inputs.FeedTemperature", 10, 200),
    "StrippingSteam": ("Inputs.StrippingSteam", 0.2, 40),
    "RiserSteam": ("Inputs.RiserSteam", 1, 40),
    "TorchOil": ("Inputs.TorchOil", 0.1, 40),
}


@pytest.mark.parametrize("loop", LOOPS)
def test_a_loop_brings_its_reading_to_the_setpoint_so_a_bias_moves_the_truth(plant, loop):
    setpoint, step, seconds = LOOPS[loop]
    plant[setpoint] += step / 2
    plant[f"Malfunctions.{loop}.Bias"] = -step / 2
    plant.step(seconds)
    assert plant[f"TrueValues.{loop}"] == pytest.approx(plant[setpoint] + step / 2, abs=step / 8)


def test_a_loop_on_a_frozen_reading_drives_the_truth_away(plant):
    plant["Malfunctions.StripperLevel.Frozen"] = True
    plant["Setpoints.StripperLevel"] = 42
    plant.step(200)
    assert plant["Measurements.StripperLevel"] == pytest.approx(40, abs=0.5)
    assert plant["TrueValues.StripperLevel"] > 55


def test_a_loop_holds_its_output_while_its_transmitter_has_failed_and_then_resumes(plant):
    plant["Malfunctions.FeedFlow.Failed"] = True
    plant.step(1)
    held = plant["Loops.FeedFlow.Output"]
    plant["Inputs.FeedFlow"] = 38
    plant.step(30)
    assert plant["Loops.FeedFlow.Output"] == held
    plant["Malfunctions.FeedFlow.Failed"] = False
    plant.step(30)
    assert plant["TrueValues.FeedFlow"] == pytest.approx(38, abs=0.1)


def test_an_output_is_written_only_in_manual_and_neither_change_of_mode_bumps_it(plant):
    output = "Loops.StripperLevel.Output"
    with pytest.raises(Refusal, match="is in automatic"):
        plant[output] = 50
    plant.step(10)
    before = plant[output]
    plant["Loops.StripperLevel.Manual"] = True
    plant.step(5)
    assert plant[output] == before
    plant[output] = 50
    plant.step(60)
    assert plant["TrueValues.SpentValve"] == pytest.approx(50)
    assert plant["TrueValues.StripperLevel"] > 45  # the proportional term alone would jump by 20 %
    plant["Loops.StripperLevel.Manual"] = False
    plant.step(1)
    assert plant[output] == pytest.approx(50, abs=2)
    plant.step(500)
    assert plant["TrueValues.StripperLevel"] == pytest.approx(40, abs=0.5)


def test_a_loop_does_not_wind_up_against_its_limit(plant):
    plant["Malfunctions.StrippingSteamLoss"] = 1
    plant.step(300)
    assert plant["Loops.StrippingSteam.Output"] == 100
    plant["Malfunctions.StrippingSteamLoss"] = 0
    plant.step(40)
    assert plant["TrueValues.StrippingSteam"] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("valve", "opening"), [("RegeneratedValve", "CatalystValve"), ("SpentValve", "SpentValve")]
)
def test_a_low_differential_reading_holds_a_slide_valve_back_until_it_recovers(plant, valve, opening):
    plant["Safety.LowRiserTemperature.Bypass"] = True
    plant[f"Malfunctions.{valve}Differential.Bias"] = -31
    plant.step(20)
    allowed = 100 * (plant[f"TrueValues.{valve}Differential"] - 31 - 10) / 15
    assert plant[f"Safety.{valve}Override"]
    assert plant[f"TrueValues.{opening}"] == pytest.approx(allowed, abs=4)
    assert plant[f"TrueValues.{opening}"] < 55
    plant[f"Malfunctions.{valve}Differential.Bias"] = 0
    plant.step(60)
    assert not plant[f"Safety.{valve}Override"]
    assert plant[f"TrueValues.{opening}"] > 58


def test_a_trip_shuts_the_feed_and_the_torch_oil_even_in_manual(plant):
    for loop in ("FeedFlow", "TorchOil"):
        plant[f"Loops.{loop}.Manual"] = True
        plant[f"Loops.{loop}.Output"] = 60
    plant.step(10)
    plant["Safety.Trip"] = True
    plant.step(30)
    assert plant["TrueValues.FeedFlow"] + plant["TrueValues.TorchOil"] < 0.001
    with pytest.raises(Refusal, match="held by the safety system"):
        plant["Loops.FeedFlow.Output"] = 60
