"""A class and a lone learner, in a browser, through a course whose processes get killed."""

import csv
import json

import aiohttp
import pytest
from pages import enter, press
from playwright.async_api import expect
from support import until
from training_sessions import Desk, drill, kill_everything, links, on_record, processes, seconds

from fccu.training.attempt import Attempt

NAMES = ("=cmd()", "<b>../x</b>")
LAST_SECOND = 3  # simulated s: one second of wall time at the drills' speed, and the clock's rounding


async def shown_time(page):
    return seconds(await page.locator("#clock").inner_text())


async def passes(page, time):
    async def is_past():
        return await shown_time(page) > time

    await until(is_past)


@pytest.mark.slow
@pytest.mark.timeout(600)
async def test_a_class_of_two_goes_through_two_exercises_with_a_retry_and_a_kill_of_each_process(
    browser, start, stack, tmp_path
):
    drill(tmp_path, "first", "One", "complex", controlled=True)
    drill(tmp_path, "second", "Two")
    command = ("train", "--course", "first.toml", "--course", "second.toml", "--seats", 2, "--port", 0)
    session = start(*command)
    printed = links(session, "Seat 1", "Seat 2", "Instructor")
    one, two, teacher = [await browser.new_page() for _ in printed]
    for page, link in zip((one, two, teacher), printed, strict=True):
        await page.goto(link)
    teacher.on("dialog", lambda dialog: dialog.accept())
    web = await stack.enter_async_context(aiohttp.ClientSession())
    desks = [Desk(web, printed[2])]
    seats = (await desks[0].ask("seats"))["seats"]
    desks.append(Desk(web, printed[2].rsplit("/", 2)[0] + seats[1]["instructorLink"]))
    rows = [teacher.locator(f'[data-seat="Seat {number}"]') for number in (1, 2)]

    async def give_out(exercise, title):
        await teacher.get_by_label("Next exercise").last.select_option(exercise)
        await press(teacher, "Give it out")
        for page in (one, two):
            await expect(page.locator("#briefing[open] h2")).to_have_text(title)

    async def goes_on(page, desk, time):
        """The page mends by itself, and the plant has neither gone back nor stopped."""
        await expect(page.locator("#lost")).to_be_visible()
        await expect(page.locator("#lost")).to_be_hidden()
        await passes(page, time + 2 * LAST_SECOND)
        events = (await desk.news())["events"]
        ran_on_at = [event["time"] for event in events if event["source"] == "Simulation.Paused"][-1]
        assert ran_on_at >= time - LAST_SECOND

    await expect(one.get_by_role("status")).to_contain_text("Wait for the instructor")
    await give_out("first", "One")
    for page, name in zip((one, two), NAMES, strict=True):
        await page.get_by_label("Your name").fill(name)
        await press(page, "Start")
        await expect(page.locator("#trainee")).to_have_text(name)
    await one.locator('[data-point="Measurements.FeedFlow"]').first.click()
    await enter(one, "Inputs.FeedFlow", "39.5")
    await passes(one, await shown_time(one) + 2 * LAST_SECOND)
    await expect(rows[0]).to_contain_text("so far, provisional")
    assert browser.complaints == []

    time = await shown_time(one)
    for plant in processes(session, "serve"):
        plant.kill()
    await goes_on(one, desks[0], time)
    await desks[1].reaches("running")
    await passes(two, await shown_time(two) + 2)

    killed = processes(session, "control")
    assert len(killed) == 2
    for controller in killed:
        controller.kill()
    await until(lambda: len(set(processes(session, "control")) - set(killed)) == 2)
    await passes(one, await shown_time(one) + 2)
    assert (await desks[0].news())["values"]["Control.CatalystFlow.Owner"]

    time = await shown_time(one)
    (station,) = processes(session, "train")
    station.kill()
    await goes_on(one, desks[0], time)
    await desks[1].reaches("running")

    await teacher.get_by_text("Send a fault to the whole class").click()
    await teacher.get_by_label("Malfunction", exact=True).select_option("Disturbances.CatalystActivity")
    await teacher.get_by_label("Value", exact=True).fill("0.99")
    await press(teacher, "Insert")
    await expect(teacher.get_by_role("status")).to_contain_text("sent to 2 seats")
    await passes(two, await shown_time(two) + 1)
    await Desk(web, printed[1]).ask("write", tag="Safety.Trip", value=True)
    await expect(rows[1]).to_contain_text("Can no longer pass")
    for desk in desks:
        await desk.finish()
    await expect(rows[0]).to_contain_text("✓ Passed with intervention, 100")
    await expect(rows[1]).to_contain_text("✗ Failed, 0")

    await press(rows[1], "Retry")
    await press(two.locator("#briefing[open]"), "Start")
    await desks[1].reaches("running")
    await desks[1].finish()
    await expect(rows[1]).to_contain_text("✓ Passed, 100")

    await give_out("second", "Two")
    await press(teacher, "Run all")
    await passes(one, 10)
    time = await shown_time(one)
    kill_everything(session)
    await expect(one.locator("#lost")).to_be_visible()
    session = start(*command)
    assert links(session, "Seat 1", "Seat 2", "Instructor") == printed
    await expect(rows[0]).to_contain_text("Interrupted")
    await expect(one.locator("#interrupted")).to_be_visible()
    assert await shown_time(one) >= time - LAST_SECOND
    await press(one, "Go on")
    await passes(one, time + 2)
    await expect(rows[1]).to_contain_text("Interrupted")
    for desk in desks:
        await desk.finish()

    await expect(teacher.locator("#progress").get_by_text("2 of 2")).to_have_count(2)
    await press(teacher.locator("#progress"), NAMES[1])
    await expect(teacher.locator("#history [data-attempt]")).to_have_count(3)
    await expect(teacher.locator("#history")).to_contain_text("=<i>Tripped</i>: at")
    await expect(teacher.locator("#history")).to_contain_text("added or changed a fault: Catalyst activity")
    await two.get_by_role("link", name="Course").click()
    await expect(two.locator("[data-attempt]")).to_have_count(3)
    await expect(two.locator("h1")).to_have_text(f"Your course: {NAMES[1]}")
    exported = list(csv.DictReader((await desks[0].get("attempts.csv"))[1].splitlines()))
    assert [(row["Trainee"], row["Exercise"], row["Attempt"], row["Result"]) for row in exported] == [
        ("'=cmd()", "first", "1", "passed with intervention"),
        (NAMES[1], "first", "1", "failed"),
        (NAMES[1], "first", "2", "passed"),
        ("'=cmd()", "second", "1", "passed"),
        (NAMES[1], "second", "1", "passed"),
    ]
    assert exported[1]["Reasons"].startswith("'=<i>Tripped</i>")
    assert len({row["Seed"] for row in exported}) == 5

    folder = tmp_path / "results/course"
    await until(lambda: all(debrief for _, _, debrief in on_record(folder)))
    session.popen.terminate()
    assert session.finish() == 0, session.output
    kept = on_record(folder)
    for record, recording, _ in kept:
        replayed = Attempt(recording)
        assert (replayed.run.agreement, replayed.run.finished) == ("exact", True)
        assert (replayed.result.score, replayed.result.passed) == (record.score, record.verdict == "passed")
        assert json.loads((folder / f"attempts/{record.id:04}/recording.json").read_text()) == json.loads(
            recording
        )
    assert '"Inputs.FeedFlow", 39.5, "trainee' in kept[0][1]
    assert ['CatalystActivity", 0.99' in recording for _, recording, _ in kept] == [True, True] + 3 * [False]
    assert not [path for path in tmp_path.rglob("*") if "cmd" in path.name or path.name.startswith("x")]
    assert "Traceback" not in session.output


