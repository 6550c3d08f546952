"""Aggregates and at-time reads, against Part 13's examples and against a calculation that goes µs by µs."""

import random
from contextlib import closing
from statistics import fmean

import pytest
from asyncua import ua

from fccu_opcua_server.history import processed_read
from fccu_opcua_server.history.processed_read import AGGREGATES, ProcessedRead, values_at
from fccu_opcua_server.history.store import Instant, Store, moment_of, number
from fccu_simulator.tags.table import Tag

TAG, SECOND = Tag("A.Flow", ""), 10**6
IDS = {name: node for node, name in AGGREGATES.items()}
CODES = {"Good": "G", "UncertainDataSubNormal": "U", "UncertainLastUsableValue": "U", "BadNoData": "-"}
BITS = {"c": 1, "i": 2, "p": 4, "m": 16}


def store_of(rows, spans):
    """`rows` gives the value and whether it is uncertain, by time."""
    store = Store(None)
    store.prepare({TAG.name: float}, 10**6)
    for first, last in spans:
        instants = [Instant(first, 0, {}, after_gap=True)]
        for time, (value, uncertain) in sorted(rows.items()):
            if first <= time <= last:
                instants.append(Instant(time, 0, {TAG.name: value}, {TAG.name} if uncertain else set()))
        store.append(instants, until=last)
    return store


def described(reading, is_count=False):
    """The time, the value, and the status: G, U, B or - for no data, and a letter for each bit."""
    assert bool(reading.code & 0x400) == bool(reading.code & 0x1F)
    severity = CODES.get(ua.StatusCode(reading.code & 0xFFFF0000).name, "B")
    value = reading.value if is_count or reading.value is None else round(number(reading.value), 6)
    return reading.time, value, severity + "".join(name for name, bit in BITS.items() if reading.code & bit)


def aggregate(store, name, start, end, period, configuration, max_intervals=1000, max_rows=1000):
    configuration = ua.AggregateConfiguration(False, *configuration, False)
    details = ua.ReadProcessedDetails(moment_of(start), moment_of(end), period / 1000, [], configuration)
    found, point = [], None
    while not found or point:
        read = ProcessedRead(TAG, details, IDS[name], point)
        list(read.calculate(store, max_intervals, max_rows, 0))
        assert 0 < len(read.readings) <= max_intervals
        assert read.rows_read <= max_rows + 1 or len(read.readings) == 1
        found += [described(each, name == "Count") for each in read.readings]
        point = read.point
    return found


# The example historians of Part 13, Annex A: the values by second, the uncertain one, and the configuration.
SECOND_DATA = {
    2: 10,
    25: 20,
    28: 25,
    39: 30,
    42: None,
    48: 40,
    52: 50,
    72: 60,
    77: 70,
    83: 70,
    86: 80,
    90: 90,
}
HISTORIANS = {
    1: ({time: None if time == 40 else time for time in range(10, 91, 10)}, 70, (False, 100, 100)),
    2: (SECOND_DATA, 77, (True, 100, 100)),
    3: (SECOND_DATA, 77, (True, 50, 50)),
}
EXAMPLES = [
    (
        "Interpolative",
        [3],
        "- 10Gi 10Gi 10Gi 10Gi 20G 25Gi 25Gi 30Gi 30Ui 40Gi 50Gi 50Gi 50Gi 50Gi 60Gi 60Ui 70Gi 90G 90Ui",
    ),
    ("Average", [1], "- - 10Gc - 20Gc - 30Gc - - - 50Gc - 60Gc - - - 80Gc - 90Gc -"),
    ("Average", [2, 3], "10Gc - - - - 22.5Gc - 30Gc - 40Gc 50Gc - - - 60Gc - 70Gc 80Gc 90Gc -"),
    ("Minimum", [1], "10Gcp 20Gc - 50Gc - 80Gp -"),
    ("Minimum", [2, 3], "10Gcp 20Gc 30Uc 40G 60Uc 70Gcp -"),
    ("Maximum", [1], "10Gcp 30Gc - 60Gc - 90Gcp -"),
    ("Maximum", [2, 3], "10Gcp 25Gc 30Uc 50Gc 60Uc 90Gcp -"),
    ("Count", [1], "1Gcp 2Gc B 2Gc 0Uc 2Gcp -"),
    ("Count", [2], "1Gcp 2Gc 1Uc 2Gc 1Uc 3Gcp -"),
    ("Count", [3], "1Gcp 2Gc 1Gc 2Gc 1Gc 3Gcp -"),
    ("Start", [1], "10Gp 20G B 50G 70U 80Gp -"),
    ("Start", [2, 3], "10Gp 20G 30G 40G 60G 70Gp -"),
    ("End", [1], "10Gp 30G B 60G 70U 90Gp -"),
    ("End", [2, 3], "10Gp 25G B 50G 70U 90Gp -"),
]


@pytest.mark.parametrize(("name", "historians", "expected"), EXAMPLES)
def test_the_worked_examples_of_part_13(name, historians, expected):
    period = 5 if name in ("Interpolative", "Average") else 16
    for values, uncertain, configuration in map(HISTORIANS.get, historians):
        rows = {time * SECOND: (value and float(value), time == uncertain) for time, value in values.items()}
        with closing(store_of(rows, [(0, 90 * SECOND)])) as store:
            found = aggregate(store, name, 0, 100 * SECOND, period * SECOND, configuration)
        assert (
            " ".join(("" if value is None else f"{value:g}") + code for _, value, code in found) == expected
        )


