"""Builds the scenario, plant and controller tables of each run from a sweep's files and factors."""

import copy
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

from fccu.sweep.factors import Factor
from fccu_controllers.config import ControllerFile
from fccu_simulator.config.plant import merged
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.files.loading import bundled, locate
from fccu_simulator.files.schema import seconds, within
from fccu_simulator.models import resolve_parameters

Tables: TypeAlias = dict[str, Any]
FILES = ("scenario", "plant", "controller")


def _dump(file: Any, **options: Any) -> Tables:
    return dict(file.model_dump(mode="json", by_alias=True, exclude_none=True, **options))


def _plant_tables(scenario: Scenario) -> Tables:
    """Return the plant's tables, starting from the nominal state, since a perturbed plant may have no steady state."""
    plant, model = scenario.plant, scenario.plant.model
    outputs = model.outputs(plant.state, plant.model_input)
    settings = {
        tag.name: min(max(outputs[model.output_index(tag.short)], tag.low), tag.high)
        for tag in model.setpoints
    }
    settings |= {
        tag.name: x
        for tag, x in zip(model.tagged_model_inputs, plant.model_input, strict=False)
        if tag.writers
    } | dict(plant.settings)
    start: Tables = {
        "set": {name: plant.tags[name].kind(value) for name, value in settings.items()},
        "state": {state.name: float(x) for state, x in zip(model.states, plant.state, strict=True)},
        "steady": False,
    }
    start |= _dump(plant.conditions[plant.condition], include={"stopped", "controlled"}, exclude_unset=True)
    return _dump(plant.file, exclude_unset=True, exclude={"conditions"}) | {"start": start}


def _controller_tables(file: ControllerFile) -> Tables:
    """Return the controller's tables with absolute paths, so that a copy works from any folder."""
    tables = _dump(file.header, exclude_unset=True)
    home, colon, name = tables["law"].rpartition(":")
    if home.endswith(".py"):
        tables["law"] = f"{(file.path.parent / home).resolve()}{colon}{name}"
    if not colon and tables.get("model", "reference") not in bundled("plant"):
        tables["model"] = os.fspath(locate("plant", tables["model"], beside=file.path).resolve())
    return tables


def _leaves(tables: Any, path: tuple[Any, ...] = ()) -> dict[str, tuple[tuple[Any, ...], float]]:
    """Every number in some tables, by its dotted key. The entries of a list count from 1."""
    if isinstance(tables, dict | list):
        entries = tables.items() if isinstance(tables, dict) else enumerate(tables)
        return {key: leaf for step, inner in entries for key, leaf in _leaves(inner, (*path, step)).items()}
    try:
        value = seconds(tables) if isinstance(tables, str) else float(tables)
    except (ValueError, TypeError):
        return {}
    return {".".join(str(step + 1) if isinstance(step, int) else step for step in path): (path, value)}


def _place(tables: Any, known: Any, path: Sequence[Any], value: float) -> None:
    """Set a value, copying in from `known` any list on the way that `tables` leaves to its default."""
    for step in path[:-1]:
        known = known[step]
        if isinstance(tables, dict) and step not in tables:
            tables[step] = copy.deepcopy(known) if isinstance(known, list) else {}
        tables = tables[step]
    was = known[path[-1]]
    tables[path[-1]] = (
        type(was)(round(value))
        if isinstance(was, int) and (isinstance(was, bool) or value.is_integer())
        else value
    )


