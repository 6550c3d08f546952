"""Reads of aggregates and of values at given times (OPC UA Part 11, ReadProcessedDetails and ReadAtTimeDetails)."""

import math
import struct
from collections.abc import Iterator, Sequence
from itertools import pairwise

from asyncua import ua

from fccu_opcua_server.history import aggregates
from fccu_opcua_server.history.aggregates import Configuration, Coverage, Interval, TimeAverage
from fccu_opcua_server.history.continuation import seal, unseal
from fccu_opcua_server.history.readings import Reading
from fccu_opcua_server.history.store import UNSET, Row, Store, microseconds
from fccu_opcua_server.ua_types.node_ids import VARIANT_TYPES, standard
from fccu_opcua_server.ua_types.status_codes import fault
from fccu_simulator.tags.table import Tag

SUMMARIES: dict[str, type[Interval]] = {
    each.__name__: each
    for each in (
        aggregates.Average,
        aggregates.Minimum,
        aggregates.Maximum,
        aggregates.Start,
        aggregates.End,
        aggregates.Count,
    )
}
AGGREGATES = {
    standard(getattr(ua.ObjectIds, f"AggregateFunction_{name}")): name
    for name in ("Interpolative", "TimeAverage", *SUMMARIES)
}
NUMBERS_ONLY = ("Average", "TimeAverage", "Minimum", "Maximum")
CHUNK = 10_000  # rows that are read at a time
POINT = struct.Struct("<Q")  # the index of the next interval, or of the next requested time


def _interpolate(
    store: Store, name: str, times: Sequence[int], configuration: Configuration
) -> list[tuple[Row | None, Row | None]]:
    """The latest row and the latest usable row at each of the times."""
    usable = store.latest_rows(name, times, skip_bad=True, skip_uncertain=configuration.uncertain_is_bad)
    return list(zip(store.latest_rows(name, times), usable, strict=True))


def values_at(
    store: Store, name: str, details: ua.ReadAtTimeDetails, point: bytes | None, limit: int, until: int
) -> tuple[list[Reading], bytes | None]:
    """One page of an at-time read, and its continuation point."""
    if not (asked := details.ReqTimes):
        raise fault("BadInvalidArgument")
    request = repr((name, len(asked), asked[0], asked[-1]))
    (first,) = unseal(POINT, request, point) if point else (0,)
    times = [microseconds(each) for each in asked[first : first + limit]]
    configuration, coverage, readings = Configuration(), Coverage(store.spans(), until), []
    for time, (latest, usable) in zip(times, _interpolate(store, name, times, configuration), strict=True):
        if latest and latest[0] == time:
            readings.append(Reading.of(latest))
        elif details.UseSimpleBounds:
            readings.append(aggregates.simple_bound(time, latest, configuration, coverage))
        else:
            readings.append(aggregates.interpolated_bound(time, latest, usable, coverage))
    return readings, seal(POINT, request, first + limit) if first + limit < len(asked) else None


def _configuration(asked: ua.AggregateConfiguration) -> Configuration:
    if asked.UseServerCapabilitiesDefaults:
        return Configuration()
    bad, good = asked.PercentDataBad, asked.PercentDataGood
    if max(bad, good) > 100 or good < 100 - bad:
        raise fault("BadAggregateInvalidInputs")
    return Configuration(asked.TreatUncertainAsBad, bad, good)


