import contextlib
import csv
import io
import sqlite3

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import toml

from fccu.training.course import TEACHING_ORDER, course_files
from fccu.training.progress import attempts_csv, progress_csv, standings
from fccu.training.records import EndedAttempt, Records, clean_name
from fccu_simulator.errors import FccuError
from fccu_simulator.files.loading import bundled


@pytest.fixture
def records(tmp_path):
    with contextlib.closing(Records(tmp_path / "records.sqlite")) as opened:
        yield opened


def add(records, key, trainee, score=None, passed=False, note="", exercise="drill", reasons=(), helped=()):
    attempt = EndedAttempt(
        key, "s", 1, trainee, exercise, "Drill", "7", "then", "now", "completed", note, "{}", helped
    )
    records.add(attempt)
    if score is not None:
        records.add_result(records.find(key).id, {"score": score, "passed": passed, "reasons": list(reasons)})


def test_an_attempt_is_kept_once_and_cannot_be_changed_or_removed(records, tmp_path):
    trainee = records.add_trainee("Ada")
    add(records, "a", trainee, 40)
    add(records, "a", trainee, note="added again after a crash")
    records.add_debrief(1, "page")
    with pytest.raises(FccuError):
        records.add_result(1, {"score": 100, "passed": True, "reasons": []})
    with contextlib.closing(sqlite3.connect(tmp_path / "records.sqlite")) as database:
        for statement in ("UPDATE results SET passed = 1", "DELETE FROM attempts", "DELETE FROM debriefs"):
            with pytest.raises(sqlite3.IntegrityError, match="never changed"):
                database.execute(statement)
    assert [(each.score, each.verdict, each.note) for each in records.all()] == [(40, "failed", "")]


def test_progress_goes_by_the_best_attempt_and_a_pass_beats_a_failure_with_more_points(records):
    trainee = records.add_trainee("Ada")
    results = []
    for key, *attempt in [("a", 95, False), ("b", 90, True, "went back"), ("c", 76, True), ("d", 99, False)]:
        add(records, key, trainee, *attempt)
        results.append(tuple(standings(records.all())["drill"].values()))
    assert results == [
        ("failed", 95, 1),
        ("passed after going back", 90, 2),
        ("passed", 76, 3),
        ("passed", 76, 4),
    ]


def test_a_pass_with_an_intervention_says_so_until_there_is_a_plain_one(records):
    trainee = records.add_trainee("Ada")
    add(records, "a", trainee, 100, True, "went back")
    add(records, "b", trainee, 90, True, helped=["Helped."])
    assert standings(records.all())["drill"]["result"] == "passed with intervention"
    add(records, "c", trainee, 80, True)
    assert standings(records.all())["drill"] == {"result": "passed", "score": 80, "attempts": 3}
    rows = csv.DictReader(io.StringIO(attempts_csv(records.all())))
    assert [(row["Result"], row["Interventions"]) for row in rows] == [
        ("passed after going back", ""),
        ("passed with intervention", "Helped."),
        ("passed", ""),
    ]


@pytest.mark.parametrize("typed", ["zoë", "ZOE\u0308", "Zo\u200dë", "\uff3aoë"])
def test_another_spelling_of_a_name_does_not_open_a_clean_history(records, typed):
    zoe = records.add_trainee("Zoë")
    with pytest.raises(FccuError, match="another trainee"):
        records.rename(records.add_trainee(None), typed)
    records.rename(zoe, typed)
    assert (records.namesakes("Zoë"), records.namesakes("Zoe")) == ([zoe], [])


def test_two_unnamed_trainees_of_one_seat_are_told_apart(records):
    for key in "ab":
        add(records, key, records.add_trainee(None), 50)
    assert len({row["Trainee"] for row in csv.DictReader(io.StringIO(progress_csv(records.all())))}) == 2


