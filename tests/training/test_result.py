"""The pass mark, what fails a run whatever its points, and procedures."""

import html

import pytest

from fccu.training.actions import Actions
from fccu.training.debrief import debrief_page
from fccu.training.reference_run import RunRecorder, play
from fccu.training.result import failures, result_of
from fccu_simulator.config.plant import load_plant
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError

FEED, STEAM, BYPASS = "Inputs.FeedFlow", "Inputs.RiserSteam", "Safety.LowFeed.Bypass"
LOW_FEED = {"tag": FEED, "below": 38}
BAND = {"name": "Feed", "measure": "outside", "tag": FEED, "within": [39, 45], "points": 1, "zero": 100}


@pytest.mark.parametrize(("back_at", "points", "passed"), [(20, 80, True), (30, 70, False)])
def test_the_pass_mark_decides_a_run_with_no_failure(drill, result, back_at, points, passed):
    found = result(drill(score=[BAND], pass_mark=80), (0, {FEED: 38}), (back_at, {FEED: 40}))
    assert (found.score, found.passed) == (points, passed)
    assert found.reasons == ([] if passed else ["The score, 70, is below the pass mark of 80."])


def test_a_run_that_has_not_finished_has_not_passed(drill):
    simulation = Simulation(drill())
    recorder = RunRecorder(simulation)
    simulation.advance(110)
    found = result_of(recorder.run())
    assert (found.score, found.finished, found.passed) == (92, False, False)


def test_a_reason_gives_its_window_and_time_in_the_readers_units(drill, result):
    scenario = drill(score=[BAND | {"from": 30, "to": 100, "name": "Above {Inputs.FeedFlow = 39}"}])
    (mark,) = result(scenario, (10, {FEED: 38}), unit_set="metric").marks
    assert mark.name == "Above 140.4 t/h"
    assert mark.reason.startswith("from 0:30 to 1:40, 70 s outside 140.4 to 162 t/h, first at 0:30")


@pytest.mark.parametrize(
    ("rule", "entries", "reason"),
    [
        ({"when": LOW_FEED}, [(15, {FEED: 37}), (20, {FEED: 40})], "at 0:15 feed flow demand was 37 kg/s"),
        ({"when": LOW_FEED}, [(15, {FEED: 39})], None),
        ({"when": LOW_FEED, "from": 30}, [(15, {FEED: 37}), (25, {FEED: 40})], None),
        ({"when": LOW_FEED, "to": 30}, [(35, {FEED: 37})], None),
        ({"when": LOW_FEED, "from": 30}, [(15, {FEED: 37})], "forbidden from 0:30 to 2:00"),
        (
            {"when": LOW_FEED, "longer_than": 10},
            [(15, {FEED: 37}), (25, {FEED: 40}), (115, {FEED: 37})],
            None,
        ),
        ({"when": LOW_FEED, "longer_than": 10}, [(15, {FEED: 37}), (30, {FEED: 40})], "began at 0:15"),
        ({"when": [LOW_FEED, {"tag": STEAM, "above": 1}]}, [(15, {FEED: 37})], None),
        (
            {"when": {"tag": "Safety.*.Bypass", "equals": True}},
            [(5, {BYPASS: True})],
            "low feed bypass was on",
        ),
        ({"write": "Safety.*.Bypass"}, [(5, {BYPASS: True}), (5, {BYPASS: False})], "was switched on"),
        ({"write": "Safety.*.Bypass"}, [(5, {BYPASS: False})], None),
        (
            {"write": "Loops.*.Manual"},
            [(5, {"Loops.TorchOil.Manual": True})],
            "torch oil loop was put in manual",
        ),
        ({"write": STEAM, "when": LOW_FEED}, [(5, {STEAM: 0.1}), (10, {FEED: 37})], None),
        ({"write": STEAM, "when": LOW_FEED}, [(5, {FEED: 37}), (10, {STEAM: 0})], "was set to 0 kg/s"),
        ({"write": "Inputs.CatalystFlow"}, [(5, {"Inputs.CatalystValve": 60})], "catalyst valve demand"),
    ],
)
def test_what_is_forbidden_fails_a_run_with_every_point(drill, result, rule, entries, reason):
    found = result(drill(forbid=[{"name": "No"} | rule]), *entries)
    assert (found.score, found.passed) == (100, reason is None)
    assert [reason in each for each in found.reasons] == ([] if reason is None else [True])


