"""Numbers with either decimal mark, with or without marks between the thousands."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from fccu.identify.csv_import.cells import Cells
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError

_GROUPED = r"(?:\d+|\d{1,3}(?:[G '’]\d{3})+|\d{1,2}(?:G\d\d)+G\d{3})"
_NUMBER = (
    rf"\s*(?P<number>[-+]?(?:{_GROUPED}(?:M\d+|\.(?![\d.]))?|M\d+)(?:[eE][-+]?\d+)?)"
    r"\s*(?P<unit>(?:[%°]|[^\W\d])[^\s\d]*)?\s*"
)
_PATTERNS = {
    "point": re.compile(_NUMBER.replace("G", ",").replace("M", r"\.")),
    "comma": re.compile(_NUMBER.replace("G", r"\.").replace("M", ",")),
}
_PLAIN = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}
SWITCHES = {"on": 1.0, "off": 0.0, "true": 1.0, "false": 0.0}
_BELOW_ONE = re.compile(r"^\s*[-+]?0[.,]", re.MULTILINE)


def readings(cell: str) -> dict[str, re.Match[str]]:
    """The decimal marks with which a cell is a number."""
    return {mark: found for mark, pattern in _PATTERNS.items() if (found := pattern.fullmatch(cell))}


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    return {mark for cell in cells if len(found := readings(cell)) == 1 for mark in found}


def read_numbers(
    cells: Cells, decimal: str | None, elsewhere: set[str], delimiter: str, notes: list[str]
) -> tuple[Array, str]:
    """The values, and the unit that follows them if any. `elsewhere` are the marks that other columns show."""
    values = np.full(len(cells.lines), np.nan)
    read = {spelling: found for spelling in cells.spellings if (found := readings(spelling))}
    units = {spelling: next(iter(found.values()))["unit"] or "" for spelling, found in read.items()}
    counts: Counter[str] = Counter()
    for spelling, unit in units.items():
        counts[unit] += len(cells.spellings[spelling])
    unit = max(counts, key=counts.__getitem__, default="")
    usual = decimal or _usual_mark(cells, list(read), elsewhere, delimiter, notes)
    for spelling, rows, text in cells.groups():
        if not read:
            values[rows] = SWITCHES.get(spelling.strip().lower(), np.nan)
        if spelling not in read or units[spelling] not in ("", unit):
            continue
        if decimal and decimal not in read[spelling]:
            raise FccuError(f"{cells.quote(rows[0])} does not go with --decimal {decimal}")
        mark = usual if usual in read[spelling] else next(iter(read[spelling]))
        if (span := read[spelling][mark].span("number")) != (0, len(spelling)):
            part = slice(*span)
            text = "\n".join([cell[part] for cell in text.split("\n")])
        values[rows] = np.array(text.translate(_PLAIN[mark]).split("\n"), float)
    values[np.isinf(values)] = np.nan
    return values, unit


def _usual_mark(
    cells: Cells, spellings: list[str], elsewhere: set[str], delimiter: str, notes: list[str]
) -> str:
    """How to take 1,234 and 1.234."""
    doubtful = [each for each in spellings if len(readings(each)) == 2 and re.search(r"[.,]\d", each)]
    if not doubtful:
        return "point"
    mark = "point" if "." in doubtful[0] else "comma"
    own = marks_shown(spellings) or ({mark} if _BELOW_ONE.search(cells.text) else set())
    if len(own) == 1:
        return own.pop()
    place = cells.quote(cells.spellings[doubtful[0]][0])
    # Marks between thousands mostly come with smaller values that have none, as 990 beside 1.020.
    has_hundreds = any(each.strip(" -+") == "000" for each in spellings)
    if not own and len(elsewhere) == 1 and (elsewhere != {"comma"} or mark == "comma" or has_hundreds):
        return next(iter(elsewhere))
    if not own and len({re.sub("[^.,]", "", each) for each in doubtful}) == 1 and len(elsewhere) != 1:
        if mark == "point" and (delimiter == "," or (delimiter != ";" and not has_hundreds)):
            return mark
        if delimiter == ";" and not has_hundreds:
            other = "comma" if mark == "point" else "point"
            if not any("--decimal" in note for note in notes):
                notes.append(
                    f"The {mark} was taken as a decimal mark ({place}); if not, give --decimal {other}."
                )
            return mark
    raise FccuError(
        f"{place} may have a decimal {mark} or a {mark} between thousands; give --decimal point or --decimal comma"
    )
