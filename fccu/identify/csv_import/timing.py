"""Converts a numeric time column to seconds, and sorts the rows by time."""

import re

import numpy as np

from fccu.identify.csv_import.cells import Cells
from fccu.identify.csv_import.dates import DAY
from fccu.identify.csv_import.window import INSTANT
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY}
SERIAL_DAYS = (32_874, 62_093)  # a spreadsheet's dates from 1990 to 2069
_UNIT_WORDS = {
    "ns": "ns|nanos(ec(ond)?s?)?",
    "us": "[uµμ]s(ec)?|micros(ec(ond)?s?)?",
    "ms": "ms(ecs?)?|millis(e[ck](ond)?s?)?",
    "s": "s|se[ckg]s?|second[eis]*|sekunden?|segundos|с|сек|秒",  # noqa: RUF001
    "min": "mins?|minut(es?|en|os|i)|mm:ss|мин|分",
    "h": "h|hrs?|hours?|std|stunden?|heures?|horas?|hh?:mm|ч",
    "d": "d|days?|tage?|jours?",
}


def unit_named(name: str, unit: str) -> str | None:
    """The unit of time in a header such as "Time (min)", "time_ms", "ElapsedHours" or "t/s"."""
    if re.search(r"(?i)of[ _]?day", name):
        name = ""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", f"{unit} {name}").lower())
    for word in (unit.lower(), *words):
        for key, spellings in _UNIT_WORDS.items():
            if re.fullmatch(f"(time)?({spellings})", word):
                return key
    return None


def in_seconds(cells: Cells, numbers: Array, unit: str | None, written: str, notes: list[str]) -> Array:
    """Convert the times to seconds. `written` is the text that the header gives as the column's unit."""
    good = np.flatnonzero(np.isfinite(numbers))
    values, place = numbers[good], cells.quote(good[0])
    if unit is None:
        steps = np.abs(np.diff(values))
        step, typical = float(np.median(steps[steps > 0])) if steps.any() else 1.0, float(np.median(values))
        is_round = round(step / 10 ** np.floor(np.log10(step) + 1e-3), 2) in (1, 2, 2.5, 4, 5)
        is_serial = SERIAL_DAYS[0] < values.min() and values.max() < SERIAL_DAYS[1] and step <= 1
        is_clock = values.min() > 0 and values.max() < 2 and not is_round and step < 0.01
        if is_serial and (step < 9e-4 or (step < 0.05 and not is_round)):
            unit = "d"
            notes.append(
                f"The times were taken as a spreadsheet's dates ({place}); if not, give --time-unit."
            )
        elif is_serial or is_clock:
            raise FccuError(
                f"{place} may be seconds or a spreadsheet's days; give --time-unit s or --time-unit d"
            )
        elif 1.99e13 < typical < 2.1e13 or 1.99e11 < typical < 2.1e11:
            raise FccuError(f"{place} looks like a date without separators; write it as 2025-03-04 10:30:00")
        else:
            epochs = (key for key in ("ms", "us", "ns") if 6e8 < typical * SECONDS[key] < 4e9)
            unit = next(epochs, "s")
            if unit == "s" and written and typical < 6e8:
                raise FccuError(f"column {cells.name!r}: {written!r} is no unit of time; give --time-unit")
    seconds: Array = numbers * SECONDS[unit]
    return np.round(seconds, 3) if unit == "d" else seconds


def sort_by_time(cells: Cells, time: Array, values: Array, notes: list[str]) -> tuple[Array, Array]:
    """Return the rows that have a time, oldest first, with repeated times resolved."""
    rows = np.flatnonzero(np.isfinite(time))
    steps = np.diff(time[rows])
    if not steps.any():
        raise FccuError(
            f"the time never changes in column {cells.name!r}; give another, or --period in its place"
        )
    if (steps < 0).sum() > (steps > 0).sum():
        rows = rows[::-1]
    time, values = time[rows], values[rows]
    if (back := np.diff(time) < 0).any():
        late, order = time < np.maximum.accumulate(time), np.argsort(time, kind="stable")
        place = cells.quote(rows[back.argmax() + 1])
        time, values, late, rows = time[order], values[order], late[order], rows[order]
        copies = np.r_[False, (np.diff(time) == 0) & ~(np.abs(np.diff(values, axis=0)) > 0).any(axis=1)]
        # A few stray rows, or a shuffled file, can be sorted. Two runs over the same times cannot.
        if back.mean() < 0.05 and (late & ~copies).sum() > 3 * back.sum():
            raise FccuError(
                f"{place} goes back in time. If the clocks went back, give --time-zone or export in UTC; "
                "if a second test begins there, split the file"
            )
        notes.append(f"The rows were sorted by time, as some were out of order ({place}).")
    time, values = _merge_repeats(time, values, notes)
    if (steps := np.diff(time)).max() > np.ptp(time) / 2 and len(steps) > 10:
        notes.append(f"Most of the record is one gap, of {steps.max():,.0f} s. Check column {cells.name!r}.")
    return time, values


def on_common_times(
    tables: list[tuple[Array, Array]], groups: list[list[int]], names: list[str]
) -> tuple[Array, Array]:
    """Join tables that each have times of their own. `groups` holds the places of each table's signals."""
    spans = [(time[0], time[-1], names[group[0]]) for (time, _), group in zip(tables, groups, strict=True)]
    latest, earliest = max(spans), min(spans, key=lambda span: span[1] if span[1] > span[0] else np.inf)
    if latest[0] > earliest[1] and latest[1] > latest[0]:
        raise FccuError(
            f"the times of {latest[2]!r} begin after those of {earliest[2]!r} end; check their dates and zones"
        )
    # Seconds since 1970 are exact to about a microsecond.
    digits = 6 if abs(latest[1]) > 1e6 else 12
    own = [np.round(time - min(spans)[0], digits) for time, _ in tables]
    common = np.unique(np.concatenate(own))
    values = np.full((len(common), len(names)), np.nan)
    for time, (_, table), group in zip(own, tables, groups, strict=True):
        values[np.ix_(np.searchsorted(common, time), group)] = table
    return common, values


def _merge_repeats(time: Array, values: Array, notes: list[str]) -> tuple[Array, Array]:
    starts = np.flatnonzero(np.diff(time, prepend=-np.inf))
    if len(starts) == len(time):
        return time, values
    counts = np.diff(starts, append=len(time))
    differ = np.asarray(np.fmax.reduceat(values, starts) > np.fmin.reduceat(values, starts)).max(axis=1)
    if (counts > 1).mean() > 0.3 and differ.mean() > 0.1:  # as when a spreadsheet has dropped the seconds
        tick = float(np.median(np.diff(time[starts])))
        shares = counts.copy()
        shares[[0, -1]] = np.maximum(counts[[0, -1]], np.median(counts))
        within = np.arange(len(time)) - np.repeat(starts, counts)
        within[: counts[0]] += shares[0] - counts[0]
        spans = np.minimum(np.diff(time[starts], append=np.inf), tick)
        time = time + within * np.repeat(spans / shares, counts)
        notes.append(f"Many rows share a time, so they were spread evenly over each {tick:g} s.")
        return time, values
    if differ[0]:
        # The first rows are before and after a step, and no earlier row holds the value before it.
        time, starts = np.r_[time[0] - INSTANT, time[1:]], np.r_[0, 1, starts[1:]]
    good = np.where(np.isfinite(values), np.arange(len(time))[:, None], -1)
    last = np.maximum.reduceat(good, starts)
    return time[starts], np.where(last >= 0, np.take_along_axis(values, last, axis=0), np.nan)