class Reference:
    """The same results from the definitions, with the state of the tag written out for every µs."""

    def __init__(self, rows, spans, configuration):
        self.rows, (self.strict, self.percent_bad, self.percent_good) = rows, configuration
        self.recorded = {time for first, last in spans for time in range(first, last + 1)}
        self.grade = {
            time: "B" if value is None or (uncertain and self.strict) else "U" if uncertain else "G"
            for time, (value, uncertain) in rows.items()
        }

    def raw(self, time):
        value, uncertain = self.rows[time]
        return time, value, "B" if value is None else "U" if uncertain else "G"

    def held(self, time):
        past = [each for each in sorted(self.rows) if each <= time]
        usable = [each for each in past if self.grade[each] != "B"]
        if not usable:
            return None, False
        return self.rows[usable[-1]][0], self.grade[past[-1]] == "G" and time in self.recorded

    def interpolated(self, time):
        value, is_good = self.held(time)
        if self.grade.get(time, "B") != "B":
            return self.raw(time)
        return time, value, "-" if value is None else "Gi" if is_good else "Ui"

    def at(self, time, simple):
        past = [each for each in self.rows if each <= time]
        in_gap = time not in self.recorded and time < max(self.recorded)
        if time in self.rows:
            return self.raw(time)
        if simple and (in_gap or not past or self.grade[max(past)] == "B"):
            return time, None, "-"
        return self.interpolated(time)

    def time_average(self, time, other, period):
        states = [self.held(each) for each in range(*sorted((time, other))) if each in self.recorded]
        values = [value for value, _ in states if value is not None]
        if not values:
            return time, None, "-"
        is_good = sum(good for _, good in states) == abs(other - time)
        return (
            time,
            round(fmean(values), 6),
            ("Gc" if is_good else "Uc") + ("p" if len(values) < period else ""),
        )

    def interval(self, name, time, other, period):
        if name == "Interpolative":
            return self.interpolated(time)
        if name == "TimeAverage":
            return self.time_average(time, other, period)
        moments = sorted(range(time, other, 1 if other > time else -1))
        covered = [each for each in moments if each in self.recorded and each >= min(self.rows)]
        partial = "p" if len(covered) < period else ""
        inside = [each for each in moments if each in self.rows]
        good, unsure, bad = (
            [self.rows[each][0] for each in inside if self.grade[each] == grade] for grade in "GUB"
        )
        if not (covered if name == "Count" else inside if name in ("Start", "End") else good):
            return time, None, "-"
        if name in ("Start", "End"):
            at, value, code = self.raw(inside[0 if name == "Start" else -1])
            return at, value, code + partial
        if name in ("Minimum", "Maximum"):
            pick = min if name == "Minimum" else max
            best = pick(good)
            is_raw = self.rows.get(time) == (best, False)
            code = "Uc" if bad or pick(good + unsure) != best else "G" if is_raw else "Gc"
            return time, best, code + partial + ("m" if good.count(best) > 1 else "")
        value, bits = (len(good), "c" + partial) if name == "Count" else (round(fmean(good), 6), "c")
        if not inside or 100 * len(good) / len(inside) >= self.percent_good:
            return time, value, "G" + bits
        return (
            (time, None, "B")
            if 100 * len(bad) / len(inside) >= self.percent_bad
            else (time, value, "U" + bits)
        )


def random_history(draw):
    edges = sorted(draw.sample(range(5, 70), 2 * draw.randint(1, 3)))
    spans = list(zip(edges[::2], edges[1::2], strict=True))
    times = [time for first, last in spans for time in range(first, last + 1)]
    chosen = draw.sample(times, draw.randint(1, len(times) // 2))
    values = {time: draw.choice([None, -3.0, 0.0, 1.0, 1.0, 8.0]) for time in chosen}
    return {time: (value, value is not None and draw.random() < 0.2) for time, value in values.items()}, spans


@pytest.mark.parametrize("name", IDS)
def test_an_aggregate_agrees_with_its_definition_across_bad_values_gaps_and_pages(name, monkeypatch):
    monkeypatch.setattr(processed_read, "CHUNK", 3)
    for seed in range(120):
        draw = random.Random(seed)
        rows, spans = random_history(draw)
        configuration = (draw.random() < 0.5, *draw.choice([(100, 100), (50, 50), (40, 80)]))
        (start, end), asked = draw.sample(range(80), 2), draw.choice([0, 1, 3, 7, 20, 200])
        period = min(asked or 200, abs(end - start))
        edges = [*range(start, end, period if end > start else -period), end]
        reference = Reference(rows, spans, configuration)
        expected = [reference.interval(name, *edges[i : i + 2], period) for i in range(len(edges) - 1)]
        with closing(store_of(rows, spans)) as store:
            limits = draw.choice([(1000, 1000), (4, 1000), (1000, 2)])
            assert aggregate(store, name, start, end, asked, configuration, *limits) == expected, seed


@pytest.mark.parametrize("simple", [False, True])
def test_values_at_times_agree_with_their_definition_in_the_order_asked(simple):
    for seed in range(60):
        draw = random.Random(seed)
        rows, spans = random_history(draw)
        times, found, point = draw.choices(range(80), k=30), [], None
        details = ua.ReadAtTimeDetails([*map(moment_of, times)], simple)
        with closing(store_of(rows, spans)) as store:
            while not found or point:
                readings, point = values_at(store, TAG.name, details, point, 7, 0)
                found += map(described, readings)
        reference = Reference(rows, spans, (True, 100, 100))
        assert found == [reference.at(time, simple) for time in times], seed
