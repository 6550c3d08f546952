"""Selects the values of a raw history read by the rules of OPC UA Part 11, and makes its continuation points."""

import struct
import zlib
from typing import NamedTuple, Self

from asyncua import ua

from fccu_opcua_server.history.store import FOREVER, Row, Store, microseconds
from fccu_opcua_server.ua_types.status_codes import fault

UNSET = microseconds(ua.get_win_epoch())
SECOND = 10**6  # µs
CONTINUATION_POINT = struct.Struct("<qqI???")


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
        start, end = microseconds(details.StartTime), microseconds(details.EndTime)
        wanted, bounds = details.NumValuesPerNode, details.ReturnBounds
        # Part 11 requires at least two of the start, the end and the number of values.
        if [start > UNSET, end > UNSET, wanted > 0].count(True) < 2:
            raise fault("BadHistoryOperationInvalid")
        if start <= UNSET:
            start, end = end, -FOREVER
        elif end <= UNSET:
            end = FOREVER
        elif start == end:
            end += 1
        return cls(start, end, wanted, end < start, bounds, bounds)

    def point(self, name: str) -> bytes:
        """Encode the query as a continuation point, so that the server keeps no state.

        A checksum makes it valid for the tag `name` only.
        """
        body = CONTINUATION_POINT.pack(*self)
        return body + zlib.crc32(body + name.encode()).to_bytes(4)

    @classmethod
    def resumed(cls, point: bytes, name: str) -> Self:
        if len(point) == CONTINUATION_POINT.size + 4:
            query = cls(*CONTINUATION_POINT.unpack_from(point))
            if query.point(name) == point and abs(query.origin) < 2**58 and abs(query.far) <= FOREVER:
                return query
        raise fault("BadContinuationPointInvalid")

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
        wanted = self.wanted - max_values if open_ended else self.wanted
        rest = self._replace(origin=reached + sign, wanted=wanted, origin_bound=False)
        return Page(before, rows, None, rest if wanted or not open_ended else None)
