"""The names and units of a table's columns, and finding the one that the user means."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from fccu.identify.csv_import.dates import has_date_and_time
from fccu.identify.csv_import.table_detection import Layout, is_value
from fccu_simulator.errors import FccuError, unknown_name

_NAME_AND_UNIT = re.compile(r"(.*?\S)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\]|(?:, | / | in )(\S+))")
_UNIT = re.compile(
    r"[(\[].*[)\]]|-|%.*|.*°.*|deg ?[cfk]?|\w{1,4}/\w{1,3}|m?s|secs?|seconds|min|minutes|h|hrs?|hours|days|"
    r"[kcf]|[km]?(pa|w|v|a|g|m)|m?bar[ag]?|psi[ag]?|rpm|ppm|[gl]pm|units?|pct|percent|[hmsdy]+[-:/][-:/hmsdy ]+",
    re.IGNORECASE,
)
_TIME_NAME = re.compile(r"t|(elapsed|date)?[ _]?(time|date)[ _]?(stamp)?([ _]\w+)?|seconds|minutes|hours")


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def split_unit(name: str) -> tuple[str, str]:
    found = _NAME_AND_UNIT.fullmatch(name[:300])
    return (found[1], (found[2] or found[3] or found[4] or "").strip()) if found else (name, "")


def _without_unit(name: str) -> str:
    return folded(split_unit(unicodedata.normalize("NFKC", name))[0])


def _matching_columns(row: Sequence[str], name: str) -> list[int]:
    """Return the columns of a row that match a name: exactly, or else ignoring case, or else ignoring the unit."""
    for plain in (str, folded, _without_unit):
        if places := [k for k, cell in enumerate(row) if cell and plain(cell) in (name, plain(name))]:
            own = split_unit(name)[1]
            return [k for k in places if not own or folded(split_unit(row[k])[1]) in ("", folded(own))]
    return []


def _is_units(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    return 2 * sum(bool(_UNIT.fullmatch(cell[:40])) for cell in cells) > len(cells)


@dataclass(frozen=True)
class Header:
    names: list[str]
    """The name of each column, or an empty string if it has none."""
    units: list[str]
    others: list[list[str]]
    """Further rows of names, such as descriptions under tags."""

    def find(self, option: str, name: str) -> int:
        for row in (self.names, *self.others):
            if len(places := _matching_columns(row, name)) == 1:
                return places[0]
            if places:
                numbers = " and ".join(str(k + 1) for k in places)
                raise FccuError(f"{option}: columns {numbers} are named {name!r}; give the number of one")
            if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= len(row):
                return int(name) - 1
        if name.isdecimal() or not any(self.names):
            what = f"there is no column {name}" if name.isdecimal() else f"no header names a column {name!r}"
            raise FccuError(f"{option}: {what}; the columns are numbered from 1 to {len(self.names)}")
        raise FccuError(f"{option}: {unknown_name('column', name, filter(None, self.names))}")

    def has(self, name: str) -> bool:
        return any(_matching_columns(row, name) for row in (self.names, *self.others))

    def label(self, column: int, asked: str = "") -> str:
        """Return the name that the user gave. If the user gave a number, return the column's name in the file."""
        by_number = not asked or (asked.isdecimal() and asked not in self.names)
        return (self.names[column] or str(column + 1)) if by_number else asked

    def find_time(self, layout: Layout) -> int:
        dated = [k for k in range(layout.width) if any(has_date_and_time(layout.example(k)))]
        named = [k for k, name in enumerate(self.names) if _TIME_NAME.fullmatch(folded(split_unit(name)[0]))]
        # A capital T names a temperature, not the time.
        named = [k for k in named if not self.names[k].startswith("T ") and self.names[k] != "T"]
        if dated or len(named) == 1:
            return (dated or named)[0]
        raise FccuError("give the time column with --time, or the time between rows with --period")


def _aligned_header_rows(layout: Layout) -> list[list[str]]:
    """Return the possible header rows of a space-separated table: those with one word for each column.

    The two words "Date Time" may name a single column.
    """
    rows = [row for row in layout.above if len(row) == layout.width]
    both = [k for k in range(layout.width) if all(has_date_and_time(layout.example(k)))]
    longer = [row for row in layout.above if len(row) == layout.width + 1]
    return rows or [row[:gone] + row[gone + 1 :] for row in longer for k in both[:1] for gone in (k + 1, k)]


def find_header(layout: Layout, asked: Sequence[str]) -> Header:
    width = layout.width
    rows = layout.above if layout.delimiter != " " else _aligned_header_rows(layout)
    rows = [[row[0].lstrip("#").strip(), *row[1:], *[""] * width][:width] for row in rows]
    rows = [row for row in rows if sum(map(bool, row)) >= 2 or _is_units(row)]
    if not rows:
        return Header([""] * width, [""] * width, [])

    def header_score(k: int) -> tuple[int, bool, int, int]:
        found = sum(bool(_matching_columns(rows[k], name)) for name in asked if not name.isdecimal())
        words = len({cell for cell in rows[k] if cell and not is_value(cell)})
        return found, not _is_units(rows[k]), words, k

    best = max(range(len(rows)), key=header_score)
    below = next(filter(_is_units, rows[best + 1 :]), [""] * width)
    units = [
        split_unit(name)[1] or unit.strip("()[] -") for name, unit in zip(rows[best], below, strict=True)
    ]
    return Header(rows[best], units, rows[max(best - 2, 0) : best] + rows[best + 1 :])
