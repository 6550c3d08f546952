"""Reads the chosen signals of a file, or of columns in memory, into a record."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fccu.identify.csv_import import dates as calendar
from fccu.identify.csv_import.cells import Cells
from fccu.identify.csv_import.encoding import decode_export, plain_text, read_bytes
from fccu.identify.csv_import.header import Header, find_header
from fccu.identify.csv_import.numbers import decimal_marks_in, read_numbers
from fccu.identify.csv_import.quality import bad_rows
from fccu.identify.csv_import.record import Record
from fccu.identify.csv_import.signals import Signal, find_signals
from fccu.identify.csv_import.table_detection import Layout, find_layout
from fccu.identify.csv_import.timing import SECONDS, in_seconds, on_common_times, sort_by_time, unit_named
from fccu.identify.csv_import.typed_cells import table_text
from fccu.identify.csv_import.window import cut_to_window, with_inputs_before
from fccu.identify.csv_import.workbook import SIGNATURE, read_workbook
from fccu.identify.csv_import.zones import find_zone
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.files.schema import seconds as duration

MAX_UNTIMED_SHARE = 0.2  # of the rows


@dataclass(frozen=True)
class ReadOptions:
    """The options of `fccu identify` that say how to read a table."""

    time: str | None
    inputs: Sequence[str]
    outputs: Sequence[str]
    period: float | None = None
    dates: str | None = None
    decimal: str | None = None
    time_unit: str | None = None
    time_zone: str | None = None
    start: str | float | None = None
    """A time since the first row, or a date and time, or a time of day. So is `end`."""
    end: str | float | None = None
    before: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if not (self.inputs and self.outputs):
            raise FccuError("say which columns to fit, with --inputs and --outputs")
        if self.period is not None and (self.time or self.time_unit or self.dates or self.time_zone):
            raise FccuError(
                "--period stands in for a time column, so leave out --time, --time-unit, --time-zone and --dates"
            )
        if self.period is not None and not self.period > 0:
            raise FccuError("--period must be above zero")
        for what, value, known in (
            ("order of dates", self.dates, ["day-first", "month-first"]),
            ("decimal mark", self.decimal, ["point", "comma"]),
            ("unit of time", self.time_unit, list(SECONDS)),
        ):
            if value and value not in known:
                raise FccuError(unknown_name(what, value, known))

    @property
    def names(self) -> list[str]:
        return [*self.inputs, *self.outputs, *([self.time] if self.time else [])]


def read_record(
    path: Path,
    time: str | None,
    inputs: Sequence[str],
    outputs: Sequence[str],
    period: float | None = None,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    **more: Any,
) -> Record:
    """Read a text table or a workbook. Columns go by name, or by number from 1. `more` is as in `ReadOptions`."""
    options = ReadOptions(time, inputs, outputs, period, **more)
    notes: list[str] = []
    try:
        raw = read_bytes(path)
        if raw.startswith(SIGNATURE):
            text, delimiter = read_workbook(raw, sheet, options.names, notes), "\t"
        elif sheet:
            raise FccuError("--sheet goes with a workbook, and this is not one")
        else:
            text, delimiter = decode_export(raw, encoding, options.names), None
        del raw
        return _read(find_layout(plain_text(text), delimiter), options, notes)
    except FccuError as error:
        raise FccuError(f"{path}: {error}") from None


def record_from_columns(
    columns: Mapping[Any, Iterable[Any]],
    time: str | None,
    inputs: Sequence[str],
    outputs: Sequence[str],
    period: float | None = None,
    **more: Any,
) -> Record:
    """Read columns by name, such as a dict of arrays or a pandas DataFrame, as if they were a file's.

    Line 2 in a message is the first row. A DataFrame's index is not read, so reset it if it holds the times.
    """
    options, names = ReadOptions(time, inputs, outputs, period, **more), list(columns)
    cells = [list(columns[name]) for name in names]
    if len(set(map(len, cells))) > 1:
        raise FccuError("the columns differ in length")
    text = table_text(chain([map(str, names)], zip(*cells, strict=True)))
    return _read(find_layout(plain_text(text), "\t"), options, [])


def _read(layout: Layout, options: ReadOptions, notes: list[str]) -> Record:
    header = find_header(layout, options.names)
    asked = [("--inputs", name) for name in options.inputs] + [
        ("--outputs", name) for name in options.outputs
    ]
    signals = find_signals(layout, header, asked, options.time, timed=not options.period)
    clocks = list({id(each.times): each.times for each in signals if each.times}.values())
    patterns = [each.patterns for each in (*(signal.values for signal in signals), *clocks)]
    marks = decimal_marks_in({cell for row in layout.sample[:50] for cell in row}.union(*patterns))
    read = [read_numbers(each.values, options.decimal, marks, layout.delimiter, notes) for each in signals]
    groups = [[k for k, each in enumerate(signals) if each.times is clock] for clock in clocks]
    tables = [
        _checked_values([signals[k] for k in group], [read[k][0] for k in group], notes)
        for group in groups or [list(range(len(signals)))]
    ]
    if options.period:
        time, values = np.arange(len(tables[0]), dtype=np.float64) * options.period, tables[0]
    else:
        columns = [signals[group[0]].time_column for group in groups]
        times = _times(layout, header, clocks, columns, marks, options, notes)
        timed = [
            _sorted(*each, notes, alone=len(clocks) == 1) for each in zip(clocks, times, tables, strict=True)
        ]
        time, values = on_common_times(timed, groups, [each.values.name for each in signals])
        clocks = [clocks[int(np.argmin([each[0][0] for each in timed]))]]
    names, n = [each.values.name for each in signals], len(options.inputs)
    units = [each.unit or unit for each, (_, unit) in zip(signals, read, strict=True)]
    record = Record(
        time,
        values[:, :n],
        values[:, n:],
        names[:n],
        names[n:],
        units[:n],
        units[n:],
        list(dict.fromkeys(notes)),
    )
    start, end = (
        _moment(option, given, clocks, options, time[-1])
        for option, given in (("--start", options.start), ("--end", options.end))
    )
    record = cut_to_window(record, start, end)
    return record if options.before is None else with_inputs_before(record, options.before)


def _checked_values(signals: list[Signal], numbers: list[Array], notes: list[str]) -> Array:
    """Return the values of signals that share their rows, with NaN where the quality is not good."""
    values = np.column_stack(numbers)
    has_data = np.asarray(np.isfinite(values).any(axis=1))
    for signal, own in zip(signals, values.T, strict=True):
        _check_numbers(signal.values, own, has_data, notes)
        if signal.quality and (bad := bad_rows(signal.quality) & np.isfinite(own)).any():
            own[bad], place = np.nan, signal.quality.quote(bad.argmax())
            if np.isnan(own).all():
                raise FccuError(f"every reading of {signal.values.name!r} has bad quality ({place})")
            count = "1 reading" if bad.sum() == 1 else f"{bad.sum():,} readings"
            notes.append(f"{signal.values.name}: left out {count} of bad quality ({place}).")
    return values


def _times(
    layout: Layout,
    header: Header,
    clocks: list[Cells],
    columns: list[int],
    marks: set[str],
    options: ReadOptions,
    notes: list[str],
) -> list[Array]:
    """Return the times of each time column, in s from an origin that they share."""
    units = [options.time_unit or unit_named(header.names[k], header.units[k]) for k in columns]
    if any(calendar.has_date_and_time(layout.example(columns[0]))):
        zone = find_zone(options.time_zone) if options.time_zone else None
        return calendar.read_timestamps(clocks, options.dates, units[0], zone, notes)
    if options.time_zone:
        raise FccuError(f"--time-zone goes with dates, and column {clocks[0].name!r} has none")
    times = []
    for cells, k, unit in zip(clocks, columns, units, strict=True):
        numbers, suffix = read_numbers(cells, options.decimal, marks, layout.delimiter, notes)
        if np.isfinite(numbers).any():
            unit = unit or unit_named("", suffix) or units[0]
            numbers = in_seconds(cells, numbers, unit, header.units[k] or suffix, notes)
        times.append(numbers)
    return times


def _sorted(
    cells: Cells, seconds: Array, values: Array, notes: list[str], alone: bool
) -> tuple[Array, Array]:
    has_data = np.asarray(np.isfinite(values).any(axis=1))
    _check_times(cells, seconds, has_data, notes)
    seconds[np.flatnonzero(has_data)[-1] + 1 :] = np.nan  # such as a last line that was cut short
    if not alone and (timed := np.isfinite(seconds)).sum() == 1:  # a tag that is logged only when it changes
        return seconds[timed], values[timed]
    return sort_by_time(cells, seconds, values, notes)


def _moment(
    option: str, given: str | float | None, clocks: list[Cells], options: ReadOptions, length: float
) -> float | None:
    """Return the time that --start or --end names, in s from the first row."""
    if not isinstance(given, str):
        return given
    try:
        if not any(calendar.has_date_and_time(given)):
            return duration(given)
        if not clocks:
            raise ValueError("the record has no dates or times of day")
        zone = find_zone(options.time_zone) if options.time_zone else None
        return calendar.seconds_into(clocks[0], given, options.dates, zone, length)
    except ValueError as error:
        raise FccuError(f"{option} {given}: {error}") from None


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
