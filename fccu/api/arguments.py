"""Turns what a Python caller gives into a checked plant or scenario."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, TypeAlias

from fccu.api.report import Report
from fccu_simulator.config.plant import DESIGN, LoadedPlant, make_plant, merged
from fccu_simulator.config.scenario import Scenario, load_scenario
from fccu_simulator.errors import FccuError
from fccu_simulator.files.in_memory import InMemoryFile, as_toml
from fccu_simulator.files.loading import Source
from fccu_simulator.files.schema import seconds, within

ScenarioLike: TypeAlias = Source | Mapping[str, Any]
PlantLike: TypeAlias = Source | Mapping[str, Any] | Report


def wrong_type(name: str, wanted: str, given: object) -> FccuError:
    return FccuError(f"{name}: expected {wanted}, not {type(given).__name__}")


def to_seconds(value: object, name: str = "duration") -> float:
    try:
        return seconds(as_toml(value))
    except ValueError as error:
        raise FccuError(f"{name}: {error}") from None


def to_source(kind: str, given: object) -> Source:
    if isinstance(given, str | os.PathLike):
        return given
    if not isinstance(given, Mapping) or "Simulation.Time" in given:  # a Plant is a mapping too, of its tags
        raise wrong_type(kind, "a bundled name, a path or a dictionary with a file's keys", given)
    return InMemoryFile.holding(kind, given)


def plant_source(plant: object) -> Source:
    if isinstance(plant, Report):
        return InMemoryFile.holding("identified", plant.plant)
    return to_source("plant", plant)


def with_plant_inside(name: str, tables: Mapping[str, Any], key: str) -> InMemoryFile:
    """Make a file in memory. Where a file's `key` names a plant file, a dictionary may hold the plant itself."""
    if isinstance(tables.get(key), Mapping | Report):
        plant = plant_source(tables[key])
        assert isinstance(plant, InMemoryFile)
        return InMemoryFile.holding(name, {**tables, key: plant.name}, plant)
    return InMemoryFile.holding(name, tables)


def with_seed(scenario: Scenario, seed: object) -> Scenario:
    if seed is None:
        return scenario
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise FccuError(f"seed: expected a whole number, 0 or more, not {seed!r:.40}")
    return replace(scenario, file=scenario.file.model_copy(update={"seed": int(seed)}))


def plant_tables(plant: LoadedPlant) -> dict[str, Any]:
    return plant.file.model_dump(exclude_unset=True, by_alias=True)


def rebuild_plant(name: str, tables: Mapping[str, Any], condition: str) -> LoadedPlant:
    with within(name):
        plant = make_plant(name, tables)
        return plant if condition == DESIGN else plant.starting_from(condition)


def with_parameters(scenario: Scenario, parameters: object) -> Scenario:
    """Override the plant's parameters. They are nested as in a file, or have dotted names."""
    if parameters is None:
        return scenario
    if not isinstance(parameters, Mapping):
        raise wrong_type("parameters", "a dictionary", parameters)
    plant, tables = scenario.plant, plant_tables(scenario.plant)
    for name, value in InMemoryFile.holding("parameters", parameters).tables.items():
        for key in reversed(name.split(".")):
            value = {key: value}
        tables = merged(tables, {"parameters": value})
    return replace(scenario, plant=rebuild_plant(plant.name, tables, plant.condition))


def to_scenario(
    scenario: ScenarioLike | None,
    plant: PlantLike | None,
    *,
    duration: float | str | None = None,
    start: str | None = None,
    seed: int | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Scenario:
    source = None if scenario is None else to_source("scenario", scenario)
    if isinstance(scenario, Mapping):
        source = with_plant_inside("scenario", scenario, "plant")
    if not isinstance(start, str | None):
        raise wrong_type("start", "the name of a starting condition", start)
    length = None if duration is None else to_seconds(duration)
    if length == 0:
        raise FccuError("duration: should be greater than 0")
    loaded = load_scenario(source, None if plant is None else plant_source(plant), length, start)
    return with_parameters(with_seed(loaded, seed), parameters)
