"""Converts dates and times of day, in the common formats, to seconds."""

import re
from datetime import datetime, tzinfo
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from fccu.identify.csv_import.cells import Cells
from fccu.identify.csv_import.zones import local_offsets, zone_offsets
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError

DAY = 86_400.0
_MONTH_NAMES = (
    "jan ene gen|feb fév fev|mar mär mrz mrt|apr avr abr|may mai mei mag|jun juin giu|jul juil lug|"
    "aug aoû ago|sep set|oct okt ott out|nov|dec dez déc dic"
)
_MONTHS = {start: k for k, starts in enumerate(_MONTH_NAMES.split("|"), 1) for start in starts.split()}
_NAME, _YEAR = r"(?P<name>[^\W\d]{3,10})\.?", r"(?P<year>\d{4}|\d\d)"
_DATES = (
    r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[日.]?",
    rf"(?P<first>\d\d?)(?P<between>[-/.]) ?(?P<second>\d\d?)(?P=between) ?{_YEAR}",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, ]*{_YEAR}",
    rf"{_NAME}[-/ ]+(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+{_YEAR}",
    rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ](?P<day>\d\d?)",
)
_FRACTION = r"(?:[.,:;](?P<fraction>\d{1,12}))?"
_ZONE = (
    r"\s*(?P<half>[ap]\.? ?m\.?)?\s*(?P<zone>z|utc|gmt|[a-z]{1,4}[tz]|ms[kd]|wib|wita)?"
    r"\s*(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?"
)
_CLOCK = rf"(?P<hour>\d\d?)[:.](?P<minute>\d\d?)(?:[:.](?P<seconds>\d\d?){_FRACTION})?{_ZONE}"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_FORMS = [
    re.compile(rf"\s*{form}\s*", re.IGNORECASE)
    for form in (
        *(rf"{_WEEKDAY}{date}(?:(?:[t_:]|,? +|\s+-\s+|-){_CLOCK})?" for date in _DATES),
        *(rf"{_CLOCK},? +{date}" for date in _DATES[:2]),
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


def _in_iso_form(cell: str) -> str:
    """Rewrite a date and time that none of our forms match, if dateutil reads it with nothing to guess.

    That takes a month's name and a four-digit year. dateutil is too slow to read every cell of a long record.
    """
    if len(cell) > 80 or not (re.search(r"\d:\d\d", cell) and re.search(r"(?<![-+\d])\d{4}", cell)):
        return cell
    if not any(map(_month, re.findall(r"[A-Za-z]{3,}", cell))):
        return cell
    from dateutil import parser, tz

    def keep_name(name: str | None, offset: int | None) -> tzinfo | None:
        return (
            tz.tzoffset(name if offset is None else None, offset or 0) if name or offset is not None else None
        )

    try:
        moment, other = (
            parser.parse(cell, default=datetime(2000, 1, day), tzinfos=keep_name) for day in (1, 2)
        )
    except (ValueError, OverflowError):
        return cell
    zone = moment.tzname() or f"{moment:%z}"
    return f"{moment:%Y-%m-%d %H:%M:%S.%f} {zone}" if moment.day == other.day else cell


def is_timestamp(pattern: str) -> bool:
    return any(has_date_and_time(pattern))


def has_date_and_time(cell: str) -> tuple[bool, bool]:
    """Whether a cell has a date, and a time of day."""
    found = match_timestamp(cell) or match_timestamp(_in_iso_form(re.sub(r"\d", "1", cell)))
    return (bool(found.groupdict().get("year")), bool(found["minute"])) if found else (False, False)


def _month(name: str) -> int:
    return _MONTHS.get(name[:4].lower()) or _MONTHS.get(name[:3].lower(), 0)


def _digits(letters: NDArray[np.uint8], found: re.Match[str], key: str) -> Array:
    start, end = found.span(key) if found.groupdict().get(key) else (0, 0)
    return np.asarray((letters[:, start:end] - 48.0) @ 10.0 ** np.arange(end - start)[::-1])


def _fields(cells: Cells) -> tuple[Fields, set[str]]:
    """Return each row's date fields, `clock` (s or NaN), `zone` and `offset` (s), and the parts that were found."""
    fields = {
        key: np.zeros(len(cells.lines), np.int32) for key in ("year", "month", "day", "first", "second")
    }
    clock, seen = np.full(len(cells.lines), np.nan), set()
    zones, offsets = np.full(len(cells.lines), "", "U5"), np.zeros(len(cells.lines))
    if any(is_timestamp(each) and not match_timestamp(each) for each in cells.patterns):
        texts = [each if match_timestamp(each) else _in_iso_form(each) for each in cells.text.split("\n")]
        cells = Cells(cells.name, "\n".join(texts), cells.lines)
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
        minutes = (own["days"] * 24 + own["hour"]) * 60 + own["minute"]
        zones[rows], offsets[rows] = (
            "UTC" if "sign" in parts else parts.get("zone", "").upper(),
            60 * utc_offset,
        )
        seconds = minutes * 60 + own["seconds"] + own["fraction"] / 10 ** len(parts.get("fraction", ""))
        wrong = (own["seconds"] > 60) | (own["minute"] > 59) & ("hour" in parts)
        clock[rows] = np.where(wrong | (own["hour"] > 24) & ("year" in parts), np.nan, seconds)
        for key, field in fields.items():
            field[rows] = own[key]
    return {**fields, "clock": clock, "zone": zones, "offset": offsets}, seen


def _seconds(fields: Fields, order: str) -> Array:
    """Return the local times, in seconds since 1970."""
    day, month = ("first", "second") if order == "day-first" else ("second", "first")
    days, months = fields["day"] + fields[day], fields["month"] + fields[month]
    start = ((fields["year"] - 1970) * 12 + months - 1).astype("datetime64[M]")
    date = start.astype("datetime64[D]") + (days - 1).astype("timedelta64[D]")
    real = (fields["year"] > 1) & (months >= 1) & (months <= 12) & (date.astype("datetime64[M]") == start)
    return np.where(real, date.astype(float) * DAY + fields["clock"], np.nan)


def read_timestamps(
    columns: list[Cells], order: str | None, unit: str | None, zone: ZoneInfo | None, notes: list[str]
) -> list[Array]:
    """Return each column's times in s from one origin, or NaN. `unit` is that of the 10 in a time such as 10:30."""
    parsed = [_fields(cells) for cells in columns]
    local = [
        _local_times(cells, *each, order, unit, notes) for cells, each in zip(columns, parsed, strict=True)
    ]
    labels = [
        np.where(np.isfinite(each), fields["zone"], "?")
        for each, (fields, _) in zip(local, parsed, strict=True)
    ]
    used = {str(label) for each in labels for label in np.unique(each)} - {"?"}
    if "" in used and len(used) > 1 and not zone:
        cells, own = next(each for each in zip(columns, labels, strict=True) if "" in each[1])
        raise FccuError(
            f"{cells.quote((own == '').argmax())} has no time zone, but other times do; give --time-zone"
        )
    year = max(int(np.median(parsed[0][0]["year"])), 1970) if "year" in parsed[0][1] else datetime.now().year
    offsets = zone_offsets(used - {""}, year, zone)
    for cells, (fields, seen), seconds, own in zip(columns, parsed, local, labels, strict=True):
        if zone and "" in own:
            if "year" not in seen:
                raise FccuError(f"--time-zone goes with dates, and column {cells.name!r} has none")
            seconds[own == ""] -= local_offsets(seconds[own == ""], zone)
        elif "" in own and "year" in seen:
            _note_missing_hour(cells, seconds, fields["clock"], notes)
        seconds -= fields["offset"]
        for label, offset in offsets.items():
            seconds[own == label] -= offset
        if "year" not in seen and np.isfinite(seconds).any() and np.isfinite(local[0]).any():
            seconds -= DAY * np.round((np.nanmedian(seconds) - np.nanmedian(local[0])) / DAY)
    return local


def seconds_into(cells: Cells, moment: str, order: str | None, zone: ZoneInfo | None, length: float) -> float:
    """Return how long after a column's first time a moment is. With no zone of its own, it is on the column's clock."""
    (fields, seen), (own, own_seen) = _fields(cells), _fields(Cells("", moment, np.ones(1, np.intp)))
    (times,) = read_timestamps([cells], order, "h", zone, []) if seen - {""} else [fields["clock"]]
    if np.isnan(times).all():
        raise ValueError("the record has no dates or times of day")
    if own_seen & {"zone", "sign"} or ("year" in own_seen and "year" not in seen):
        raise ValueError(
            "write it as the record's clock shows it, with no zone, or as a time since the first row"
        )
    first, found = np.nanargmin(times), []
    for each in [order] if order else ["day-first", "month-first"]:
        if "year" in own_seen:
            local, wanted = _seconds(fields, each), _seconds(own, each)[0]
        else:
            local = fields["clock"]
            wanted = own["clock"][0]
            local, wanted = (local - local[first]) % DAY, (wanted - local[first]) % DAY
            if wanted > (length + DAY) / 2:
                wanted -= DAY  # just before the record, and not long after it
        distance = np.where(np.isfinite(times), np.abs(local - wanted), np.nan)
        if np.isfinite(distance).any():
            row = np.nanargmin(distance)
            found.append((distance[row], times[row] - times[first] + wanted - local[row]))
    if not found:
        raise ValueError("there is no such date or time")
    return float(min(found)[1])


def _local_times(
    cells: Cells, fields: Fields, seen: set[str], order: str | None, unit: str | None, notes: list[str]
) -> Array:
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
    return seconds


def _note_missing_hour(cells: Cells, seconds: Array, clock: Array, notes: list[str]) -> None:
    good = np.flatnonzero(np.isfinite(seconds))
    if len(steps := np.abs(np.diff(seconds[good]))):
        usual = np.median(steps)
        skips = (np.abs(steps - 3600 - usual) < max(usual / 2, 1)) & (clock[good[1:]] < 5 * 3600)
        if skips.sum() == 1:
            place = cells.quote(good[skips.argmax() + 1])
            notes.append(f"An hour is missing ({place}). If the clocks went forward, give --time-zone.")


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
