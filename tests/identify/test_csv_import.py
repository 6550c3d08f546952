from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import read_csv

from fccu.identify.csv_import import read_record, table_detection
from fccu_simulator.errors import FccuError

TIME = np.arange(40) * 90.0
VALVE = np.where(TIME < 900, 40.25, -45.5)
HEAT = 990.5 + np.arange(40) * 1.25
START = datetime(2025, 3, 14, 23, 30)
HEADER = "Time,Valve,Heat"


def table(row="{t:g},{u},{y}", header=HEADER, start=START):
    rows = [
        row.format(t=t, u=u, y=y, at=start + timedelta(seconds=t), minutes=t / 60, days=t / 86_400)
        for t, u, y in zip(TIME, VALVE, HEAT, strict=True)
    ]
    return "".join(f"{line}\n" for line in [header, *rows] if line)


def timed(times, header=HEADER):
    return "\n".join([header, *(f"{t},{u},{y}" for t, u, y in zip(times, VALVE, HEAT, strict=True))])


def edited(change, text=None):
    lines = (text or table()).splitlines()
    return "\n".join(change(lines)) + "\n"


def continental(text):
    return text.translate(str.maketrans(",.", ".,"))


def read(content, time="Time", inputs=("Valve",), outputs=("Heat",), period=None, **options):
    Path("a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_record(Path("a.csv"), time, inputs, outputs, period, **options)


def assert_whole(record):
    assert record.time == approx(TIME, abs=2e-3)
    assert np.c_[record.inputs, record.outputs].tolist() == np.c_[VALVE, HEAT].tolist()


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


SEMICOLONS = table("{t:g};{u};{y}", "Time;Valve;Heat")
FILES = {
    **{name: table().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{repr(mark): table().replace(",", mark) for mark in (";", "\t", "|", " ", "   ", ", ", " ; ", ",\t")},
    **{repr(end): table().replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n,,\n")},
    "sep line": "sep=~\n" + table().replace(",", "~"),
    "quotes": table('"{t}","{u}","{y}"', '"Time","Valve","Heat"'),
    "decimal commas": continental(SEMICOLONS),
    "decimal commas and spaces": continental(table("{t:g} {u} {y}", "Time Valve Heat")),
    "quoted decimal commas": continental(table('"{t:g}"."{u}"."{y}"', "Time.Valve.Heat")),
    "thousands commas": table('"{t:,g}",{u},"{y:,}"'),
    "thousands points": continental(table("{t:,g};{u};{y:,}", "Time;Valve;Heat")),
    "thousands spaces": table("{t:,g};{u};{y:,}", "Time;Valve;Heat").replace(",", "\u00a0"),
    "exponents": table("{t:.18e},{u:E},{y:+.9E}"),
    "units in cells": table("{minutes} min,{u}%,{y} °C"),
    "wide digits": table().replace("990", "\uff19\uff19\uff10").replace("-", "−"),
    "titles": "Step test, unit 2\nInterval,90\n2025-03-14,10:00\n\n" + table(),
    "numeric preamble": "Rows,40,3\n1,2,3\n" + table(),
    "numeric titles": "Report,,\nStart,2025-03-14,\nEnd,2025-03-15,\nPeriod,1,s\nRows,40,\n"
    + table("a,{t},{u},{y}", "Unit," + HEADER),
    "quoted rows": table('"{t},{u},{y}"', f'"{HEADER}"'),
    "cut short": table() + "36",
    "units row": table("{minutes},{u},{y}", HEADER + "\nmin,%,degC"),
    "descriptions": table(header="Clock,FC101.OP,TI102.PV\n" + HEADER + "\n-,-,-"),
    "commented header": table(header="# " + HEADER),
    "case and units": table("{minutes},{u},{y}", "TIME (min), valve [%] ,Heat / K"),
    "spaced names": table("{minutes} {u} {y}", "# Time (min)  Valve (%)  Heat (K)"),
    "footer": table() + "\nTotal,12,13\nEnd of report\n",
    "header again": edited(lambda lines: [*lines[:20], HEADER, *lines[20:]]),
    "remarks": table('a;b,{t},"one,\ntwo",{u},{y}', "Note,Time,More,Valve,Heat"),
    "short rows": table(header=HEADER + ",Note").replace("990.5", "990.5,began"),
    "newest first": edited(lambda lines: [lines[0], *lines[:0:-1]]),
    "two swapped": edited(lambda lines: [*lines[:5], lines[6], lines[5], *lines[7:]]),
    "overlapping exports": edited(lambda lines: [*lines[:30], *lines[15:]]),
    "every row twice": edited(lambda lines: [lines[0], *np.repeat(lines[1:], 2)]),
    "a row to each tag": table("{t},{u},\n{t},,{y}"),
    "date and time apart": table("{at:%d.%m.%Y},{at:%X},{u},{y}", "Date," + HEADER),
    "dates between spaces": table("{at} {u} {y}", "Time Valve Heat"),
    "date and time between spaces": table("{at} {u} {y}", "Date Time Valve Heat"),
    "serial days": timed(45_730.97 + TIME / 86_400),
    "epoch seconds": timed(1_741_995_000 + TIME),
    "epoch milliseconds": timed((1_741_995_000 + TIME) * 1000),
    "seconds of the day": timed(45_000 + TIME),
    "elapsed clock": timed(timedelta(hours=23.5, seconds=t) for t in TIME).replace(" day,", " day"),
    "stopwatch": timed(f"{(t + 1800) // 60 % 60:02.0f}:{t % 60:04.1f}" for t in TIME),
    "clocks go back": timed(
        (START.replace(tzinfo=UTC) + timedelta(seconds=t)).astimezone(
            timezone(timedelta(hours=2 if t < 999 else 1))
        )
        for t in TIME
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_the_same_table_however_it_is_saved(name):
    assert_whole(read(FILES[name]))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M:%S,250", "%Y/%m/%d %H:%M:%S -0500", "%Y%m%dT%H%M%S"),
        *("%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%y, %H:%M:%S", "%d-%b-%y %H:%M:%S"),
        *(
            "%B %d, %Y %I:%M:%S %p",
            "%a, %d %b %Y %H:%M:%S GMT",
            "%a %b %d %H:%M:%S %Y",
            "%d. März %Y %H.%M.%S",
        ),
        *("%H:%M:%S", "%I:%M:%S %p", "%H:%M:%S.%f"),
    ],
)
def test_times_in_the_usual_spellings_run_on_across_midnight(spelling):
    assert_whole(
        record := read(timed(f'"{(START + timedelta(seconds=t)).strftime(spelling)}"' for t in TIME))
    )
    assert record.notes == []


@settings(max_examples=40)
@given(
    st.datetimes(datetime(1971, 1, 1), datetime(2060, 1, 1)),
    st.integers(1, 10**10),
    st.sampled_from(
        ["{0.day}/{0.month}/{0.year} {0.hour}:{0:%M:%S.%f}", "{0}", "{0:%d %b %Y %I:%M:%S.%f %p}"]
    ),
)
def test_elapsed_times_agree_with_the_calendar(start, milliseconds, spelling):
    moments = [start + timedelta(milliseconds=k * milliseconds) for k in range(len(TIME))]
    record = read(timed(map(spelling.format, moments)), dates="day-first")
    assert record.time == approx([(each - start).total_seconds() for each in moments], abs=1e-5)


@pytest.mark.parametrize(
    ("content", "cause", "option"),
    [
        (
            table("{at:%d/%m/%Y %X},{u},{y}", start=datetime(2025, 2, 1, 23, 30)),
            "line 22: '02/02/2025 00:00:00'.*--dates",
            {"dates": "day-first"},
        ),
        (
            table("{t:g}\t{u:.3f}\t{y:.3f}", "Time\tValve\tHeat").replace(".", ",").split("1000")[0],
            "line 2",
            None,
        ),
        (timed(f"{t // 60:02.0f}:{t % 60:02.0f}" for t in TIME), "58:30.*--time-unit", {"time_unit": "min"}),
        (timed(0.4 + TIME / 86_400), "line 2: '0.4'.*--time-unit d", {"time_unit": "d"}),
        (table("{minutes},{u},{y}", "Time (m),Valve,Heat"), "'m' is no unit of time", {"time_unit": "min"}),
    ],
    ids=["date", "decimal", "clock", "days", "unit"],
)
def test_what_is_ambiguous_is_refused_until_an_option_settles_it(content, cause, option):
    with pytest.raises(FccuError, match=cause):
        read(content)
    if option:
        assert_whole(read(content, **option))
    else:
        assert [read(content, decimal=mark).inputs[0, 0] for mark in ("comma", "point")] == [40.25, 40_250]


def test_three_decimals_between_semicolons_are_read_with_a_warning():
    record = read("Time;Valve;Heat\n0;40,000;20,125\n1;41,000;20,250\n")
    assert record.outputs.ravel().tolist() == [20.125, 20.25]
    assert ["--decimal point" in note for note in record.notes] == [True]


def test_a_switch_is_one_or_zero_and_a_tag_may_begin_with_digits():
    record = read("10HS,20TI\n" + "OFF,1.5\nOn,2.5\n" * 9, None, ["10HS"], ["20TI"], 1.0)
    assert record.inputs.ravel().tolist() == [0, 1] * 9


def test_a_doubtful_date_is_read_if_the_doubt_changes_nothing():
    assert_whole(read(table("{at:%d/%m/%Y %X},{u},{y}", start=datetime(2025, 2, 1, 10))))


@pytest.mark.parametrize(
    ("content", "choice", "cause"),
    [
        (b"PK\3\4" + bytes(100), {}, "workbook"),
        (bytes(range(256)) * 9, {}, "binary"),
        ("\n", {}, "empty"),
        (HEADER, {}, "no table"),
        (table(), {"inputs": ["Valv"]}, "did you mean 'Valve'"),
        (table(), {"inputs": ["4"]}, "from 1 to 3"),
        (table(), {"inputs": ["3"]}, "'Heat' is given twice"),
        (table(), {"encoding": "klingon"}, "--encoding"),
        (table(), {"decimal": "comma"}, "line 2: '40.25'.*--decimal comma"),
        (table(), {"period": 1.0}, "leave out --time"),
        (table(header=""), {}, "no header"),
        (table(header="Time,Valve,Valve"), {}, "columns 2 and 3"),
        (table(header="T,Valve,Heat"), {"time": None}, "--period"),
        (table("{t},{u},Bad"), {}, "line 2: 'Bad' in column 'Heat'"),
        (table("5,{u},{y}"), {}, "never changes"),
        (table("noon,{u},{y}"), {}, "line 2: 'noon'.*not a time"),
        (table().replace(".", ","), {}, "line 2 has 5 cells"),
        (table().replace("\n900,", '\n"900,'), {}, "line 12: a quote"),
        (table("{at:%d/%m/%Y %X},{u},{y}"), {"dates": "month-first"}, "line 2.*--dates month-first"),
        (timed(TIME % 1800), {}, "line 22.*goes back in time"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_gets_its_cause(content, choice, cause):
    with pytest.raises(FccuError, match=cause):
        read(content, **choice)


def test_columns_go_by_number_and_a_period_stands_in_for_time():
    assert_whole(bare := read(table("{y};{u}", "") + "Total;7\n", None, ["2"], ["1"], 90.0))
    assert bare.input_names == ["2"]
    named = read(table("{minutes},{u},{y}", "time_min,Valve,Heat (K)\n,%,"), None, ["2"], ["3"])
    assert_whole(named)
    assert [*named.output_names, *named.input_units, *named.output_units] == ["Heat (K)", "%", "K"]


@pytest.mark.parametrize(("name", "page"), [("Température", "cp1252"), ("Нагрев", "cp1251"), ("温度", "gbk")])
def test_a_name_tells_the_code_page(name, page):
    content = table().replace("Heat", name).encode(page)
    assert_whole(read(content, outputs=[name]))
    assert read(content, outputs=["3"], encoding=page).output_names == [name]


@pytest.mark.parametrize(
    "cell", ["Bad", "I/O Timeout", "#N/A", "NaN", "inf", "1e999", "about 5", "5 Bad", ""]
)
def test_a_bad_cell_is_left_out_and_keeps_its_row(cell):
    record = read(table().replace("990.5", cell).replace("1003.0", cell))
    assert np.flatnonzero(np.isnan(record.outputs)).tolist() == [0, 10]
    assert ["line 2" in note for note in record.notes] == [True] * bool(cell)


def test_a_bad_first_row_counts_as_a_sample():
    record = read(table("{y},{u}", "Heat,Valve").replace("990.5", "Bad"), None, period=90.0)
    assert record.time.tolist() == TIME.tolist()


def test_rows_whose_seconds_were_dropped_are_spread_over_their_minute():
    record = read(timed(f"{START + timedelta(seconds=30 + 10 * k):%m/%d/%Y %H:%M}" for k in range(40)))
    assert record.time == approx(10 * np.arange(40))
    assert "spread evenly" in record.notes[0]


def test_a_skipped_hour_is_warned_of():
    night = datetime(2025, 3, 30, 1, 30)
    assert (
        "hour is missing"
        in read(timed(night + timedelta(seconds=t + 3600 * (t >= 1800)) for t in TIME)).notes[0]
    )


def test_no_row_is_lost_between_batches(monkeypatch):
    monkeypatch.setattr(table_detection, "BATCH", 12)
    assert_whole(read(table() + "Total,1,2\n"))


@settings(max_examples=100)
@given(
    st.sampled_from(list(FILES)),
    st.lists(st.tuples(st.floats(0, 1), st.sampled_from([*'",;.:\n 9e-', "", "٣"]))),
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(name, damage):
    content = FILES[name] if isinstance(FILES[name], bytes) else FILES[name].encode()
    for share, letter in damage:
        at = int(share**3 * len(content))
        content = content[:at] + letter.encode() + content[at + 1 :]
    try:
        record = read(content)
    except FccuError as error:
        assert str(error).startswith("a.csv: ")
    else:
        assert record.time[0] == 0
        assert (np.diff(record.time) > 0).all()


def test_our_own_trend_is_read(fccu):
    Path("s.toml").write_text("format = 1\nduration = 300\n")
    assert fccu("simulate", "--scenario", "s.toml", "--out", "a")[0] == 0
    names = ["Inputs.AirFlow", "Measurements.RiserTemperature"]
    record = read_record(Path("a/trend.csv"), None, names[:1], names[1:])
    assert np.c_[record.time, record.inputs, record.outputs].tolist() == [
        [float(row[name]) for name in ("Time", *names)] for row in read_csv(Path("a/trend.csv"))
    ]
