"""Requests to a running server and station, whose answers are part of the surface.

The answers are stored under the name of each request, so add requests freely but never rename one.
"""

from datetime import UTC, datetime

import aiohttp
from asyncua import ua
from support import PASSWORD, connected

AIR, RISER = "Inputs.AirFlow", "Measurements.RiserTemperature"
ALARM = "Alarms.RiserTemperatureHigh"
LONG_AGO = datetime(2000, 1, 1, tzinfo=UTC)


def _doubles(*values):
    return ua.Variant(list(values), ua.VariantType.Double)


async def status_codes(url):
    """The status of each request to a paused `unit` plant that has one user named after each role."""
    async with connected(url, "instructor") as instructor, connected(url, "viewer") as viewer:
        return {
            "logins": {
                "anonymous": await _login_status(url),
                "wrong password": await _login_status(url, "viewer", "not the password"),
            },
            "writes": await _write_statuses(instructor, viewer),
            "clock": await _clock_statuses(instructor, viewer),
            "alarms": await _alarm_statuses(instructor),
            "history": await _history_statuses(viewer),
            "lockstep": await _lockstep_statuses(instructor),
        }


async def _login_status(url, *login):
    try:
        async with connected(url, *login):
            return "Good"
    except ua.UaStatusCodeError as error:
        return ua.StatusCode(error.code).name


async def _write_statuses(instructor, viewer):
    write = instructor.write
    uncertain = ua.DataValue(ua.Variant(25.0), ua.StatusCode(ua.StatusCodes.Uncertain))
    return {
        "an integer for a number": await write(AIR, 25),
        "out of range": await write(AIR, 1e9),
        "not a number": await write(AIR, float("nan")),
        "text for a number": await write(AIR, "25"),
        "a number for a switch": await write("Simulation.Paused", 1.0),
        "a read-only tag": await write(RISER, 800.0),
        "an unknown tag": await write("Inputs.NoSuchTag", 1.0),
        "a loop's output in automatic": await write("Loops.StripperLevel.Output", 50.0),
        "a value that is not good": await write(AIR, uncertain),
        "by a viewer": await viewer.write(AIR, 25.0),
    }


async def _clock_statuses(instructor, viewer):
    status = instructor.status
    statuses = {
        "fail a sensor": await status("Simulation.Schedule", "Malfunctions.Margin.Failed", 1.0, 0.0, 0.0),
        "unschedule": await status("Simulation.Unschedule", AIR),
        "list what is scheduled": await status("Simulation.ListScheduled"),
        "step": await status("Simulation.Step", 2.0),
    }
    failed = await viewer.node("Measurements.Margin").read_data_value(raise_on_bad_status=False)
    return statuses | {
        "read a failed sensor": failed.StatusCode.name,
        "step more than a day": await status("Simulation.Step", 86401.0),
        "step by a viewer": await viewer.status("Simulation.Step", 1.0),
        "save a snapshot": await status("Simulation.SaveSnapshot", "probe"),
        "restore a snapshot": await status("Simulation.RestoreSnapshot", "probe"),
        "restore a missing snapshot": await status("Simulation.RestoreSnapshot", "absent"),
        "a snapshot's name that is a path": await status("Simulation.RestoreSnapshot", "a/b"),
        "backtrack to the future": await status("Simulation.Backtrack", 1e6),
        "reset": await status("Simulation.Reset"),
    }


async def _alarm_statuses(instructor):
    status, shelving = instructor.status, f"{ALARM}.ShelvingState"
    return {
        "an unknown event": await status(f"{ALARM}.Acknowledge", b"unknown", ua.LocalizedText("")),
        "shelve for no time": await status(f"{shelving}.TimedShelve", 0.0),
        "shelve": await status(f"{shelving}.OneShotShelve"),
        "shelve twice": await status(f"{shelving}.OneShotShelve"),
        "unshelve": await status(f"{shelving}.Unshelve"),
        "unshelve twice": await status(f"{shelving}.Unshelve"),
        "enable": await status(f"{ALARM}.Enable"),
        "disable": await status(f"{ALARM}.Disable"),
    }


async def _history_statuses(viewer):
    async def status(tag, continuation=None, **details):
        unset = ua.get_win_epoch()
        details = {"IsReadModified": False, "StartTime": LONG_AGO, "EndTime": unset} | details
        result = await viewer.node(tag).history_read(ua.ReadRawModifiedDetails(**details), continuation)
        return result.StatusCode.name

    return {
        "no value in the range": await status(RISER, EndTime=LONG_AGO, ReturnBounds=False),
        "a hidden tag": await status("TrueValues.RiserTemperature", NumValuesPerNode=1),
        "only a start": await status(RISER),
        "not a tag": await status("Simulation", NumValuesPerNode=1),
        "a foreign continuation point": await status(RISER, b"foreign", NumValuesPerNode=1),
    }


