"""Opening and working the station's page in a browser."""

from playwright.async_api import expect


def link(process, role):
    return process.expect(rf"{role}:\s+(\S+)")[1]


async def open_page(browser, process, role):
    page = await browser.new_page()
    await page.goto(link(process, role))
    return page


def press(place, name):
    return place.get_by_role("button", name=name, exact=True).click()


def show_display(page, name):
    return page.click(f'[data-display="{name}"]')


async def enter(page, tag, text):
    """Type a value on the open faceplate, and return its entry."""
    entry = page.locator(f'#faceplate [data-entry="{tag}"]')
    await entry.locator("input").fill(text)
    await press(entry, "Set")
    return entry


async def step(page, tags, seconds):
    """Advance a paused plant, and wait until the page shows the new time."""
    time = int(await tags.read("Simulation.Time")) + seconds
    assert await tags.write("Simulation.StepTo", float(time)) == "Good"
    await expect(page.locator("#clock")).to_contain_text(
        f"{time // 3600}:{time // 60 % 60:02}:{time % 60:02}"
    )
