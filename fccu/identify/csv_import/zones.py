"""Time zones: what an abbreviation means, and local times across a change of the clocks."""

from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError, unknown_name

_ALIASES = {"Z": "UTC", "GMT": "UTC", "UT": "UTC", "MEZ": "CET", "MESZ": "CEST"}
_EPOCH = datetime(1970, 1, 1)
QUARTER_HOUR = 900.0
"""Clocks change only at multiples of this."""


def find_zone(name: str) -> ZoneInfo:
    known = {each.casefold(): each for each in sorted(available_timezones())}
    if name.casefold() not in known:
        examples = [each for key, each in known.items() if name.casefold() in key][:5]
        raise FccuError(f"--time-zone: {unknown_name('zone', name, examples or ['Europe/Berlin', 'UTC'])}")
    return ZoneInfo(known[name.casefold()])


def _abbreviations(zone: ZoneInfo, year: int) -> dict[str, float]:
    moments = [datetime(year, month, 15, tzinfo=UTC).astimezone(zone) for month in (1, 7, 12)]
    return {each.tzname() or "": (each.utcoffset() or timedelta()).total_seconds() for each in moments}


def zone_offsets(labels: Collection[str], year: int, zone: ZoneInfo | None) -> dict[str, float]:
    """Return how far each abbreviation is ahead of UTC, in s. Only the differences between them need be right."""
    names = {label: _ALIASES.get(label, label) for label in labels}
    wanted = set(names.values()) - {"UTC"}
    if not wanted or (len(set(names.values())) == 1 and not zone):
        return dict.fromkeys(labels, 0.0)
    tables = [
        _abbreviations(each, year) for each in ([zone] if zone else map(ZoneInfo, available_timezones()))
    ]
    if not any(wanted <= set(table) for table in tables):  # then the times come from several places
        meanings = {name: {table[name] for table in tables if name in table} for name in wanted}
        tables = [{name: found.pop() for name, found in meanings.items() if len(found) == 1}]
    choices = [
        {label: table.get(name, 0.0) for label, name in names.items()}
        for table in tables
        if wanted <= set(table)
    ]
    if len({tuple(each - min(choice.values()) for each in choice.values()) for choice in choices}) != 1:
        what = f"not all used in {zone}" if zone else "unknown, or differ from place to place"
        raise FccuError(
            f"the time zones {' and '.join(sorted(labels))} are {what}; "
            "give --time-zone with a name such as Europe/Berlin, or export in UTC"
        )
    return choices[0]


def local_offsets(local: Array, zone: ZoneInfo) -> Array:
    """Return the zone's offset at each local time. In an hour that is repeated, the order of the rows decides."""
    quarters, which = np.unique(local // QUARTER_HOUR, return_inverse=True)
    moments = [_EPOCH + timedelta(seconds=each * QUARTER_HOUR) for each in quarters]
    first, second = (
        np.array(
            [(zone.utcoffset(each.replace(fold=fold)) or timedelta()).total_seconds() for each in moments]
        )[which]
        for fold in (0, 1)
    )
    if (first < second).any():
        skipped = _EPOCH + timedelta(seconds=local[first < second][0])
        raise FccuError(f"the clocks of {zone} skipped {skipped}, so the record is not in that --time-zone")
    steps = np.diff(local)
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    back = np.r_[False, direction * steps < 0] & (first > second)
    is_later = (np.cumsum(back) > 0) == (direction > 0)
    return np.where(is_later, second, first)
