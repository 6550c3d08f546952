import csv

import aiohttp
import pytest
from playwright.async_api import expect
from support import PASSWORD

from fccu_opcua_server.security.accounts import make_account, save_accounts
from fccu_simulator.tags.table import Role

DRILL = """format = 1
plant = "unit"
duration = "60 min"
[exercise]
title = "Drill"
briefing = "Touch nothing."
objectives = ["Do not trip"]
speed = 10
score = [{ name = "No trip", measure = "trips", points = 1, zero = 1, to = "20 s" }]
"""


@pytest.mark.slow
async def test_each_seat_has_a_plant_of_its_own_and_the_instructor_sees_them_all(browser, start, tmp_path):
    (tmp_path / "drill.toml").write_text(DRILL)
    session = start("train", "drill.toml", "--seats", 2, "--port", 0, "--out", "out")
    first, _, overview = (
        session.expect(rf"{label}:\s+(http\S+)")[1] for label in ("Seat 1", "Seat 2", "Instructor")
    )
    page = await browser.new_page()
    page.on("dialog", lambda dialog: dialog.accept())
    await page.goto(overview)
    one, two = (page.locator(f'[data-seat="Seat {number}"]') for number in (1, 2))
    await expect(two).to_contain_text("Reading the briefing")
    for route in ("seats", "all"):
        assert (await page.request.post(first + route, data={"action": "end"})).status == 403
    for route in ("class", "scores.csv"):
        assert (await page.request.get(first + route)).status == 403

    await page.request.post(first + "write", data={"tag": "Safety.Trip", "value": True})
    await page.get_by_role("button", name="Run all").click()
    await expect(one).to_contain_text("Tripped: manual")
    await expect(two).to_contain_text("Running")
    await expect(two).to_contain_text("Not tripped")
    await expect(two.locator("td").nth(5)).to_have_text("100 so far, provisional", timeout=30_000)
    await page.get_by_role("button", name="End all").click()
    await expect(two).to_contain_text("Ended")
    await expect(one.locator("td").nth(5)).to_have_text("✗ Failed, 0")
    assert browser.complaints == []

    session.popen.terminate()
    session.finish()
    rows = list(csv.DictReader((tmp_path / "out/scores.csv").read_text().splitlines()))
    assert [(row["Seat"], row["Stage"]) for row in rows] == [("Seat 1", "ended"), ("Seat 2", "ended")]
    assert [row["Score"] for row in rows] == ["0", "100"]
    assert [row["Result"] for row in rows] == ["failed", "failed"]  # neither was played to its end
    assert all((tmp_path / f"out/seat-{number}/debrief.html").exists() for number in (1, 2))


@pytest.mark.slow
async def test_a_login_keeps_its_seat_and_a_full_class_turns_the_next_away(start, stack, tmp_path):
    roles = dict.fromkeys(("a", "b", "c"), Role.OPERATOR) | {"teacher": Role.INSTRUCTOR}
    save_accounts(
        tmp_path / "users.toml", {name: make_account(role, PASSWORD, 10) for name, role in roles.items()}
    )
    session = start("train", "afterburn", "--seats", 2, "--port", 0, "--users", "users.toml")
    endpoint = session.expect(r"Log in at (\S+)/")[1]
    web = await stack.enter_async_context(aiohttp.ClientSession())

    async def log_in(user):
        answer = await web.post(endpoint, data={"user": user, "password": PASSWORD}, allow_redirects=False)
        return answer.headers["Location"]

    b, a, b_again, c, teacher = [await log_in(user) for user in ("b", "a", "b", "c", "teacher")]
    assert b == b_again != a
    assert c == "/#full"
    answer = await (await web.post(endpoint + teacher.removesuffix("class") + "seats")).json()
    assert [(seat["trainee"], seat["traineeLink"]) for seat in answer["result"]["seats"]] == [
        ("b", None),
        ("a", None),
    ]
