import pytest

from fccu.training.actions import Actions
from fccu.training.reference_run import play
from fccu.training.result import result_of
from fccu_simulator.config.plant import load_plant
from fccu_simulator.config.scenario import Scenario, ScenarioFile
from fccu_simulator.files.schema import parse

FEED_HELD = {"name": "Feed held", "measure": "outside", "tag": "TrueValues.FeedFlow", "within": [35, 45]}


@pytest.fixture(scope="session")
def unit():
    return load_plant("unit")


@pytest.fixture
def drill(unit):
    """Makes an exercise of two minutes, which doing nothing passes unless the given keys say otherwise."""

    def make(plant=unit, events=(), duration=120, **keys):
        exercise = {"title": "Drill", "briefing": "", "objectives": ["Do well"], "pass_mark": 75}
        exercise |= {"score": [FEED_HELD | {"points": 10, "zero": 60}]} | keys
        exercise = {key: value for key, value in exercise.items() if value is not None}
        file = {"duration": duration, "controller": "none", "event": list(events), "exercise": exercise}
        return Scenario("drill", parse(ScenarioFile, file), plant)

    return make


@pytest.fixture
def result():
    """Plays entries, each a time and what to set, and returns the result."""

    def of(scenario, *entries, acknowledge=False, unit_set="si"):
        actions = {"action": [{"at": at, "set": to} for at, to in entries], "acknowledge": acknowledge}
        return result_of(play(scenario, scenario.controller, parse(Actions, actions)), unit_set)

    return of
