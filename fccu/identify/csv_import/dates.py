"""Converts dates and times of day, in the common formats, to seconds."""

import re
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fccu.identify.csv_import.cells import Cells
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError

DAY = 86_400.0
_MONTH_NAMES = (
    "jan ene gen|feb fév fev|mar mär mrz mrt|apr avr abr|may mai mei mag|jun juin giu|jul juil lug|"
    "aug aoû ago|sep set|oct okt ott out|nov|dec dez déc dic"
)
_MONTHS = {start: k for k, starts in enumerate(_MONTH_NAMES.split("|"), 1) for start in starts.split()}
_ZONES = {"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "bst": 1, "eet": 2, "eest": 3, "west": 1, "aest": 10}
_ZONES |= {"aedt": 11, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_NAME, _YEAR = r"(?P<name>[^\W\d]{3,10})\.?", r"(?P<year>\d{4}|\d\d)"
_DATES = (
    r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[日.]?",
    rf"(?P<first>\d\d?)(?P<between>[-/.]) ?(?P<second>\d\d?)(?P=between) ?{_YEAR}",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, ]*{_YEAR}",
    rf"{_NAME}[-/ ]+(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+{_YEAR}",
    rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ](?P<day>\d\d?)",
)
_FRACTION = r"(?:[.,:](?P<fraction>\d{1,12}))?"
_ZONE = (
    r"\s*(?P<half>[ap]\.? ?m\.?)?\s*(?P<zone>z|utc|gmt|[a-z]{1,3}[tz])?"
    r"\s*(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?"
)
_CLOCK = rf"(?P<hour>\d\d?)[:.](?P<minute>\d\d?)(?:[:.](?P<seconds>\d\d?){_FRACTION})?{_ZONE}"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_FORMS = [
    re.compile(rf"\s*{form}\s*", re.IGNORECASE)
    for form in (
        *(rf"{_WEEKDAY}{date}(?:(?:[t_:]|,? +|\s+-\s+|-){_CLOCK})?" for date in _DATES),
        rf"{_WEEKDAY}{_NAME} +(?P<day>\d\d?) {_CLOCK} (?P<year>\d{{4}})",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)[t_ -](?P<hour>\d\d):?(?P<minute>\d\d):?(?P<seconds>\d\d)"
        + _FRACTION
        + _ZONE,
        rf"(?:(?P<days>\d+)(?: days?,? |d ?|\.))?"
        rf"(?P<hour>\d{{1,4}}):(?P<minute>\d\d?):(?P<seconds>\d\d?){_FRACTION}{_ZONE}",
        r"(?P<minute>\d{1,4}):(?P<seconds>\d\d)[.,](?P<fraction>\d{1,12})(?P<stopwatch>)",
        rf"(?P<hour>\d{{1,4}}):(?P<minute>\d\d){_ZONE}",
    )
]
_NUMERIC = ("year", "month", "day", "first", "second", "days", "hour", "minute", "seconds")
Fields: TypeAlias = dict[str, NDArray[Any]]


def match_timestamp(cell: str) -> re.Match[str] | None:
    if len(cell) > 80:
        return None
    for form in _FORMS:
        if (found := form.fullmatch(cell)) and ("name" not in form.groupindex or _month(found["name"])):
            return found
    return None


def has_date_and_time(cell: str) -> tuple[bool, bool]:
    """Whether a cell has a date, and a time of day."""
    found = match_timestamp(cell)
    return (bool(found.groupdict().get("year")), bool(found["minute"])) if found else (False, False)


def _month(name: str) -> int:
    return _MONTHS.get(name[:4].lower()) or _MONTHS.get(name[:3].lower(), 0)


def _digits(letters: NDArray[np.uint8], found: re.Match[str], key: str) -> Array:
    start, end = found.span(key) if found.groupdict().get(key) else (0, 0)
    return np.asarray((letters[:, start:end] - 48.0) @ 10.0 ** np.arange(end - start)[::-1])


