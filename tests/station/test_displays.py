import pytest
from pages import enter, link, open_page, press, show_display, step
from playwright.async_api import expect
from support import toml

from fccu_simulator.config.plant import load_plant

pytestmark = pytest.mark.slow

DISPLAYS = {
    "Whole unit": "Measurements.Margin",
    "Reactor and regenerator": "Measurements.TorchOil",
    "Fractionator": "Measurements.Reflux",
    "Air blower and compressor": "Measurements.SpillbackFlow",
    "Flue gas": "Measurements.BoilerFuel",
    "Safety system": "Safety.LowFeed.Limit",
}
SIZES = [(1920, 1080), (820, 1180), (1366, 768)]
FLAWS = """() => {
  const boxes = [...document.querySelectorAll("#picture .box, #picture .caption, #picture .name, #picture .state")];
  const meet = (a, b) => a.left < b.right - 2 && b.left < a.right - 2 && a.top < b.bottom - 3 && b.top < a.bottom - 3;
  const place = (each) => each.getBoundingClientRect();
  const overlapping = boxes.filter((a) => boxes.some((b) => a !== b && meet(place(a), place(b))));
  const controls = document.querySelectorAll("#header button, #banner button, #displays button, #side, #picture");
  const outside = [...boxes, ...controls].filter((a) => place(a).right > innerWidth || place(a).bottom > innerHeight);
  return [...overlapping, ...outside].map((each) => each.textContent || each.parentNode.textContent);
}"""
# From each shown unit back to the tag's own, worked out apart from fccu.units.
TO_SI = {
    "°C": lambda shown: shown + 273.15,
    "°F": lambda shown: (shown - 32) / 1.8 + 273.15,
    "bar": lambda shown: shown * 100,
    "psi": lambda shown: shown * 6.89476,
    "psig": lambda shown: (shown + 14.696) * 6.89476,
    "t/h": lambda shown: shown / 3.6,
    "klb/h": lambda shown: shown * 0.125998,
    "scfm": lambda shown: shown * 0.076315 * 0.453592 / 60,
    "ton": lambda shown: shown * 0.907185,
    "MMBtu/h": lambda shown: shown * 0.293071,
}
DENSITIES = {
    "Feed": 900,
    "Torch": 900,
    "Reflux": 740,
    "Naphtha": 740,
    "Cycle": 940,
    "Middle": 940,
    "Slurry": 1050,
}


@pytest.fixture
def open_plant(browser, start, join):
    async def opened(plant, role="Trainee"):
        server = start("serve", "--plant", plant, "--port", 0, "--paused")
        station = start("station", "--url", server.url, "--port", 0)
        page = await open_page(browser, station, role)
        await page.get_by_role("tab", name="Overview").click()
        return page, await join(server), station

    yield opened
    assert browser.complaints == []


def shown(page, tag):
    return page.locator(f'#page-overview [data-tag="{tag}"]').first


