"""The starting conditions, the bundled scenarios and the bundled controllers."""

import pytest
from complex_runs import Run, scenario

from fccu.acceptance.expectations import CheckedSimulation
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.tags.table import Role

PROCEDURES = ["start-up", "cold-start", "trip-and-restart", "shutdown"]
ACCIDENTS = ["superior", "superior-prevented", "torrance", "torrance-prevented"]


@pytest.mark.parametrize("seconds", [120, pytest.param(7200, marks=pytest.mark.slow)])
@pytest.mark.parametrize("start", ["design", "partial-burn", "turndown", "hot-standby", "cold"])
def test_each_starting_condition_rests_with_no_alarm_but_for_its_bypasses(start, seconds):
    """benchmarks/complex_plant.py does the same for a whole day."""
    run = Run(start)
    names = [f"{at}Temperature" for at in ("Riser", "Regenerator", "Bottoms", "Top")]
    before = [run[name] for name in names]
    bypasses = [name for name in run.simulation.tags if name.endswith(".Bypass") and run[name]]
    run.run(seconds)
    assert [run[name] for name in names] == pytest.approx(before, abs=1.5)
    assert run.alarms == {f"{name.split('.')[1]}Bypassed" for name in bypasses}


def test_full_burn_is_design_and_partial_burn_controls_the_co():
    assert scenario("full-burn").plant.state == pytest.approx(scenario().plant.state)
    assert (scenario().controller, scenario().controlled) == (
        "complex-pi",
        ("RiserTemperature", "FlueGasOxygen"),
    )
    assert scenario("partial-burn").controlled == ("RiserTemperature", "FlueGasCO")


def test_standby_holds_the_reactor_above_both_neighbours():
    run = Run("hot-standby", None)
    assert 10 <= run["ReactorOverRegenerator"] <= 20
    assert 10 <= run["ReactorOverDrum"] <= 20


@pytest.mark.slow
@pytest.mark.parametrize("name", ["steps", *PROCEDURES, *ACCIDENTS])
def test_each_scenario_meets_its_expectations(name):
    loaded = load_scenario(f"complex-{name}")
    simulation = CheckedSimulation(loaded)
    run = Run(simulation=simulation).run(int(loaded.duration))
    assert [finding for finding in simulation.findings() if not finding.passed] == []
    assert [event.message for event in run.events if event.kind == "refused"] == []
    assert run.incidents == {"superior": {"AirInColumn"}, "torrance": {"OilInFlueGas"}}.get(name, set())
    if name in PROCEDURES:
        for event in loaded.file.event:
            assert all(Role.OPERATOR in simulation.tags[tag].writers for tag in event.set)
            assert not event.when or Role.OPERATOR in simulation.tags[event.when.tag].readers


@pytest.mark.slow
@pytest.mark.parametrize(("start", "gas", "within"), [("design", "Oxygen", 0.3), ("partial-burn", "CO", 1.0)])
@pytest.mark.parametrize("law", ["pi", "qdmc", "nqdmc"])
def test_each_controller_takes_a_feed_cut_and_a_heavier_feed(law, start, gas, within):
    run = Run(start, f"complex-{law}").run(200)
    run.set({"Inputs.FeedFlow": 0.8 * 40.63}).run(900)
    run.set({"Disturbances.ConradsonCarbon": run["Disturbances.ConradsonCarbon"] + 1}).run(2100)
    assert not run["Safety.Tripped"]
    # The linear model expects a drift after so large a move, and leaves about 1 K while it waits for it.
    assert run["RiserTemperature"] == pytest.approx(795, abs=2 if law == "qdmc" else 1)
    assert run[f"FlueGas{gas}"] == pytest.approx(run[f"Setpoints.FlueGas{gas}"], abs=within)
    assert [event.message for event in run.events if event.kind == "warning"] == []