@pytest.mark.parametrize("is_older_copy", [False, True])
@pytest.mark.parametrize("trace", ["attempts/0001/debrief.html", ".fccu-session/state.json"])
def test_a_folder_whose_records_have_gone_is_refused(fccu, tmp_path, trace, is_older_copy):
    (left := tmp_path / "out" / trace).parent.mkdir(parents=True)
    left.write_text('{"format": 1, "session": "s", "seats": [{"trainee": 1}]}')
    if is_older_copy:
        Records(tmp_path / "out/records.sqlite").close()
    status, output = fccu("train", "--port", 0, "--out", "out", "--overwrite")
    assert (status, "put the latest copy back" in output) == (2, True)


def test_attempts_are_numbered_for_each_trainee_and_exercise_and_follow_a_corrected_name(records):
    ada, unnamed = records.add_trainee("Ada"), records.add_trainee(None)
    for key, trainee, exercise in [("a", ada, "x"), ("b", unnamed, "x"), ("c", ada, "y"), ("d", ada, "x")]:
        add(records, key, trainee, exercise=exercise)
    with pytest.raises(FccuError, match="another trainee"):
        records.rename(unnamed, "Ada")
    records.rename(unnamed, "Bea")
    assert [(each.name, each.number) for each in records.all()] == [
        ("Ada", 1),
        ("Bea", 1),
        ("Ada", 1),
        ("Ada", 2),
    ]
    assert {each.verdict for each in records.all()} == {"being scored"}


@settings(max_examples=40)
@given(start=st.sampled_from(["", "=", "+", "-", "@", " =", "'); --", '"', "../"]), rest=st.text(max_size=12))
def test_any_name_or_reason_comes_back_from_the_csv_as_one_cell_of_text(records, start, rest):
    try:
        name = clean_name(start + rest)
    except FccuError:
        assume(False)
    add(records, "a", records.all()[0].trainee if records.all() else records.add_trainee(None))
    records.rename(records.all()[0].trainee, name)
    kept = [records.all()[0]._replace(reasons=[name + "\n,=1"])]
    (attempt,), (progress,) = (
        csv.DictReader(io.StringIO(each(kept))) for each in (attempts_csv, progress_csv)
    )
    expected = f"'{name}" if name[0] in "=+-@" else name
    assert (attempt["Trainee"], progress["Trainee"]) == (expected, expected)
    assert attempt["Reasons"] == expected + "\n,=1"


@pytest.mark.parametrize("name", ["", "  ", "a" * 61, "a\x00", "\x1b[2J", "\ud800", "\u202eabc", "\u200d"])
def test_a_name_that_cannot_be_shown_is_refused(name):
    with pytest.raises(FccuError, match="1 to 60 printable"):
        clean_name(name)


@pytest.mark.parametrize(
    ("change", "cause"),
    [("PRAGMA user_version = 2", "its format is 2"), ("PRAGMA application_id = 1", "not a file of training")],
)
def test_a_newer_or_a_foreign_file_is_refused_and_left_as_it_is(tmp_path, change, cause):
    Records(path := tmp_path / "records.sqlite").close()
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute(change)
    before = path.read_bytes()
    with pytest.raises(FccuError, match=f"records.sqlite: .*{cause}"):
        Records(path)
    assert path.read_bytes() == before


def test_damaged_records_stop_the_command_before_it_replaces_anything(fccu, tmp_path):
    (tmp_path / "out").mkdir()
    for name in ("records.sqlite", "debrief.html"):
        (tmp_path / "out" / name).write_text("precious " * 100)
    status, output = fccu("train", "--port", 0, "--out", "out", "--overwrite")
    assert (status, "records.sqlite: file is not a database" in output) == (2, True)
    assert (tmp_path / "out/debrief.html").exists()


def test_the_course_has_every_bundled_exercise_and_an_own_one_replaces_its_namesake(tmp_path):
    assert sorted(TEACHING_ORDER) == sorted(bundled("exercise"))
    own = toml(tmp_path, "afterburn", "")
    files = course_files(str(own), ())
    assert (files[0], len(files)) == (own, len(TEACHING_ORDER))
    with pytest.raises(FccuError, match="two files are named 'afterburn'"):
        course_files(None, [str(own), "afterburn"])
