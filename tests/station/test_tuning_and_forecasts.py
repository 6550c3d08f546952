"""A controller's tuning on its faceplate, and its forecast on the trends."""

import json
import re

import numpy as np
import pytest
from pages import enter, link, open_page, press, step
from playwright.async_api import expect
from support import toml

pytestmark = pytest.mark.slow

GAIN, RISER = "Control.CatalystFlow.Gain", "Measurements.RiserTemperature"
FORECAST_PIXELS = """(figure) => {
  const canvas = figure.querySelector("canvas");
  const { data } = canvas.getContext("2d").getImageData(0.8 * canvas.width, 0, 0.15 * canvas.width, canvas.height);
  return data.filter((red, at) => at % 4 === 0 && red === 0x1f && data[at + 2] === 0x68 && data[at + 3] === 255).length;
}"""

# Notes the left edge of everything that is written on a canvas.
NOTE_LABELS = """
window.labels = {};
const { fillText } = CanvasRenderingContext2D.prototype;
CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
  window.labels[text] = this.textAlign === "right" ? x - this.measureText(text).width : x;
  fillText.call(this, text, x, y);
};"""
CORNERS = """async (tag) => (await import("/static/trends/between.js")).corners(tag, [0, 600], [60, 60])"""
LINEAR_PLANT = """model = "transfer-matrix"
[parameters]
inputs.u = { description = "Steam", unit = "1000 lb/h", start = -4412.25, range = [-9000, 9000] }
outputs.y = { description = "Level", start = 0, range = [-1000, 1000] }
channel = [{ input = "u", output = "y", gain = 1, time_constant = 60 }]
"""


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
    await press(page, "Integral time")
    await enter(page, "Control.CatalystFlow.IntegralTime", "20")
    await tags.reaches("Control.CatalystFlow.IntegralTime", 20)
    for width, height in [(820, 1180), (1366, 768)]:
        await page.set_viewport_size({"width": width, "height": height})
        await expect(page.locator(".tuning .entry").last).to_be_in_viewport(ratio=1)

    trainee = await open_page(browser, station, "Trainee")
    await trainee.click(f'[data-point="{RISER}"]')
    await expect(trainee.locator(".tuning input:disabled")).to_have_count(4)
    request = {"tag": "Control.AirFlow.SetpointWeight", "value": 0.5}
    assert (await trainee.request.post(link(station, "Trainee") + "write", data=request)).status == 403

    await page.bring_to_front()
    mark = page.locator('#strip [data-mark="action"]').first
    await expect(mark).to_have_attribute("aria-label", re.compile("gain set to 2.1 t/h per °C"))
    controller.kill()
    await expect(page.locator(".tuning")).to_be_hidden()
    await expect(mark).to_have_attribute("aria-label", re.compile(r"gain set to 0.583\d* \(in SI units\)"))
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
    await expect(note).to_have_text("Dotted: the forecast of qdmc. It reports no binding limit.")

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
    await expect(note).to_have_text("Dotted: the forecast of qdmc. It reports no binding limit.")
    controller.kill()
    await expect(note).to_be_hidden()


async def test_a_faceplate_shows_the_input_that_the_controller_pairs_with_it(browser, start, plant, tmp_path):
    server, station, _ = plant
    crossed = """law = "pi"
period = 10
inputs = { CatalystFlow = {}, AirFlow = {} }
loop = [
    { output = "RiserTemperature", input = "AirFlow", gain = 0.1 },
    { output = "RegeneratorTemperature", input = "CatalystFlow", gain = -0.1 },
    { output = "CycloneTemperature", input = "CatalystFlow", gain = -0.1 },
]"""
    page = await open_page(browser, station, "Trainee")
    await page.click(f'[data-point="{RISER}"]')
    output = page.locator('#faceplate [aria-label="Output"]')
    await expect(output).to_have_attribute("data-entry", "Inputs.CatalystFlow")
    start("control", toml(tmp_path, "crossed", crossed), "--url", server.url)
    await expect(output).to_have_attribute("data-entry", "Inputs.AirFlow")


async def test_after_a_long_step_the_strip_has_each_write_at_its_time(browser, start, join, tmp_path):
    events = """event = [
    { at = 200, set = { "Inputs.CatalystFlow" = 245 } },
    { at = 300, set = { "Inputs.CatalystFlow" = 294 }, ramp = 100 },
]"""
    options = ("--scenario", toml(tmp_path, "s", events), "--port", 0, "--paused", "--speed", "max")
    server = start("serve", *options)
    station, tags = start("station", "--url", server.url, "--port", 0), await join(server)
    await browser.add_init_script(NOTE_LABELS)
    page = await open_page(browser, station, "Trainee")
    await expect(page.locator("#strip canvas").first).to_be_visible()
    await tags.write("Inputs.CatalystValve", 55.0)
    await step(page, tags, 600)
    await expect(page.locator('#strip [data-mark="action"]').first).to_be_visible()
    _, _, *corners = await page.evaluate(CORNERS, "Inputs.CatalystValve")
    expected = [[0, 55], [200, 55], [200, 50], [300, 50], [400, 60], [600, 60]]
    assert np.array(corners) == pytest.approx(np.array(expected))
    await tags.write("Simulation.StepTo", 36_000.0)
    await page.wait_for_function("() => 'few samples' in labels")
    assert browser.complaints == []


async def test_a_long_axis_label_keeps_its_sign_and_a_unit_its_first_digit(browser, start, tmp_path):
    server = start("serve", "--plant", toml(tmp_path, "p", LINEAR_PLANT), "--port", 0, "--paused")
    station = start("station", "--url", server.url, "--port", 0)
    await browser.add_init_script(NOTE_LABELS)
    page = await open_page(browser, station, "Trainee")
    await page.wait_for_function("() => labels['-4412.25'] >= 0")
    await expect(page.locator("#strip")).to_contain_text(", 1000 lb/h")
    assert browser.complaints == []
