"""The machines, trips, incidents and loop tuning of `complex`, as seen through its tags."""

import pytest
from complex_runs import Run, scenario

from fccu_simulator.config.plant import load_plant, make_plant
from fccu_simulator.errors import FccuError, Refusal
from fccu_simulator.tags.table import INSTRUCTORS, Role


def test_it_has_every_tag_of_the_unit_with_the_same_unit_and_roles_and_no_less_range():
    ours = scenario().plant.tags
    for name, theirs in load_plant("unit").tags.items():
        tag = ours[name]
        assert (tag.unit, tag.kind, tag.readers) == (theirs.unit, theirs.kind, theirs.readers)
        # The control room of `complex` does not let an alarm of high priority be shelved.
        assert tag.writers == theirs.writers or name.endswith(".ShelvedFor")
        assert tag.low <= theirs.low and theirs.high <= tag.high


def test_every_alarm_has_help_and_every_bypass_an_alarm():
    plant = scenario().plant
    assert all(alarm.cause and alarm.consequence and alarm.action for alarm in plant.alarms.values())
    bypasses = {name for name in plant.tags if name.endswith(".Bypass")}
    assert bypasses <= {alarm.tag for alarm in plant.alarms.values() if not alarm.suppressed_by}


def test_the_start_up_bypasses_hide_no_cold_riser_on_feed():
    run = Run(controller=None).set({"Safety.LowFeed.Bypass": True, "Safety.LowRiserTemperature.Bypass": True})
    run.set({"Inputs.CatalystFlow": 60.0}).run(60)
    assert "RiserTemperatureLow" in run.alarms
    assert run["Safety.FirstOut"] == "LowRiserTemperature"
    assert not run.incidents


def test_a_feed_meter_that_fails_on_standby_hides_no_cold_riser():
    run = Run("hot-standby", None).set({"Malfunctions.FeedFlow.Failed": True}).run(5)
    assert not run["Safety.FeedOut"] and not run["Safety.Tripped"]
    assert run.set({"Malfunctions.FeedFlow.Failed": False}).run(5)["Safety.FeedOut"]
    run.set({"Malfunctions.FeedFlow.Failed": True, "Loops.FeedFlow.Manual": True})
    run.set({"Loops.FeedFlow.Output": 40.0}).run(60)
    assert "RiserTemperatureLow" in run.alarms
    assert run["Safety.FirstOut"] == "LowRiserTemperature"
    assert not run.incidents


def test_an_alarm_calls_its_measurement_by_the_name_on_the_displays():
    for alarm in scenario().plant.alarms.values():
        group, _, name = alarm.tag.partition(".")
        if group == "Measurements":
            assert alarm.message.replace(" ", "").lower().startswith(name.lower())


def test_a_trip_limit_can_be_read_and_not_written():
    run = Run(controller=None)
    assert run["Safety.LowRiserTemperature.Limit"] == 730
    with pytest.raises(Refusal, match="read-only"):
        run["Safety.LowRiserTemperature.Limit"] = 600.0


def test_a_tripped_machine_stays_stopped_and_starts_only_once_it_is_mended():
    run = Run(controller=None).set({"Malfunctions.MiddlePumpTrip": 1.0}).run(5)
    assert (run["Machines.MiddlePump.State"], run["Machines.MiddlePump.TripCause"]) == ("tripped", "Fault")
    assert run.set({"Machines.MiddlePump.Start": True}).run(61)["Machines.MiddlePump.State"] == "tripped"
    assert run.set({"Malfunctions.MiddlePumpTrip": 0.0}).run(70)["MiddlePumparound"] < 0.01
    run.set({"Machines.MiddlePump.Start": True}).run(50)
    assert (run["Machines.MiddlePump.State"], run["Machines.MiddlePump.Remaining"]) == ("starting", 10)
    assert not run["Machines.MiddlePump.Start"] and not run["Machines.MiddlePump.Running"]
    assert run.trend("MiddlePumparound", 90).max() == pytest.approx(105, abs=2)


def test_a_pointless_request_is_refused_and_an_opposite_one_cancels():
    run = Run(controller=None)
    with pytest.raises(Refusal, match="already running"):
        run["Machines.COBoiler.Start"] = True
    run.set({"Machines.COBoiler.Stop": True}).run(10).set({"Machines.COBoiler.Start": True}).run(30)
    assert run["Machines.COBoiler.State"] == "running"
    assert run.set({"Machines.COBoiler.Stop": True}).run(21)["Machines.COBoiler.Stopped"]
    assert "COBoilerTripped" not in run.alarms


def test_the_air_heater_trips_without_air():
    run = Run("cold", None).set({"Machines.AirHeater.Start": True}).run(125)
    assert run["Machines.AirHeater.TripCause"] == "LowAir"


def test_an_incident_latches_and_is_logged_under_a_tag_that_only_instructors_read():
    run = Run("hot-standby", None).set({"Inputs.TorchOil": 1.0, "Inputs.AirFlow": 7.0}).run(400)
    assert "TorchOilPooled" in run.incidents
    run.set({"Inputs.TorchOil": 0.0, "Inputs.AirFlow": 14.0}).run(400)
    assert run["Diagnostics.PooledTorchOil"] < 5 and run["Incidents.TorchOilPooled"] and run["Incidents.Any"]
    tags = run.simulation.tags
    assert [event.source for event in run.events if "pooled" in event.message] == ["Incidents.TorchOilPooled"]
    assert all(
        (tag.readers, tag.writers) == (INSTRUCTORS, frozenset()) for tag in tags.group("Incidents").values()
    )


def test_a_change_of_gain_makes_no_bump_and_then_acts():
    def outputs(gain):
        run = Run(controller=None).set({"Setpoints.DrumLevel": 40.0}).run(5)
        run["Loops.DrumLevel.Gain"] = gain
        first = run.run(1)["Loops.DrumLevel.Output"]
        return first, run.set({"Setpoints.DrumLevel": 38.0}).run(1)["Loops.DrumLevel.Output"] - first

    (kept, small), (changed, large) = outputs(-2.0), outputs(-6.0)
    assert changed == pytest.approx(kept, abs=1.0)  # a bump would be 40 %
    assert large == pytest.approx(3 * small, rel=0.1)
    assert Role.OPERATOR not in scenario().plant.tags["Loops.DrumLevel.Gain"].writers
    with pytest.raises(Refusal, match="outside its range"):
        Run(controller=None)["Loops.DrumLevel.Gain"] = 2.0


@pytest.mark.parametrize(
    ("key", "what"), [("stopped", "machine"), ("keep", "state"), ("controlled", "setpoint")]
)
def test_a_starting_condition_with_an_unknown_name_is_refused(key, what):
    with pytest.raises(FccuError, match=f"{key}.*{what}.*Blower"):
        make_plant("mine", {"model": "complex", "start": {key: ["Blower"]}})
