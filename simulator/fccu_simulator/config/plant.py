"""A plant file: a model, its parameters, where it starts, and its instruments, actuators and alarms."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import Field

from fccu_simulator.array_types import Array
from fccu_simulator.config.control_room import ControlRoom, with_control_room
from fccu_simulator.config.initial_state import InitialState, starting_point
from fccu_simulator.config.standard_tags import plant_tags
from fccu_simulator.equipment.alarms import Alarm
from fccu_simulator.equipment.sensors_actuators import Device, Instrument
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files import formats
from fccu_simulator.files.loading import Source, bundled, locate, read_toml
from fccu_simulator.files.schema import Duration, Section, parse, within
from fccu_simulator.models import build_model
from fccu_simulator.models.base import Model
from fccu_simulator.numerics.linear_model import LinearModel, linear_model
from fccu_simulator.tags.table import EVERYONE, TagTable

Seed = Annotated[int, Field(ge=0, strict=True)]
INHERITED = ("instruments", "alarms", "conditions", "controller", "control_room")
DESIGN = "design"
"""The name of the starting condition in `[start]`."""


class PlantFile(Section):
    description: str = ""
    """A line that says what the plant is."""
    model: str
    """The equations: `reference`, `unit`, `complex`, `two-stage`, `five-lump`, `transfer-matrix` or `state-space`."""
    step: Annotated[Duration, Field(ge=0.01, le=10)] = 1.0
    """The fixed step of simulated time."""
    seed: Seed = 0
    """The seed of the noise and of the lost samples."""
    controller: str | None = None
    """The bundled controller to use when neither the command nor the scenario names one."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """The model's parameters that differ from their defaults."""
    start: InitialState = Field(default_factory=InitialState)
    """The starting condition called `design`, which is used unless another is named."""
    conditions: dict[str, InitialState] = Field(default_factory=dict)
    """Further starting conditions, by name. Each has the keys of `start`."""
    instruments: dict[str, Instrument] = Field(default_factory=dict)
    """By measurement, what stands between the true value and the reading. Without an entry, it is ideal."""
    actuators: dict[str, Device] = Field(default_factory=dict)
    """By input, what stands between the demand and the plant. The catalyst's actuator is `CatalystFlow`."""
    alarms: dict[str, Alarm] = Field(default_factory=dict)
    """The alarms, by name."""
    control_room: ControlRoom = Field(default_factory=ControlRoom)
    """Instrument tag numbers, and the rules for bypasses and shelving."""


@dataclass(frozen=True, eq=False)
class LoadedPlant:
    name: str
    file: PlantFile
    model: Model
    alarms: Mapping[str, Alarm]
    tags: TagTable
    state: Array
    model_input: Array
    settings: Mapping[str, float]
    """The other tags that are not at their defaults. Like `state` and `model_input`, these are for time zero."""
    condition: str = DESIGN

    @property
    def step(self) -> float:
        return self.file.step

    @property
    def conditions(self) -> dict[str, InitialState]:
        return {DESIGN: self.file.start} | self.file.conditions

    @property
    def controlled(self) -> tuple[str, ...]:
        """The measurements under control in the starting condition, when no scenario says otherwise."""
        return tuple(self.conditions[self.condition].controlled or self.model.controlled)

    def linear(self, inputs: Sequence[str], outputs: Sequence[str]) -> LinearModel:
        """Linearise the plant at time zero. Inputs and measurements are given by their short names."""
        check_names("inputs", "input", inputs, self.tags.group("Inputs"))
        check_names("outputs", "measurement", outputs, self.tags.group("Measurements"))
        return linear_model(
            self.model, self.state, self.model_input, [f"Inputs.{name}" for name in inputs], outputs
        )

    def starting_from(self, condition: str) -> "LoadedPlant":
        check_names("start", "starting condition", [condition], self.conditions)
        with within(f"conditions.{condition}"):
            state, model_input, settings = starting_point(self.model, self.tags, self.conditions[condition])
        return replace(self, state=state, model_input=model_input, settings=settings, condition=condition)


def load_plant(source: Source) -> LoadedPlant:
    path = locate("plant", source)
    data = read_toml(path, formats.PLANT)
    with within(path):
        return make_plant(path.stem, data)


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `base` updated with `changes`. Nested tables are merged key by key."""
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both_tables else value
    return result


def make_plant(name: str, data: Mapping[str, Any]) -> LoadedPlant:
    """Build a plant from the tables of a plant file.

    It inherits the instruments, alarms, control room and starting conditions of its model's bundled plant, and may
    override them.
    """
    if bundled_path := bundled("plant").get(str(data.get("model"))):
        inherited = {
            key: table for key, table in read_toml(bundled_path, formats.PLANT).items() if key in INHERITED
        }
        given_conditions = data.get("conditions")
        data = merged(inherited, data)
        if isinstance(given_conditions, dict):
            # A starting condition is replaced whole, because a mixture of two would have no meaning.
            data["conditions"] |= given_conditions
    file = parse(PlantFile, data)
    model = build_model(file.model, file.parameters)
    check_names("instruments", "measurement", file.instruments, [tag.short for tag in model.measurements])
    check_names("actuators", "input", file.actuators, model.manipulated)
    alarms = {key: alarm for key, alarm in file.alarms.items() if alarm.enabled}
    tags = with_control_room(plant_tags(model, alarms), file.control_room, alarms)
    for key, alarm in alarms.items():
        with within(f"alarms.{key}"):
            _check_alarm(key, alarm, tags)
    with within("start"):
        return LoadedPlant(name, file, model, alarms, tags, *starting_point(model, tags, file.start))


def _check_alarm(name: str, alarm: Alarm, tags: TagTable) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name):
        raise FccuError("an alarm's name is letters and digits, since it becomes part of a tag's")
    if (watched := tags.find(alarm.tag)).kind is str or watched.readers != EVERYONE:
        raise FccuError(f"{alarm.tag} is not a number that the control room sees")
    for switch in alarm.suppressed_by:
        if tags.find(switch).kind is not bool:
            raise FccuError(f"suppressed_by: {switch} is not true or false")