async def test_the_displays_show_every_measurement_and_fit_each_screen(open_plant):
    page, tags, _ = await open_plant("complex")
    seen = set()
    for name, tag in DISPLAYS.items():
        await show_display(page, name)
        await expect(shown(page, tag)).to_be_visible()
        seen |= set(
            await page.locator("#page-overview [data-tag]").evaluate_all(
                "all => all.map(each => each.dataset.tag)"
            )
        )
        for width, height in SIZES:
            await page.set_viewport_size({"width": width, "height": height})
            assert await page.evaluate(FLAWS) == [], (name, width)
    assert (
        set(load_plant("complex").tags.group("Measurements")) - {tag.partition(".")[2] for tag in seen}
        == set()
    )

    # A tripped machine raises an alarm, which leads to its display. It runs again only when the field operator is done.
    await tags.write("Malfunctions.SlurryPumpTrip", 1.0)
    await step(page, tags, 3)
    await tags.write("Malfunctions.SlurryPumpTrip", 0.0)
    await expect(page.locator('[data-display="Fractionator"] .alarm-mark')).to_be_visible()
    await expect(page.locator('[data-display="Flue gas"] .alarm-mark')).to_be_hidden()
    await page.click("#banner [data-alarm=SlurryPumpTripped]")
    await expect(page.locator('[data-display="Fractionator"]')).to_have_attribute("aria-pressed", "true")
    state = shown(page, "Machines.SlurryPump.State")
    await expect(state).to_have_text("TRIPPED: fault")
    await press(page.locator("#faceplate"), "Start")
    await expect(state).to_contain_text("starting")
    drawn_still = page.locator('[data-point="Machines.SlurryPump.State"][data-shut]')
    await expect(drawn_still).to_have_count(1)
    await step(page, tags, int(await tags.read("Machines.SlurryPump.Remaining")) - 1)
    await expect(state).to_have_text("starting, 0:01 left")
    await step(page, tags, 1)
    await expect(state).to_have_text("running")
    await expect(drawn_still).to_have_count(0)
    await press(page.locator("#faceplate"), "Stop")
    await press(page, "Cancel")
    assert await tags.read("Machines.SlurryPump.State") == "running"
    await press(page.locator("#faceplate"), "Stop")
    await press(page, "Stop it")
    await expect(state).to_contain_text("stopping")

    # The horn's setting survives a reload. Silence lasts until the next alarm, and acknowledges nothing.
    await page.click("#horn")
    await page.reload()
    await expect(page.locator("#horn")).to_have_attribute("aria-pressed", "true")
    await tags.write("Malfunctions.MiddlePumpTrip", 1.0)
    await step(page, tags, 2)
    await press(page, "Silence")
    await expect(page.get_by_role("button", name="Silence")).to_be_hidden()
    assert await tags.read("Alarms.MiddlePumpTripped.State") == "unacknowledged"
    await tags.write("Malfunctions.CompressorTrip", 1.0)
    await step(page, tags, 2)
    await expect(page.get_by_role("button", name="Silence")).to_be_visible()
    await page.get_by_role("tab", name="Alarms").click()
    await expect(page.locator("#alarm-history")).to_contain_text("Alarm: The slurry pump has tripped")


async def test_values_entries_tuning_and_refusals_follow_the_unit_set(open_plant):
    page, tags, station = await open_plant("complex", "Instructor")
    await show_display(page, "Reactor and regenerator")
    await page.click('[data-point="Measurements.ReactorPressure"]')
    await page.click(".tuning summary")
    for unit_set, typed, unit, kilopascals, gain in [
        ("SI", "230", "kPa", 230, -1),
        ("Metric", "2.4", "bar", 240, -0.01),
        ("US", "20", "psig", 239.22, -0.14504),
    ]:
        await press(page, unit_set)
        entry = await enter(page, "Setpoints.ReactorPressure", typed)
        await expect(entry.locator(".reading")).to_contain_text(unit)
        await tags.reaches("Setpoints.ReactorPressure", pytest.approx(kilopascals, abs=0.01))
        await enter(page, "Loops.ReactorPressure.Gain", "-1")
        await tags.reaches("Loops.ReactorPressure.Gain", pytest.approx(gain, rel=1e-4))
    await enter(page, "Loops.ReactorPressure.IntegralTime", "45")
    await tags.reaches("Loops.ReactorPressure.IntegralTime", 45)
    entry = await enter(page, "Setpoints.ReactorPressure", "230")
    await expect(entry.locator(".refusal")).to_contain_text("psig")
    await enter(page, "Setpoints.ReactorPressure", "20,5")
    await tags.reaches("Setpoints.ReactorPressure", pytest.approx(242.67, abs=0.01))
    await entry.locator("input").fill("25")
    await press(page, "Metric")
    await expect(entry.locator("input")).to_have_value("")  # 25 psig must not be sent as 25 bar
    await press(page, "US")
    await enter(page, "Setpoints.ReactorPressure", "28.82")  # the top of the range, as it is shown
    await tags.reaches("Setpoints.ReactorPressure", 300)

    await page.goto(link(station, "Trainee"))
    await expect(page.locator('[data-point="Measurements.FeedFlow"]')).to_contain_text("bbl/d")
    await page.click('[data-point="Measurements.ReactorPressure"]')
    await expect(page.locator('[data-entry="Loops.ReactorPressure.Gain"] input')).to_be_disabled()

    await page.click('[data-point="Measurements.FeedFlow"]')
    for typed, mark in [("25.000", "point"), ("+25,000", "comma"), ("25.000", "point"), ("25,000", "comma")]:
        entry = await enter(page, "Inputs.FeedFlow", typed)
        await expect(entry.locator(".refusal")).to_contain_text(f"without the {mark}")
    assert await tags.read("Inputs.FeedFlow") == pytest.approx(40.63)
    await press(entry, "Raise the setpoint")
    await tags.reaches("Inputs.FeedFlow", pytest.approx(40.63 + 200 * 0.158987 * 900 / 86400))
    refusal = (await enter(page, "Loops.FeedFlow.Output", "50")).locator(".refusal")
    await expect(refusal).to_have_text("In automatic, the base loop moves this. Press Manual first.")
    await tags.write("Safety.Trip", True)
    await step(page, tags, 2)
    await enter(page, "Loops.FeedFlow.Output", "50")
    await expect(refusal).to_have_text("The output of the feed flow loop is held by the safety system")

    await tags.call("Simulation.RestoreSnapshot", "cold")
    await show_display(page, "Reactor and regenerator")
    await page.click('[data-point="Measurements.TorchOil"]')
    await expect((await enter(page, "Inputs.TorchOil", "100")).locator(".refusal")).to_contain_text("°F, air")


