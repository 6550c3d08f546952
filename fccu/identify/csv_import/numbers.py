"""Reads numbers with a decimal point or comma, with or without thousands separators."""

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
_NUMBER_BY_MARK = {
    "point": re.compile(_NUMBER.replace("G", ",").replace("M", r"\.")),
    "comma": re.compile(_NUMBER.replace("G", r"\.").replace("M", ",")),
}
_PLAIN = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}
SWITCHES = {"on": 1.0, "off": 0.0, "true": 1.0, "false": 0.0}
_BELOW_ONE = re.compile(r"^\s*[-+]?0[.,]", re.MULTILINE)


def number_matches(cell: str) -> dict[str, re.Match[str]]:
    """Return the match for each decimal mark with which the cell is a valid number."""
    return {mark: found for mark, regex in _NUMBER_BY_MARK.items() if (found := regex.fullmatch(cell))}


def decimal_marks_in(cells: Iterable[str]) -> set[str]:
    """Return each decimal mark that is the only possible one for at least one of the cells."""
    return {mark for cell in cells if len(found := number_matches(cell)) == 1 for mark in found}


def read_numbers(
    cells: Cells, decimal: str | None, elsewhere: set[str], delimiter: str, notes: list[str]
) -> tuple[Array, str]:
    """Return the values, and any unit written after them. `elsewhere` holds the decimal marks of the other columns."""
    values = np.full(len(cells.lines), np.nan)
    read = {pattern: found for pattern in cells.patterns if (found := number_matches(pattern))}
    units = {pattern: next(iter(found.values()))["unit"] or "" for pattern, found in read.items()}
    counts: Counter[str] = Counter()
    for pattern, unit in units.items():
        counts[unit] += len(cells.patterns[pattern])
    unit = max(counts, key=counts.__getitem__, default="")
    usual = decimal or _choose_decimal_mark(cells, list(read), elsewhere, delimiter, notes)
    for pattern, rows, text in cells.groups():
        if not read:
            values[rows] = SWITCHES.get(pattern.strip().lower(), np.nan)
        if pattern not in read or units[pattern] not in ("", unit):
            continue
        if decimal and decimal not in read[pattern]:
            raise FccuError(f"{cells.quote(rows[0])} does not go with --decimal {decimal}")
        mark = usual if usual in read[pattern] else next(iter(read[pattern]))
        if (span := read[pattern][mark].span("number")) != (0, len(pattern)):
            part = slice(*span)
            text = "\n".join([cell[part] for cell in text.split("\n")])
        values[rows] = np.array(text.translate(_PLAIN[mark]).split("\n"), float)
    values[np.isinf(values)] = np.nan
    return values, unit


def _choose_decimal_mark(
    cells: Cells, patterns: list[str], elsewhere: set[str], delimiter: str, notes: list[str]
) -> str:
    """Choose the decimal mark for ambiguous numbers such as 1,234 and 1.234."""
    ambiguous = [each for each in patterns if len(number_matches(each)) == 2 and re.search(r"[.,]\d", each)]
    if not ambiguous:
        return "point"
    mark = "point" if "." in ambiguous[0] else "comma"
    own = decimal_marks_in(patterns) or ({mark} if _BELOW_ONE.search(cells.text) else set())
    if len(own) == 1:
        return own.pop()
    place = cells.quote(cells.patterns[ambiguous[0]][0])
    # A column with thousands separators usually has smaller values too, such as 990 beside 1.020.
    has_hundreds = any(each.strip(" -+") == "000" for each in patterns)
    if not own and len(elsewhere) == 1 and (elsewhere != {"comma"} or mark == "comma" or has_hundreds):
        return next(iter(elsewhere))
    if not own and len({re.sub("[^.,]", "", each) for each in ambiguous}) == 1 and len(elsewhere) != 1:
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
