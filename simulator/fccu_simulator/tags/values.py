"""The present value of every tag."""

import math
from collections.abc import Sequence

import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.tags.table import TagTable, Value, View


class TagValueStore:
    """Numbers and switches stand in one array, so that a step moves whole groups at once; text is apart."""

    def __init__(self, tags: TagTable, views: Sequence[View]) -> None:
        self.tags = tags
        self.columns = [name for name, tag in tags.items() if tag.kind is not str]
        self.index = {name: i for i, name in enumerate(self.columns)}
        self.numbers = np.array([tags[name].initial for name in self.columns], dtype=float)
        self.texts = {name: str(tag.initial) for name, tag in tags.items() if tag.kind is str}
        self._twins: dict[str, tuple[str, float]] = {}
        for view in views:
            self._pair(view.tag.name, view.of, view.factor)
            for leaf in ("Manual", "Owner"):
                self._pair(f"Control.{view.tag.short}.{leaf}", f"Control.{tags[view.of].short}.{leaf}", 1.0)

    def _pair(self, view: str, base: str, factor: float) -> None:
        self._twins |= {view: (base, factor), base: (view, 1 / factor)}

    def block(self, first: str, length: int) -> Array:
        """A live view of `length` neighbouring tags."""
        return self.numbers[self.index[first] : self.index[first] + length]

    def read(self, name: str) -> Value:
        kind = self.tags.find(name).kind
        return self.texts[name] if kind is str else kind(self.numbers[self.index[name]])

    def put(self, name: str, number: float) -> None:
        """Store a number, unchecked, in a tag and in its other view."""
        self.numbers[self.index[name]] = number
        if name in self._twins:
            twin, factor = self._twins[name]
            # Rounding must not carry the other view out of its range, nor show 60 % as 59.999999999999993.
            self.numbers[self.index[twin]] = min(round(number * factor, 12), self.tags[twin].high)

    def put_text(self, name: str, text: str) -> None:
        for each in self.names(name):
            self.texts[each] = text

    def names(self, name: str) -> tuple[str, ...]:
        """The tag's name, and that of its other view if it has one."""
        return (name, self._twins[name][0]) if name in self._twins else (name,)

    def save(self) -> dict[str, float | None]:
        numbers = self.numbers.tolist()
        return {name: None if math.isnan(x) else x for name, x in zip(self.columns, numbers, strict=True)}

    def restore(self, saved: dict[str, float | None]) -> None:
        """A tag that is newer than what was saved takes its initial value."""
        values = (saved.get(name, self.tags[name].initial) for name in self.columns)
        self.numbers[:] = [math.nan if value is None else value for value in values]
