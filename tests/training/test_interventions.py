"""What goes on record from a recording, besides its score."""

import json

import pytest

from fccu.training.attempt import Attempt
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError
from fccu_simulator.persistence.recording import record

INSTRUCTOR, TRAINEE = "instructor at 127.0.0.1:1", "trainee at 127.0.0.1:2"


def finished(simulation):
    simulation.advance(simulation.end)
    return record(simulation)


def test_only_the_instructors_entries_that_acted_are_listed(drill):
    simulation = Simulation(drill())
    simulation.write("Inputs.AirFlow", 25.5, TRAINEE)
    simulation.schedule("Disturbances.CokeFactor", 1.01, INSTRUCTOR, 70, 0)
    simulation.schedule("Disturbances.CatalystActivity", 0.99, INSTRUCTOR, 90, 0)
    simulation.schedule("Disturbances.AirTemperature", 361, INSTRUCTOR, 500, 0)
    simulation.advance(round(80 / simulation.step))
    simulation.unschedule("Disturbances.CokeFactor")
    simulation.unschedule("Disturbances.CatalystActivity")
    for flow in (39.0, 39.5):
        simulation.write("Inputs.FeedFlow", flow, INSTRUCTOR)
    assert Attempt(json.dumps(finished(simulation))).for_records()["interventions"] == [
        "The instructor added or changed a fault: Coke factor at 1:10.",
        "The instructor made entries: Feed flow demand at 1:20.",
    ]


def test_a_recording_that_does_not_replay_gets_no_result(drill):
    simulation = Simulation(drill())
    simulation.write("Inputs.FeedFlow", 30.0, TRAINEE)
    recording = finished(simulation)
    assert not Attempt(json.dumps(recording)).for_records()["passed"]
    recording["tape"]["entries"].clear()
    attempt = Attempt(json.dumps(recording))
    assert attempt.result.passed
    with pytest.raises(FccuError, match="does not replay"):
        attempt.for_records()