def test_the_scenarios_own_write_is_no_forbidden_action(drill, result):
    scenario = drill(events=[{"at": 5, "set": {FEED: 40}}], forbid=[{"name": "No", "write": FEED}])
    assert result(scenario).passed


def test_an_essential_criterion_fails_the_run_as_soon_as_it_is_lost(drill):
    essential = BAND | {"zero": 30, "essential": True}
    scenario = drill(score=[essential, BAND | {"within": [0, 60], "points": 99}], duration=600)
    actions = Actions(action=[{"at": 0, "set": {FEED: 38}}])
    assert (found := result_of(play(scenario, None, actions))).score == 99
    assert not found.passed
    assert play(scenario, None, actions, stop=lambda run: bool(failures(run))).end_time == 60
    assert play(scenario, None, Actions(), stop=lambda run: bool(failures(run))).finished


@pytest.mark.slow
def test_an_incident_fails_any_exercise_and_the_debrief_says_so(drill):
    fault = [{"at": 0, "set": {"Malfunctions.SpentValveFailsOpen": 1}}]
    scenario = drill(load_plant("complex"), fault, 900, score=[BAND | {"within": [0, 60]}])
    run = play(scenario, "complex-pi")
    assert (result_of(run).score, result_of(run).passed) == (100, False)
    assert "Incident: air has made the column's gas flammable, at " in html.unescape(debrief_page(run, None))


PROCEDURE = {
    "name": "Cut",
    "points": 90,
    "step": [
        {"name": "Steam", "done": {"tag": STEAM, "above": 0.1}, "essential": True},
        {"name": "Feed", "done": LOW_FEED, "requires": {"tag": STEAM, "above": 0.25}},
        {"name": "Bypass", "done": {"tag": BYPASS, "equals": True}},
    ],
}
ON, CUT, BY = {STEAM: 0.3}, {FEED: 37}, {BYPASS: True}


@pytest.mark.parametrize(
    ("entries", "points", "fails", "reason"),
    [
        ([ON, CUT, BY], 100, False, "every step was done in order, the last at 0:30"),
        ([ON | CUT | BY], 100, False, "the last at 0:10"),
        ([ON, CUT], 70, False, "step 3, “Bypass”, which was not done"),
        ([ON, BY, CUT], 70, False, "step 2, “Feed”, which was skipped: “Bypass” came first, at 0:20"),
        (
            [{STEAM: 0.2}, CUT, BY],
            70,
            False,
            "0:20 without its precondition: riser steam demand was 0.2 kg/s",
        ),
        ([CUT, ON, BY], 40, True, "step 1, “Steam”, which was skipped: “Feed” came first, at 0:10"),
        ([], 10, True, "step 1, “Steam”, which was not done"),
    ],
)
def test_a_procedure_scores_its_steps_in_order(drill, result, entries, points, fails, reason):
    timed = [(10 * number, each) for number, each in enumerate(entries, 1)]
    found = result(drill(procedure=[PROCEDURE], pass_mark=0), *timed)
    assert (found.score, found.passed) == (points, not fails)
    assert reason in found.marks[0].reason


def test_a_procedure_counts_nothing_before_it_begins(drill, result):
    scenario = drill(procedure=[PROCEDURE | {"begins": {"tag": "Simulation.Time", "above": 50}}])
    assert result(scenario, (10, BY), (20, {BYPASS: False}), (60, ON), (70, CUT), (80, BY)).score == 100
    never = drill(procedure=[PROCEDURE | {"begins": {"tag": "Safety.Tripped", "equals": True}}])
    found = result(never, (60, ON | CUT | BY))
    assert "never began; the unit had to be tripped" in found.marks[0].reason
    assert "which was not done, because the procedure never began" in found.reasons[0]


@pytest.mark.parametrize(
    ("within", "feed", "words"),
    [
        ([39, 60], 38, "below 39 kg/s"),
        ([0, 41], 42, "above 41 kg/s"),
        ([39, 60], 40, "always at least 39 kg/s"),
    ],
)
def test_a_band_that_reaches_the_end_of_its_tags_range_is_worded_as_one_limit(
    drill, result, within, feed, words
):
    assert words in result(drill(score=[BAND | {"within": within}]), (10, {FEED: feed})).marks[0].reason


