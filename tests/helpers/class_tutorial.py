"""The steps that the tutorial "Run a class" makes in a browser, with the words that the tutorial gives."""

import re
from contextlib import contextmanager

from browser_fixture import QUIET
from playwright.sync_api import expect, sync_playwright
from support import PATIENCE, read_csv
from tools import require

expect.set_options(timeout=1000 * PATIENCE)


@contextmanager
def open_links(server):
    """Yield a page for each link that `fccu train` has printed: seat 1, seat 2 and the instructor."""
    server.expect(r"Instructor: +\S+/class")
    path = require("chromium", "chromium-browser", "google-chrome")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=QUIET) as browser,
    ):
        context = browser.new_context(viewport={"width": 1366, "height": 768})
        context.set_default_timeout(1000 * PATIENCE)
        links = re.findall(r"http://\S+", server.output)
        pages = [context.new_page() for _ in links]
        for page, link in zip(pages, links, strict=True):
            page.on("dialog", lambda question: question.accept())
            page.goto(link)
        yield pages


def press(place, words):
    place.get_by_role("button", name=words, exact=True).click()


def follow(page, place, words):
    with page.expect_popup() as opened:
        place.get_by_role("link", name=words, exact=True).click()
    return opened.value


def seat(instructor, number):
    return instructor.locator(f'[data-seat="Seat {number}"]')


def enter_setpoint(trainee, value, number):
    press(trainee, value)
    field = trainee.get_by_role("form", name="Setpoint").get_by_role("textbox")
    field.fill(number)
    field.press("Enter")
    expect(field).to_have_value("")


def operate(trainee, desk):
    enter_setpoint(trainee, "Riser temperature", "790")
    enter_setpoint(trainee, "Feed flow", "39")
    press(trainee, "Reactor and regenerator")
    press(trainee, "Stripping steam")
    press(trainee, "Auto")
    desk.get_by_role("combobox", name="Speed").select_option(label="5×")  # the reader waits at 2×
    expect(trainee.locator("#clock")).to_contain_text(re.compile(r"^0:0[3-9]"), timeout=3000 * PATIENCE)
    press(trainee, "Acknowledge")
    trainee.get_by_role("button", name="The middle pumparound's pump has tripped").click()
    press(trainee.locator("#faceplate"), "Start")
    expect(trainee.locator("#faceplate")).to_contain_text("starting")


def teach(server, folder):
    with open_links(server) as (first, second, instructor):
        press(instructor, "Seat 1")
        instructor.get_by_label("Name", exact=True).fill("Trainee 1")
        press(instructor, "Save the name")
        second.get_by_label("Your name").fill("Trainee 2")
        press(second, "Save")
        expect(seat(instructor, 2)).to_contain_text("Trainee 2")
        press(instructor, "Give it out")
        for number in (1, 2):
            expect(seat(instructor, number)).to_contain_text("Reading the briefing")
        desk = follow(instructor, seat(instructor, 1), "Instructor")
        press(instructor, "Run all")
        operate(first, desk)

        desk.get_by_role("combobox", name="Speed").select_option(label="50×")
        expect(first.get_by_text("The exercise has ended")).to_be_visible(timeout=3000 * PATIENCE)
        press(instructor, "End all")
        expect(seat(instructor, 1)).to_contain_text("Passed")
        expect(seat(instructor, 2)).to_contain_text("Failed")
        debrief = follow(first, first, "Open the debrief")
        expect(debrief.locator("body")).to_contain_text("The middle pumparound's pump trips")
        press(instructor, "Trainee 2")
        expect(instructor.locator("#history")).to_contain_text("Ended early")

        press(seat(instructor, 2), "Retry")
        expect(seat(instructor, 2)).to_contain_text("Reading the briefing")
        press(second, "Start")
        expect(seat(instructor, 2)).to_contain_text("Running")
        with instructor.expect_download() as download:
            instructor.get_by_role("link", name="Every attempt as CSV").click()
        download.value.save_as(folder / "downloaded.csv")
        assert sorted(row["Trainee"] for row in read_csv(folder / "downloaded.csv")) == [
            "Trainee 1",
            "Trainee 2",
        ]


def resume(server, folder):
    with open_links(server) as (_, second, instructor):
        expect(seat(instructor, 1)).to_contain_text("Passed")
        expect(seat(instructor, 2)).to_contain_text("Interrupted; waits to go on")
        press(second, "Go on")
        expect(seat(instructor, 2)).to_contain_text("Running")


STEPS = {"teach": teach, "resume": resume}
