"""One episode: its random draws, its rewards, and what ends it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fccu.api.arguments import with_parameters, with_seed
from fccu.gym.definition import Options, Signals
from fccu_simulator.array_types import Array
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.config.scenario_events import ScenarioEvent
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError, SolverError
from fccu_simulator.event_log import LogEntry
from fccu_simulator.files.schema import flatten, parse, seconds, steps_until, within

MOVE_COST = 0.1
"""The cost of moving an input by its `max_move`."""

Reward: TypeAlias = Callable[[Callable[[str], Any]], float]
Draw: TypeAlias = Callable[[float, float], float]


def draw_scenario(scenario: Scenario, options: Options, draw: Draw, seed: int) -> Scenario:
    """Return one episode's scenario. `draw` picks a number between two others."""
    if options.random_parameters:
        with within("random_parameters"):
            drawn = {name: draw(*span) for name, span in options.random_parameters.items()}
            scenario = with_parameters(scenario, drawn)
    events = list(scenario.file.event)
    for number, table in enumerate(options.random_events, 1):
        with within(f"random_events {number}"):
            events.append(_draw_event(table, draw))
            events[-1].check(scenario.plant.tags)
    return with_seed(replace(scenario, file=scenario.file.model_copy(update={"event": events})), seed)


def _draw_event(table: Mapping[str, Any], draw: Draw) -> ScenarioEvent:
    def drawn(value: Any, convert: Callable[[Any], float]) -> Any:
        if not isinstance(value, list):
            return value
        if len(value) != 2 or convert(value[0]) > convert(value[1]):
            raise ValueError(f"expected [low, high], not {value!r:.40}")
        return draw(*map(convert, value))

    try:
        event = {key: drawn(value, seconds) for key, value in table.items()}
        if isinstance(assignments := flatten(event.get("set")), dict):
            event["set"] = {name: drawn(value, float) for name, value in assignments.items()}
    except (TypeError, ValueError) as error:
        raise FccuError(str(error)) from None
    return parse(ScenarioEvent, event)


class Outcome(NamedTuple):
    reward: float
    cause: str
    """Why the episode was terminated, or empty if it was not."""


class Episode:
    """Judges a simulation period by period, whoever moves its inputs."""

    def __init__(self, scenario: Scenario, signals: Signals, reward: Reward | None) -> None:
        self.simulation = simulation = Simulation(scenario)
        self._signals, self._own_reward = signals, reward
        self._steps = steps_until(signals.period, simulation.step)
        self._readings = self._places("Measurements", signals.measurements)
        self._true_values = self._places("TrueValues", signals.measurements)
        self._setpoints = self._places("Setpoints", signals.controlled)
        self._inputs = self._places("Inputs", signals.inputs)
        self._last_inputs = self.inputs
        self._incidents = [
            tag.name for name, tag in simulation.tags.group("Incidents").items() if name != "Any"
        ]
        self._causes: list[str] = []
        simulation.listen(self._notice)
        self._causes.clear()  # A start-up begins with the unit tripped, and only a new trip ends it.
        self.over = False

    def _places(self, group: str, names: tuple[str, ...]) -> list[int]:
        return [self.simulation.tag_values.index[f"{group}.{name}"] for name in names]

    def _notice(self, entry: LogEntry) -> None:
        if entry.kind == "trip":
            self._causes.append(f"trip on {entry.details.trip_cause}")
        elif entry.kind == "warning" and entry.source == "Simulation.ModelValid":
            self._causes.append(entry.message)

    @property
    def inputs(self) -> Array:
        return self.simulation.tag_values.numbers[self._inputs]

    def sample(self) -> tuple[Array, Array, Array]:
        """Return the readings, the setpoints and the inputs."""
        numbers = self.simulation.tag_values.numbers
        return numbers[self._readings], numbers[self._setpoints], self.inputs

    def play_period(self, advance: Callable[[int], None]) -> Outcome:
        try:
            advance(self._steps)
        except SolverError as error:
            self._causes.append(str(error))
        self._causes += [name for name in self._incidents if self.simulation.read(name)]
        self.over = bool(self._causes) or self.simulation.finished
        if self._own_reward:
            return Outcome(self._checked(self._own_reward), "; ".join(self._causes))
        # The reward is never negative, so ending an episode early can never pay.
        return Outcome(0.0 if self._causes else 1 / (1 + self._cost()), "; ".join(self._causes))

    def _checked(self, reward: Reward) -> float:
        place = f"reward failed at {self.simulation.time:g} s"
        try:
            value = float(reward(self.simulation.read))
        except Exception as error:
            raise FccuError(f"{place}: {type(error).__name__}: {error}") from error
        if not math.isfinite(value):
            raise FccuError(f"{place}: it returned {value}; a bad reading is NaN, but TrueValues never are")
        return value

    def _cost(self) -> float:
        signals, numbers = self._signals, self.simulation.tag_values.numbers
        values, count = numbers[self._true_values], len(signals.controlled)
        errors = (numbers[self._setpoints] - values[:count]) / signals.tolerances[:count]
        excesses = (values - values.clip(signals.soft_low, signals.soft_high)) / signals.tolerances
        before, self._last_inputs = self._last_inputs, self.inputs
        moves = (self._last_inputs - before) / signals.max_move
        return float(errors @ errors + excesses @ excesses + MOVE_COST * np.sum(moves**2))
