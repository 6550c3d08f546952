"""Finding the table in an export: its delimiter, the rows above it, and its cells."""

import csv
import re
from array import array
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, takewhile
from operator import itemgetter

import numpy as np

from fccu.identify.csv_import import limits
from fccu.identify.csv_import.cells import Cells
from fccu.identify.csv_import.dates import is_timestamp
from fccu.identify.csv_import.numbers import SWITCHES, number_matches
from fccu_simulator.errors import FccuError

SAMPLE_LINES, SAMPLE_CELLS, BATCH = 3000, 20_000, 50_000
_WORD = re.compile(
    r'"[^"]*"|(?:\d+[-/.]\w+[-/.]\d+ +)?\d+:\d\S*(?: [AaPp][Mm]\b)?|\S+(?: ?\([^()]*\)| ?\[[^\[\]]*\])?'
)
"""Matches one cell of a space-separated row. A date includes its time of day, and a name includes its unit."""
_SUMMARY = re.compile(
    r"\s*(grand )?(totals?|sum|summe|average|avg|mean|min|max|minimum|maximum|count):?\s*", re.I
)


def is_value(cell: str) -> bool:
    return len(cell) <= 80 and _is_value(re.sub(r"\d", "0", cell))


@lru_cache(maxsize=4096)
def _is_value(pattern: str) -> bool:
    # 20TI is a tag's name, not a number with a unit.
    is_tag = re.search(r"0[A-Z]{2}", pattern)
    return (
        bool((number_matches(pattern) and not is_tag) or is_timestamp(pattern)) or pattern.lower() in SWITCHES
    )


def _lines(text: str) -> Iterator[str]:
    """Yield the lines. The text is split one piece at a time, to save memory."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**20) + 1 or len(text)
        yield from text[start:end].removesuffix("\n").split("\n")
        start = end


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its line. A quoted cell that spans lines is joined up."""
    if delimiter == " ":
        for line, each in enumerate(_lines(text), 1):
            words = each.lstrip("#% ")
            plain = not any(sign in words for sign in ':"([')
            yield line, words.split() if plain else [word.strip('"') for word in _WORD.findall(words)]
        return
    reader, line = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True), 0
    unclosed = "a quote is opened and not closed, or a cell is far too long"
    try:
        for row in reader:
            line += 1
            if (more := reader.line_num - line) and any(
                cell.count(delimiter) >= more and len(re.findall(r"\d+", cell)) >= 2 * more for cell in row
            ):
                raise FccuError(f"line {line}: {unclosed}")
            yield line, row
            line += more
    except csv.Error:
        raise FccuError(f"line {line + 1}: {unclosed}") from None


