"""The file of `fccu score --actions`, which holds an operator's entries."""

from pathlib import Path

from pydantic import Field, StrictBool

from fccu_simulator.config.exercise import check_operator_entry
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.config.scenario_events import ScenarioEvent
from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats
from fccu_simulator.files.loading import read_toml
from fccu_simulator.files.schema import Section, parse, within


class Actions(Section):
    action: list[ScenarioEvent] = Field(default_factory=list)
    """The operator's entries. One at time 0 is made just after the start."""
    acknowledge: StrictBool = False
    """If true, each alarm is acknowledged 15 s after it is raised, as in the reference solution."""


def load_actions(path: Path, scenario: Scenario) -> Actions:
    data = read_toml(path, formats.ACTIONS)
    with within(path):
        actions = parse(Actions, data)
        for number, entry in enumerate(actions.action, 1):
            with within(f"action {number}"):
                check_operator_entry(entry, scenario.plant.tags)
                if scenario.duration is not None and entry.at > scenario.duration:
                    raise FccuError(f"at {entry.at:g} s, after the end at {scenario.duration:g} s")
    return actions
