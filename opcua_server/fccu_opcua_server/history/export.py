"""The history as a table, with a row for each instant and a column for each tag."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from fccu_opcua_server.history.store import FOREVER, TIME_TAG, Store, Stored, moment_of, number
from fccu_simulator.tags.table import Value

WINDOW = 500  # instants in one transaction; a long one would stop a running server from reusing its log


def instants(store: Store, names: Sequence[str]) -> Iterator[tuple[datetime, list[Value | None]]]:
    """Yield each stored instant with the tags' values at that time. None means that there was no good value."""
    newest, low = store.newest(), -FOREVER
    while newest:
        with store.transaction():
            times = [row[0] for row in store.rows(TIME_TAG, low, newest[0], WINDOW)]
            if not times:
                return
            columns = [_column(store, name, times) for name in names]
        for time, *values in zip(times, *columns, strict=True):
            yield moment_of(time), values
        low = times[-1] + 1


def _column(store: Store, name: str, times: Sequence[int]) -> list[Value | None]:
    rows = store.rows(name, times[0], times[-1], len(times) + 1, backward=True, widen=(True, False))
    column: list[Value | None] = []
    value = None
    for time in times:
        while rows and rows[-1][0] <= time:
            _, _, stored, uncertain = rows.pop()
            value = None if uncertain else _value(stored, store.kinds[name])
        column.append(value)
    return column


def _value(stored: Stored, kind: type) -> Value | None:
    if not isinstance(stored, int):
        return stored
    return number(stored) if kind is float else bool(stored)
