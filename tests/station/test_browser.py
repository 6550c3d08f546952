from pathlib import Path

import pytest
from pages import open_page, press
from playwright.async_api import expect
from support import free_port

MARKUP = "<img src=x onerror=alert(1)> & <b>"


@pytest.mark.slow
async def test_a_whole_exercise_in_both_roles(browser, start, tmp_path):
    text = Path(__file__).with_name("afterburn.toml").read_text(encoding="utf-8")
    (tmp_path / "mine.toml").write_text(text.replace("A change of feed tank", MARKUP), encoding="utf-8")
    session = start("train", "mine.toml", "--port", 0, "--out", "out")
    trainee, instructor = [await open_page(browser, session, role) for role in ("Trainee", "Instructor")]

    async def go_to(minutes):
        """Step the frozen plant, so that the story does not depend on how quick this machine is."""
        await instructor.request.post(
            instructor.url + "write", data={"tag": "Simulation.StepTo", "value": 60 * minutes}
        )
        await expect(trainee.locator("header").first).to_contain_text(f"0:{minutes:02}:00")

    async def enter(tag, text):
        entry = trainee.locator(f'#faceplate [data-entry="{tag}"]')
        await entry.locator("input").fill(text)
        await press(entry, "Set")
        return entry

    def value(tag):
        return trainee.locator(f'#schematic [data-tag="Measurements.{tag}"]').first

    await expect(trainee.locator("#briefing")).to_contain_text(MARKUP)
    await expect(trainee.get_by_role("tab", name="Instructor")).to_have_count(0)
    await press(trainee, "Start")
    await expect(trainee.locator("#pace")).to_contain_text("5")
    await press(instructor, "Freeze")
    await go_to(3)

    await instructor.get_by_label("Malfunction", exact=True).select_option("Malfunctions.StrippingSteamLoss")
    await press(instructor, "Insert")
    await expect(instructor.get_by_label("Active malfunctions")).to_contain_text("Stripping steam loss")
    await go_to(4)
    alarm = trainee.locator("#banner [data-alarm=StrippingSteamLow]")
    await expect(alarm).to_have_attribute("data-state", "unacknowledged")

    await instructor.get_by_label("Time to go back to").select_option("120")
    await press(instructor, "Backtrack")
    await press(instructor, "Go back")
    await expect(alarm).to_have_count(0)

    await go_to(10)
    alarm = trainee.locator("#banner [data-alarm=CycloneTemperatureHigh]")
    await expect(alarm).to_have_attribute("data-state", "unacknowledged")
    await press(trainee.locator("#banner"), "Acknowledge")
    await expect(trainee.locator("#alarm-counts")).to_contain_text("0 unacknowledged")

    await trainee.click('[data-point="Measurements.RiserTemperature"]')
    await press(trainee.locator("#faceplate"), "Manual")
    await expect(trainee.locator('[data-point="Measurements.RiserTemperature"]')).to_have_attribute(
        "data-mode", "manual"
    )
    await press(trainee.locator("#faceplate"), "Auto")
    await trainee.click('[data-point="Measurements.RegeneratorTemperature"]')
    await expect((await enter("Inputs.AirFlow", "220")).locator(".refusal")).to_contain_text("Out of range")
    await enter("Inputs.AirFlow", "22,0")
    await expect(instructor.get_by_label("Logged events")).to_contain_text("22")

    await trainee.reload()  # closing the page loses nothing
    await go_to(20)
    await expect(alarm).to_have_count(0)
    kelvin = float(await value("CycloneTemperature").text_content())
    assert kelvin < 1020
    await press(trainee, "Metric")
    await expect(value("CycloneTemperature")).not_to_have_text(f"{kelvin:.1f}")
    assert float(await value("CycloneTemperature").text_content()) == pytest.approx(kelvin - 273.15, abs=0.11)
    await trainee.click('[data-point="Measurements.RegeneratorTemperature"]')
    await enter("Inputs.AirFlow", "90")  # t/h
    await expect(instructor.get_by_label("Logged events")).to_contain_text("25 kg/s")
    await go_to(40)

    async with browser.expect_page() as opened:
        await trainee.get_by_role("link", name="Open the debrief").click()
    debrief = (await opened.value).locator("body")
    for words in (MARKUP, "Cyclones kept cool", "flushing oil", "Cyclone temperature high"):
        await expect(debrief).to_contain_text(words)
    await expect(debrief).to_contain_text("°C")
    await expect(debrief).not_to_contain_text("Stripping steam loss")  # the backtrack undid it
    assert browser.complaints == []
    replay = start("replay", tmp_path / "out" / "recording.json")
    assert replay.finish() == 0, replay.output
    assert int(replay.expect(r"(\d+) (of|/) 100")[1]) >= 80


@pytest.mark.slow
async def test_a_lost_plant_is_unmistakable_and_mends_by_itself(browser, start):
    serve = ("serve", "--port", free_port(), "--speed", 20)
    plant = start(*serve)
    page = await open_page(browser, start("station", "--url", plant.url, "--port", 0), "Instructor")
    await page.get_by_role("tab", name="Overview").click()
    riser = page.locator('#schematic [data-tag="Measurements.RiserTemperature"]').first
    await expect(riser).to_have_text("777.0")
    await page.request.post(
        page.url + "write", data={"tag": "Malfunctions.RiserTemperature.Failed", "value": True}
    )
    await expect(riser).to_contain_text("BAD")
    plant.kill()
    await expect(page.locator("#lost")).to_be_visible()
    await expect(page.locator("body.stale")).to_have_count(1)
    start(*serve)
    await expect(page.locator("#lost")).to_be_hidden()
    await expect(riser).to_have_text("777.0")
    assert browser.complaints == []
