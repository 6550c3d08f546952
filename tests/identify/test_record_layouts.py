import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from drawn_records import respond
from pytest import approx

from fccu.identify.csv_import import limits, read_record, record_from_columns
from fccu.identify.fit import identify
from fccu_simulator.errors import FccuError

TIME = 2.0 * np.arange(300)
VALVE = 40 + 5.0 * (TIME >= 102)
HEAT = (100 + respond(TIME, VALVE) + np.random.default_rng(0).normal(0, 0.02, len(TIME))).round(3)
START = datetime(2025, 3, 14, 10)
MOMENTS = [START + timedelta(seconds=t) for t in TIME]
NAMES = ["Valve"], ["Heat"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(header, rows, time=None, **options):
    Path("a.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return read_record(Path("a.csv"), time, *NAMES, **options)


def table(times=MOMENTS):
    return list(zip(times, VALVE, HEAT, strict=True))


def assert_truth(record, truth=(2, 60, 10)):
    assert np.ravel(identify(record).channels) == approx(truth, rel=0.03)


def assert_whole(record):
    assert record.time == approx(TIME)
    assert np.c_[record.inputs, record.outputs] == approx(np.c_[VALVE, HEAT])


@pytest.mark.parametrize(
    ("good", "bad"), [("G", "B"), ("Good", "Uncertain"), (192, 0), (0, 0x80000000), ("", "Bad"), (1, 0)]
)
def test_a_quality_column_rules_out_readings_that_look_fine(good, bad):
    rows = [(t, u, y, bad if 400 <= t < 420 else good) for t, u, y in table(TIME)]
    record = read("Time,Valve,Heat,Quality", rows)
    assert TIME[np.isnan(record.outputs[:, 0])].tolist() == list(range(400, 420, 2))
    assert "10 readings of bad quality" in record.notes[-1]
    assert_truth(record)


@pytest.mark.parametrize("header", ["Time,Valve,Status,Heat,Status", "Time,Valve,Valve.Q,Heat,Heat quality"])
def test_each_signal_goes_by_its_own_quality(header):
    record = read(header, [(t, u, "Bad" if t == 8 else "Good", y, "Good") for t, u, y in table(TIME)])
    assert [np.isnan(each).sum() for each in (record.inputs, record.outputs)] == [1, 0]


@pytest.mark.parametrize(("name", "cells"), [("Status", ["Auto", "Manual"]), ("Quality", [91.5, 92.25])])
def test_a_mode_or_a_measurement_is_not_taken_for_a_quality(name, cells):
    assert_whole(read(f"Time,Valve,Heat,{name}", [(*row, cells[k % 2]) for k, row in enumerate(table())]))


@pytest.mark.parametrize("time", [None, "Heat Time"])
@pytest.mark.parametrize("stamp", [float, lambda t: START + timedelta(seconds=t)])
def test_each_tag_goes_by_its_own_time_column(stamp, time):
    rows = [(stamp(t), y, stamp(1.5 * t), 40 + 5 * (1.5 * t >= 102)) for t, y in zip(TIME, HEAT, strict=True)]
    assert_truth(read("Heat Time,Heat,Valve Time,Valve", rows, time))


def test_tags_whose_times_do_not_overlap_are_refused():
    with pytest.raises(FccuError, match="'Heat' begin after those of 'Valve' end"):
        read("Time,Valve,Time,Heat", [(at, u, at + timedelta(hours=1), y) for at, u, y in table()])


def test_a_last_quality_column_rates_the_row_despite_a_trailing_delimiter():
    record = read(
        "Time,Valve,Heat,Quality,", [(t, u, y, "B" if t == 8 else "G", "") for t, u, y in table(TIME)]
    )
    assert [np.isnan(each).sum() for each in (record.inputs, record.outputs)] == [1, 1]


def test_a_process_time_is_not_taken_for_a_time_column():
    assert_whole(read("Time,Valve,Residence time,Heat", [(t, u, t / 7, y) for t, u, y in table(TIME)]))


def test_a_row_for_each_tag_and_time():
    rows = [row for at, u, y in table() for row in (("Valve", at, u), ("Other", at, 1), ("Heat", at, y))]
    assert_whole(read("Tag,Time,Value", rows))
    assert_whole(read("Tag,Time,Value", sorted(rows)))
    with pytest.raises(FccuError, match="unknown tag 'Heat'"):
        read("Tag,Time,Value", [row for row in rows if row[0] != "Heat"])


def test_an_input_that_is_logged_only_when_it_changes():
    rows = [("Valve", MOMENTS[k], VALVE[k], "Good") for k in (0, 51)]
    assert_truth(read("Tag,Time,Value,Quality", rows + [("Heat", at, y, "Good") for at, _, y in table()]))


def test_a_plc_trend_has_date_and_time_apart_and_milliseconds_after_a_semicolon():
    rows = [("Data", f"{at:%m/%d/%Y}", f"{at:%X};000", u, y) for at, u, y in table()]
    assert_whole(read('Trend Name:,"T"\nTrend Tags:,2\n\nHeader:,Date,Time,Valve,Heat', rows))


def test_a_spelling_that_only_dateutil_knows():
    assert_whole(read("Time,Valve,Heat", table(f"{at:%B %d %Y at %H:%M:%S}" for at in MOMENTS)))


def test_two_rows_at_the_first_time_are_before_and_after_the_step():
    rows = zip(TIME, [50] * len(TIME), 20 + 35 * -np.expm1(-np.maximum(TIME - 15, 0) / 140), strict=True)
    assert_truth(read("Time,Valve,Heat", [(0, 0, 20), *rows]), (0.7, 140, 15))


def test_options_give_a_window_and_the_input_before_it(fccu):
    read("Time,Valve,Heat", table())
    command = ["identify", "a.csv", "--inputs", "Valve", "--outputs", "Heat", "--json", "--start", "10:01:42"]
    status, printed = fccu(*command)
    assert (status, "--before" in printed) == (2, True)
    (row,) = json.loads(fccu(*command, "--before", "40")[1])["channels"]
    assert [row["gain"], row["time_constant"], row["dead_time"]] == approx([2, 60, 10], rel=0.03)


@pytest.mark.parametrize(
    ("start", "end"), [("1min", "300"), ("10:01", "10:05:00"), ("2025-03-14 10:01", "14/03/2025 10:05")]
)
def test_a_window_is_given_in_any_kind_of_time(start, end):
    record = read("Time,Valve,Heat", table(), start=start, end=end)
    assert (record.time[-1], record.outputs[:, 0].tolist()) == (240, HEAT[30:151].tolist())


def test_a_window_outside_the_record_is_refused():
    with pytest.raises(FccuError, match="leave 0 rows"):
        read("Time,Valve,Heat", table(), start="2025-03-15 10:00")


def local_times(zone, change, spelling):
    first = change.replace(tzinfo=UTC) - timedelta(seconds=200)
    return [(first + timedelta(seconds=t)).astimezone(ZoneInfo(zone)).strftime(spelling) for t in TIME]


@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("Pacific/Auckland", datetime(2025, 9, 27, 14)),
        ("Europe/London", datetime(2025, 10, 26, 1)),
        ("America/Chicago", datetime(2025, 11, 2, 7)),
    ],
)
def test_times_run_on_when_the_clocks_change(zone, change):
    assert_whole(read("Time,Valve,Heat", table(local_times(zone, change, "%F %X %Z"))))
    assert_whole(read("Time,Valve,Heat", table(local_times(zone, change, "%F %X")), time_zone=zone))


