from types import SimpleNamespace

import numpy as np
import pytest

from fccu.training.reference_run import Run
from fccu.training.scoring import score, total
from fccu_simulator.config.exercise import Exercise
from fccu_simulator.config.plant import load_plant
from fccu_simulator.config.scenario import Scenario, ScenarioFile
from fccu_simulator.errors import FccuError
from fccu_simulator.event_log import Details, LogEntry
from fccu_simulator.files.schema import parse

TAG = "TrueValues.RiserTemperature"
BAND = {"tag": TAG, "within": [0, 10]}
TEXT = {"title": "Drill", "briefing": "", "objectives": ["Do well"]}


@pytest.fixture(scope="module")
def plant():
    return load_plant("unit")


def criterion(measure, **keys):
    return {"name": measure, "measure": measure, "points": 1, "zero": 100} | keys


@pytest.fixture
def marks(plant):
    """Scores values that are 10 s apart. With the default scale, each second or dollar costs a point."""

    def scorer(criteria, values=(5,) * 11, events=(), duration=None):
        file = SimpleNamespace(exercise=parse(Exercise, TEXT | {"score": criteria}))
        values = np.array(values, dtype=float)
        trend = {"Time": 10.0 * np.arange(len(values)), TAG: values, "TrueValues.Margin": values}
        trend["Safety.Tripped"] = values
        scenario = SimpleNamespace(file=file, plant=plant, duration=duration)
        return score(Run(scenario, trend, list(events), duration is None))

    return scorer


@pytest.mark.parametrize(
    ("measure", "keys", "values", "points", "reason"),
    [
        ("outside", BAND, [0, 10, 5], 100, "always at most 10 K"),
        ("outside", BAND, [5, 11, -1, 5, 11], 80, "20 s outside"),
        ("outside", BAND, [5, np.nan, 5], 90, "10 s outside"),
        ("outside", BAND | {"from": 10, "to": 30}, [11] * 6, 80, "20 s above 10 K"),
        ("outside", BAND | {"full": 20, "zero": 60}, [11] * 4, 75, "all points up to 20 s, none from 60 s"),
        ("outside", BAND, [11] * 20, 0, "3.2 min above 10 K"),
        ("outside", BAND | {"from": 50}, [5, 5], 0, "ended before this part"),
        ("outside", {"tag": "Safety.Tripped", "within": [0, 0.5]}, [0, 1, 0], 90, "10 s tripped"),
        ("recover", BAND, [5, 5], 100, "after 0 s"),
        ("recover", BAND, [11, 5, 11, 5, 5], 70, "for good after 30 s"),
        ("recover", BAND | {"from": 20}, [11, 11, 11, 5], 90, "after 10 s"),
        ("recover", BAND | {"to": 20}, [11, 5, 5, 11], 90, "after 10 s"),
        ("recover", BAND, [5, 5, 11], 0, "above 10 K at the end"),
        ("margin", {}, [7200, 3600, 0, 0], 70, "$30 of margin lost"),
        ("margin", {"rate": 7200}, [3600] * 3, 80, "$20 of margin lost"),
        ("margin", {}, [0, 3600, 3600], 100, "$0 of margin lost"),
    ],
)
def test_a_measure_of_the_trend(marks, measure, keys, values, points, reason):
    (mark,) = marks([criterion(measure, **keys)], values)
    assert mark.earned == pytest.approx(points)
    assert reason in mark.reason


def test_a_run_that_ends_early_earns_only_for_the_part_that_was_played(marks):
    criteria = [criterion("outside", **BAND), criterion("trips", to=50), criterion("trips", **{"from": 200})]
    whole, early, late = marks(criteria, duration=400)
    assert [mark.earned / mark.possible for mark in (whole, early, late)] == [0.25, 1, 0]
    assert "25% of this part was played" in whole.reason


def alarm(time, state=None, name="A"):
    kind, message = ("alarm state", f"Hot: very: {state}") if state else ("alarm", "Hot: very")
    return LogEntry(
        time, kind, f"Alarms.{name}.State", "plant", message, Details(alarm_state=state or "unacknowledged")
    )


@pytest.mark.parametrize(
    ("events", "keys", "points"),
    [
        ([], {}, 100),
        ([alarm(10), alarm(30, "acknowledged")], {}, 80),
        ([alarm(10), alarm(30, "shelved")], {}, 80),
        ([alarm(10)], {}, 10),
        ([alarm(10), alarm(20, "returned"), alarm(50, "normal")], {}, 60),
        ([alarm(10), alarm(20, "returned"), alarm(30), alarm(40, "acknowledged")], {}, 70),
        ([alarm(10), alarm(60, "suppressed")], {}, 100),
        ([alarm(10), alarm(20, "acknowledged"), alarm(50, name="B")], {}, 70),
        ([alarm(10), alarm(80, name="B")], {"from": 50}, 80),
    ],
)
def test_alarms_are_scored_by_their_mean_wait_for_an_answer(marks, events, keys, points):
    assert total(marks([criterion("acknowledge", **keys)], events=events)) == points


def test_trips_count_within_their_window_and_points_are_shares_of_100(marks):
    trips = [LogEntry(time, "trip", "Safety.Tripped", "", "tripped; first out: LowAir") for time in (10, 60)]
    criteria = [criterion("trips", zero=4, points=3), criterion("trips", zero=1, to=5)]
    both, early = marks(criteria, events=trips)
    assert (both.earned, both.possible, early.earned, early.possible) == (37.5, 75, 25, 25)
    assert "at 1:00, tripped; first out: Low air" in both.reason


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"score": []}, "score"),
        ({"objectives": []}, "objectives"),
        ({"titel": "x"}, "did you mean 'title'"),
        ({"score": [criterion("luck")]}, "score 1.measure"),
        ({"score": [criterion("trips", points=0)]}, "score 1.points"),
        ({"score": [criterion("trips", full=100)]}, "zero must be more than full"),
        ({"score": [criterion("outside", tag=TAG)]}, "takes both tag and within"),
        ({"score": [criterion("trips", **BAND)]}, "takes neither tag nor within"),
        ({"score": [criterion("trips", to=601)]}, "after the scenario's end"),
        ({"score": [criterion("outside", **BAND | {"tag": "Riser"})]}, "score 1: unknown tag"),
        ({"trends": ["Safety.FirstOut"]}, "is text, not a number"),
        ({"solution": [{"at": 0, "set": {"Disturbances.CokeFactor": 1}}]}, "an operator cannot write"),
        ({"solution": [{"when": {"tag": TAG, "above": 1}, "set": {"Safety.Trip": 1}}]}, "cannot see"),
    ],
)
def test_a_bad_exercise_is_refused_with_its_cause(plant, changes, message):
    exercise = TEXT | {"score": [criterion("trips")]} | changes
    with pytest.raises(FccuError, match=message):
        Scenario("drill", parse(ScenarioFile, {"duration": 600, "exercise": exercise}), plant)


def test_an_exercise_needs_a_duration(plant):
    file = parse(ScenarioFile, {"exercise": TEXT | {"score": [criterion("trips")]}})
    with pytest.raises(FccuError, match="needs a duration"):
        Scenario("drill", file, plant)
