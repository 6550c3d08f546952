"""The record that describes a tag, and the table that holds them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np

from fccu_simulator.errors import Reason, Refusal, unknown_name

Value: TypeAlias = float | bool | str


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"
    CONTROLLER = "controller"
    INSTRUCTOR = "instructor"


NOBODY: frozenset[Role] = frozenset()
INSTRUCTORS = frozenset({Role.INSTRUCTOR})
OPERATORS = INSTRUCTORS | {Role.OPERATOR}
CONTROLLERS = INSTRUCTORS | {Role.CONTROLLER}
EVERYONE = frozenset(Role)


@dataclass(frozen=True)
class Tag:
    """One named signal. The name is also its NodeId, browse path, scenario key and CSV column."""

    name: str
    description: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    initial: Value = 0.0
    readers: frozenset[Role] = EVERYONE
    writers: frozenset[Role] = NOBODY

    @property
    def kind(self) -> type:
        """`float`, `bool` or `str`."""
        return type(self.initial) if isinstance(self.initial, bool | str) else float

    @property
    def group(self) -> str:
        return self.name.partition(".")[0]

    @property
    def short(self) -> str:
        """The name without its group."""
        return self.name.partition(".")[2]

    def show(self, number: float) -> str:
        return str(bool(number)).lower() if self.kind is bool else f"{number:.10g} {self.unit}".rstrip()

    def accept(self, value: object) -> float:
        """Check a written value and return the number to store. Raise `Refusal` if the write is not allowed."""
        if not self.writers:
            raise Refusal(Reason.NOT_WRITABLE, f"{self.name} is read-only")
        if self.kind is bool:
            if not isinstance(value, bool | np.bool_):
                raise Refusal(Reason.WRONG_TYPE, f"{self.name} takes true or false, not {value!r:.40}")
            return float(value)
        if isinstance(value, bool) or not isinstance(value, Real):
            raise Refusal(Reason.WRONG_TYPE, f"{self.name} takes a number, not {value!r:.40}")
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if not (self.low <= number <= self.high and math.isfinite(number)):
            span = f"{self.low:g} to {self.high:g} {self.unit}".rstrip()
            raise Refusal(Reason.OUT_OF_RANGE, f"{self.name} = {number:g} is outside its range, {span}")
        return number


def measurement(name: str, description: str, unit: str, low: float, high: float) -> Tag:
    return Tag(f"Measurements.{name}", description, unit, low, high)


def plant_input(name: str, description: str, unit: str, low: float, high: float, initial: float) -> Tag:
    return Tag(f"Inputs.{name}", description, unit, low, high, initial, writers=OPERATORS | CONTROLLERS)


def setpoint(name: str, description: str, unit: str, low: float, high: float) -> Tag:
    return Tag(f"Setpoints.{name}", description, unit, low, high, writers=OPERATORS | CONTROLLERS)


def instructor_tag(
    name: str, description: str, unit: str, low: float, high: float, initial: Value = 0.0
) -> Tag:
    """Make the tag of a disturbance or malfunction, which only instructors can read or write."""
    return Tag(name, description, unit, low, high, initial, INSTRUCTORS, INSTRUCTORS)


class TagTable(Mapping[str, Tag]):
    """Tags by name, in the order given."""

    def __init__(self, tags: Iterable[Tag]) -> None:
        self._tags = {tag.name: tag for tag in tags}

    def __getitem__(self, name: str) -> Tag:
        return self._tags[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tags)

    def __len__(self) -> int:
        return len(self._tags)

    def find(self, name: str) -> Tag:
        """Return the tag, or raise a `Refusal` that suggests the nearest name."""
        if name not in self._tags:
            raise Refusal(Reason.UNKNOWN, unknown_name("tag", name, self._tags))
        return self._tags[name]

    def group(self, group: str) -> dict[str, Tag]:
        """The tags of one group, by short name."""
        return {tag.short: tag for tag in self._tags.values() if tag.group == group}


class ScaledInput(NamedTuple):
    """An input that shows another input on a different scale: the value of `of` is `factor` times that of `tag`."""

    tag: Tag
    of: str
    factor: float
