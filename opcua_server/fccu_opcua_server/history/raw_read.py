"""Which values a raw read selects, by the rules of OPC UA Part 11, and the continuation point that goes on."""

import struct
import zlib
from typing import NamedTuple, Self

from asyncua import ua

from fccu_opcua_server.history.store import FOREVER, Row, Store, microseconds
from fccu_opcua_server.ua_types.status_codes import fault

UNSET = microseconds(ua.get_win_epoch())
SECOND = 10**6  # µs
POINT = struct.Struct("<qqI???")


class Page(NamedTuple):
    """`before` and `after` are the times of bounds that were asked for and do not exist."""

    before: int | None
    rows: list[Row]
    after: int | None
    rest: "Query | None"


class Query(NamedTuple):
    """The values from `origin` up to, and without, `far`. Times are in µs since 1970."""

    origin: int
    far: int
    wanted: int  # in each answer; in all, if the far end is open; 0 for no limit
    backward: bool
    origin_bound: bool
    far_bound: bool

    @classmethod
    def asked(cls, details: ua.ReadRawModifiedDetails) -> Self:
        start, end = microseconds(details.StartTime), microseconds(details.EndTime)
        wanted, bounds = details.NumValuesPerNode, details.ReturnBounds
        if (start > UNSET) + (end > UNSET) + (wanted > 0) < 2:
            raise fault("BadHistoryOperationInvalid")
        if start <= UNSET:
            start, end = end, -FOREVER
        elif end <= UNSET:
            end = FOREVER
        elif start == end:
            end += 1
        return cls(start, end, wanted, end < start, bounds, bounds)

    def point(self, name: str) -> bytes:
        """The whole query, so that the server need keep nothing, with a checksum that ties it to its tag."""
        body = POINT.pack(*self)
        return body + zlib.crc32(body + name.encode()).to_bytes(4)

    @classmethod
    def resumed(cls, point: bytes, name: str) -> Self:
        if len(point) == POINT.size + 4:
            query = cls(*POINT.unpack_from(point))
            if query.point(name) == point and abs(query.origin) < 2**58 and abs(query.far) <= FOREVER:
                return query
        raise fault("BadContinuationPointInvalid")

    def page(self, store: Store, name: str, cap: int) -> Page:
        """The first values, `cap` at most."""
        sign, open_ended = -1 if self.backward else 1, abs(self.far) == FOREVER
        most = min(self.wanted or cap, cap)
        last = self.far if self.far_bound else self.far - sign
        low, high = (self.origin, last)[::sign]
        widen = (self.far_bound, self.origin_bound) if self.backward else (self.origin_bound, self.far_bound)
        rows = store.rows(name, low, high, most + 1, self.backward, widen)

        lacks_first = self.origin_bound and (not rows or sign * rows[0][0] > sign * self.origin)
        lacks_last = self.far_bound and (not rows or sign * rows[-1][0] < sign * self.far)
        before, room = self.origin if lacks_first else None, most - lacks_first
        more, rows = len(rows) + lacks_last > room, rows[:room]
        reached = rows[-1][0] if rows else self.origin if lacks_first else self.origin - sign
        if not more:
            after = reached + sign * SECOND if open_ended else self.far
            return Page(before, rows, after if lacks_last else None, None)
        wanted = self.wanted - most if open_ended else self.wanted
        rest = self._replace(origin=reached + sign, wanted=wanted, origin_bound=False)
        return Page(before, rows, None, rest if wanted or not open_ended else None)
