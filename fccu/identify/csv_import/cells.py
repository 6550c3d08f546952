"""A column of cells, sorted by spelling so that each spelling is worked out once, however long the file."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Rows: TypeAlias = NDArray[np.intp]
_ZEROS = str.maketrans("123456789", "0" * 9)


@dataclass(frozen=True)
class Cells:
    name: str
    text: str
    """The cells, one to a line. A million separate strings would take ten times the memory."""
    lines: Rows
    """Where each cell is in the file."""

    @cached_property
    def spellings(self) -> dict[str, Rows]:
        """The rows of each spelling, which is a cell with all its digits made 0."""
        spelt = self.text.translate(_ZEROS).split("\n")
        numbers = {spelling: k for k, spelling in enumerate(dict.fromkeys(spelt))}
        kinds = np.fromiter(map(numbers.__getitem__, spelt), np.intp, len(spelt))
        groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
        return dict(zip(numbers, groups, strict=True))

    def groups(self) -> Iterator[tuple[str, Rows, str]]:
        """Each spelling, its rows, and their cells one to a line."""
        cells = np.array(self.text.split("\n"), dtype=object)
        for spelling, rows in self.spellings.items():
            yield spelling, rows, "\n".join(cells[rows].tolist())

    def quote(self, row: int | np.integer) -> str:
        cell = self.text.split("\n", int(row) + 1)[row].strip()
        return f"line {self.lines[row]}: {cell[:40]!r} in column {self.name!r}"
