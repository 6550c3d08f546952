"""An author is told about a rule or a text that loads, but cannot work."""

import pytest

from fccu.training.advice import advise_over_seeds
from fccu.training.reference_run import play
from fccu.training.rule_mistakes import rule_mistakes

FEED, RISER, MODE = "Inputs.FeedFlow", "TrueValues.RiserTemperature", "Loops.TorchOil.Manual"
BAND = {"name": "Feed", "measure": "outside", "tag": FEED, "within": [39, 45], "points": 1, "zero": 30}
TRIPS = {"name": "Trips", "measure": "trips", "points": 1, "zero": 1}
FAULT = {"name": "Heavy feed", "at": [10, 20], "event": [{"set": {"Disturbances.CokeFactor": 1.1}}]}
LOW_FEED = {"tag": FEED, "below": 38}


def forbid(**keys):
    return {"forbid": [{"name": "No"} | keys]}


def procedure(done, **keys):
    return {"procedure": [{"name": "Cut", "points": 1, "step": [{"name": "One", "done": done}]} | keys]}


@pytest.mark.parametrize(
    ("mistake", "mended", "advice"),
    [
        ({"briefing": "{Inputs.Feedflow = 3}"}, {"briefing": "{Inputs.FeedFlow = 3} {a}"}, "as it is typed"),
        ({"lesson": "{Inputs.FeedFlow=3}"}, {"lesson": "{Inputs.FeedFlow by 3}"}, "as it is typed"),
        ({"fault": [FAULT], "title": "heavy feed"}, {"fault": [FAULT], "lesson": "heavy feed"}, "names the"),
        ({"fault": [FAULT, FAULT]}, {"fault": [FAULT, FAULT | {"name": "B"}]}, "2 faults are called"),
        ({"score": [BAND | {"from": 31, "to": 39}]}, {"score": [BAND | {"to": 39}]}, "always earns"),
        ({"score": [BAND | {"from": 100}]}, {"score": [BAND | {"from": 90}]}, "can never lose all"),
        ({"score": [TRIPS | {"zero": "1 min"}]}, {"score": [TRIPS]}, "a count, not a time"),
        ({"score": [TRIPS | {"rate": 5}]}, {"score": [TRIPS]}, "has a rate"),
        (
            forbid(when={"tag": RISER, "above": 1000}),
            forbid(when={"tag": RISER, "above": 840}),
            "typed in °F, write it in K: 810.9",
        ),
        (forbid(when={"tag": FEED, "above": 140}), forbid(when={"tag": FEED, "above": 50}), "nowhere near"),
        (forbid(when=LOW_FEED | {"above": 44}), forbid(when=LOW_FEED | {"above": 30}), "write two rules"),
        (
            forbid(when={"tag": "Safety.FirstOut", "equals": "lowfeed"}),
            forbid(when={"tag": "Safety.FirstOut", "equals": "LowFeed"}),
            "did you mean 'LowFeed'",
        ),
        (forbid(when=LOW_FEED, longer_than=120), forbid(when=LOW_FEED, longer_than=60), "never be broken"),
        (
            forbid(write=FEED, before_fault=True, **{"from": 30}) | {"fault": [FAULT]},
            forbid(write=FEED, before_fault=True, **{"from": 15}) | {"fault": [FAULT]},
            "always begins before 0:30",
        ),
        (
            forbid(write=MODE) | {"events": [{"at": 0, "set": {MODE: True}}]},
            forbid(write=MODE),
            "does not forbid a return to automatic",
        ),
        (procedure(LOW_FEED, begins=LOW_FEED), procedure(LOW_FEED), "never begins"),
        (procedure({"tag": FEED, "above": 3}), procedure(LOW_FEED), "already done at the start"),
        (
            {"solution": [{"at": 120, "set": {FEED: 40}}]},
            {"solution": [{"at": 100, "set": {FEED: 40}}]},
            "Solution 1 never comes due",
        ),
    ],
)
def test_a_mistake_is_named_and_its_mended_form_is_not(drill, mistake, mended, advice):
    (found,) = rule_mistakes(play(drill(**mistake), None))
    assert advice in found
    assert rule_mistakes(play(drill(**mended), None)) == []


def test_an_entry_of_the_solution_is_unused_only_if_no_draw_needs_it(drill):
    sag = {"name": "Sag", "at": 5, "event": [{"set": {FEED: 37}}]}
    solution = [{"when": {"tag": FEED, "below": limit}, "set": {FEED: 40}} for limit in (38, 30)]
    advice = advise_over_seeds(drill(fault=[FAULT, sag], solution=solution, duration=30), range(2))
    assert [each for each in advice if "comes due" in each] == ["Solution 2 never comes due."]