@dataclass(frozen=True, eq=False)
class Plan:
    scenario: Scenario
    controllers: Mapping[str, ControllerFile]
    factors: Sequence[Factor]
    cases: Sequence[Sequence[float]]
    noise_seed: int | None
    """If given, each case has noise of its own, the same under every controller."""
    trend_interval: float | None = None

    def __len__(self) -> int:
        return len(self.cases) * len(self.controllers)

    def run(self, number: int) -> tuple[int, str]:
        """The case, from 1, and the controller of a run."""
        return number // len(self.controllers) + 1, list(self.controllers)[number % len(self.controllers)]

    @cached_property
    def tables(self) -> dict[str, Tables]:
        """For each controller, the three files before anything is varied."""
        left_out, exercise = {"plant", "controller", "start", "expect"}, self.scenario.file.exercise
        if not (exercise and exercise.fault):  # Only an exercise's faults act on the plant.
            left_out.add("exercise")
        scenario = _dump(self.scenario.file, exclude_unset=True, exclude=left_out)
        plant = _plant_tables(self.scenario)
        return {
            name: {"scenario": scenario, "plant": plant, "controller": _controller_tables(file)}
            for name, file in self.controllers.items()
        }

    @cached_property
    def _known(self) -> dict[str, Tables]:
        """Return `tables` with the defaults filled in, which gives every value that can be varied."""
        file = self.scenario.plant.file
        parameters = resolve_parameters(file.model, file.parameters).model_dump(mode="json")
        instruments = {
            tag.short: _dump(self.scenario.instrument(tag.short))
            for tag in self.scenario.plant.model.measurements
        }
        defaults = {
            "plant": {"parameters": parameters},
            "scenario": {"seed": self.scenario.seed, "instruments": instruments},
        }
        return {name: merged(tables, defaults) for name, tables in self.tables.items()}

    @cached_property
    def _places(self) -> dict[str, dict[str, tuple[tuple[Any, ...], float]]]:
        return {name: _leaves(known) for name, known in self._known.items()}

    def check(self) -> None:
        """Each key must be a writable tag, or a number in the files of at least one controller."""
        tags = self.scenario.plant.tags
        keys = [key for places in self._places.values() for key in places]
        for factor in self.factors:
            with within(f"--vary {factor.key}"):
                if factor.key.partition(".")[0] not in FILES:
                    tag = tags.find(factor.key)
                    if tag.kind is bool and (factor.continuous or not set(factor.values) <= {0, 1}):
                        raise FccuError("this tag is a switch; give the list 0,1 for off and on")
                    for value in factor.values:
                        tag.accept(self._tag_value(factor, value))
                elif factor.key not in keys:
                    raise FccuError(unknown_name("key", factor.key, keys))

    def nominal(self, controller: str, key: str) -> float | None:
        """Return a key's value before it is varied, or None if this controller's files lack the key."""
        if key.partition(".")[0] in FILES:
            return self._places[controller][key][1] if key in self._places[controller] else None
        return self._starting_value(key)

    def _starting_value(self, tag: str) -> float:
        settings = next(iter(self.tables.values()))["plant"]["start"]["set"]
        return float(settings.get(tag, self.scenario.plant.tags[tag].initial))

    def _tag_value(self, factor: Factor, value: float) -> float | bool:
        if self.scenario.plant.tags[factor.key].kind is bool:
            return bool(value)
        return self._starting_value(factor.key) * value / 100 if factor.relative else value

    def files(self, number: int) -> Tables:
        """The tables of one run's scenario, plant and controller."""
        case, name = self.run(number)
        tables = copy.deepcopy(self.tables[name])
        if self.noise_seed is not None:
            tables["scenario"]["seed"] = self.noise_seed * 10**6 + case
        for factor, value in zip(self.factors, self.cases[case - 1], strict=True):
            if factor.key in self._places[name]:
                path, nominal = self._places[name][factor.key]
                _place(tables, self._known[name], path, nominal * value / 100 if factor.relative else value)
            elif factor.key.partition(".")[0] not in FILES:
                tables["scenario"].setdefault("event", []).append(
                    {"at": 0, "set": {factor.key: self._tag_value(factor, value)}}
                )
        self._drop_late_events(tables["scenario"])
        return tables

    def _drop_late_events(self, scenario: Tables) -> None:
        """Leave out the events that --duration has cut off, since a scenario file may not hold any."""
        duration = self.scenario.duration or math.inf
        for number, event in reversed(list(enumerate(self.scenario.file.event))):
            if event.at > duration and scenario["event"][number]["at"] > scenario["duration"]:
                del scenario["event"][number]

    def job(self, number: int, keep_trend: bool) -> Tables:
        names = {"scenario": self.scenario.name, "plant": self.scenario.plant.name}
        path = self.controllers[self.run(number)[1]].path.resolve()
        return {
            "files": self.files(number),
            "names": names,
            "path": str(path),
            "keep_trend": keep_trend,
            "trend_interval": self.trend_interval,
        }
