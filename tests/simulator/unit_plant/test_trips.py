import pytest
from loops import LoopUnderTest

from fccu_simulator.errors import Refusal


@pytest.fixture
def rig():
    return LoopUnderTest("pi-wide", plant="unit")


@pytest.mark.parametrize(
    ("measurement", "bias", "first_out"),
    [
        ("AirFlow", -21, "LowAir"),
        ("FeedFlow", -39, "LowFeed"),
        ("RiserTemperature", -60, "LowRiserTemperature"),
        ("RiserTemperature", 90, "HighRiserTemperature"),
        ("CycloneTemperature", 110, "HighCycloneTemperature"),
        ("RegeneratedValveDifferential", -60, "LowRegeneratedValveDifferential"),
        ("SpentValveDifferential", -60, "LowSpentValveDifferential"),
    ],
)
def test_each_cause_trips_on_its_reading_latches_and_makes_the_unit_safe(rig, measurement, bias, first_out):
    rig["Loops.AirFlow.Manual"] = rig["Loops.FeedFlow.Manual"] = True  # or they would chase the reading
    rig[f"Malfunctions.{measurement}.Bias"] = bias
    rig.run(0.2)
    rig[f"Malfunctions.{measurement}.Bias"] = 0
    rig.run(1)
    assert (rig["Safety.Tripped"], rig["Safety.FirstOut"]) == (True, first_out)
    assert max(rig[f"TrueValues.{name}"] for name in ("FeedFlow", "CatalystValve", "SpentValve")) < 0.01
    assert rig["TrueValues.RiserSteam"] == pytest.approx(3, abs=0.01)


def test_a_spike_shorter_than_the_delay_and_a_failed_transmitter_do_not_trip(rig):
    rig["Malfunctions.CycloneTemperature.Bias"] = 200
    rig.run(2 / 60)
    rig["Malfunctions.CycloneTemperature.Bias"] = 0
    rig["Malfunctions.AirFlow.Failed"] = True
    rig.run(1)
    assert not rig["Safety.Tripped"]
    assert rig["Alarms.TransmitterFailed.State"] == "unacknowledged"


def test_a_trip_holds_its_outputs_and_resets_only_when_its_causes_are_clear_or_bypassed(rig):
    rig["Safety.Trip"] = True
    rig.run(1)
    for tag, value in {
        "Inputs.FeedFlow": 5,
        "Inputs.CatalystValve": 5,
        "Control.AirFlow.Manual": False,
    }.items():
        with pytest.raises(Refusal, match="held by the trip"):
            rig[tag] = value
    rig["Safety.LowFeed.Bypass"] = True
    with pytest.raises(Refusal, match="while LowRiserTemperature stands"):
        rig["Safety.Reset"] = True
    rig["Safety.LowRiserTemperature.Bypass"] = rig["Safety.Reset"] = True
    rig.run(1)
    assert (rig["Safety.Tripped"], rig["Safety.FirstOut"], rig["Safety.Reset"]) == (False, "", False)
    assert rig["TrueValues.FeedFlow"] + rig["TrueValues.CatalystFlow"] < 0.01  # a reset starts nothing
    rig["Safety.LowFeed.Bypass"] = False
    assert rig["Safety.FirstOut"] == "LowFeed"
    logged = [
        (event.source, event.message)
        for event in rig.events
        if event.kind == "safety" and event.who == "test"
    ]
    assert logged[0] == ("Safety.LowFeed.Bypass", "bypassed")
    assert logged[-1] == ("Safety.LowFeed.Bypass", "bypass removed")


def test_torch_oil_is_cut_and_refused_in_a_cold_bed(rig):
    rig["Inputs.TorchOil"] = 0.1
    rig.run(0.5)
    assert rig["TrueValues.TorchOil"] > 0.05
    rig["Control.AirFlow.Manual"] = True
    rig["Malfunctions.RegeneratorTemperature.Bias"] = -200
    rig.run(0.5)
    assert rig["TrueValues.TorchOil"] < 0.001
    with pytest.raises(Refusal, match="torch oil needs a bed above 780 K"):
        rig["Inputs.TorchOil"] = 0.1
