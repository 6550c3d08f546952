"""A controller's tuning on its faceplate, and its forecast on the trends."""

import json

import numpy as np
import pytest
from pages import enter, link, open_page, press, step
from playwright.async_api import expect

pytestmark = pytest.mark.slow

GAIN, RISER = "Control.CatalystFlow.Gain", "Measurements.RiserTemperature"
FORECAST_PIXELS = """(figure) => {
  const canvas = figure.querySelector("canvas");
  const { data } = canvas.getContext("2d").getImageData(0.8 * canvas.width, 0, 0.15 * canvas.width, canvas.height);
  return data.filter((red, at) => at % 4 === 0 && red === 0x1f && data[at + 2] === 0x68 && data[at + 3] === 255).length;
}"""


@pytest.fixture
async def plant(browser, start, join):
    server = start("serve", "--plant", "unit", "--port", 0, "--paused", "--speed", "max")
    yield server, start("station", "--url", server.url, "--port", 0), await join(server)
    assert browser.complaints == []


async def test_a_controllers_loop_is_retuned_from_its_faceplate(browser, start, plant):
    server, station, tags = plant
    page = await open_page(browser, station, "Instructor")
    await page.get_by_role("tab", name="Overview").click()
    await page.click(f'[data-point="{RISER}"]')
    await expect(page.locator(".tuning")).to_be_hidden()
    controller = start("control", "pi", "--url", server.url)
    await page.click(".tuning summary")
    for unit_set, unit, gain in [
        ("SI", "kg/s per K", 2),
        ("US", "klb/h per °F", 0.45359237),
        ("Metric", "t/h per °C", 2 / 3.6),
    ]:
        await press(page, unit_set)
        entry = await enter(page, GAIN, "2")
        await tags.reaches(GAIN, pytest.approx(gain))
        await expect(entry.locator(".reading")).to_have_text(f"2.000 {unit}")
    await press(entry, "Raise the gain")
    await tags.reaches(GAIN, pytest.approx(2.1 / 3.6))
    await enter(page, GAIN, "-1")
    await expect(entry.locator(".refusal")).to_contain_text("Out of range: 0.000 to 36.00 t/h per °C")
    await enter(page, "Control.CatalystFlow.IntegralTime", "20")
    await tags.reaches("Control.CatalystFlow.IntegralTime", 20)

    trainee = await open_page(browser, station, "Trainee")
    await trainee.click(f'[data-point="{RISER}"]')
    await expect(trainee.locator(".tuning input:disabled")).to_have_count(4)
    request = {"tag": "Control.AirFlow.SetpointWeight", "value": 0.5}
    assert (await trainee.request.post(link(station, "Trainee") + "write", data=request)).status == 403

    await page.bring_to_front()
    controller.kill()
    await expect(page.locator(".tuning")).to_be_hidden()
    start("control", "qdmc", "--url", server.url)
    await expect(page.locator(".tuning")).to_contain_text("The controller qdmc offers no tuning")


async def test_a_forecast_is_drawn_ahead_of_the_present_until_it_is_stale(browser, start, plant):
    server, station, tags = plant
    controller = start("control", "qdmc", "--url", server.url)
    page = await open_page(browser, station, "Trainee")
    await page.get_by_role("tab", name="Trends").click()
    await press(page, "5 min")
    await tags.reaches("Control.AirFlow.Owner", "qdmc")
    await step(page, tags, 330)
    note, value = page.locator(".full .forecast-note"), page.locator(f'[data-forecast="{RISER}"]')
    chart = page.locator(".full figure").first
    await expect(note).to_have_text("Dotted: the forecast of qdmc. No limit binds.")

    await tags.write("Setpoints.RiserTemperature", 790.0)
    await step(page, tags, 280)
    await tags.reaches("Simulation.Forecasts", lambda text: '"times":[600.0,' in text)
    forecast = json.loads(await tags.read("Simulation.Forecasts"))["qdmc"]
    at_the_edge = np.interp(760, forecast["times"], forecast["values"][RISER])
    await press(page, "US")
    await expect(note).to_contain_text("Catalyst flow at most 2539.7 klb/h")
    await expect(value).to_have_text(f"{1.8 * at_the_edge - 459.67:.1f}")
    await expect(page.locator('[data-forecast="Inputs.CatalystValve"]')).to_have_text("65.3")
    assert await chart.evaluate(FORECAST_PIXELS) > 10

    await tags.write("Control.CatalystFlow.Manual", True)
    await expect(note).to_be_hidden()
    await expect(value).to_be_hidden()
    await step(page, tags, 60)
    await expect(page.locator('[data-forecast="Inputs.AirFlow"]')).to_be_visible()
    await expect(page.locator('[data-forecast="Inputs.CatalystValve"]')).to_be_hidden()

    await tags.call("Simulation.Backtrack", 300.0)
    await expect(note).to_be_hidden()
    await step(page, tags, 70)
    await expect(note).to_have_text("Dotted: the forecast of qdmc. No limit binds.")
    controller.kill()
    await expect(note).to_be_hidden()
