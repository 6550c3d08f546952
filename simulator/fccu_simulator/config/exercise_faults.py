"""The `[[exercise.fault]]` tables, and the draw that picks one of them with its time and size."""

import random
from collections.abc import Sequence
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field

from fccu_simulator.config.scenario_events import ScenarioEvent
from fccu_simulator.errors import FccuError
from fccu_simulator.files.schema import Duration, Number, Section, TagAssignments, parse, within
from fccu_simulator.tags.table import TagTable


def _two_ends(value: object) -> object:
    if not isinstance(value, list | tuple):
        return value, value
    if len(value) != 2:
        raise ValueError(f"expected one value, or the two ends of a range, not {value!r:.40}")
    return value


def _earliest_first(times: tuple[float, float]) -> tuple[float, float]:
    if times[0] > times[1]:
        raise ValueError("give the earliest time first")
    return times


DurationRange = Annotated[tuple[Duration, Duration], BeforeValidator(_two_ends)]


class _NumberRange(Section):
    ends: Annotated[tuple[Number, Number], BeforeValidator(_two_ends)]


def _between(ends: tuple[float, float], fraction: float) -> float:
    return float(f"{ends[0] + fraction * (ends[1] - ends[0]):.4g}") if ends[0] != ends[1] else ends[0]


class FaultEvent(Section):
    """One event of a fault. A pair of values gives those for the smallest and the largest size of the fault."""

    after: DurationRange = (0.0, 0.0)
    """The time from the beginning of the fault to this event."""
    set: TagAssignments = Field(min_length=1)
    """Writable tags and their new values."""
    ramp: DurationRange = (0.0, 0.0)
    """Each tag moves in a straight line to its new value over this time."""

    def sized(self, start: float, size: float) -> ScenarioEvent:
        values = dict(self.set)
        for name, value in self.set.items():
            if isinstance(value, list):
                with within(name):
                    values[name] = _between(parse(_NumberRange, {"ends": value}).ends, size)
        at, ramp = start + round(_between(self.after, size)), round(_between(self.ramp, size))
        return ScenarioEvent(at=at, set=values, ramp=ramp)


class Fault(Section):
    name: str
    """What the debrief calls the fault."""
    at: Annotated[DurationRange, AfterValidator(_earliest_first)]
    """When the fault begins: one time, or `[earliest, latest]`."""
    event: list[FaultEvent] = Field(min_length=1)
    """One or more events that make up the fault."""

    def check(self, tags: TagTable, duration: float) -> None:
        for number, event in enumerate(self.event, 1):
            with within(f"event {number}"):
                for size in (0.0, 0.5, 1.0):
                    (latest := event.sized(self.at[1], size)).check(tags)
                    if latest.at > duration:
                        raise FccuError(f"it can come at {latest.at:g} s, after the end at {duration:g} s")


class Draw(NamedTuple):
    """The fault of one attempt."""

    name: str
    time: float  # s
    size: float
    """0 is the smallest that the exercise allows, and 1 the largest."""
    events: list[ScenarioEvent]


def draw_fault(faults: Sequence[Fault], seed: int) -> Draw | None:
    """Draw a fault. Consecutive seeds take the faults in turn, so that a few seeds try them all.

    Recordings keep only the seed, so what a seed draws must never change. Python promises that of `random()`.
    """
    if not faults:
        return None
    fault, numbers = faults[seed % len(faults)], random.Random(seed)
    time, size = float(round(_between(fault.at, numbers.random()))), numbers.random()
    return Draw(fault.name, time, size, [event.sized(time, size) for event in fault.event])