@pytest.mark.slow
async def test_someone_alone_works_through_the_course_and_goes_on_another_day(browser, start, tmp_path):
    drill(tmp_path, "first", "One", duration="1 min")
    drill(tmp_path, "second", "Two")
    command = ("train", "--course", "first.toml", "--course", "second.toml", "--speed", 20, "--port", 0)
    session = start(*command)
    page = await browser.new_page()
    await page.goto(*links(session, "Trainee"))
    await page.get_by_label("Your name").fill("Zoë")
    await press(page, "Begin: One")
    await press(page, "Start")
    await expect(page.locator("#ended")).to_be_visible()
    await page.get_by_role("link", name="Course").click()
    await expect(page.locator("#passed")).to_have_text("1 of 2 passed")
    await press(page, "Begin: Two")
    await press(page, "Start")
    await passes(page, 20)
    assert browser.complaints == []

    session.popen.terminate()
    assert session.finish() == 0, session.output
    start(*command).expect("Resuming the session")
    await expect(page.locator("#interrupted")).to_be_visible()
    assert await shown_time(page) > 20
    await page.get_by_role("link", name="Course").click()
    await expect(page.locator("h1")).to_have_text("Your course: Zoë")
    await press(page, "Try again: One")
    await press(page, "Leave it")
    await expect(page.locator("#briefing[open] h2")).to_have_text("One")
    assert [(each.exercise, each.ending) for each, _, _ in on_record(tmp_path / "results/course")] == [
        ("first", "completed"),
        ("second", "abandoned"),
    ]
