"""Running badly must not pay, a trip must come in time, and the model must say where it no longer holds."""

import pytest
from complex_runs import Run

slow = pytest.mark.slow


def by_hand(loop, output):
    return {f"Loops.{loop}.Manual": True, f"Loops.{loop}.Output": output}


def margin_gained(start, writes, seconds):
    run = Run(start)
    before = run["Margin"]
    return run.set(writes).run(seconds).trend("Margin", 30).mean() - before


@pytest.mark.parametrize(
    "start",
    ["design", *(pytest.param(name, marks=slow) for name in ("turndown", "partial-burn"))],
)
def test_a_boiler_that_is_out_costs_more_in_steam_than_it_saves_in_fuel(start):
    assert margin_gained(start, {"Malfunctions.BoilerFlameOut": 1.0}, 30) < -30


@slow
@pytest.mark.parametrize(
    "writes",
    [by_hand("TopTemperature", 0.0), {"Malfunctions.SlurryPumpTrip": 1.0}, {"Inputs.FeedFlow": 60.0}],
    ids=["no reflux", "hot bottoms", "flooded"],
)
def test_products_that_boil_too_high_lose_money(writes):
    assert margin_gained("design", writes, 540) < -1000


@slow
def test_a_heavier_naphtha_within_its_specification_earns_more():
    assert margin_gained("design", {"Setpoints.TopTemperature": 410.0}, 540) > 100


def test_the_stripper_trips_the_unit_before_it_overflows():
    run = Run().set({"Malfunctions.SpentValveFailsShut": 1.0}).run(150)
    assert run["Safety.FirstOut"] == "HighStripperLevel"
    assert not run.incidents and run["Simulation.ModelValid"]


@slow
@pytest.mark.parametrize(
    ("writes", "seconds", "tag", "low", "high"),
    [
        ({"Malfunctions.RegeneratedValveFailsOpen": 1.0, "Safety.Trip": True}, 200, "StripperLevel", 0, 100),
        (by_hand("BottomsLevel", 0.0), 3900, "BottomsLevel", 0, 100),
        (
            by_hand("ReactorPressure", 100.0) | by_hand("FuelGas", 0.0) | {"Safety.Trip": True},
            900,
            "DrumPressure",
            95,
            450,
        ),
    ],
)
def test_the_model_is_not_valid_with_a_vessel_overfilled_or_under_vacuum(writes, seconds, tag, low, high):
    run, seen = Run().set(writes), set()
    for _ in range(seconds // 10):
        seen.add((low <= run.run(10)[tag] <= high, run["Simulation.ModelValid"]))
    assert seen == {(True, True), (False, False)}
