import json

import aiohttp
import pytest
from support import PASSWORD, connected, toml, until, users_file

from fccu.station.seat import may_see, may_write
from fccu_simulator.config.plant import load_plant
from fccu_simulator.files.loading import bundled
from fccu_simulator.tags.table import Role

HIDDEN = (
    "Malfunctions.",
    "Disturbances.",
    "TrueValues.",
    '"afterburn"',
    "lesson",
    "seed",
    'reaches the riser"',
)


@pytest.mark.parametrize("plant", bundled("plant"))
def test_the_station_lets_a_trainee_see_and_write_what_the_server_lets_an_operator(plant):
    for tag in load_plant(plant).tags.values():
        assert may_see("trainee", tag.name) == (Role.OPERATOR in tag.readers)
        assert not tag.writers or may_write("trainee", tag.name) == (Role.OPERATOR in tag.writers)
        assert not may_write("viewer", tag.name)


async def post(web, link, route, **body):
    async with web.post(link + route, json=body) as answer:
        return answer.status, await answer.text()


async def first_message(web, link):
    async with web.ws_connect(link + "feed") as feed:
        return await feed.receive_str()


async def test_a_trainee_cannot_reach_the_instructors_side_by_route_or_opc_ua(start, stack):
    session = start("train", "afterburn", "--port", 0, "--speed", 20)
    trainee, instructor = (session.expect(rf"{role}:\s+(\S+)")[1] for role in ("Trainee", "Instructor"))
    web = await stack.enter_async_context(aiohttp.ClientSession())
    fault = {"method": "Schedule", "arguments": ["Malfunctions.HeavyFeed", 0.1, 0, 0]}
    assert await post(web, instructor, "call", **fault) == (200, '{"result": []}')
    assert (await post(web, trainee, "begin"))[0] == 200

    async def fault_is_logged():
        return "Malfunctions.HeavyFeed" in json.dumps(
            json.loads(await first_message(web, instructor))["events"]
        )

    await until(fault_is_logged)
    seen = await first_message(web, trainee)
    assert "Measurements.RiserTemperature" in seen
    assert [word for word in HIDDEN if word in seen] == []
    for route, body in [
        ("call", fault),
        ("controller", {"name": "none"}),
        ("end", {}),
        ("score", {}),
        ("write", {"tag": "Simulation.Paused", "value": True}),
        ("write", {"tag": "Malfunctions.HeavyFeed", "value": 0}),
        ("history", {"tags": ["TrueValues.RiserTemperature"], "span": 60}),
    ]:
        assert (await post(web, trainee, route, **body))[0] == 403, route
    for page in ("debrief.html", "recording.json"):
        assert (await web.get(trainee + page)).status == 403
    assert (await web.get(trainee[:-2] + "/")).status == 404

    async with connected(session.url) as tags:
        await tags.reaches("Simulation.Time", lambda now: now > 30)
        await post(web, instructor, "write", tag="Simulation.Paused", value=True)
        await post(web, trainee, "begin")  # only the first start is the trainee's
        assert await tags.read("Simulation.Paused")
        assert (
            await tags.node("Malfunctions.HeavyFeed").read_data_value(False)
        ).StatusCode.name == "BadUserAccessDenied"
        assert await tags.write("Simulation.Paused", False) == "BadUserAccessDenied"
        assert await tags.status("Simulation.GetRecording") == "BadUserAccessDenied"

    for headers, status in (
        ({"Host": "evil.example"}, 421),
        ({"Origin": "http://evil.example"}, 403),
        ({"Origin": "null"}, 403),
    ):
        assert (await web.post(instructor + "end", json={}, headers=headers)).status == status
    with pytest.raises(aiohttp.WSServerHandshakeError):
        await web.ws_connect(instructor + "feed", origin="http://evil.example")
    for body in ("[", "[]", '{"tag": 1, "value": 1}', '{"tag": "Inputs.FeedFlow", "value": NaN}'):
        assert (await web.post(trainee + "write", data=body)).status == 400
    assert "Traceback" not in session.output


