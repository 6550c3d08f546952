"""What the plant's server keeps from a trainee during an exercise."""

import json

import aiohttp
import pytest
from support import toml, until, users_file

from fccu.training.attempt import Attempt

EXERCISE = """
    plant = "unit"
    duration = "2 min"
    controller = "none"
    [exercise]
    title = "Drill"
    briefing = "Stay below {Measurements.RiserTemperature = 800}."
    objectives = ["Do well"]
    pass_mark = 75
    seed = 123456789
    fault = [{ name = "Heavy", at = [10, 20], event = [{ set = { "Malfunctions.HeavyFeed" = [0.1, 0.2] } }] }]
    score = [{ name = "No trip", measure = "trips", points = 1, zero = 1 }]
"""
SHELVE = "Alarms.RiserTemperatureHigh.ShelvingState.TimedShelve"


@pytest.mark.slow
async def test_an_operator_makes_entries_only_while_the_exercise_runs_and_cannot_see_the_draw(
    start, join, tmp_path
):
    scenario, users = toml(tmp_path, "drill", EXERCISE), users_file(tmp_path)
    server = start("serve", "--scenario", scenario, "--paused", "--speed", 0.1, "--port", 0, "--users", users)
    trainee, instructor = await join(server, user="operator"), await join(server, user="instructor")

    async def entries():
        return {await trainee.write("Inputs.FeedFlow", 40.0), await trainee.status(SHELVE, 60_000.0)}

    assert await entries() == {"BadInvalidState"}
    assert await instructor.write("Inputs.FeedFlow", 41.0) == "Good"
    await instructor.write("Simulation.Paused", False)
    assert await entries() == {"Good"}
    await instructor.write("Simulation.Paused", True)
    await instructor.call("Simulation.Step", 30.0)
    assert await entries() == {"BadInvalidState"}

    assert await instructor.read("Malfunctions.HeavyFeed") > 0.1
    hidden = await trainee.node("Malfunctions.HeavyFeed").read_data_value(False)
    assert hidden.StatusCode.name == "BadUserAccessDenied"
    for method in ("GetRecording", "ListScheduled", "ListSnapshots"):
        assert await trainee.status(f"Simulation.{method}") == "BadUserAccessDenied"
    recording = json.loads(await instructor.call("Simulation.GetRecording"))
    assert recording["scenario"]["file"]["exercise"]["seed"] == 123456789

    await instructor.write("Simulation.Speed", 1000.0)
    await instructor.write("Simulation.Paused", False)
    await instructor.reaches("Simulation.Finished", True)
    assert await entries() == {"BadInvalidState"}


@pytest.mark.slow
async def test_the_station_keeps_the_draw_from_a_trainee_and_the_debrief_tells_the_result(
    start, stack, tmp_path
):
    exercise = toml(tmp_path, "drill", EXERCISE)
    session = start("train", exercise, "--seed", 987654321, "--speed", 1000, "--port", 0, "--out", "out")
    trainee, instructor = (session.expect(rf"{role}:\s+(\S+)")[1] for role in ("Trainee", "Instructor"))
    web = await stack.enter_async_context(aiohttp.ClientSession())

    async def post(link, **body):
        return await (await web.post(link, json=body)).json()

    async def page_once_ended(link):
        async with web.ws_connect(link + "feed") as feed:
            news = await feed.receive_str()
        return json.loads(news)["status"]["stage"] == "ended" and news

    assert "has not started" in (await post(trainee + "write", tag="Inputs.FeedFlow", value=40))["error"]
    await post(trainee + "begin")
    assert "HeavyFeed" in await until(lambda: page_once_ended(instructor))
    seen = await page_once_ended(trainee)
    assert [word for word in ("987654321", "HeavyFeed", '"Heavy"') if word in seen] == []
    assert (await web.get(trainee + "recording.json")).status == 403
    debrief = await (await web.get(trainee + "debrief.html?units=us")).text()
    assert all(word in debrief for word in ("Passed", "<b>Heavy</b>", "°F"))
    assert "987654321" not in debrief
    result = (await post(instructor + "score"))["result"]
    assert (result["seed"], result["passed"]) == (987654321, True)
    assert Attempt((tmp_path / "out/recording.json").read_text()).run.agreement == "exact"
