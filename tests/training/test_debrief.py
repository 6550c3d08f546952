import base64
import html
import re
from dataclasses import replace

import pytest
from support import toml

from fccu.training.debrief import debrief_page, remarks
from fccu.training.reference_run import RunRecorder, play
from fccu.training.timeline import timeline
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.event_log import Details, LogEntry

MARKUP = "<script>alert(1)</script>"
EXERCISE = f"""
    description = "{MARKUP}"
    plant = "unit"
    duration = "6 min"
    controlled = ["RiserTemperature"]
    [exercise]
    title = "{MARKUP}"
    briefing = "{MARKUP}"
    objectives = ["Aim {MARKUP}"]
    lesson = "Learn {MARKUP}"
    solution = [{{ at = 10, set = {{ "Inputs.FeedFlow" = 40 }} }}]
    [[exercise.score]]
    name = "{MARKUP}"
    measure = "outside"
    tag = "TrueValues.FeedFlow"
    within = [35, 45]
    points = 1
    zero = 30
"""


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    return load_scenario(toml(tmp_path_factory.mktemp("exercise"), "drill", EXERCISE))


@pytest.fixture(scope="module")
def upset(scenario):
    simulation = Simulation(scenario)
    recorder = RunRecorder(simulation)
    for feed in (40.0, 39.0, 38.0, 39.5):
        simulation.write("Inputs.FeedFlow", feed, MARKUP)
        simulation.advance(10)
    simulation.write("Loops.StripperLevel.Manual", True, "ada")
    simulation.write("Malfunctions.AirBlowerTrip", 1.0, "bo")
    simulation.advance(120)
    first = next(event for event in recorder.events if event.kind == "alarm" and "Trip" in event.source)
    simulation.write(first.source.replace("State", "Acknowledged"), True, "ada")
    simulation.advance(200)
    return recorder.run()


def test_the_timeline_is_in_plain_words_and_merges_nudges_until_they_turn(upset):
    moments = timeline(upset)
    assert [(each.time, each.kind, each.description) for each in moments[:4]] == [
        (0, "Action", "Feed flow demand was set 3 times over 20 s: first to 40 kg/s, last to 38 kg/s"),
        (30, "Action", "Feed flow demand set to 39.5 kg/s"),
        (40, "Action", "Stripper level loop put in manual"),
        (40, "Fault", "Air blower trip: severity set to 1"),
    ]
    assert [each.kind for each in moments].count("Trip") == 1
    (answered,) = (each for each in moments if "acknowledged after" in each.description)
    assert answered.time + answered.follow_up["acknowledged"] == 160
    unanswered = replace(upset, events=[event for event in upset.events if event.time < 160])
    assert f"{answered.text} (never acknowledged)" in [each.description for each in timeline(unanswered)]


def test_the_timeline_does_not_depend_on_the_words_of_messages(scenario):
    simulation = Simulation(scenario)
    recorder = RunRecorder(simulation)
    simulation.detach(simulation.attach("mine", 10, ["Inputs.AirFlow"], []), "it left")
    simulation.write("Inputs.FeedFlow", 39.0, "ada", ramp=30)
    simulation.write("Inputs.FeedFlow", 38.0, "ada")
    simulation.write("Safety.Trip", True, "ada")
    run = recorder.run()
    wordless = [LogEntry(*event[:4], "", event.details) for event in run.events]
    assert [each.text for each in timeline(replace(run, events=wordless))] == [
        "Controller attached",
        "Controller detached",
        "Feed flow demand ramped to 39 kg/s over 30 s",
        "Feed flow demand set to 38 kg/s",
        "Trip button pressed",
        "The unit trips; first out: manual",
    ]


def test_every_tag_that_can_be_written_has_words(scenario):
    simulation = Simulation(scenario)
    recorder = RunRecorder(simulation)
    tags = [tag for tag in simulation.tags.values() if tag.writers and not tag.name.endswith("Acknowledged")]
    for tag in tags:
        simulation.log("write", tag.name, "ada", "", Details(value=1.0))
    description = [each.description for each in timeline(recorder.run())]
    assert len(set(description)) == len(tags)
    assert not [text for text in description if re.search(r"\w\.[A-Z]|true|[a-z][A-Z][a-z]{2}", text)]


def test_the_page_sets_a_run_beside_the_reference_and_keeps_text_as_text(scenario, upset):
    page = debrief_page(upset, play(scenario, None))
    assert "<script" not in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    text = html.unescape(page)
    for part in (
        "<b>0</b> of 100",
        "reference scores 100",
        f"Aim {MARKUP}",
        f"Learn {MARKUP}",
        "always within",
    ):
        assert part in text
    assert "Feed flow demand set to 40 kg/s" in text.partition("What the reference operator did")[2]
    riser, feed = (base64.b64decode(each).decode() for each in re.findall(r'base64,([^"]*)', text))
    assert all(f"<!-- {name} -->" in feed for name in ("trainee", "reference", "fault", "alarm", "action"))
    assert ("scored band" in riser, "scored band" in feed) == (False, True)


def test_a_run_of_no_length_from_another_condition_is_debriefed_with_remarks(scenario):
    elsewhere = replace(scenario, plant=scenario.plant.starting_from("turndown"))
    page = debrief_page(RunRecorder(Simulation(elsewhere)).run("different"), None)
    for remark in (
        "ended early, after 0 s of 6.0 min",
        "“turndown”",
        "did not end in the",
        "no reference run",
    ):
        assert remark in page
    assert remarks(play(scenario, None)) == []