@pytest.mark.slow
async def test_a_trainee_cannot_write_after_the_exercise_has_ended(start, stack):
    session = start("train", "afterburn", "--port", 0)
    trainee, instructor = (session.expect(rf"{role}:\s+(\S+)")[1] for role in ("Trainee", "Instructor"))
    web = await stack.enter_async_context(aiohttp.ClientSession())
    accepted = (200, '{"result": null}')

    async def news():
        return json.loads(await first_message(web, trainee))

    async def reaches(stage):
        async def is_there():
            return (await news())["status"]["stage"] == stage

        await until(is_there)

    await post(web, trainee, "begin")
    await reaches("running")
    assert await post(web, trainee, "write", tag="Inputs.FeedFlow", value=39) == accepted
    await post(web, instructor, "end")
    await reaches("ended")
    assert "has ended" in (await post(web, trainee, "write", tag="Inputs.FeedFlow", value=38))[1]
    await post(web, trainee, "begin")
    assert await post(web, instructor, "write", tag="Safety.Trip", value=True) == accepted

    async def trips():
        return [event["tripCause"] for event in (await news())["events"] if event["kind"] == "trip"]

    assert await until(trips) == ["Manual"]
    last = await news()
    writes = [event for event in last["events"] if event["source"] == "Inputs.FeedFlow"]
    assert [(event["value"], event["ramp"], event["tripCause"]) for event in writes] == [(39, 0, None)]
    assert last["status"]["stage"] == "ended"


async def test_with_users_the_pages_need_a_login_that_decides_the_role(start, stack, fccu, tmp_path):
    assert "must log in" in fccu("station", "--host", "0.0.0.0")[1]
    plant = start("serve", "--port", 0, "--paused")
    station = start("station", "--url", plant.url, "--port", 0, "--users", users_file(tmp_path))
    endpoint = station.expect(r"Log in at (\S+)")[1]
    web = await stack.enter_async_context(aiohttp.ClientSession())

    async def log_in(user, password=PASSWORD):
        async with web.post(
            endpoint, data={"user": user, "password": password}, allow_redirects=False
        ) as answer:
            return endpoint + answer.headers["Location"][1:]

    assert await log_in("instructor", "wrong horse") == await log_in("") == endpoint + "#refused"
    for user, role, status in (
        ("viewer", "viewer", 403),
        ("operator", "trainee", 200),
        ("instructor", "instructor", 200),
    ):
        link = await log_in(user)
        assert json.loads(await first_message(web, link))["plant"]["role"] == role
        assert (await post(web, link, "write", tag="Inputs.AirFlow", value=25.5))[0] == status
    assert await post(web, link, "all", action="run") == (200, '{"result": null}')  # as the release answered
    async with web.get(link + "scores.csv") as scores:
        header, row = (await scores.text()).splitlines()
    assert (header.startswith("Seat,Trainee,Stage,Time,Score"), row.rstrip(",")) == (True, ",,,0.0")
    assert (
        "outside its range, 0 to 60 kg/s"
        in (await post(web, link, "write", tag="Inputs.AirFlow", value=99))[1]
    )


@pytest.mark.slow
def test_run_shows_itself_in_a_station(start):
    run = start("run", "--station", "--port", 0, "--out", "out")
    assert run.expect(r"Trainee:\s+(http://127.0.0.1:\d+/\S+/)")
    run.popen.terminate()
    run.finish()
    assert "Traceback" not in run.output


@pytest.mark.slow
async def test_a_trainee_gets_the_debrief_in_their_units_but_no_recording_of_a_drawn_fault(
    start, stack, tmp_path
):
    text = """
        plant = "reference"
        controller = "none"
        duration = "1 min"
        [exercise]
        title = "Drawn"
        briefing = "Watch."
        objectives = ["Stay cool"]
        [[exercise.score]]
        name = "Cool"
        measure = "outside"
        tag = "TrueValues.CycloneTemperature"
        within = [900, 1030]
        points = 100
        zero = 60
        [[exercise.fault]]
        name = "Coke"
        at = [10, 20]
        event = [{ set = { "Disturbances.CokeFactor" = 1.1 } }]
    """
    session = start("train", toml(tmp_path, "drawn", text), "--port", 0, "--speed", 20)
    trainee, instructor = (session.expect(rf"{role}:\s+(\S+)")[1] for role in ("Trainee", "Instructor"))
    web = await stack.enter_async_context(aiohttp.ClientSession())
    await post(web, trainee, "begin")

    async def has_ended():
        return json.loads(await first_message(web, trainee))["status"]["stage"] == "ended"

    await until(has_ended)
    assert "1394.3 °F" in await (await web.get(trainee + "debrief.html?units=us")).text()
    assert (await web.get(trainee + "debrief.html?units=furlongs")).status == 409
    assert (await web.get(trainee + "recording.json")).status == 403
    assert (await web.get(instructor + "recording.json")).status == 200
