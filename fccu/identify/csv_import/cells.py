"""A column of cells, grouped by pattern, so that each pattern is parsed only once however long the file is."""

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
    """The line number of each cell in the file."""

    @cached_property
    def patterns(self) -> dict[str, Rows]:
        """The rows that have each pattern. A cell's pattern is its text with every digit replaced by 0."""
        cell_patterns = self.text.translate(_ZEROS).split("\n")
        numbers = {pattern: k for k, pattern in enumerate(dict.fromkeys(cell_patterns))}
        kinds = np.fromiter(map(numbers.__getitem__, cell_patterns), np.intp, len(cell_patterns))
        groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
        return dict(zip(numbers, groups, strict=True))

    def groups(self) -> Iterator[tuple[str, Rows, str]]:
        """Yield each pattern, its rows, and the text of their cells, one cell to a line."""
        cells = np.array(self.text.split("\n"), dtype=object)
        for pattern, rows in self.patterns.items():
            yield pattern, rows, "\n".join(cells[rows].tolist())

    def take(self, rows: Rows, name: str = "") -> "Cells":
        cells = self.text.split("\n")
        return Cells(name or self.name, "\n".join([cells[row] for row in rows]), self.lines[rows])

    def quote(self, row: int | np.integer) -> str:
        cell = self.text.split("\n", int(row) + 1)[row].strip()
        return f"line {self.lines[row]}: {cell[:40]!r} in column {self.name!r}"
