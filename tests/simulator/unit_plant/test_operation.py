import numpy as np
import pytest
from loops import LoopUnderTest

import fccu
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.tags.table import Role

TEMPERATURES = [f"TrueValues.{at}Temperature" for at in ("Riser", "Regenerator", "Cyclone", "Stripper")]
CONTROLLERS = ["pi", "decoupler", "mimo-pi", "qdmc", "nqdmc"]


def raised(plant_loop):
    return [
        event.message for event in plant_loop.events if event.kind in ("alarm", "trip", "refused", "warning")
    ]


def at_design(plant, within):
    reference = fccu.Plant()
    return all(abs(plant[name] - reference[name]) < within for name in TEMPERATURES)


def test_its_design_point_is_the_reference_plants():
    assert at_design(fccu.Plant("unit"), within=1.0)


@pytest.mark.parametrize("start", ["design", "turndown", "full-burn", "hot-standby"])
def test_every_starting_condition_is_at_rest_with_no_alarm(start):
    plant = fccu.Plant("unit", start=start)
    before = [plant[name] for name in TEMPERATURES]
    plant.step("20 min")
    assert [plant[name] for name in TEMPERATURES] == pytest.approx(before, abs=1.0)
    assert {plant[tag] for tag in plant.tags if tag.endswith(".State")} <= {"normal", "suppressed"}


@pytest.mark.slow
def test_it_rests_for_a_day_with_no_controller_and_no_alarm():
    trend = fccu.simulate("steady", None, plant="unit", duration="1 day").trend
    assert max(np.abs(trend[name] - trend[name][0]).max() for name in TEMPERATURES) < 1.0
    assert not any(trend[name].any() for name in trend if name.endswith(".Active"))


@pytest.mark.slow
@pytest.mark.parametrize("controller", CONTROLLERS)
def test_every_controller_follows_setpoint_steps_with_no_trip_or_alarm(controller):
    plant_loop = LoopUnderTest(controller, "setpoint-steps", "unit")
    for minutes in (99, 300, 300, 300, 300, 300):
        plant_loop.run(minutes)
        assert np.abs(plant_loop.errors).max() < 0.5
    assert raised(plant_loop) == []


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_every_controller_holds_it(controller):
    plant_loop = LoopUnderTest(controller, "steady", "unit")
    plant_loop.run(30)
    assert np.abs(plant_loop.errors).max() < 0.5
    assert raised(plant_loop) == []


@pytest.mark.parametrize(("scenario", "trips"), [("start-up", 0), ("trip-and-restart", 1)])
def test_an_operator_can_bring_it_to_design(scenario, trips):
    loaded = load_scenario(scenario)
    assert all(
        Role.OPERATOR in loaded.plant.tags[tag].writers for event in loaded.file.event for tag in event.set
    )
    plant_loop = LoopUnderTest("pi-wide", scenario)
    plant_loop.run(150)
    assert [event.kind for event in plant_loop.events if event.kind in ("trip", "refused", "warning")] == [
        "trip"
    ] * trips
    assert at_design(plant_loop, within=1.5)
    assert plant_loop["TrueValues.FeedFlow"] == pytest.approx(40.63, abs=0.2)
    assert not any(
        plant_loop[tag]
        for tag in plant_loop.simulation.tags
        if tag.endswith((".Bypass", ".Active", ".Manual"))
    )


def test_its_linear_model_includes_the_base_loops():
    system = fccu.Plant("unit").linear_system(
        ["AirFlow"], ["AirFlow", "RegeneratorPressure", "CycloneTemperature"]
    )
    air, pressure, cyclones = system.dcgain().ravel()
    assert (air, pressure) == pytest.approx((1, 0), abs=1e-6)
    assert cyclones == pytest.approx(10.84, rel=0.3)
