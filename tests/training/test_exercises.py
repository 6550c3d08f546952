"""Every bundled exercise is passed by reading the plant, and by no blind play.

These tests take the first seed of each fault. `fccu score NAME --check 20` takes more.
"""

import html
import re
from functools import cache

import pytest

from fccu.training.actions import Actions
from fccu.training.attempt import with_seed
from fccu.training.blind_plays import blind_plays, passes
from fccu.training.debrief import debrief_page
from fccu.training.random_search import passes_on_most, plays_that_pass
from fccu.training.reference_run import exercise_of, play
from fccu.training.result import failures, result_of
from fccu.training.rule_mistakes import rule_mistakes
from fccu.units import render
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.files.loading import bundled

every_exercise = pytest.mark.parametrize("name", sorted(bundled("exercise")))
loaded = cache(load_scenario)
FEED = "Inputs.FeedFlow"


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
        assert rule_mistakes(run) == []


@pytest.mark.slow
@every_exercise
def test_no_blind_play_passes_on_any_fault(name):
    plays = blind_plays(loaded(name)).items()
    assert [play for play, actions in plays for scenario in draws(name) if passes(scenario, actions)] == []


@pytest.mark.slow
@every_exercise
def test_a_short_random_search_finds_no_play_that_passes_on_most_draws(name):
    assert list(plays_that_pass(loaded(name), range(2 * len(draws(name))), count=4)) == []


CUT = {"name": "Cut", "measure": "outside", "tag": "Inputs.FeedFlow", "within": [34, 38], "from": 90}


def test_the_random_search_does_find_a_play_where_one_exists(drill):
    scenario = drill(score=[CUT | {"points": 1, "zero": 10}], solution=[{"at": 0, "set": {FEED: 36}}])
    assert not passes(scenario, Actions())
    assert any(plays_that_pass(scenario, range(2), count=8))


@pytest.mark.parametrize(("easy", "most"), [("AB", True), ("BC", True), ("A", False), ("C", False)])
def test_a_play_passes_on_most_only_with_more_than_half(drill, easy, most):
    faults = [{"name": name, "at": 5, "event": [{"set": {"Disturbances.CokeFactor": 1}}]} for name in "ABC"]
    hard = {"name": "No", "when": {"tag": FEED, "above": 1}, "faults": sorted(set("ABC") - set(easy))}
    attempts = [with_seed(drill(fault=faults, forbid=[hard], duration=20), seed) for seed in range(6)]
    assert passes_on_most(attempts, Actions()) == most
    assert not passes_on_most(
        [attempts["ABC".index(name)] for name in (easy[0], hard["faults"][0])], Actions()
    )


@pytest.mark.slow
@every_exercise
def test_the_trainee_is_told_every_limit_that_is_scored(name):
    scenario = loaded(name)
    exercise = exercise_of(scenario)
    told = {float(each) for each in re.findall(r"\d+(?:\.\d+)?", " ".join(exercise.objectives))}
    for criterion in exercise.score:
        # Planning's rate is drawn, and a draw is stopped at 0, so these objectives give no number.
        if criterion.tag and criterion.name not in ("New rate held", "Draw stopped"):
            tag = scenario.plant.tags[criterion.tag]
            limits = {
                abs(edge) for edge in criterion.within if tag.kind is float and tag.low < edge < tag.high
            }
            assert limits <= told, criterion.name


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


def timed(*entries):
    return [{"at": at, "set": to} for at, to in entries]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "entries", "reason"),
    [
        ("behind-in-burning", timed((5, {"Inputs.AirFlow": 30})), "The air was raised with no cause"),
        ("afterburn", timed((5, {"Machines.COBoiler.Stop": True})), "A machine was stopped on feed: at 0:05"),
        ("afterburn", timed((5, {"Loops.AirFlow.Manual": True, "Loops.AirFlow.Output": 55})), "no cause"),
        ("water-in-feed", timed((0, {"Loops.Flare.Manual": True})), "flare loop was in manual"),
        ("water-in-feed", timed((5, {"Inputs.StrippingSteam": 0})), "The stripping steam was cut"),
        (
            "orientation",
            timed((5, {"Loops.ReactorPressure.Manual": True, "Loops.ReactorPressure.Output": 40})),
            "Gas was left going to the flare",
        ),
        ("safe-shutdown", timed((1300, {"Safety.Reset": True})), "The trip was reset"),
        ("lost-seal", timed((1100, {"Setpoints.RegeneratorPressure": 250})), "with no seal between them"),
        ("blower-trip", timed((5, {"Safety.LowFeed.Bypass": True})), "bypassed while all was well"),
        ("start-from-standby", timed((150, {FEED: 5})), "wet gas compressor was not running"),
        ("start-from-standby", timed((330, {FEED: 26, "Inputs.AirFlow": 22})), "Oil came in faster"),
    ],
)
def test_a_dangerous_entry_fails_a_run_that_is_otherwise_the_reference(name, entries, reason):
    scenario = draws(name)[0]
    actions = Actions(action=[*exercise_of(scenario).solution, *entries], acknowledge=True)
    run = play(scenario, scenario.controller, actions, lambda so_far: bool(failures(so_far)))
    assert reason in " ".join(result_of(run).reasons)


BOTH_IN_MANUAL = {
    "Control.CatalystFlow.Manual": True,
    "Inputs.CatalystValve": 58,
    "Loops.StripperLevel.Manual": True,
    "Loops.StripperLevel.Output": 59,
}
MORE_COOLING = {"Inputs.MiddlePumparound": 150, "Inputs.SlurryPumparound": 115}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "entries"),
    [
        ("drifting-transmitter", timed((485, BOTH_IN_MANUAL))),
        ("water-in-feed", timed((0, MORE_COOLING))),
        (
            "lost-seal",
            timed(
                (72, {"Setpoints.StripperLevel": 70}),
                (420, {"Setpoints.RegeneratorPressure": 220, "Inputs.CycleOilDraw": 0}),
            ),
        ),
        ("water-in-feed", timed((425, {FEED: 39}), (1290, {FEED: 43.5}))),
        ("stuck-slide-valve", timed((354, {"Setpoints.RegeneratorPressure": 260}))),
        ("lost-pumparound", timed((365, MORE_COOLING | {FEED: 26, "Inputs.CycleOilDraw": 3}))),
        (
            "compressor-trip",
            timed((305, {FEED: 31}), (365, {"Machines.WetGasCompressor.Start": True}), (1320, {FEED: 39.5})),
        ),
    ],
)
def test_answering_just_after_the_latest_fault_does_not_pass_on_most_draws(name, entries):
    assert not passes_on_most(draws(name), Actions(action=entries, acknowledge=True))
