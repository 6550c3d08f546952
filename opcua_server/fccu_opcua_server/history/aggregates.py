"""The aggregates of OPC UA Part 13 that summarise an interval, and the interpolation of a value at a given time.

The store keeps only changes, so a value holds until the next one: every tag is stepped.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from asyncua import ua

from fccu_opcua_server.history.readings import Reading
from fccu_opcua_server.history.store import FOREVER, Row, Span, number, stored

Codes = ua.StatusCodes
GOOD, SUBNORMAL, NO_DATA = Codes.Good, Codes.UncertainDataSubNormal, Codes.BadNoData
# The historian bits of a status code. Each includes 0x400, which says that such bits are present (Part 4, 7.38.1).
CALCULATED, INTERPOLATED, PARTIAL, MULTIPLE_VALUES = 0x401, 0x402, 0x404, 0x410


class Configuration(NamedTuple):
    uncertain_is_bad: bool = True
    percent_bad: int = 100
    percent_good: int = 100

    def is_usable(self, row: Row) -> bool:
        return row[2] is not None and not (row[3] and self.uncertain_is_bad)


class Coverage:
    """The times at which the server recorded."""

    def __init__(self, spans: Sequence[Span], until: int) -> None:
        """`until` extends the last span."""
        self._spans = [*spans[:-1], *((first, max(last, until)) for first, last in spans[-1:])]
        self._ends = [last for _, last in self._spans]
        self.end = self._ends[-1] if spans else -FOREVER

    def length(self, low: int, high: int) -> int:
        """The µs that were recorded from `low` up to, but without, `high`."""
        spans = self._spans[bisect_left(self._ends, low) : bisect_right(self._ends, high) + 1]
        return sum(max(min(high, last + 1) - max(low, first), 0) for first, last in spans)


def interpolated_bound(time: int, latest: Row | None, usable: Row | None, coverage: Coverage) -> Reading:
    """The value at `time`, from the latest row and the latest usable row (Part 13, 3.1.8)."""
    if usable is None:
        return Reading(time, None, NO_DATA)
    if usable[0] == time:
        return Reading.of(usable)
    is_good = usable == latest and not usable[3] and coverage.length(time, time + 1)
    return Reading(time, usable[2], (GOOD if is_good else SUBNORMAL) | INTERPOLATED)


def simple_bound(time: int, latest: Row | None, configuration: Configuration, coverage: Coverage) -> Reading:
    """The value at `time`, without looking back across a bad value or a gap (Part 13, 3.1.9)."""
    in_gap = time < coverage.end and not coverage.length(time, time + 1)
    usable = latest if latest and configuration.is_usable(latest) and not in_gap else None
    return interpolated_bound(time, latest, usable, coverage)


class Interval:
    """Summarises one processing interval, whose rows are added in order of time."""

    def __init__(self, time: int, configuration: Configuration, is_partial: bool, is_recorded: bool) -> None:
        self._time, self._configuration, self._is_recorded = time, configuration, is_recorded
        self._partial = PARTIAL if is_partial else 0
        self._first: Row | None = None
        self._last: Row | None = None
        self._rows = self._good = self._bad = 0

    def add(self, row: Row) -> None:
        self._first, self._last = self._first or row, row
        self._rows += 1
        if not self._configuration.is_usable(row):
            self._bad += 1
        elif not row[3]:
            self._good += 1

    def result(self) -> Reading:
        raise NotImplementedError

    def _no_data(self) -> Reading:
        return Reading(self._time, None, NO_DATA)

    def _raw(self, row: Row | None) -> Reading:
        if row is None:
            return self._no_data()
        reading = Reading.of(row)
        return reading._replace(code=reading.code | self._partial)

    def _by_share_of_values(self, value: int | str | None, bits: int) -> Reading:
        if 100 * self._good >= self._configuration.percent_good * self._rows:
            return Reading(self._time, value, GOOD | bits)
        if 100 * self._bad >= self._configuration.percent_bad * self._rows:
            return Reading(self._time, None, Codes.Bad)
        return Reading(self._time, value, SUBNORMAL | bits)


class Start(Interval):
    def result(self) -> Reading:
        return self._raw(self._first)


class End(Interval):
    def result(self) -> Reading:
        return self._raw(self._last)


class Count(Interval):
    def result(self) -> Reading:
        if not (self._is_recorded or self._rows):
            return self._no_data()
        return self._by_share_of_values(self._good, CALCULATED | self._partial)


class Average(Interval):
    _sum = 0.0

    def add(self, row: Row) -> None:
        super().add(row)
        if isinstance(bits := row[2], int) and not row[3]:
            self._sum += number(bits)

    def result(self) -> Reading:
        if not self._good:
            return self._no_data()
        return self._by_share_of_values(stored(self._sum / self._good), CALCULATED)


class Minimum(Interval):
    SIGN = 1.0
    _best: Row | None = None
    _least = _least_uncertain = float("inf")
    _is_repeated = False

    def add(self, row: Row) -> None:
        super().add(row)
        if not isinstance(bits := row[2], int):
            return
        value = self.SIGN * number(bits)
        if row[3]:
            self._least_uncertain = min(self._least_uncertain, value)
        elif self._best is None or value < self._least:
            self._best, self._least, self._is_repeated = row, value, False
        elif value == self._least:
            self._is_repeated = True
        if row[0] == self._time and self._best and not row[3] and value == self._least:
            self._best = row  # In a backward read, the row at the interval's timestamp comes last.

    def result(self) -> Reading:
        if self._best is None:
            return self._no_data()
        if self._bad or self._least_uncertain < self._least:
            code = SUBNORMAL | CALCULATED
        else:
            code = GOOD if self._best[0] == self._time else GOOD | CALCULATED
        return Reading(
            self._time, self._best[2], code | self._partial | (MULTIPLE_VALUES if self._is_repeated else 0)
        )


class Maximum(Minimum):
    SIGN = -1.0


class TimeAverage:
    """Weights each value by the recorded time for which it held. The last usable value bridges a bad one.

    Part 13 draws a slope from each value to the next. That would turn a setpoint's step into a ramp from its
    previous change, however long ago that was.
    """

    def __init__(self, time: int, low: int, high: int, is_short: bool, coverage: Coverage) -> None:
        self._time, self._reached, self._high, self._coverage = time, low, high, coverage
        self._length, self._is_short = high - low, is_short
        self._is_whole = coverage.length(low, high) == self._length
        self._mean, self._weight, self._is_good = 0.0, 0, True

    def hold(self, latest: Row | None, usable: Row | None, until: int) -> None:
        """Add the time up to `until`, in which these were the latest row and the latest usable row."""
        low, high = self._reached, min(until, self._high)
        self._reached = high
        weight = high - low if self._is_whole else self._coverage.length(low, high)
        if weight and usable and isinstance(bits := usable[2], int):
            self._weight += weight
            self._mean += (number(bits) - self._mean) * (weight / self._weight)  # exact for a constant value
            self._is_good &= usable[0] == (latest or usable)[0] and not usable[3]

    def result(self) -> Reading:
        if not self._weight:
            return Reading(self._time, None, NO_DATA)
        is_whole = self._weight == self._length
        code = (GOOD if self._is_good and is_whole else SUBNORMAL) | CALCULATED
        return Reading(
            self._time, stored(self._mean), code | (PARTIAL if self._is_short or not is_whole else 0)
        )
