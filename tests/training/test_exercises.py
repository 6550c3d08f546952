"""Every bundled exercise can be passed by an operator's actions, and is failed by doing nothing."""

from functools import cache

import pytest

from fccu.training.actions import Actions
from fccu.training.reference_run import exercise_of, play
from fccu.training.scoring import score, total
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.files.loading import bundled

every_exercise = pytest.mark.parametrize("name", sorted(bundled("exercise")))
loaded = cache(load_scenario)


def played(name, solve):
    scenario = loaded(name)
    return play(scenario, scenario.controller, None if solve else Actions())


def test_the_whole_course_is_bundled():
    assert set(bundled("exercise")) >= {
        "orientation",
        "feed-rate-change",
        "afterburn",
        "behind-in-burning",
        "stuck-slide-valve",
        "drifting-transmitter",
        "blower-trip",
        "start-from-standby",
    }


@every_exercise
def test_the_reference_solution_scores_at_least_80_with_no_entry_refused(name):
    run = played(name, solve=True)
    assert [event.message for event in run.events if event.kind == "refused"] == []
    assert run.trend["Simulation.ModelValid"].all()
    marks = score(run)
    assert total(marks) >= 80, marks


@every_exercise
def test_doing_nothing_scores_under_50(name):
    marks = score(played(name, solve=False))
    assert total(marks) < 50, marks


@every_exercise
def test_an_exercise_takes_5_to_20_minutes_at_the_desk_and_ends_in_a_lesson(name):
    scenario = loaded(name)
    exercise = exercise_of(scenario)
    assert 5 <= scenario.duration / exercise.speed / 60 <= 20
    assert exercise.lesson
