"""Reads the chosen columns of an exported file into a record."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fccu.identify.csv_import.cells import Cells
from fccu.identify.csv_import.dates import has_date_and_time, read_timestamps
from fccu.identify.csv_import.encoding import read_export
from fccu.identify.csv_import.header import Header, find_header
from fccu.identify.csv_import.numbers import decimal_marks_in, read_numbers
from fccu.identify.csv_import.record import Record
from fccu.identify.csv_import.table_detection import Layout, find_layout
from fccu.identify.csv_import.timing import in_seconds, sort_by_time, unit_named
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError

MAX_UNTIMED_SHARE = 0.2  # of the rows


def read_record(
    path: Path,
    time: str | None,
    inputs: Sequence[str],
    outputs: Sequence[str],
    period: float | None = None,
    *,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_unit: str | None = None,
) -> Record:
    """Read a record. Columns are given by name, or by number from 1. The keywords are options of `fccu identify`."""
    if period is not None and (time or time_unit or dates):
        raise FccuError("--period stands in for a time column, so leave out --time, --time-unit and --dates")
    if period is not None and not period > 0:
        raise FccuError("--period must be above zero")
    asked = [*inputs, *outputs, *([time] if time else [])]
    try:
        layout = find_layout(read_export(path, encoding, asked))
        header = find_header(layout, asked)
        columns = [header.find("--inputs", name) for name in inputs]
        columns += [header.find("--outputs", name) for name in outputs]
        names = [header.label(column, name) for column, name in zip(columns, asked, strict=False)]
        time_columns = [] if period else _time_columns(layout, header, time)
        for column in columns:
            if [*columns, *time_columns].count(column) > 1:
                raise FccuError(f"column {header.label(column)!r} is given twice")
        cells = layout.cells([*columns, *time_columns], [*names, *map(header.label, time_columns)])
        notes = _other_time_columns(layout, header, time_columns, columns)
        shown = decimal_marks_in(
            {cell for row in layout.sample[:50] for cell in row}.union(*(c.patterns for c in cells))
        )
        read = [read_numbers(each, decimal, shown, layout.delimiter, notes) for each in cells[: len(columns)]]
        values = np.column_stack([numbers for numbers, _ in read])
        has_data = np.asarray(np.isfinite(values).any(axis=1))
        for each, own in zip(cells, values.T, strict=False):
            _check_numbers(each, own, has_data, notes)
        if period:
            seconds: Array = np.arange(len(values), dtype=np.float64) * period
        else:
            stamps, written = _joined(cells[len(columns) :]), header.units[time_columns[0]]
            unit = time_unit or unit_named(header.names[time_columns[0]], written)
            if any(has_date_and_time(layout.example(time_columns[0]))):
                seconds = read_timestamps(stamps, dates, unit, notes)
            else:
                seconds, suffix = read_numbers(stamps, decimal, shown, layout.delimiter, notes)
                if np.isfinite(seconds).any():
                    seconds = in_seconds(
                        stamps, seconds, unit or unit_named("", suffix), written or suffix, notes
                    )
            _check_times(stamps, seconds, has_data, notes)
            seconds[np.flatnonzero(has_data)[-1] + 1 :] = np.nan  # such as a last line that was cut short
            seconds, values = sort_by_time(stamps, seconds, values, notes)
    except FccuError as error:
        raise FccuError(f"{path}: {error}") from None
    units, n = [header.units[k] or unit for k, (_, unit) in zip(columns, read, strict=True)], len(inputs)
    return Record(seconds, values[:, :n], values[:, n:], names[:n], names[n:], units[:n], units[n:], notes)


def _time_columns(layout: Layout, header: Header, time: str | None) -> list[int]:
    """Return the time column, or a date column and the time-of-day column next to it."""
    column = header.find("--time", time) if time else header.find_time(layout)
    for pair in ([column, column + 1], [column - 1, column], [column + 1, column], [column, column - 1]):
        parts = [has_date_and_time(layout.example(k)) for k in pair if 0 <= k < layout.width]
        if parts == [(True, False), (False, True)]:
            return pair
    return [column]


def _joined(parts: list[Cells]) -> Cells:
    if len(parts) == 1:
        return parts[0]
    pairs = zip(*(each.text.split("\n") for each in parts), strict=True)
    text = "\n".join(f"{date.strip()} {clock.strip()}" if clock.strip() else "" for date, clock in pairs)
    return Cells(parts[0].name, text, parts[0].lines)


def _other_time_columns(
    layout: Layout, header: Header, time_columns: list[int], columns: list[int]
) -> list[str]:
    """Warn if a chosen column has its own time column, as in some historians' exports."""
    for k in (column - 1 for column in columns if column and len(time_columns) == 1):
        if has_date_and_time(layout.example(k))[1] and any(
            row[k] != row[time_columns[0]] for row in layout.sample
        ):
            name = header.label(k + 1)
            return [f"{name} stands beside other times, in column {k + 1}, which were not used."]
    return []


def _check_numbers(cells: Cells, values: Array, has_data: NDArray[np.bool_], notes: list[str]) -> None:
    if not cells.text.strip():
        raise FccuError(f"column {cells.name!r} is empty")
    if np.isnan(values).all():
        raise FccuError(f"{cells.quote(0)} is not a number, and nor is any cell below it")
    worded = [rows[np.isnan(values[rows])] for pattern, rows in cells.patterns.items() if pattern.strip()]
    bad = np.concatenate(worded)
    if len(bad := bad[bad <= np.flatnonzero(has_data)[-1]]):
        count = "1 cell that is not a number" if len(bad) == 1 else f"{len(bad):,} cells that are not numbers"
        notes.append(f"Left out {count} ({cells.quote(bad.min())}).")


def _check_times(cells: Cells, seconds: Array, has_data: NDArray[np.bool_], notes: list[str]) -> None:
    untimed = np.flatnonzero(np.isnan(seconds) & has_data)
    if len(untimed) > MAX_UNTIMED_SHARE * has_data.sum():
        raise FccuError(
            f"{cells.quote(untimed[0])} is not a time; write times as numbers or as 2025-03-04 10:30:00, "
            "or give --period in place of --time"
        )
    if len(untimed):
        count = "1 row" if len(untimed) == 1 else f"{len(untimed):,} rows"
        notes.append(f"Left out {count} without a time ({cells.quote(untimed[0])}).")
