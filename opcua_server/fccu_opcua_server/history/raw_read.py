"""Selects the values of a raw history read by the rules of OPC UA Part 11, and makes its continuation points."""

import struct
from datetime import datetime
from typing import NamedTuple, Self

from asyncua import ua

from fccu_opcua_server.history.continuation import seal, unseal
from fccu_opcua_server.history.store import FOREVER, UNSET, Row, Store, microseconds
from fccu_opcua_server.ua_types.status_codes import fault

SECOND = 10**6  # µs
CONTINUATION_POINT = struct.Struct("<qqI???")


def time_range(start_time: datetime, end_time: datetime) -> tuple[int, int]:
    """Where a read begins, and where it stops. With no start time, it goes back from the end or from the newest."""
    start, end = microseconds(start_time), microseconds(end_time)
    if start <= UNSET:
        return end if end > UNSET else FOREVER, -FOREVER
    if end <= UNSET:
        return start, FOREVER
    return start, end + 1 if start == end else end


class Page(NamedTuple):
    """The values of one response. `before` and `after` are the times of requested bounds that do not exist."""

    before: int | None
    rows: list[Row]
    after: int | None
    rest: "Query | None"


class Query(NamedTuple):
    """A read of the values from `origin` up to, but not including, `far`. Times are in µs since 1970."""

    origin: int
    far: int
    wanted: int  # values in each response, or in total if `far` is open; 0 means no limit
    backward: bool
    origin_bound: bool
    far_bound: bool

    @classmethod
    def asked(cls, details: ua.ReadRawModifiedDetails) -> Self:
        origin, far = time_range(details.StartTime, details.EndTime)
        wanted, bounds = details.NumValuesPerNode, details.ReturnBounds
        # Part 11 requires two of the start, the end and the count. Clients do ask with fewer, and an end that
        # they leave open then has no bound.
        origin_bound = bounds and origin != FOREVER
        far_bound = origin_bound and (wanted > 0 or abs(far) != FOREVER)
        return cls(origin, far, wanted, far < origin, origin_bound, far_bound)

    def point(self, name: str) -> bytes:
        """Encode the query as a continuation point that is valid for the tag `name` only."""
        return seal(CONTINUATION_POINT, name, *self)

    @classmethod
    def resumed(cls, point: bytes, name: str) -> Self:
        query = cls(*unseal(CONTINUATION_POINT, name, point))
        if abs(query.origin) >= 2**58 or abs(query.far) > FOREVER:
            raise fault("BadContinuationPointInvalid")
        return query

    def page(self, store: Store, name: str, server_limit: int) -> Page:
        """Read the first page, which holds at most `server_limit` values."""
        sign, open_ended = -1 if self.backward else 1, abs(self.far) == FOREVER
        max_values = min(self.wanted or server_limit, server_limit)
        last = self.far if self.far_bound else self.far - sign
        low, high = (last, self.origin) if self.backward else (self.origin, last)
        widen = (self.far_bound, self.origin_bound) if self.backward else (self.origin_bound, self.far_bound)
        rows = store.rows(name, low, high, max_values + 1, self.backward, widen)

        first_bound_missing = self.origin_bound and (not rows or sign * rows[0][0] > sign * self.origin)
        last_bound_missing = self.far_bound and (not rows or sign * rows[-1][0] < sign * self.far)
        # A missing bound is sent as a bad value, so it takes a place on the page.
        before = self.origin if first_bound_missing else None
        room = max_values - int(first_bound_missing)
        more = len(rows) + int(last_bound_missing) > room
        rows = rows[:room]
        reached = rows[-1][0] if rows else self.origin if first_bound_missing else self.origin - sign
        if not more:
            after = reached + sign * SECOND if open_ended else self.far
            return Page(before, rows, after if last_bound_missing else None, None)
        counts_down = open_ended and self.wanted > 0
        wanted = self.wanted - max_values if counts_down else self.wanted
        rest = self._replace(origin=reached + sign, wanted=wanted, origin_bound=False)
        return Page(before, rows, None, rest if wanted or not counts_down else None)
