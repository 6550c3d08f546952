"""Finds the cells of each signal: its values, its times and its quality, in a wide table or a long one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fccu.identify.csv_import.cells import Cells
from fccu.identify.csv_import.dates import has_date_and_time
from fccu.identify.csv_import.header import Header, folded, split_unit
from fccu.identify.csv_import.numbers import number_matches
from fccu.identify.csv_import.quality import quality_columns, quality_of
from fccu.identify.csv_import.table_detection import Layout, is_value
from fccu_simulator.errors import FccuError, unknown_name

_TAG_COLUMN = re.compile(r"(tag|point|item|signal|variable)[ _]?(name|id|path)?|name")
_VALUE_COLUMN = re.compile(r"(\w+[ _])?(value|val|wert|valeur|valor)")
_TIME_WORD = re.compile(r"time(stamp)?|zeit")


@dataclass(frozen=True)
class Signal:
    values: Cells
    unit: str
    times: Cells | None
    """Signals that share their times share this object."""
    time_column: int
    quality: Cells | None


def find_signals(
    layout: Layout, header: Header, asked: Sequence[tuple[str, str]], time: str | None, timed: bool
) -> list[Signal]:
    """`asked` holds the option and the name of each signal."""
    tag_column = _tag_column(layout, header, [name for _, name in asked])
    if tag_column is not None:
        if not timed:
            raise FccuError(
                "this table has a row for each tag and time, so it needs its times; leave out --period"
            )
        return _long_signals(layout, header, asked, time, tag_column)
    columns = [header.find(*each) for each in asked]
    names = {k: header.label(k, name) for k, (_, name) in zip(columns, asked, strict=True)}
    clocks = _own_time_columns(layout, header, time, columns) if timed else [()] * len(columns)
    time_columns = {k for clock in clocks for k in clock}
    for column in columns:
        if columns.count(column) > 1 or column in time_columns:
            raise FccuError(f"column {header.label(column)!r} is given twice")
    candidates = [k for k in quality_columns(layout, header) if k not in columns]
    qualities = [quality_of(k, header, candidates) for k in columns]
    needed = [*columns, *time_columns, *{k for k in qualities if k is not None}]
    read = layout.cells(needed, [names.get(k) or header.label(k) for k in needed])
    cells = dict(zip(needed, read, strict=True))
    times = {clock: _joined([cells[k] for k in clock]) for clock in set(clocks) if clock}
    return [
        Signal(cells[k], header.units[k], times.get(clock), (*clock, 0)[0], None if q is None else cells[q])
        for k, clock, q in zip(columns, clocks, qualities, strict=True)
    ]


def _with_its_other_half(layout: Layout, column: int) -> tuple[int, ...]:
    """Return a time column, or a date column and the time-of-day column next to it."""

    def parts(k: int) -> tuple[bool, bool]:
        has_date, has_time = has_date_and_time(layout.example(k))
        # A workbook stores a date alone as that day's midnight.
        at_midnight = has_date and all(
            row[k].endswith(" 00:00:00") for row in layout.sample if is_value(row[k])
        )
        return has_date, has_time and not at_midnight

    for pair in ((column, column + 1), (column - 1, column), (column + 1, column), (column, column - 1)):
        if [parts(k) for k in pair if 0 <= k < layout.width] == [(True, False), (False, True)]:
            return pair
    return (column,)


def _joined(parts: list[Cells]) -> Cells:
    if len(parts) == 1:
        return parts[0]
    pairs = zip(*(each.text.split("\n") for each in parts), strict=True)
    text = "\n".join(
        f"{date.strip().removesuffix(' 00:00:00')} {clock.strip()}" if clock.strip() else ""
        for date, clock in pairs
    )
    return Cells(parts[0].name, text, parts[0].lines)


def _own_time_columns(
    layout: Layout, header: Header, time: str | None, columns: list[int]
) -> list[tuple[int, ...]]:
    """Give each signal the nearest time column before it, or after it if the table has its times on the right."""
    dated = [k for k in range(layout.width) if has_date_and_time(layout.example(k))[1]]
    named = [k for k, name in enumerate(header.names) if _is_time_name(header, k) and k not in columns]
    main = (
        header.find("--time", time)
        if time
        else named[0]
        if named[1:] and not dated
        else header.find_time(layout)
    )
    own = _with_its_other_half(layout, main)
    is_dated = any(has_date_and_time(layout.example(main)))
    others = [k for k in (dated if is_dated else named if main in named else []) if _advances(layout, k)]
    places = sorted({main, *others})
    follow = places[0] > min(columns) and places[-1] == layout.width - 1

    def clock(column: int) -> tuple[int, ...]:
        side = [k for k in places if k > column][:1] if follow else [k for k in places if k < column][-1:]
        between = range(min(side[0], main), max(side[0], main)) if side else ()
        # Time columns that stand together, such as UTC and local time, are the same times.
        if all(k in places or k in own or any(has_date_and_time(layout.example(k))) for k in between):
            return own
        return _with_its_other_half(layout, side[0])

    return [clock(column) for column in columns]


def _is_time_name(header: Header, k: int) -> bool:
    """Match "Time", "Time 2", and "TI102 Time" beside TI102.PV, but not "Residence time"."""
    name = folded(split_unit(header.names[k])[0])
    rest = _TIME_WORD.sub("", name).strip(" ._-")
    beside = [folded(each) for each in header.names[max(k - 1, 0) : k] + header.names[k + 1 : k + 2]]
    return rest != name and (not rest or rest.isdecimal() or any(each.startswith(rest) for each in beside))


def _advances(layout: Layout, k: int) -> bool:
    """Tell a column of sample times from one such as the start of a batch, which repeats."""
    cells = [row[k] for row in layout.sample if row[k]]
    return len(set(cells)) > max(len(cells) / 2, 1)


def _tag_column(layout: Layout, header: Header, names: list[str]) -> int | None:
    """Return the column that names each row's tag, if the table has one row for each tag and time."""
    if any(header.has(name) for name in names if not name.isdecimal()):
        return None
    wanted = {folded(name) for name in names if not name.isdecimal()}
    for k in range(layout.width):
        if wanted & {folded(cell) for cell in {row[k] for row in layout.sample}}:
            return k
    titles = [folded(name) for name in header.names]
    if not any(map(_VALUE_COLUMN.fullmatch, titles)) or not wanted:
        return None
    return next((k for k, title in enumerate(titles) if _TAG_COLUMN.fullmatch(title)), None)


