"""Ways to play an exercise without reading the plant. A sound exercise is passed by none of them."""

from fccu.training.actions import Actions
from fccu.training.reference_run import play
from fccu.training.result import failures, result_of
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.config.scenario_events import ScenarioEvent
from fccu_simulator.equipment.alarms import LONGEST_SHELF
from fccu_simulator.errors import SolverError
from fccu_simulator.tags.table import Role


def passes(scenario: Scenario, actions: Actions | None = None) -> bool:
    """Return whether the actions pass, or the reference solution if there are none.

    The run stops as soon as it has certainly failed.
    """
    try:
        run = play(scenario, scenario.controller, actions, stop=lambda so_far: bool(failures(so_far)))
    except SolverError:
        return False
    return result_of(run).passed


def _at_start(*entries: dict[str, object]) -> Actions:
    events = [ScenarioEvent(at=0, set=each) for each in entries if each]
    return Actions(action=events, acknowledge=True)


def blind_plays(scenario: Scenario) -> dict[str, Actions]:
    """Return the plays that are tried on every exercise alike. Each acknowledges its alarms promptly."""
    writable = [name for name, tag in scenario.plant.tags.items() if Role.OPERATOR in tag.writers]

    def every(ending: str, value: object) -> dict[str, object]:
        return {name: value for name in writable if name.endswith(ending)}

    feed = every("Inputs.FeedFlow", 0.0)
    usual_feed = {name: 0.7 * float(scenario.plant.tags[name].initial) for name in feed}
    return {
        "doing nothing": _at_start(),
        "everything to automatic": _at_start(every(".Manual", False)),
        "everything to manual": _at_start(every(".Manual", True)),
        "bypassing every trip": _at_start(every(".Bypass", True)),
        "shelving every alarm": _at_start(every(".ShelvedFor", LONGEST_SHELF)),
        "cutting the feed to 70 %": _at_start(dict(usual_feed)),
        "cutting the feed out": _at_start(feed),
        "tripping the unit": _at_start(every("Safety.Trip", True)),
    }
