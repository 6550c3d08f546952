"""The present value of every tag."""

import math
from collections.abc import Sequence

import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.tags.table import ScaledInput, TagTable, Value


class TagValueStore:
    """Holds every tag's value.

    Numbers and Booleans share one array, so that a step can update a whole group at once. Texts are in a dictionary.
    A view and the input that it shows are linked: a write to either updates both.
    """

    def __init__(self, tags: TagTable, views: Sequence[ScaledInput]) -> None:
        self.tags = tags
        self.columns = [name for name, tag in tags.items() if tag.kind is not str]
        self.index = {name: i for i, name in enumerate(self.columns)}
        self.numbers = np.array([tags[name].initial for name in self.columns], dtype=float)
        self.texts = {name: str(tag.initial) for name, tag in tags.items() if tag.kind is str}
        self._linked: dict[str, tuple[str, float]] = {}
        for view in views:
            self._link(view.tag.name, view.of, view.factor)
            for suffix in ("Manual", "Owner"):
                self._link(
                    f"Control.{view.tag.short}.{suffix}", f"Control.{tags[view.of].short}.{suffix}", 1.0
                )

    def _link(self, view: str, base: str, factor: float) -> None:
        self._linked |= {view: (base, factor), base: (view, 1 / factor)}

    def block(self, first: str, length: int) -> Array:
        """Return `length` adjacent tags as a slice that shares the store's memory."""
        return self.numbers[self.index[first] : self.index[first] + length]

    def read(self, name: str) -> Value:
        kind = self.tags.find(name).kind
        return self.texts[name] if kind is str else kind(self.numbers[self.index[name]])

    def put(self, name: str, number: float) -> None:
        """Store a number in a tag, without checks, and update its linked tag."""
        self.numbers[self.index[name]] = number
        if name in self._linked:
            linked, factor = self._linked[name]
            # Rounding error must not put the linked tag out of range, or show 60 % as 59.999999999999993.
            self.numbers[self.index[linked]] = min(round(number * factor, 12), self.tags[linked].high)

    def put_text(self, name: str, text: str) -> None:
        for each in self.names(name):
            self.texts[each] = text

    def names(self, name: str) -> tuple[str, ...]:
        """Return the tag's name, and that of its linked tag if it has one."""
        return (name, self._linked[name][0]) if name in self._linked else (name,)

    def linked(self, name: str) -> tuple[str, float] | None:
        """Return the linked tag's name, and the factor that turns this tag's value into that one's."""
        return self._linked.get(name)

    def save(self) -> dict[str, float | None]:
        numbers = self.numbers.tolist()
        return {name: None if math.isnan(x) else x for name, x in zip(self.columns, numbers, strict=True)}

    def restore(self, saved: dict[str, float | None]) -> None:
        """Restore saved values. A tag that is missing from `saved` takes its initial value."""
        values = (saved.get(name, self.tags[name].initial) for name in self.columns)
        self.numbers[:] = [math.nan if value is None else value for value in values]
