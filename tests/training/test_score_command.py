import json

import pytest
from support import toml

EXERCISE = """
    plant = "unit"
    duration = "3 min"
    controlled = ["RiserTemperature"]
    [exercise]
    title = "Drill"
    briefing = ""
    objectives = ["Do well"]
    pass_mark = 75
    solution = [{{ when = {{ tag = "Inputs.FeedFlow", below = 38 }}, set = {{ "Inputs.FeedFlow" = {} }} }}]
    fault = [{{ name = "Sag", at = [10, 60], event = [{{ set = {{ "Inputs.FeedFlow" = [36, 37] }} }}] }}]
    score = [{{ name = "Held", measure = "outside", points = 1, full = 30, zero = 90, {} }}]
"""
FEED = 'tag = "Inputs.FeedFlow", within = [39, 42]'


@pytest.fixture
def score(fccu, tmp_path):
    def run(*options, feed=40, band=FEED, actions=None):
        if actions is not None:
            options += ("--actions", toml(tmp_path, "actions", actions))
        return fccu("score", toml(tmp_path, "drill", EXERCISE.format(feed, band)), *options)

    return run


def test_the_reference_passes_with_status_0_and_no_advice(score):
    status, output = score("--seed", 1)
    assert status == 0
    assert "Seed 1 draws “Sag” at 0:17." in output
    assert "Drill: 100 of 100, passed" in output
    assert "from 0:00 to 3:00" in output
    assert "Advice" not in output


@pytest.mark.parametrize(("at", "status"), [(60, 0), (20, 1)])
def test_actions_are_played_and_the_json_tells_the_result(score, at, status):
    actions = f"""
        action = [
            {{ at = {at}, set = {{ "Inputs.FeedFlow" = 40 }} }},
            {{ at = 5, set = {{ "Inputs.CatalystFlow" = 1 }} }},
        ]
    """
    found, output = score("--json", actions=actions)
    data = json.loads(output)
    assert (found, data["passed"], data["score"]) == (status, not status, 0 if status else 100)
    assert (data["seed"], data["fault"]["time"], bool(data["reasons"])) == (0, 52, bool(status))
    assert "is owned by" in data["refused"][0]["reason"]


@pytest.mark.parametrize(
    ("keys", "status", "advice"),
    [
        ({"feed": 37}, 1, "The reference solution fails"),
        ({"band": FEED.replace("39", "30")}, 0, "Doing nothing passes"),
        (
            {"band": 'tag = "TrueValues.RiserTemperature", within = [920, 960]'},
            1,
            "If it was typed in °F, write it in K: within = [766.5, 788.7]",
        ),
    ],
)
def test_an_author_is_told_what_is_wrong(score, keys, status, advice):
    found, output = score(**keys)
    assert (found, advice in output) == (status, True), output


@pytest.mark.slow
def test_check_plays_the_blind_plays_on_several_seeds(score):
    assert "every blind play fails" in score("--check", 2)[1]
    output = score("--check", 2, "--seed", 4, band=FEED.replace("39", "30"))[1]
    assert "“bypassing every trip” passes on these seeds: 4, 5." in output
    assert "fails on these seeds: 0, 1." in score("--check", 2, feed=37)[1]


@pytest.mark.slow
def test_check_on_ten_seeds_names_a_random_play_that_passes_on_most(score):
    assert "These entries at fixed times pass on most seeds: at " in score("--check", 10)[1]


def test_check_plays_the_actions_on_each_seed_and_an_action_that_never_came_due_is_named(score):
    actions = """
        action = [
            { at = 40, set = { "Inputs.FeedFlow" = 40 } },
            { when = { tag = "Inputs.FeedFlow", above = 50 }, set = { "Inputs.FeedFlow" = 40 } },
        ]
    """
    output = score("--check", 2, actions=actions)[1]
    assert "The actions pass on 1 of 2 seeds: 1." in output
    assert ("Action 1 never" in output, "Action 2 never came due" in output) == (False, True)


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ('[[action]]\nat = 0\nset = { "Disturbances.CokeFactor" = 1 }', "action 1: an operator cannot write"),
        ('[[action]]\nat = "1 h"\nset = { "Inputs.FeedFlow" = 1 }', "after the end"),
        ("[[actions]]", "did you mean 'action'"),
    ],
)
def test_bad_actions_are_refused_with_status_2(score, actions, message):
    status, output = score(actions=actions)
    assert (status, message in output, "actions.toml" in output) == (2, True, True), output
