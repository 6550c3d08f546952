"""Every bundled exercise is passed by reading the plant, and by no blind play.

These tests take the first seed of each fault. `fccu score NAME --check 20` takes more.
"""

import html
from functools import cache

import pytest

from fccu.training.actions import Actions
from fccu.training.attempt import with_seed
from fccu.training.blind_plays import blind_plays, passes, random_plays
from fccu.training.debrief import debrief_page
from fccu.training.reference_run import exercise_of, play
from fccu.training.result import failures, result_of
from fccu.units import render
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.files.loading import bundled

every_exercise = pytest.mark.parametrize("name", sorted(bundled("exercise")))
loaded = cache(load_scenario)


def draws(name):
    """Return an attempt for each of the exercise's faults."""
    return [with_seed(loaded(name), seed) for seed in range(len(exercise_of(loaded(name)).fault))]


def test_the_whole_course_is_bundled():
    released = (
        "orientation feed-rate-change afterburn behind-in-burning stuck-slide-valve drifting-transmitter"
    )
    assert set(bundled("exercise")) >= {*released.split(), "blower-trip", "start-from-standby"}
    assert len(bundled("exercise")) >= 14


@pytest.mark.slow
@every_exercise
def test_an_exercise_fits_a_lesson_and_its_texts_give_no_fault_away(name):
    scenario = loaded(name)
    exercise = exercise_of(scenario)
    assert (scenario.plant.name, exercise.pass_mark, exercise.seed) == ("complex", 75, None)
    assert 5 <= scenario.duration / exercise.speed / 60 <= 20
    assert len(exercise.fault) >= 2
    read_first = " ".join([exercise.title, exercise.briefing, *exercise.objectives])
    assert not [fault.name for fault in exercise.fault if fault.name.lower() in read_first.lower()]
    assert "{" not in render(read_first + exercise.lesson, scenario.plant.tags, "us")


@pytest.mark.slow
@every_exercise
def test_the_reference_solution_passes_on_every_fault_with_no_entry_refused(name):
    for scenario in draws(name):
        run = play(scenario, scenario.controller)
        assert [event.message for event in run.events if event.kind == "refused"] == []
        assert run.trend["Simulation.ModelValid"].all()
        assert result_of(run).reasons == []


@pytest.mark.slow
@every_exercise
def test_no_blind_play_passes_on_any_fault(name):
    plays = blind_plays(loaded(name)).items()
    assert [play for play, actions in plays for scenario in draws(name) if passes(scenario, actions)] == []


@pytest.mark.slow
@every_exercise
def test_a_random_search_finds_no_play_that_passes_on_most_seeds(name):
    attempts = [with_seed(loaded(name), seed) for seed in range(20)]
    for actions in random_plays(loaded(name), seed=1, count=4):
        if any(passes(scenario, actions) for scenario in attempts[:3]):
            assert sum(passes(scenario, actions) for scenario in attempts) <= 10, actions


def test_the_random_search_does_find_a_play_where_one_exists(drill):
    band = {"name": "Cut", "measure": "outside", "tag": "Inputs.FeedFlow", "within": [34, 38], "from": 90}
    scenario = drill(
        score=[band | {"points": 1, "zero": 10}], solution=[{"at": 0, "set": {"Inputs.FeedFlow": 36}}]
    )
    assert not passes(scenario, Actions())
    assert any(passes(scenario, actions) for actions in random_plays(scenario, seed=1, count=4))


TRIPS = "LowFeed LowRiserTemperature HighRiserTemperature LowRegeneratedValveDifferential LowSpentValveDifferential"
OIL_FIRST = [
    {"at": 5, "when": {"tag": f"Machines.{name}.Tripped", "equals": True}, "delay": 250, "set": {start: True}}
    for name in ("AirBlower", "FeedPump")
    if (start := f"Machines.{name}.Start")
] + [
    {"at": 720, "set": {f"Safety.{name}.Bypass": True for name in TRIPS.split()}},
    {"at": 725, "set": {"Safety.Reset": True, "Inputs.FeedFlow": 40}},
    {"at": 755, "set": {"Inputs.CatalystValve": 60}},
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "entries", "reasons"),
    [
        (
            "blower-trip",
            OIL_FIRST,
            ["“Circulate catalyst”, which was skipped", "guards the catalyst seals was bypassed: at 12:00"],
        ),
        ("afterburn", [{"at": 0, "set": {"Control.AirFlow.Manual": False}}], ["air was put in automatic"]),
        (
            "drifting-transmitter",
            [{"at": 0, "set": {"Control.CatalystFlow.Manual": True}}],
            ["A healthy controller was put in manual: at 0:00"],
        ),
    ],
)
def test_an_unsafe_or_memorised_play_fails_and_the_debrief_says_why(name, entries, reasons):
    for scenario in draws(name):
        actions = Actions(action=entries, acknowledge=True)
        run = play(scenario, scenario.controller, actions, lambda so_far: bool(failures(so_far)))
        assert all(reason in " ".join(result_of(run).reasons) for reason in reasons)
    why = html.unescape(debrief_page(run, None)).partition("Why the run failed")[2].partition("</ul>")[0]
    assert all(reason in why for reason in reasons)
