"""The Modbus address of each tag, and how its value is held in registers."""

import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from fccu.gateway.exposed_tags import TABLES, Table, released_addresses, table_for
from fccu.gateway.takeover import FLOAT32_RESOLUTION, NEXT_TO_ZERO, Demand, from_float32, to_float32
from fccu_simulator.errors import FccuError
from fccu_simulator.tags.table import OPERATORS, Tag, TagTable

DataType: TypeAlias = Literal["float32", "uint16", "bool"]

FIRST_ADDRESS = 4
"""The addresses below this one are the gateway's own."""
FIRST_OWN_ADDRESS = {"Measurements": 2000, "Inputs": 2000, "Control": 2000, "Setpoints": 2200, "Alarms": 2400}
"""Where the tags that a user's plant file adds begin. With a block for each group, one can grow and move no other."""
FIRST_SCALED_ADDRESS = 5000
FULL_SCALE = 60_000
BAD_COUNT = 0xFFFF
UNDER_RANGE = 0.01 * FULL_SCALE
"""Noise takes a reading a little below its range. Down to this many counts below, a scaled register shows 0."""
UNSCALED_GROUP = "Simulation"
"""Its times, speeds and counts have ranges too wide to scale, so their 16-bit registers hold the number itself."""
SMALLEST_FLOAT32 = 2.0**-126  # with full precision
QUALITY_SUFFIX = ".Good"

ENABLE = Tag("Gateway.Enable", "Writes act only while this is 1", initial=False, writers=OPERATORS)
ENABLED = Tag("Gateway.Enabled", "The PLC's writes act", initial=False)
STATE = Tag("Gateway.State", "0 disabled; 1 enabled; 2 dropped, until Enable is written 0")
SAMPLE = Tag("Gateway.Sample", "In lockstep, the number of the latest sample; otherwise 0")
HELD = Tag(
    "Gateway.HeldOutputs", "How many outputs do not act: they would bump the plant, or it refuses them"
)
PERIOD = Tag("Gateway.Period", "Lockstep's sample period; 0 to run free", "s", 0, 86400, writers=OPERATORS)
ANSWER = Tag("Gateway.Answer", "Write Sample here to let the plant go on", "", 0, 0xFFFF, writers=OPERATORS)
HEARTBEAT = Tag("Gateway.Heartbeat", "Any write resets the watchdog", "", 0, 0xFFFF, writers=OPERATORS)


class Placement(NamedTuple):
    """Where a saved map has a tag, and the range that its scaled register covers."""

    table: Table
    address: int
    span: tuple[float, float] | None = None


@dataclass(frozen=True)
class Point:
    """One value in a Modbus table. Its words are given with the high word first."""

    tag: Tag
    table: Table
    address: int
    type: DataType
    span: tuple[float, float] | None = None
    """For a scaled register, the values at 0 and at `FULL_SCALE`."""
    is_quality: bool = False

    @property
    def name(self) -> str:
        return self.tag.name + QUALITY_SUFFIX if self.is_quality else self.tag.name

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + (2 if self.type == "float32" else 1))

    def encode(self, value: float) -> tuple[int, ...]:
        """A bad reading is NaN."""
        if self.is_quality:
            return (int(not math.isnan(value)),)
        if self.type == "float32":
            return struct.unpack(">HH", struct.pack(">f", to_float32(value)))
        if math.isnan(value):
            return (0 if self.type == "bool" else BAD_COUNT,)
        if self.span is None:
            return (int(value),)
        low, high = self.span
        count = FULL_SCALE * (value - low) / (high - low)
        return (round(max(count, 0)) if -UNDER_RANGE <= count < BAD_COUNT else BAD_COUNT,)

    def decode(self, words: Sequence[int]) -> Demand:
        value, resolution, is_zero = float(words[0]), 0.0, not any(words)
        if self.type == "float32":
            value = from_float32(struct.unpack(">f", struct.pack(">HH", *words))[0], self.tag)
            resolution = abs(value) * FLOAT32_RESOLUTION
            span = self.tag.high - self.tag.low
            is_zero = abs(value) < (NEXT_TO_ZERO * span if span < math.inf else SMALLEST_FLOAT32)
        elif self.span:
            low, high = self.span
            value = high if words[0] == FULL_SCALE else low + (high - low) * words[0] / FULL_SCALE
            resolution = (high - low) / FULL_SCALE
        return Demand(self.tag, value, resolution, is_zero)


GATEWAY_POINTS = (
    Point(STATE, "input", 0, "uint16"),
    Point(SAMPLE, "input", 1, "uint16"),
    Point(HELD, "input", 2, "uint16"),
    Point(PERIOD, "holding", 0, "float32"),
    Point(ANSWER, "holding", 2, "uint16"),
    Point(HEARTBEAT, "holding", 3, "uint16"),
    Point(ENABLE, "coil", 0, "bool"),
    Point(ENABLED, "discrete", 0, "bool"),
)


def width(table: Table) -> int:
    """How many addresses a tag takes in the first part of a table."""
    return 2 if table in ("input", "holding") else 1


def scaled_address(float_address: int) -> int:
    return FIRST_SCALED_ADDRESS + float_address // 2


class RegisterMap:
    """A tag takes its address from the saved map, or else from addresses.toml, or else the next of its group."""

    def __init__(self, tags: TagTable, saved: Mapping[str, Placement] = {}) -> None:
        self.saved = saved
        self.unpinned: list[str] = []
        """The tags whose address depends on their order in the plant file."""
        # A saved tag that the plant no longer has keeps its address, so that no other tag gets a PLC's old writes.
        self._taken = {(place.table, place.address) for place in saved.values()}
        points = [*GATEWAY_POINTS, *(point for tag in tags.values() for point in self._points(tag))]
        self.points = sorted(points, key=lambda point: (TABLES.index(point.table), point.address))
        self._by_address = {(point.table, at): point for point in points for at in point.addresses}

    def at(self, table: Table, address: int) -> Point | None:
        return self._by_address.get((table, address))

    def _points(self, tag: Tag) -> Iterator[Point]:
        table, address, span = self._place(tag)
        if tag.kind is bool:
            yield Point(tag, table, address, "bool")
            return
        yield Point(tag, table, address, "float32")
        low, high = span or ((0, FULL_SCALE) if tag.group == UNSCALED_GROUP else (tag.low, tag.high))
        if 0 < high - low < math.inf:
            yield Point(tag, table, scaled_address(address), "uint16", (low, high))
        if table == "input":
            yield Point(tag, "discrete", scaled_address(address), "bool", is_quality=True)

    def _place(self, tag: Tag) -> Placement:
        table = table_for(tag)
        if place := self.saved.get(tag.name):
            if place.table != table:
                raise FccuError(f"--map: {tag.name} belongs in the {table} table, not in {place.table}")
            return place
        address = released_addresses()[table].get(tag.name)
        if address is None or (table, address) in self._taken:
            first = FIRST_OWN_ADDRESS.get(tag.group, max(FIRST_OWN_ADDRESS.values()))
            free = (
                at
                for at in range(first, FIRST_SCALED_ADDRESS, width(table))
                if (table, at) not in self._taken
            )
            if (address := next(free, None)) is None:
                raise FccuError(f"the {table} table of the Modbus map has no room for {tag.name}")
            self.unpinned.append(tag.name)
        self._taken.add((table, address))
        return Placement(table, address)