def _fields(cells: Cells) -> tuple[Fields, set[str]]:
    """Return each row's date fields and `clock` (seconds, or NaN if unreadable), and the names of the parts found."""
    fields = {
        key: np.zeros(len(cells.lines), np.int32) for key in ("year", "month", "day", "first", "second")
    }
    clock, seen = np.full(len(cells.lines), np.nan), set()
    for pattern, rows, text in cells.groups():
        if not (found := match_timestamp(pattern)) or re.search(r"[^\D0]", pattern):
            continue
        parts = {key: part.lower() for key, part in found.groupdict().items() if part is not None}
        seen |= {*parts, parts.get("between", "")}
        letters = np.frombuffer(f"{text}\n".encode("ascii", "replace"), np.uint8).reshape(len(rows), -1)
        own = {
            key: _digits(letters, found, key) for key in (*_NUMERIC, "fraction", "zone_hour", "zone_minute")
        }
        if "name" in parts:
            own["month"] += _month(parts["name"])
        if len(parts.get("year", "")) == 2:
            own["year"] += np.where(own["year"] < 70, 2000, 1900)
            seen.add("short year")
        if "half" in parts:
            own["hour"] = own["hour"] % 12 + 12 * parts["half"].startswith("p")
        utc_offset = (own["zone_hour"] * 60 + own["zone_minute"]) * (-1 if parts.get("sign") == "-" else 1)
        minutes = (own["days"] * 24 + own["hour"] - _ZONES.get(parts.get("zone", ""), 0)) * 60 + own["minute"]
        seconds = (
            (minutes - utc_offset) * 60
            + own["seconds"]
            + own["fraction"] / 10 ** len(parts.get("fraction", ""))
        )
        wrong = (own["seconds"] > 60) | (own["minute"] > 59) & ("hour" in parts)
        clock[rows] = np.where(wrong | (own["hour"] > 24) & ("year" in parts), np.nan, seconds)
        for key, field in fields.items():
            field[rows] = own[key]
    return {**fields, "clock": clock}, seen


def _seconds(fields: Fields, order: str) -> Array:
    """Return seconds since the midnight before the first valid row. A near origin keeps fractions of a second exact."""
    day, month = ("first", "second") if order == "day-first" else ("second", "first")
    days, months = fields["day"] + fields[day], fields["month"] + fields[month]
    start = ((fields["year"] - 1970) * 12 + months - 1).astype("datetime64[M]")
    date = start.astype("datetime64[D]") + (days - 1).astype("timedelta64[D]")
    real = (months >= 1) & (months <= 12) & (date.astype("datetime64[M]") == start)
    return np.where(real, (date - date[real.argmax()]).astype(float) * DAY + fields["clock"], np.nan)


def read_timestamps(cells: Cells, order: str | None, unit: str | None, notes: list[str]) -> Array:
    """Return seconds from an arbitrary origin, or NaN. `unit` is the unit of the first part of a time such as 10:30."""
    fields, seen = _fields(cells)
    if "year" not in seen:
        return _without_dates(cells, fields["clock"], seen, unit, notes)
    seconds = _seconds(fields, order or "day-first")
    if "first" in seen:
        other = _seconds(fields, "day-first" if order == "month-first" else "month-first")
        only_this, only_other = np.isnan(other) & ~np.isnan(seconds), np.isnan(seconds) & ~np.isnan(other)
        if only_other.any() and (order or only_this.any()):
            cause = f"--dates {order}" if order else f"the day-first date on line {cells.lines[only_this][0]}"
            raise FccuError(f"{cells.quote(only_other.argmax())} does not go with {cause}")
        if only_other.any():
            seconds = other
        elif not (order or only_this.any() or "." in seen) and not np.isnan(seconds).all():
            shift = seconds - other
            if (differs := np.abs(shift - shift[np.isfinite(shift)][0]) > 1).any():
                raise FccuError(
                    f"{cells.quote(differs.argmax())} may have the day or the month first, which changes the "
                    "times; give --dates day-first or --dates month-first"
                )
    good = np.flatnonzero(np.isfinite(seconds))
    steps = np.abs(np.diff(seconds[good]))
    if "short year" in seen and (leaps := steps > 300 * DAY).any():
        raise FccuError(f"{cells.quote(good[leaps.argmax() + 1])} is a year on; write years with four digits")
    if len(steps) and not seen & {"zone", "sign"}:
        skips = (np.abs(steps - 3600 - np.median(steps)) < 1) & (fields["clock"][good[1:]] < 5 * 3600)
        if skips.sum() == 1:
            place = cells.quote(good[skips.argmax() + 1])
            notes.append(f"An hour is missing ({place}). If the clocks went forward, export in UTC.")
    return seconds


def _without_dates(cells: Cells, clock: Array, seen: set[str], unit: str | None, notes: list[str]) -> Array:
    good, wrap_period = np.isfinite(clock), 3600.0 if "stopwatch" in seen and "hour" not in seen else DAY
    if not good.any():
        return clock
    if not seen & {"seconds", "half", "zone", "sign"}:
        choice = "give --time-unit h for hours:minutes, or --time-unit min for minutes:seconds"
        if unit not in ("h", "min") and (
            (clock[good].min() == 0 and clock[good][0] == 0) or clock[good].max() > DAY
        ):
            raise FccuError(f"{cells.quote(np.flatnonzero(good)[-1])} can be read in two ways; {choice}")
        if unit == "min":
            clock, wrap_period = clock / 60, 3600.0
        elif unit != "h":
            notes.append("Times were taken as hours:minutes. For minutes:seconds, give --time-unit min.")
    if np.ptp(clock[good]) <= wrap_period:
        clock[good] = np.unwrap(clock[good], period=wrap_period, discont=0.6 * wrap_period)
    return clock