def _long_signals(
    layout: Layout, header: Header, asked: Sequence[tuple[str, str]], time: str | None, tag_column: int
) -> list[Signal]:
    clock = _with_its_other_half(layout, header.find("--time", time) if time else header.find_time(layout))
    quality = quality_columns(layout, header)[:1]
    free = [k for k in range(layout.width) if k not in (tag_column, *clock, *quality)]
    values = [k for k in free if _VALUE_COLUMN.fullmatch(folded(split_unit(header.names[k])[0]))]
    values = values or [k for k in free if number_matches(layout.example(k))]
    if len(values) != 1:
        raise FccuError("this table has a row for each tag and time; name the one column of its values Value")
    unit = [k for k in free if folded(header.names[k]) in ("unit", "units", "uom", "engunits")][:1]
    needed = [tag_column, *values, *clock, *quality, *unit]
    cells = dict(zip(needed, layout.cells(needed, [header.label(k) for k in needed]), strict=True))
    places: dict[str, list[int]] = {}
    for row, tag in enumerate(cells[tag_column].text.split("\n")):
        places.setdefault(tag.strip(), []).append(row)
    signals, times, seen = [], _joined([cells[k] for k in clock]), set()
    for option, name in asked:
        tags = [name] if name in places else [tag for tag in places if folded(tag) == folded(name)]
        if not tags:
            raise FccuError(f"{option}: {unknown_name('tag', name, filter(None, places))}")
        if tags[0] in seen:
            raise FccuError(f"tag {name!r} is given twice")
        seen.add(tags[0])
        rows = np.array(places[tags[0]])
        signals.append(
            Signal(
                cells[values[0]].take(rows, name),
                cells[unit[0]].take(rows[:1]).text.strip() if unit else "",
                times.take(rows),
                clock[0],
                cells[quality[0]].take(rows) if quality else None,
            )
        )
    return signals
