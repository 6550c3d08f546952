"""A pass that was not the trainee's own work on a fresh draw says so, wherever it is shown."""

import contextlib
import csv
import json
import sqlite3

import pytest
from playwright.async_api import expect
from support import read_csv, until
from training_sessions import Desk, drill, kill_everything

pytestmark = pytest.mark.slow
TOO_LITTLE_FEED = '{ name = "Low feed", when = { tag = "Inputs.FeedFlow", below = 36 } }, '


async def test_no_run_vanishes_through_locked_records_a_lost_checkpoint_or_an_unwritable_folder(
    start, desks, tmp_path
):
    command = ("train", drill(tmp_path, "drill", duration="2 min"), "--port", 0, "--out", "out")
    session = start(*command)
    trainee, instructor = desks(session, "Trainee", "Instructor")
    await trainee.ask("begin")
    await trainee.ask("write", tag="Safety.Trip", value=True)
    with contextlib.closing(sqlite3.connect(tmp_path / "out/records.sqlite")) as other_program:
        other_program.execute("BEGIN IMMEDIATE")
        assert "locked" in (await instructor.post("call", method="Reset"))[1]
        kill_everything(session)
    (instructor,) = desks(session := start(*command), "Instructor")
    (tripped,) = await instructor.attempts(1)
    assert (tripped["ending"], tripped["score"]) == ("taken back", 0)
    await instructor.ask("call", method="Reset")  # the clock has run on since the first
    await instructor.finish()
    assert (await instructor.attempts(2))[-1]["result"] == "passed after going back"

    await instructor.ask("assign", exercise="drill")
    await instructor.reaches("briefing")
    await instructor.ask("write", tag="Safety.Trip", value=True)
    await instructor.step_to(30)
    state = tmp_path / "out/.fccu-session/state.json"
    await until(lambda: json.loads(state.read_text())["seats"][0]["attempt"]["reached"] == 30)
    kill_everything(session)
    next(state.parent.rglob("checkpoint.json")).unlink()
    (instructor,) = desks(start(*command), "Instructor")
    await instructor.finish()
    last = (await instructor.attempts(3))[-1]
    assert (last["result"], "from 0:30 or later to 0:00" in last["note"]) == ("passed after going back", True)

    await instructor.ask("write", tag="Simulation.Paused", value=True)
    await instructor.ask("call", method="Backtrack", arguments=[60])
    plants = state.with_name("plants")
    aside = plants.rename(state.with_name("aside"))
    plants.touch()  # now no plant's folder can be written, even by the superuser
    assert "cannot be set up" in (await instructor.post("assign", exercise="drill"))[1]
    plants.unlink()
    aside.rename(plants)
    await instructor.reaches("ended")
    await instructor.finish()
    assert [each["ending"] for each in (await instructor.attempts(5))[-2:]] == ["abandoned", "completed"]


async def test_a_class_fault_and_other_interventions_are_on_record_and_reasons_follow_the_units(
    browser, start, desks, tmp_path
):
    path = drill(tmp_path, "drill", duration="2 min")
    path.write_text(path.read_text().replace("forbid = [", f"forbid = [{TOO_LITTLE_FEED}"))
    other = drill(tmp_path, "other", plant="complex")
    session = start("train", "--course", path, "--course", other, "--seats", 2, "--port", 0, "--out", "out")
    two, first = desks(session, "Seat 2", "Instructor")
    link = (await first.ask("seats"))["seats"][1]["instructorLink"]
    second = Desk(first.web, first.link.rsplit("/", 2)[0] + link)
    await first.ask("assign", exercise="drill")
    assert await first.ask("fault", tag="Disturbances.CatalystActivity", value=0.99, delay=30) == 2
    await first.ask("controller", name="none")
    await two.ask("begin")
    await two.ask("write", tag="Inputs.FeedFlow", value=35.0)
    assert "Provisional" in (await second.get("debrief.html"))[1]
    assert "Provisional" in (tmp_path / "out/seat-2/debrief.html").read_text()
    for desk in (first, second):
        await desk.finish()
    helped, failed = await first.attempts(2)
    fault = "The instructor added or changed a fault: Catalyst activity at 0:30."
    assert helped["interventions"] == [fault, "The instructor changed the controller to none at 0:00."]
    assert failed["interventions"] == [fault]
    debrief = (await first.get("attempts/1/debrief.html?units=us"))[1]
    assert [each in debrief for each in helped["interventions"]] == [True, True]
    scores = csv.DictReader((await first.get("scores.csv"))[1].splitlines())
    assert [row["Result"] for row in scores] == ["passed with intervention", "failed"]

    page = await browser.new_page()
    await page.goto(two.link + "course")
    await expect(page.locator("#attempts")).to_contain_text("kg/s")
    await page.get_by_label("Units").select_option("us")
    await expect(page.locator("#attempts")).to_contain_text("bbl/d")
    await page.goto(first.link + "class")
    await page.locator("#progress").get_by_role("button", name="seat 2").click()
    await expect(page.locator("#history")).to_contain_text("bbl/d")
    await page.get_by_label("Units").select_option("si")
    await expect(page.locator("#history")).to_contain_text("kg/s")
    assert browser.complaints == []

    await first.ask("assign", exercise="drill", seat=1)
    await first.ask("assign", exercise="other", seat=2)
    refusal = (await first.post("fault", tag="Disturbances.ConradsonCarbon", value=1.0))[1]
    assert "the fault reached only Seat 2. Seat 1: " in refusal
    assert "Provisional" in (await first.get("debrief.html"))[1]
    assert "Provisional" not in (tmp_path / "out/seat-1/debrief.html").read_text()
    await first.ask("call", method="RestoreSnapshot", arguments=["turndown"])
    await first.finish()
    session.popen.terminate()  # at once, so that the last attempt is still to be scored
    assert session.finish() == 0, session.output
    assert "from a snapshot or a starting condition" in read_csv(tmp_path / "out/attempts.csv")[2]["Note"]
    assert "not a fresh attempt" in (tmp_path / "out/seat-1/debrief.html").read_text()
