"""The fault of an attempt is drawn from a seed, which its recording and its snapshots keep."""

import json

import pytest

from fccu.training.attempt import Attempt, save_attempt_file, with_seed
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import Refusal
from fccu_simulator.files.loading import bundled
from fccu_simulator.persistence import snapshot
from fccu_simulator.persistence.recording import record

COKE, SEED = "Disturbances.CokeFactor", 1_234_567_891
FAULTS = [
    {"name": "Heavy", "at": [20, 80], "event": [{"set": {COKE: [1.1, 1.3]}}]},
    {"name": "Light", "at": [20, 80], "event": [{"set": {COKE: [0.9, 0.7]}, "after": [0, 10], "ramp": 5}]},
]


def test_seeds_draw_every_fault_with_times_and_sizes_across_their_ranges(drill):
    scenario = drill(fault=FAULTS)
    draws = [with_seed(scenario, seed).file.exercise.draw for seed in range(200)]
    assert [each.name for each in draws[:4]] == ["Heavy", "Light", "Heavy", "Light"]
    times, sizes = [each.time for each in draws], [each.events[0].set[COKE] for each in draws[::2]]
    assert 20 <= min(times) < 25 < 75 < max(times) <= 80
    assert 1.1 <= min(sizes) < 1.12 < 1.28 < max(sizes) <= 1.3


def test_what_a_seed_draws_never_changes_because_recordings_keep_only_the_seed(drill):
    (event,) = with_seed(drill(fault=FAULTS), 1).file.exercise.draw.events
    assert (event.at, event.set, event.ramp) == (36, {COKE: 0.7305}, 5)


def test_an_attempt_with_no_seed_gets_a_new_one_unless_the_file_fixes_it(drill):
    assert len({with_seed(drill(fault=FAULTS), None).file.exercise.seed for _ in range(5)}) > 1
    assert with_seed(drill(fault=FAULTS, seed=7), None).file.exercise.seed == 7


@pytest.mark.slow
def test_a_recording_keeps_the_seed_and_only_the_instructors_record_shows_it(drill):
    simulation = Simulation(with_seed(drill(fault=FAULTS), SEED))
    simulation.advance(120)
    attempt = Attempt(json.dumps(record(simulation)))
    assert attempt.run.agreement == "exact"
    assert attempt.run.trend[COKE][-1] == simulation.read(COKE) < 0.9
    data = json.loads(json.dumps(attempt.as_data()))
    assert (data["seed"], data["fault"]["name"], data["passed"]) == (SEED, "Light", True)
    page = attempt.debrief("us")
    assert "bbl/d" in page
    assert str(SEED) not in page + json.dumps(attempt.result.as_data())


def test_a_snapshot_brings_its_own_draw_to_another_attempt(drill):
    first, second = (Simulation(with_seed(drill(fault=FAULTS), seed)) for seed in (0, 1))
    first.advance(10)
    saved = snapshot.decode(snapshot.encode(snapshot.capture(first)))
    snapshot.restore(second, saved)
    for simulation in (first, second):
        simulation.advance(110)
    assert second.read(COKE) == first.read(COKE) > 1
    assert Attempt(json.dumps(record(second))).run.agreement == "exact"
    second.reset("kim")
    assert second.fault_seed == 1

    other = Simulation(drill(fault=FAULTS[:1]))
    snapshot.restore(other, saved)
    with pytest.raises(Refusal):
        record(other)


@pytest.mark.parametrize(("seed", "at", "passed"), [(0, 60, False), (0, 75, True), (1, 60, True)])
def test_an_answer_before_its_fault_can_be_forbidden(drill, result, seed, at, passed):
    scenario = drill(
        fault=FAULTS, forbid=[{"name": "Early", "write": "Inputs.AirFlow", "before_fault": True}]
    )
    assert result(with_seed(scenario, seed), (at, {"Inputs.AirFlow": 25})).passed == passed


def test_a_rule_can_apply_to_one_fault(drill, result):
    scenario = drill(fault=FAULTS, forbid=[{"name": "No", "write": "Inputs.AirFlow", "faults": ["Light"]}])
    assert [result(with_seed(scenario, n), (5, {"Inputs.AirFlow": 25})).passed for n in (0, 1)] == [
        True,
        False,
    ]


@pytest.mark.parametrize("name", ["afterburn", "blower-trip"])
def test_the_file_of_an_attempt_holds_the_exercise_and_its_seed(name, tmp_path):
    scenario = with_seed(load_scenario(name), SEED)
    loaded = load_scenario(save_attempt_file(scenario, bundled("exercise")[name], tmp_path))
    assert (loaded.name, loaded.plant.name) == (name, scenario.plant.name)
    assert loaded.file.model_dump(exclude={"plant"}) == scenario.file.model_dump(exclude={"plant"})