async def test_a_briefing_is_converted_even_where_it_marks_a_hidden_tag(browser, start, tmp_path):
    text = """
        plant = "reference"
        duration = "10 min"
        [exercise]
        title = "Units"
        briefing = "Stay below {TrueValues.CycloneTemperature = 1030}."
        objectives = ["Hold the riser within {Measurements.RiserTemperature by 5} {of} its setpoint"]
        score = [{ name = "Seen", measure = "acknowledge", points = 100, zero = 60 }]
    """
    page = await open_page(browser, start("train", toml(tmp_path, "units", text), "--port", 0), "Trainee")
    briefing = page.locator("#briefing")
    await expect(briefing).to_contain_text("Stay below 1030 K.")
    await press(briefing, "US")
    await expect(briefing).to_contain_text("Stay below 1394.3 °F.")
    await expect(briefing).to_contain_text("within 9 °F {of} its")
    await expect(page.locator("#schematic")).not_to_contain_text("fractionator")  # this plant has none
    assert browser.complaints == []


async def test_small_values_lone_values_and_uncertain_values_on_other_plants(open_plant, tmp_path):
    page, tags, _ = await open_plant("linear-3x3")
    await page.click('[data-point="Measurements.RiserTemperature"]')
    entry = await enter(page, "Setpoints.RiserTemperature", "6.95")
    await expect(entry.locator(".reading")).to_contain_text("6.950")
    await press(entry, "Raise the setpoint")
    await tags.reaches("Setpoints.RiserTemperature", pytest.approx(7.05))

    page, _, _ = await open_plant("two-stage")
    await expect(page.locator("#others button", has_text="Severity")).to_have_count(1)

    text = 'model = "reference"\nparameters.regenerator.burn_heat = 1e30\nstart.steady = false'
    page, tags, _ = await open_plant(toml(tmp_path, "unsolvable", text))
    bed = shown(page, "Measurements.RegeneratorTemperature")
    await expect(bed).to_have_text("965.4")
    await expect(page.locator("#uncertain")).to_be_hidden()
    await tags.write("Simulation.Paused", False)
    await expect(bed).to_have_text("965.4?")
    await expect(page.locator("#uncertain")).to_be_visible()
    await tags.call("Simulation.Reset")
    await expect(bed).to_have_text("965.4")