@pytest.mark.parametrize("zones", [("XST", "XDT"), ("UTC", "IST"), ("", "CET")])
def test_an_unknown_zone_is_not_taken_for_utc(zones):
    with pytest.raises(FccuError, match="--time-zone"):
        read("Time,Valve,Heat", table(f"{at} {zones[k > 99]}" for k, at in enumerate(MOMENTS)))
    assert_whole(read("Time,Valve,Heat", table(f"{at} {zones[1]}" for at in MOMENTS)))


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns():
    book = openpyxl.Workbook()
    book.active.append(["Step test of Valve and Heat"])
    sheet = book.create_sheet("Data")
    sheet.append(["Date", "Time", "Valve", "Heat"])
    for row, (at, u, y) in enumerate(table(), 2):
        sheet.append([at.date(), at.time(), u / 100, y])
        sheet.cell(row, 3).number_format = "0.0%"
    book.save("a.xlsx")
    assert_whole(record := read_record(Path("a.xlsx"), None, *NAMES))
    assert (record.input_units, record.notes) == (["%"], [])
    with pytest.raises(FccuError, match="did you mean 'Data'"):
        read_record(Path("a.xlsx"), None, *NAMES, sheet="Date")


@pytest.mark.parametrize(
    "times", [TIME, MOMENTS, np.array(MOMENTS, "datetime64[ns]"), TIME.astype("timedelta64[s]")]
)
def test_columns_in_memory_are_read_as_a_file_is(times):
    assert_whole(record_from_columns({"Time": times, "Valve": VALVE, "Heat": HEAT}, None, *NAMES))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1.5," * 100_000, "line 1 is longer than the limit"), (("1," * 6000 + "\n") * 3, "6,001 columns")],
    ids=["line", "columns"],
)
def test_a_table_past_a_limit_is_refused(text, cause):
    with pytest.raises(FccuError, match=cause):
        read(text, [])


@pytest.mark.parametrize(("limit", "cause"), [("MAX_BYTES", "larger than"), ("MAX_LINES", "100 rows")])
def test_a_file_past_a_limit_is_refused(monkeypatch, limit, cause):
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(FccuError, match=cause):
        read("Time,Valve,Heat", table())


def test_the_command_takes_a_sheet_a_zone_an_end_and_a_form(fccu):
    book = openpyxl.Workbook()
    times = local_times("Europe/London", datetime(2025, 10, 26, 1), "%F %X")
    for name, factor in (("Monday", 1), ("Tuesday", 3)):
        sheet = book.create_sheet(name)
        sheet.append(["Time", "Valve", "Heat"])
        for (at, u, y), t in zip(table(times), TIME, strict=True):
            sheet.append([at, u, factor * y - 20 * (t > 500)])
    book.save("a.xlsx")
    command = ["identify", "a.xlsx", "--inputs", "Valve", "--outputs", "Heat", "--json", "--sheet", "Tuesday"]
    status, printed = fccu(*command)
    assert (status, "--time-zone" in printed) == (2, True)
    printed = fccu(*command, "--time-zone", "Europe/London", "--end", "8min", "--model", "second-order")[1]
    (row,) = json.JSONDecoder().raw_decode(printed)[0]["channels"]
    assert (row["gain"], "damping" in row) == (approx(6, rel=0.01), True)


def test_a_name_that_an_ascii_locale_could_not_decode_finds_its_column(fccu):
    rows = "".join(f"{t},{u},{y}\n" for t, u, y in table(TIME))
    Path("a.csv").write_text(f"Time,Valve,Température\n{rows}", encoding="utf-8")
    name = "Température".encode().decode("ascii", "surrogateescape")
    printed = fccu("identify", "a.csv", "--inputs", "Valve", "--outputs", name, "--json")[1]
    assert json.loads(printed)["channels"][0]["output"] == "Température"


def test_a_unit_in_full_width_brackets_need_not_be_typed():
    assert_whole(read("Time,Valve,Heat \uff08°C\uff09", table()))