async def _lockstep_statuses(instructor):
    def attach(*arguments):
        return instructor.status("Control.Attach", *arguments)

    def exchange(*arguments):
        return instructor.status("Control.Exchange", *arguments)

    statuses = {
        "exchange before attaching": await exchange(_doubles()),
        "detach before attaching": await instructor.status("Control.Detach"),
        "too few arguments": await attach("probe"),
        "too many arguments": await attach("probe", 10.0, [AIR], [RISER], *[10.0] * 20),
        "text for a period": await attach("probe", "ten", [AIR], [RISER]),
        "a period of zero": await attach("probe", 0.0, [AIR], [RISER]),
        "too long a lease": await attach("probe", 10.0, [AIR], [RISER], 1e9),
        "an input given twice": await attach("probe", 10.0, [AIR, AIR], [RISER]),
        "an unknown tag": await attach("probe", 10.0, [AIR], ["Measurements.NoSuchTag"]),
        "attach without a lease": await attach("probe", 10.0, [AIR], [RISER]),
        "detach": await instructor.status("Control.Detach"),
        "attach": await attach("probe", 10.0, [AIR], [RISER], 600.0),
        "attach twice": await attach("other", 10.0, [AIR], [RISER]),
        "write an owned input": await instructor.write(AIR, 25.0),
        "moves with no sample": await exchange(_doubles(25.0)),
    }
    await instructor.write("Simulation.StepTo", 20.0)
    while not (await instructor.call("Control.Exchange", _doubles()))[1]:
        pass  # Each call waits in the server for the sample to fall due.
    return statuses | {
        "the wrong number of moves": await exchange(_doubles(25.0, 25.0)),
        "a move out of range": await exchange(_doubles(1e9)),
        "moves alone": await exchange(_doubles(25.0)),
        "moves with a memory and a note": await exchange(_doubles(25.0), "memory", "note"),
    }


async def log_in(session, address, user):
    """The address of the station's page for that user."""
    form = {"user": user, "password": PASSWORD}
    async with session.post(address, data=form) as response:
        assert response.status == 200 and not response.url.fragment, f"{user} could not log in"
        return str(response.url)


async def routes(address):
    """The answer to each request to an `fccu train` that has one user named after each role."""
    async with aiohttp.ClientSession() as session:
        pages = {"": address}
        for user in ("viewer", "operator", "instructor"):
            pages[user] = await log_in(session, address, user)
        async with session.ws_connect(pages["instructor"] + "feed") as feed:
            answers = {"instructor: WebSocket feed": {"keys": sorted(await feed.receive_json())}}
        for user, method, route, body in REQUESTS:
            async with session.request(method, pages[user] + route, json=body) as response:
                answers[f"{user or 'anyone'}: {method} {route}"] = await _describe_response(response)
    return answers


async def _describe_response(response):
    # The media type of a script depends on the operating system.
    described = {"status": response.status}
    if response.content_type in ("application/json", "text/html", "text/csv"):
        described["type"] = response.content_type
    if response.method == "POST" and response.content_type == "application/json":
        answer = await response.json()
        described["keys"] = sorted(answer)
        if isinstance(answer.get("result"), dict):
            described["result"] = sorted(answer["result"])
    if response.content_type == "text/csv":
        described["columns"] = (await response.text()).splitlines()[0].split(",")
    return described


REQUESTS = [
    ("", "GET", "", None),
    ("", "GET", "chart/uPlot.iife.js", None),
    ("", "GET", "static/main.js", None),
    ("", "GET", "not-a-link/", None),
    ("operator", "GET", "", None),
    ("operator", "GET", "debrief.html", None),
    ("operator", "POST", "write", {"tag": "Inputs.FeedFlow", "value": 41.0}),
    ("operator", "POST", "history", {"tags": [RISER], "span": 60}),
    ("operator", "POST", "call", {"method": "ListSnapshots"}),
    ("operator", "POST", "begin", {}),
    ("viewer", "POST", "write", {"tag": "Inputs.FeedFlow", "value": 41.0}),
    ("instructor", "POST", "write", {}),
    ("instructor", "POST", "call", {"method": "ListSnapshots", "arguments": []}),
    ("instructor", "POST", "controller", {"name": "none"}),
    ("instructor", "POST", "all", {"action": "freeze"}),
    ("instructor", "POST", "seats", {}),
    ("instructor", "POST", "score", {}),
    ("instructor", "POST", "end", {}),
    ("instructor", "GET", "class", None),
    ("instructor", "GET", "scores.csv", None),
    ("instructor", "GET", "recording.json", None),
    ("instructor", "GET", "debrief.html", None),
]
