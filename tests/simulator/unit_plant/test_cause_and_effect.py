import pytest
from loops import LoopUnderTest

import fccu

YIELDS = ("GasolineYield", "GasYield", "CycleOilYield", "CokeYield")


def true(plant, name):
    return plant[f"TrueValues.{name}"]


def with_air(flow):
    """The air by hand, while a controller holds the riser's temperature with the catalyst."""
    plant_loop = LoopUnderTest("pi-wide", plant="unit")
    plant_loop["Control.AirFlow.Manual"] = True
    plant_loop["Inputs.AirFlow"] = flow
    return plant_loop


def test_excess_air_in_partial_burn_makes_the_cyclones_run_away_from_the_bed():
    plant_loop = with_air(30)
    afterburn = []
    while not plant_loop["Safety.Tripped"] and len(afterburn) < 90:
        afterburn.append(true(plant_loop, "CycloneTemperature") - true(plant_loop, "RegeneratorTemperature"))
        plant_loop.run(1)
    assert max(afterburn) > 2 * afterburn[0]
    assert plant_loop["Safety.FirstOut"] == "HighCycloneTemperature"


def test_too_little_air_makes_coke_climb_and_air_in_time_recovers_it():
    plant_loop = with_air(23)
    design = true(plant_loop, "CokeOnRegeneratedCatalyst")
    plant_loop.run(20)
    assert true(plant_loop, "CokeOnRegeneratedCatalyst") > design + 0.1
    plant_loop["Inputs.AirFlow"] = 29
    plant_loop.run(20)
    assert true(plant_loop, "CokeOnRegeneratedCatalyst") < design
    assert not plant_loop["Safety.Tripped"]


def test_a_blower_trip_trips_the_unit_on_low_air_and_the_bed_cools(plant):
    plant["Malfunctions.AirBlowerTrip"] = 1
    plant.step(30)
    assert plant["Safety.FirstOut"] == "LowAir"
    bed = true(plant, "RegeneratorTemperature")
    plant.step("15 min")
    assert true(plant, "RegeneratorTemperature") < bed - 4


def test_with_the_spent_valve_shut_the_stripper_fills_from_the_regenerator(plant):
    plant["Malfunctions.SpentValveFailsShut"] = 1
    plant.step(60)
    assert true(plant, "StripperLevel") > 70
    assert true(plant, "RegeneratorInventory") < 163


def test_a_compressor_trip_raises_the_pressure_to_the_flare_and_takes_the_valves_differential(plant):
    plant["Malfunctions.CompressorTrip"] = 1
    plant.step(180)
    assert true(plant, "ReactorPressure") > 265
    assert true(plant, "RegeneratedValveDifferential") < 30
    assert true(plant, "FlareFlow") > 3


def test_heavy_feed_makes_more_coke_at_constant_circulation(plant):
    coke, circulation = true(plant, "CokeMake"), true(plant, "CatalystFlow")
    plant["Malfunctions.HeavyFeed"] = 1
    plant.step(300)
    assert true(plant, "CatalystFlow") == pytest.approx(circulation, rel=0.005)
    assert true(plant, "CokeMake") > 1.1 * coke


@pytest.mark.parametrize(
    ("malfunction", "part", "seconds", "effects"),
    [
        ("AirBlowerTrip", 0.4, 5, {"AirFlow": -3}),
        ("AirBlowerCapacityLoss", 0.7, 10, {"AirFlow": -1}),
        ("FeedPumpTrip", 0.5, 20, {"FeedFlow": -5}),
        ("CompressorTrip", 0.6, 60, {"ReactorPressure": 2, "WetGasFlow": -0.5}),
        ("HeavyFeed", 0.5, 5, {"CokeMake": 0.1, "Conversion": -1}),
        ("WaterInFeed", 0.5, 20, {"RiserTemperature": -2, "ReactorPressure": 0.3}),
        ("StrippingSteamLoss", 0.8, 60, {"StrippingSteam": -0.1, "CokeMake": 0.05}),
        ("CatalystPoisoning", 0.5, 5, {"Conversion": -3, "CokeMake": 0.01}),
        ("RegeneratedValveFailsOpen", 0.5, 10, {"CatalystValve": 15, "RiserTemperature": 10}),
        ("RegeneratedValveFailsShut", 0.2, 6, {"CatalystValve": -10, "RiserTemperature": -10}),
        ("SpentValveFailsOpen", 0.5, 30, {"SpentValve": 3, "StripperLevel": -2}),
        ("SpentValveFailsShut", 0.5, 30, {"SpentValve": -10, "StripperLevel": 3}),
    ],
)
def test_a_malfunction_has_its_effect_at_part_severity_and_more_at_full(
    plant, malfunction, part, seconds, effects
):
    found = []
    for severity in (0, part, 1):
        plant.reset()
        plant[f"Malfunctions.{malfunction}"] = severity
        plant.step(seconds)
        found.append({name: true(plant, name) for name in effects})
    for name, least in effects.items():
        none, some, full = (each[name] / least for each in found)
        assert none + 1 < some < full, name


