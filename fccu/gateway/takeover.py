"""Bumpless takeover: which of a PLC's writes may reach the plant."""

import logging
import math
from collections.abc import Collection, Mapping, Sequence
from time import monotonic
from typing import NamedTuple

import numpy as np

from fccu_simulator.errors import Refusal
from fccu_simulator.tags.table import Tag

MATCH = 0.01
"""A demand matches the plant if it is within this share of the plant's value, and of the tag's range."""
FLOAT32_RESOLUTION = 2.0**-22
NEXT_TO_ZERO = 1e-6
"""A float below this share of its tag's range counts as zero. An integer or swapped words often give such a float."""
LONG_WAIT = 1.0  # s after which a zero that waits for the enable is logged

log = logging.getLogger(__name__)


class Demand(NamedTuple):
    """A value that a PLC wrote for a tag. A switch is 0 or 1."""

    tag: Tag
    value: float
    resolution: float = 0.0
    """The smallest change that the PLC's data type can show."""
    is_zero: bool = False
    """The PLC's variable is zero before scaling, as it is when the PLC starts or stops, or is a float next to zero."""

    def equals(self, present: float) -> bool:
        return abs(self.value - present) <= self.resolution / 2

    def matches(self, present: float) -> bool:
        band = MATCH * min(abs(present), self.tag.high - self.tag.low)
        return self.equals(present) or abs(self.value - present) <= band


def to_float32(value: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.float32(value))


def from_float32(value: float, tag: Tag) -> float:
    """Return the number that a 32-bit float stands for: a limit of the tag, or else its shortest decimal."""
    limits = (limit for limit in (tag.low, tag.high) if to_float32(limit) == value)
    return next(limits, float(str(np.float32(value))))


class Takeover:
    """An output takes over its tag with the first write that does not bump the plant, and acts from then on."""

    def __init__(self) -> None:
        self._previous: dict[str, float] = {}
        self.release()

    def release(self) -> None:
        """Make every output take over anew."""
        self._acting: set[str] = set()
        self._held: set[str] = set()
        self._refused: set[str] = set()
        self._unconfirmed: dict[str, Demand] = {}
        self._waiting_since: dict[str, float] = {}
        self._written: dict[str, float] = {}
        self._contested: set[str] = set()

    @property
    def held(self) -> set[str]:
        """The outputs whose latest write since the enable did not act, for whatever reason."""
        return self._held | self._refused | self._unconfirmed.keys()

    def is_plain_move(self, demand: Demand, last_seen: float | None) -> bool:
        """Return whether a demand is to be written, whatever the plant's value has become since it was last seen."""
        name = demand.tag.name
        is_new = (
            demand.value != self._previous.get(name)
            and last_seen is not None
            and not demand.equals(last_seen)
        )
        return is_new and name in self._acting and not demand.is_zero

    def check(self, demand: Demand) -> None:
        """Raise a `Refusal` if the tag cannot take the value. A zero that cannot act is no error."""
        try:
            demand.tag.accept(demand.tag.kind(demand.value))
        except Refusal:
            if not demand.is_zero or demand.tag.name in self._acting:
                raise

    def remember(self, demands: Sequence[Demand]) -> None:
        self._previous |= {demand.tag.name: demand.value for demand in demands}

    def select(self, demands: Sequence[Demand], present: Mapping[str, float]) -> list[Demand]:
        """Return the demands to write to the plant now."""
        selected = []
        for demand in demands:
            name = demand.tag.name
            was_waiting = self._unconfirmed.pop(name, None)
            self._refused.discard(name)
            if not self._takes_over(demand, present[name]) or demand.equals(present[name]):
                continue
            # A PLC that stops or restarts may send its zeros just before it clears the enable.
            if demand.is_zero and demand.tag.kind is float and not demand.matches(present[name]):
                self._unconfirmed[name] = demand
                if not was_waiting:
                    self._waiting_since[name] = monotonic()
            else:
                selected.append(demand)
        self.remember(demands)
        return selected

    def confirm(self) -> list[Demand]:
        """Return the steps to zero that were waiting for a sign that the PLC is still in control."""
        demands, self._unconfirmed = list(self._unconfirmed.values()), {}
        return demands

    def record(self, written: Sequence[Demand], refused: Collection[str]) -> None:
        """Take note of what became of the demands that were sent to the plant."""
        self._refused.update(refused)
        for tag, value, *_ in written:
            if tag.name in refused or tag.kind is bool:
                continue
            if self._written.get(tag.name) == value and tag.name not in self._contested:
                self._contested.add(tag.name)
                log.warning(
                    "the PLC puts %s back to %s; the plant, a client or another of the PLC's outputs had changed it",
                    *(tag.name, tag.show(value)),
                )
            self._written[tag.name] = value

    def log_long_waits(self) -> None:
        for name in self._unconfirmed:
            if monotonic() - self._waiting_since[name] > LONG_WAIT:
                self._waiting_since[name] = math.inf
                log.warning("%s is not set to zero until the PLC writes its enable again", name)

    def _takes_over(self, demand: Demand, present: float) -> bool:
        tag = demand.tag
        if tag.name in self._acting:
            return True
        # A step that is no larger than the PLC's own move comes from the PLC's program, not from the enable.
        own_move = abs(demand.value - self._previous.get(tag.name, math.inf))
        if demand.matches(present) or (not demand.is_zero and abs(demand.value - present) <= own_move):
            self._acting.add(tag.name)
            self._held.discard(tag.name)
            if tag.kind is float and not demand.matches(present):
                log.warning(
                    "%s takes over with a step, from %s to %s",
                    tag.name,
                    tag.show(present),
                    tag.show(demand.value),
                )
            return True
        if tag.name not in self._held:
            self._held.add(tag.name)
            advice = "write the present value first"
            if demand.is_zero and 0 < abs(demand.value) < NEXT_TO_ZERO * (tag.high - tag.low):
                advice = "check the word order, and that the PLC writes a float"
            log.warning(
                "%s is held at %s, because the PLC's %s would bump it; %s",
                *(tag.name, tag.show(present), tag.show(demand.value), advice),
            )
        return False