@pytest.mark.parametrize(("pass_mark", "shelved_at", "points"), [(75, 0, 0), (75, 100, 0), (None, 0, 100)])
def test_shelving_earns_nothing_unless_the_exercise_has_no_pass_mark(
    drill, result, pass_mark, shelved_at, points
):
    scenario = drill(
        events=[{"at": 60, "set": {"Inputs.StrippingSteam": 0}}],
        score=[{"name": "Alarms", "measure": "acknowledge", "points": 1, "full": 100, "zero": 200}],
        pass_mark=pass_mark,
    )
    assert result(scenario, (shelved_at, {"Alarms.StrippingSteamLow.ShelvedFor": 3600})).score == points
    answered = {"Alarms.StrippingSteamLow.Acknowledged": True, "Alarms.StrippingSteamLow.ShelvedFor": 3600}
    assert result(scenario, (100, answered)).score == 100


FAULT = {"name": "A", "at": [10, 20], "event": [{"set": {"Disturbances.CokeFactor": [1.1, 1.2]}}]}
HIDDEN = {"tag": "TrueValues.FeedFlow", "above": 1}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pass_mark": 101}, "pass_mark"),
        ({"forbid": [{"name": "x"}]}, "give when, write or both"),
        ({"forbid": [{"name": "x", "write": "Safty.*"}]}, "forbid 1: no tag matches"),
        ({"forbid": [{"name": "x", "write": "Measurements.FeedFlow"}]}, "an operator cannot write"),
        ({"forbid": [{"name": "x", "when": {"tag": BYPASS, "above": 0}}]}, "equals = true or false"),
        ({"forbid": [{"name": "x", "write": FEED, "before_fault": True}]}, "before_fault needs"),
        ({"procedure": [PROCEDURE | {"step": [{"name": "x", "done": []}]}]}, "step 1.done"),
        ({"fault": [FAULT], "score": [BAND | {"faults": ["B"]}]}, "no criterion or procedure applies"),
        ({"fault": [FAULT], "score": [BAND, BAND | {"faults": ["B"]}]}, "score 2: faults: unknown fault"),
        ({"fault": [FAULT | {"at": [20, 10]}]}, "earliest time first"),
        ({"fault": [FAULT | {"at": [20, 500]}]}, "after the end"),
        (
            {"fault": [FAULT | {"event": [{"set": {FEED: [1, 99]}}]}]},
            "fault 1: event 1: .* outside its range",
        ),
        ({"fault": [FAULT | {"event": [{"set": {FEED: [1, 2, 3]}}]}]}, "two ends of a range"),
        ({"solution": [{"when": LOW_FEED, "also": [HIDDEN], "set": CUT}]}, "an operator cannot see"),
        ({"solution": [{"at": 0, "set": CUT, "repeat": True}]}, "repeat needs when"),
        ({"solution": [{"at": 0, "set": BY, "relative": True}]}, "cannot be relative"),
    ],
)
def test_a_bad_rule_is_refused_with_its_cause(drill, keys, message):
    with pytest.raises(FccuError, match=message):
        drill(**keys)


def test_a_solution_can_repeat_a_small_move_until_its_conditions_end(drill):
    nudge = {"when": {"tag": FEED, "above": 38}, "also": [{"tag": STEAM, "below": 1}], "delay": 10}
    nudge |= {"repeat": True, "relative": True, "set": {FEED: -1}}
    assert play(drill(solution=[nudge]), None).trend[FEED][-1] == pytest.approx(37.63)
    assert play(drill(solution=[nudge | {"also": [LOW_FEED]}]), None).trend[FEED][-1] == pytest.approx(40.63)


def test_a_reason_names_a_loops_mode_and_not_its_switch(drill, result):
    mode = "Loops.StrippingSteam.Manual"
    scenario = drill(score=[BAND | {"tag": mode, "within": [0, 0.5]}])
    assert "always in automatic" in result(scenario).marks[0].reason
    assert " s in manual, first at 1:00" in result(scenario, (60, {mode: True})).marks[0].reason