@pytest.fixture(params=["RegeneratedValve", "SpentValve"])
def valve(request, plant):
    """A slide valve's name, the tag that commands it in %, and its true opening."""
    plant["Loops.StripperLevel.Manual"] = True
    plant["Loops.StripperLevel.Output"] = 60
    plant.step(10)
    if request.param == "SpentValve":
        return request.param, "Loops.StripperLevel.Output", "TrueValues.SpentValve"
    return request.param, "Inputs.CatalystValve", "TrueValues.CatalystValve"


@pytest.mark.parametrize("severity", [0, 0.5, 1])
def test_a_slide_valve_strokes_in_15_s_and_more_slowly_as_it_sticks(plant, valve, severity):
    name, command, opening = valve
    plant[f"Malfunctions.{name}Stuck"] = severity
    plant[command] = 100
    plant.step(3)
    assert plant[opening] == pytest.approx(60 + (1 - severity) * 3 * 100 / 15, abs=0.1)


@pytest.mark.parametrize(("severity", "band"), [(0.5, 5), (1, 10)])
def test_a_sticky_valve_stays_put_and_then_jumps(plant, valve, severity, band):
    name, command, opening = valve
    plant[f"Malfunctions.{name}Sticky"] = severity
    for asked, reached in ((59 + band, 60), (61 + band, 61 + band)):
        plant[command] = asked
        plant.step(12)
        assert plant[opening] == pytest.approx(reached, abs=0.1)


def test_coke_make_follows_the_feed_and_stops_with_it_though_the_catalyst_circulates(plant):
    for cause in ("LowFeed", "HighRiserTemperature"):
        plant[f"Safety.{cause}.Bypass"] = True
    plant["Inputs.RiserSteam"] = 5
    plant["Inputs.CatalystFlow"] = 100
    plant["Safety.LowRiserTemperature.Bypass"] = True
    made = []
    for feed in (10, 3, 0):
        plant["Inputs.FeedFlow"] = feed
        plant.step(40)
        made.append(true(plant, "CokeMake"))
    assert made[0] > made[1] > 0.1 and made[2] < 1e-6
    assert true(plant, "CatalystFlow") > 50


@pytest.mark.parametrize(
    "malfunction", ["HeavyFeed", "WaterInFeed", "CatalystPoisoning", "StrippingSteamLoss"]
)
def test_the_yields_add_up_to_the_feed(plant, malfunction):
    plant[f"Malfunctions.{malfunction}"] = 1
    plant.step(20)
    assert min(true(plant, name) for name in YIELDS) > 0
    assert sum(true(plant, name) for name in YIELDS) == pytest.approx(100)


def test_promoter_and_air_take_a_light_feed_from_partial_to_full_burn(plant):
    assert true(plant, "FlueGasCO") > 5 and true(plant, "FlueGasOxygen") < 0.5
    plant["Disturbances.CokeFactor"] = 0.85
    for name, value in {"Promoter": 100, "AirFlow": 28, "CatalystFlow": 250}.items():
        plant[f"Inputs.{name}"] = value
    plant.step("50 min")
    assert true(plant, "FlueGasCO") < 0.1 and true(plant, "FlueGasOxygen") > 2
    assert true(plant, "CokeOnRegeneratedCatalyst") < 0.05
    assert not plant["Safety.Tripped"]


def test_wet_feed_with_no_catalyst_stays_liquid_and_leaves_no_colder_than_it_came(plant):
    plant["Safety.LowRiserTemperature.Bypass"] = True
    plant["Malfunctions.WaterInFeed"] = plant["Malfunctions.RegeneratedValveFailsShut"] = 1
    plant.step(60)
    assert 0 <= true(plant, "RiserTemperature") - true(plant, "FeedTemperature") < 5


def test_a_bed_that_loses_its_air_makes_no_more_carbon_oxides_than_air_can_hold():
    plant = fccu.Plant("unit", start="hot-standby")
    plant["Malfunctions.AirBlowerTrip"] = 1
    for _ in range(60):
        plant.step(1)
        assert 0 < true(plant, "FlueGasCO") + true(plant, "FlueGasCO2") < 21.4