async def test_bypasses_and_shelving_follow_the_control_rooms_rules(open_plant):
    page, tags, _ = await open_plant("complex")
    await expect(page.locator('[data-point="Measurements.RiserTemperature"]')).to_contain_text("TIC-101")
    await show_display(page, "Safety system")
    await press(page, "Bypass: Low riser temperature")
    await press(page, "Cancel")
    assert await tags.read("Safety.LowRiserTemperature.Bypass") is False
    await expect(page.locator("#bypassed")).to_be_hidden()
    await press(page, "Bypass: Low riser temperature")
    await press(page, "Bypass it")
    await tags.reaches("Safety.LowRiserTemperature.Bypass", True)
    await tags.write("Malfunctions.CompressorTrip", 1.0)
    await step(page, tags, 2)
    for name in DISPLAYS:
        await show_display(page, name)
        await expect(page.locator("#bypassed:visible")).to_contain_text(
            "Low riser temperature (no effect while feed flows)"
        )

    await page.get_by_role("tab", name="Alarms").click()
    await expect(page.get_by_role("button", name="Shelve: The wet gas compressor has")).to_be_disabled()
    assert await tags.write("Alarms.WetGasCompressorTripped.ShelvedFor", 60.0) == "BadNotWritable"
    await press(page, "Shelve: The trip on low riser temperature is bypassed")
    await press(page, "Shelve it")
    await expect(page.locator("dialog[open] .refusal")).to_contain_text("Give a reason")
    assert await tags.read("Alarms.LowRiserTemperatureBypassed.State") == "unacknowledged"
    await page.get_by_label("Reason").fill("<b>Start-up</b>")
    await press(page, "Shelve it")
    await expect(page.locator("#alarm-history")).to_contain_text("<b>Start-up</b>")
    assert await tags.read("Alarms.LowRiserTemperatureBypassed.State") == "shelved"
    await expect(page.locator("#bypassed")).to_be_visible()  # shelving its alarm does not hide a bypass

    await tags.write("Safety.Trip", True)
    await step(page, tags, 2)
    await press(page, "US")
    await press(page, "Help: The unit has tripped")
    await expect(page.locator("dialog[open]")).to_contain_text("psi below the reactor's")


async def test_every_drawn_value_converts_and_every_entry_fits_its_faceplate(open_plant):
    page, tags, _ = await open_plant("complex")
    read_points = """all => all.map(each =>
        [each.dataset.point, ...[".value", ".unit"].map(part => each.querySelector(part).textContent)])"""
    # Opens each faceplate, and names those with an entry that must be scrolled to, or whose range is cut short.
    cramped = """all => all.filter(each => {
      each.dispatchEvent(new MouseEvent("click"));
      const ruler = new OffscreenCanvas(1, 1).getContext("2d");
      return [...document.querySelectorAll("#faceplate > .entry input")].some(field => {
        const { fontSize, fontFamily } = getComputedStyle(field, "::placeholder");
        ruler.font = `${fontSize} ${fontFamily}`;
        const room = field.clientWidth - 2 * parseFloat(getComputedStyle(field).paddingLeft);
        return ruler.measureText(field.placeholder).width > room ||
          field.getBoundingClientRect().bottom > document.querySelector("#side").getBoundingClientRect().bottom;
      });
    }).map(each => each.dataset.point)"""
    # The bars of a trip and a bypass leave the faceplate the least room.
    for switch in ("Trip", "LowAir.Bypass", "LowFeed.Bypass", "LowRiserTemperature.Bypass"):
        await tags.write(f"Safety.{switch}", True)
    await step(page, tags, 1)
    converted = set()
    for unit_set in ("Metric", "US"):
        await press(page, unit_set)
        for name in list(DISPLAYS)[1:-1]:
            await show_display(page, name)
            for tag, text, unit in await page.locator(".point").evaluate_all(read_points):
                value, rounding = float(text), 0.51 * 10 ** -len(text.partition(".")[2])
                ends = [value - rounding, value + rounding]
                if unit == "bbl/d":
                    (density,) = (each for stream, each in DENSITIES.items() if f".{stream}" in tag)
                    ends = [end * 0.158987 * density / 86400 for end in ends]
                elif tag == "Measurements.Afterburn":
                    ends = [end / {"°C": 1, "°F": 1.8}[unit] for end in ends]
                elif unit in TO_SI:
                    ends = [TO_SI[unit](end) for end in ends]
                    converted.add(unit)
                assert unit not in ("K", "kPa", "kg/s")
                true = await tags.read(tag)
                assert ends[0] - 2e-5 * abs(true) <= true <= ends[1] + 2e-5 * abs(true), (tag, text, unit)
            for width, height in SIZES[1:]:
                await page.set_viewport_size({"width": width, "height": height})
                assert await page.locator(".point").evaluate_all(cramped) == [], (unit_set, width)
    assert converted == set(TO_SI)