class ProcessedRead:
    """One page of one tag's aggregate. `calculate` fills `readings`."""

    def __init__(
        self, tag: Tag, details: ua.ReadProcessedDetails, aggregate: ua.NodeId, point: bytes | None
    ) -> None:
        self._name, self._aggregate = tag.name, AGGREGATES.get(aggregate, "")
        if not self._aggregate or (self._aggregate in NUMBERS_ONLY and tag.kind is not float):
            raise fault("BadAggregateNotSupported")
        self.kind = ua.VariantType.Int32 if self._aggregate == "Count" else VARIANT_TYPES[tag.kind]
        self._configuration = _configuration(details.AggregateConfiguration)
        self._start, end = microseconds(details.StartTime), microseconds(details.EndTime)
        if min(self._start, end) <= UNSET:
            raise fault("BadHistoryOperationInvalid")
        self._backward, self._length = end < self._start, abs(end - self._start)
        period = 1000 * details.ProcessingInterval  # µs
        if not self._length or not (period == 0 or 1 <= period < math.inf):
            raise fault("BadInvalidArgument")
        self._period = min(round(period) or self._length, self._length)
        self._count = -(-self._length // self._period)
        self._request = repr((tag.name, self._aggregate, self._start, end, self._period, self._configuration))
        self._next: int = unseal(POINT, self._request, point)[0] if point else 0
        if self._next >= self._count:
            raise fault("BadContinuationPointInvalid")
        self.readings: list[Reading] = []
        self.rows_read = 0

    @property
    def point(self) -> bytes | None:
        return seal(POINT, self._request, self._next) if self._next < self._count else None

    def _edge(self, index: int) -> int:
        offset = min(index * self._period, self._length)
        return self._start - offset if self._backward else self._start + offset

    def calculate(self, store: Store, max_intervals: int, max_rows: int, until: int) -> Iterator[bool]:
        """Calculate the intervals that fit the limits, and at least one.

        It yields after each chunk of rows, so that a long read does not hold up the writing of new values.
        """
        count, coverage = min(max_intervals, self._count - self._next), Coverage(store.spans(), until)
        if self._aggregate != "Interpolative":
            origin = self._edge(self._next)
            if (reach := store.time_after_rows(self._name, origin, max_rows, self._backward)) is not None:
                count = min(count, max(abs(reach - origin) // self._period, 1))
        edges = [self._edge(self._next + i) for i in range(count + 1)]
        self._next += count
        if self._aggregate == "Interpolative":
            held = _interpolate(store, self._name, edges[:-1], self._configuration)
            self.readings = [
                aggregates.interpolated_bound(time, latest, usable, coverage)
                for time, (latest, usable) in zip(edges, held, strict=False)
            ]
            return
        calculation = self._time_averages if self._aggregate == "TimeAverage" else self._summaries
        yield from calculation(store, sorted(edges), coverage)
        if self._backward:
            self.readings.reverse()

    def _chunks(self, store: Store, low: int, high: int) -> Iterator[list[Row]]:
        """The rows from `low` up to, but without, `high`."""
        while rows := store.rows(self._name, low, high - 1, CHUNK):
            self.rows_read += len(rows)
            yield rows
            low = rows[-1][0] + 1

    def _summaries(self, store: Store, edges: list[int], coverage: Coverage) -> Iterator[bool]:
        # An interval includes the edge that is its timestamp, which in a backward read is the later one.
        shift = int(self._backward)
        first = store.time_after_rows(self._name, UNSET, 0, backward=False)
        intervals = []
        for low, high in pairwise(edges):
            recorded = 0 if first is None else coverage.length(max(low + shift, first), high + shift)
            time = high if self._backward else low
            intervals.append(
                SUMMARIES[self._aggregate](time, self._configuration, recorded < self._period, recorded > 0)
            )
        index = 0
        for rows in self._chunks(store, edges[0] + shift, edges[-1] + shift):
            for row in rows:
                while row[0] >= edges[index + 1] + shift:
                    index += 1
                intervals[index].add(row)
            yield True
        self.readings = [interval.result() for interval in intervals]

    def _time_averages(self, store: Store, edges: list[int], coverage: Coverage) -> Iterator[bool]:
        averages = [
            TimeAverage(high if self._backward else low, low, high, high - low < self._period, coverage)
            for low, high in pairwise(edges)
        ]
        ((latest, usable),) = _interpolate(store, self._name, edges[:1], self._configuration)
        index = 0
        for rows in self._chunks(store, edges[0] + 1, edges[-1]):
            for row in rows:
                averages[index].hold(latest, usable, row[0])
                while row[0] >= edges[index + 1]:
                    index += 1
                    averages[index].hold(latest, usable, row[0])
                latest, usable = row, row if self._configuration.is_usable(row) else usable
            yield True
        for average in averages[index:]:
            average.hold(latest, usable, edges[-1])
        self.readings = [average.result() for average in averages]