def _sample(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    rows, cells = [], 0
    for line, row in islice(_rows(text, delimiter), SAMPLE_LINES):
        if any(cell.strip() for cell in row) and not re.fullmatch(r"[-=+:| ]+", "".join(row)):
            rows.append((line, [cell.strip() for cell in row]))
            if (cells := cells + len(row)) > SAMPLE_CELLS and len(rows) > 50:
                break
    return rows


def _delimiter(text: str) -> str:
    if told := re.match(r'"?sep=([^"\n])"?\s', text, re.IGNORECASE):
        return told[1]
    counts, shares, errors = {}, {}, []
    for each in "\t;|, ":
        try:
            rows = [[is_value(cell) for cell in row if cell] for _, row in _sample(text, each)]
        except FccuError as error:
            rows = []
            errors.append(error)
        rows = [row for row in rows if sum(row) >= 2]
        counts[each], shares[each] = len(rows), sum(map(sum, rows)) / (sum(map(len, rows)) or 1)
    if not (most := max(counts.values())):
        raise errors[0] if errors else FccuError("there is no table here: no row holds two numbers")
    likely = [each for each, count in counts.items() if count >= 0.3 * most]
    # Commas and spaces also occur inside cells, so the other delimiters are preferred.
    return likely[0] if likely[0] in "\t;|" else max(likely, key=shares.__getitem__)


@dataclass(frozen=True)
class Layout:
    text: str
    delimiter: str
    above: list[list[str]]
    """The rows above the data: titles, names and units."""
    sample: list[list[str]]
    """The first rows of data, each as wide as the table."""
    first_line: int

    @property
    def width(self) -> int:
        return len(self.sample[0])

    def example(self, column: int) -> str:
        return next((row[column] for row in self.sample if is_value(row[column])), "")

    def cells(self, columns: Sequence[int], names: Sequence[str]) -> list[Cells]:
        """Return two or more columns, without blank rows, comment rows or a footer of totals."""
        pick, count, width, first = itemgetter(*columns), len(columns), self.width, self.first_line
        lines, labels = array("q"), deque([""], maxlen=9)
        pieces: list[list[str]] = []
        # One flat list, because many row lists would slow the garbage collector.
        batch: list[str] = []
        for line, row in _rows(self.text, self.delimiter):
            if (
                line < first
                or not any(row)
                or (len(row) != width and not (row := self._repair_row(line, row)))
            ):
                continue
            if len(batch) > BATCH:
                pieces.append(["\n".join(batch[k::count]) for k in range(count)])
                batch = []
            batch += pick(row)
            lines.append(line)
            labels.append(row[0])
        pieces.append(["\n".join(batch[k::count]) for k in range(count)])
        totals = len(list(takewhile(_SUMMARY.fullmatch, reversed(labels))))
        if len(lines) <= totals:
            raise FccuError("there is no table here: its rows differ in length")
        numbers = np.array(lines[: len(lines) - totals], np.intp)
        texts = ["\n".join(parts).rsplit("\n", totals)[0] for parts in zip(*pieces, strict=True)]
        return [Cells(name, text, numbers) for name, text in zip(names, texts, strict=True)]

    def _repair_row(self, line: int, row: list[str]) -> list[str]:
        if not any(map(is_value, row)):
            return []
        # We cannot know which cell is missing or contains a space.
        if self.delimiter == " ":
            return row[:1] + [f"{len(row)} cells, not {self.width}"] * (self.width - 1)
        if any(map(is_value, row[self.width :])):
            raise FccuError(
                f"line {line} has {len(row)} cells, but the table has {self.width} columns; "
                f"put quotes round any cell that holds a {self.delimiter!r}"
            )
        return (row + [""] * self.width)[: self.width]


def _first_row(rows: list[list[str]], typical: list[list[str]], width: int) -> int:
    """Return the index of the first data row. A title may hold numbers too, but not in several consecutive rows."""
    counts = Counter(k for row in typical for k, cell in enumerate(row) if is_value(cell))
    lead = min(k for k, count in counts.items() if count >= 0.8 * max(counts.values()))
    values = [sum(map(is_value, row)) for row in rows]
    led = [len(row) > max(lead, 1) and is_value(row[lead]) for row in rows]
    solid = [k for k, count in enumerate(values) if count >= 2 and led[k]]
    start = next((k for k, fourth in zip(solid, solid[3:], strict=False) if fourth <= k + 4), solid[0])
    names = [k for k, row in enumerate(rows[:-2]) if not values[k] and sum(map(bool, row)) >= width]
    if names and start < names[0] <= start + 2:
        start = next((k for k in solid if k > names[0]), start)
    named = bool(names) and names[0] < start
    # The first rows may have bad cells.
    while start and values[start - 1] and (led[start - 1] or (named and len(rows[start - 1]) == width)):
        start -= 1
    return start


def find_layout(text: str, delimiter: str | None = None) -> Layout:
    delimiter = delimiter or _delimiter(text)
    numbered = _sample(text, delimiter)
    rows = [row for _, row in numbered]
    full = [row for row in rows if sum(map(is_value, row)) >= 2]
    if not full:
        raise FccuError(f"there is no table here: no row holds two numbers with {delimiter!r} between them")
    typical = full[len(full) // 2 :]
    width = Counter(map(len, typical)).most_common(1)[0][0]
    limits.check_columns(width)
    start = _first_row(rows, typical, width)
    above = rows[:start]
    named = max(map(len, above), default=0)
    # Rows may leave out their last cells. Cells beyond the names are caught as the rows are read.
    if delimiter != " " and 2 * named > width and (named > 2 or named >= width):
        width = named
    sample = [(row + [""] * width)[:width] for row in rows[start:]]
    return Layout(text, delimiter, above, sample, numbered[start][0])