async def test_alarms_limits_and_failed_transmitters_on_a_users_own_complex(open_plant, tmp_path):
    text = """
        model = "complex"
        parameters.safety.low_air = 8.0
        alarms.AirFlowLow.low = 40
        alarms.Demand = { tag = "Inputs.CycleOilDraw", high = 1, message = "Large draw" }
        alarms.Metals = { tag = "Measurements.CatalystMetals", high = 1, message = "Metals high" }
    """
    page, tags, _ = await open_plant(toml(tmp_path, "own", text))
    await expect(page.locator("#schematic")).to_be_visible()
    await expect(page.locator("[data-failed]")).to_have_count(0)
    await tags.write("Malfunctions.DrumLevel.Failed", True)
    await step(page, tags, 5)
    await press(page, "Metric")

    async def follow(alarm, display, tag):
        await page.get_by_role("tab", name="Alarms").click()
        await page.click(f"#alarm-list [data-alarm={alarm}] .link")
        await expect(page.locator(f'[data-display="{display}"]')).to_have_attribute("aria-pressed", "true")
        await expect(page.locator(f'[data-faceplate="Measurements.{tag}"]')).to_be_visible()

    await follow("AirFlowLow", "Air blower and compressor", "AirFlow")
    await expect(page.locator("#faceplate .alarm-help")).to_contain_text("trips at 28.8 t/h")
    await follow("Demand", "Fractionator", "CycleOilDraw")
    await follow("Metals", "Reactor and regenerator", "CatalystMetals")
    await expect(page.locator("#others .alarm-mark:visible")).to_have_count(1)
    await follow("TransmitterFailed", "Fractionator", "DrumLevel")
    await expect(page.locator("#faceplate .in-control")).to_contain_text("Not controlling")
    await expect(page.locator(".shell[data-failed]")).to_have_count(1)  # the drum must not look empty

    await show_display(page, "Safety system")
    await tags.write("Safety.LowAir.Bypass", True)
    await expect(shown(page, "Safety.LowFeed.Active")).to_have_text("clear")
    for name in ("FeedFlow", "SpentValve"):
        await tags.write(f"Malfunctions.{name}.Failed", True)
    await step(page, tags, 2)
    await expect(shown(page, "Safety.LowFeed.Active")).to_have_text("BLIND")
    await expect(page.locator("#bypassed")).to_contain_text("no effect while feed flow is BAD")
    await show_display(page, "Whole unit")
    await expect(page.locator(".actuator[data-failed]")).to_have_attribute(
        "aria-label", "Spent catalyst valve"
    )


async def test_a_users_linear_plant_keeps_its_digits_and_its_zero(open_plant, tmp_path):
    text = """
        model = "transfer-matrix"
        [parameters]
        inputs.Steam = { description = "Steam", start = 6.95, range = [0.0, 10000.0] }
        outputs.RiserTemperature = { description = "Change", unit = "K", start = 5.0, range = [-50.0, 50.0] }
        outputs.SulphurAt10 = { description = "Sulphur", start = 0.0004, range = [0.0, 0.002] }
        channel = [{ input = "Steam", output = "RiserTemperature", gain = 1.0, time_constant = 40.0 }]
        [alarms]
        Hot = { tag = "Measurements.RiserTemperature", high = 20, message = "Hot" }
    """
    page, _, _ = await open_plant(toml(tmp_path, "linear", text))
    await press(page, "US")
    await expect(shown(page, "Inputs.Steam")).to_have_text("6.95")
    await expect(page.locator('[data-point="Measurements.SulphurAt10"] .label')).to_have_text("Sulphur at 10")
    await expect(shown(page, "Measurements.SulphurAt10")).to_have_text("0.000400")
    await expect(shown(page, "Measurements.RiserTemperature")).to_have_text("9.00")
    await page.click('[data-point="Measurements.RiserTemperature"]')
    await expect(page.locator("#faceplate")).to_contain_text("Normal: below 36.0 °F")
    await expect(page.locator("#faceplate .pointer")).to_have_attribute("transform", "translate(104.5)")
