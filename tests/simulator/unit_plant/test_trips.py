import pytest
from loops import LoopUnderTest

from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import Refusal


@pytest.fixture
def plant_loop():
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
def test_each_cause_trips_on_its_reading_latches_and_makes_the_unit_safe(
    plant_loop, measurement, bias, first_out
):
    plant_loop["Loops.AirFlow.Manual"] = plant_loop["Loops.FeedFlow.Manual"] = (
        True  # or they would chase the reading
    )
    plant_loop[f"Malfunctions.{measurement}.Bias"] = bias
    plant_loop.run(0.2)
    plant_loop[f"Malfunctions.{measurement}.Bias"] = 0
    plant_loop.run(1)
    assert (plant_loop["Safety.Tripped"], plant_loop["Safety.FirstOut"]) == (True, first_out)
    assert (
        max(plant_loop[f"TrueValues.{name}"] for name in ("FeedFlow", "CatalystValve", "SpentValve")) < 0.01
    )
    assert plant_loop["TrueValues.RiserSteam"] == pytest.approx(3, abs=0.01)


def hold_reading(simulation, measurement, reading, seconds):
    """Bias a transmitter anew at each step, so that it shows `reading` while the plant reacts."""
    for _ in range(seconds):
        bias = reading - simulation.read(f"TrueValues.{measurement}")
        simulation.write(f"Malfunctions.{measurement}.Bias", bias, "test")
        simulation.advance(1)


@pytest.fixture
def unit():
    simulation = Simulation(load_scenario(None, "unit"))
    for loop in ("AirFlow", "FeedFlow"):  # in automatic they would chase the biased reading
        simulation.write(f"Loops.{loop}.Manual", True, "test")
    return simulation


@pytest.mark.parametrize(
    ("cause", "measurement", "limit", "margin"),
    [
        ("LowAir", "AirFlow", 6, -0.4),
        ("LowFeed", "FeedFlow", 15, -0.9),
        ("LowRiserTemperature", "RiserTemperature", 730, -2),
        ("HighRiserTemperature", "RiserTemperature", 830, 2),
        ("HighCycloneTemperature", "CycloneTemperature", 1090, 2),
        ("LowRegeneratedValveDifferential", "RegeneratedValveDifferential", 7, -0.9),
        ("LowSpentValveDifferential", "SpentValveDifferential", 7, -0.9),
    ],
)
def test_each_cause_trips_at_its_documented_limit_after_three_seconds(
    unit, cause, measurement, limit, margin
):
    if cause == "LowRegeneratedValveDifferential":  # the valve closes near this limit, and the riser cools
        unit.write("Safety.LowRiserTemperature.Bypass", True, "test")
    hold_reading(unit, measurement, limit - margin, 8)
    hold_reading(unit, measurement, limit + margin, 3)
    assert not unit.read("Safety.Tripped")
    hold_reading(unit, measurement, limit + margin, 1)
    assert unit.read("Safety.FirstOut") == cause


def test_torch_oil_is_forbidden_below_780_k_and_permitted_again_above_782_k(unit):
    permitted = []
    for reading in (781, 779, 781, 783):
        hold_reading(unit, "RegeneratorTemperature", reading, 1)
        permitted.append(unit.read("Safety.TorchOilPermitted"))
    assert permitted == [True, False, False, True]


def test_a_spike_shorter_than_the_delay_and_a_failed_transmitter_do_not_trip(plant_loop):
    plant_loop["Malfunctions.CycloneTemperature.Bias"] = 200
    plant_loop.run(2 / 60)
    plant_loop["Malfunctions.CycloneTemperature.Bias"] = 0
    plant_loop["Malfunctions.AirFlow.Failed"] = True
    plant_loop.run(1)
    assert not plant_loop["Safety.Tripped"]
    assert plant_loop["Alarms.TransmitterFailed.State"] == "unacknowledged"


def test_a_trip_holds_its_outputs_and_resets_only_when_its_causes_are_clear_or_bypassed(plant_loop):
    plant_loop["Safety.Trip"] = True
    plant_loop.run(1)
    for tag, value in {
        "Inputs.FeedFlow": 5,
        "Inputs.CatalystValve": 5,
        "Control.AirFlow.Manual": False,
    }.items():
        with pytest.raises(Refusal, match="held by the trip"):
            plant_loop[tag] = value
    plant_loop["Safety.LowFeed.Bypass"] = True
    with pytest.raises(Refusal, match="while LowRiserTemperature stands"):
        plant_loop["Safety.Reset"] = True
    plant_loop["Safety.LowRiserTemperature.Bypass"] = plant_loop["Safety.Reset"] = True
    plant_loop.run(1)
    assert (plant_loop["Safety.Tripped"], plant_loop["Safety.FirstOut"], plant_loop["Safety.Reset"]) == (
        False,
        "",
        False,
    )
    assert (
        plant_loop["TrueValues.FeedFlow"] + plant_loop["TrueValues.CatalystFlow"] < 0.01
    )  # a reset starts nothing
    plant_loop["Safety.LowFeed.Bypass"] = False
    assert plant_loop["Safety.FirstOut"] == "LowFeed"
    logged = [
        (event.source, event.message)
        for event in plant_loop.events
        if event.kind == "safety" and event.who == "test"
    ]
    assert logged[0] == ("Safety.LowFeed.Bypass", "bypassed")
    assert logged[-1] == ("Safety.LowFeed.Bypass", "bypass removed")


def test_torch_oil_is_cut_and_refused_in_a_cold_bed(plant_loop):
    plant_loop["Inputs.TorchOil"] = 0.1
    plant_loop.run(0.5)
    assert plant_loop["TrueValues.TorchOil"] > 0.05
    plant_loop["Control.AirFlow.Manual"] = True
    plant_loop["Malfunctions.RegeneratorTemperature.Bias"] = -200
    plant_loop.run(0.5)
    assert plant_loop["TrueValues.TorchOil"] < 0.001
    with pytest.raises(Refusal, match="torch oil needs a bed above 780 K"):
        plant_loop["Inputs.TorchOil"] = 0.1
