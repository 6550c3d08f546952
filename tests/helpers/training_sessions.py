"""Short exercises, and ways to work and to kill a running `fccu train`."""

import asyncio
import contextlib
import json
import re

import psutil
from support import PATIENCE, toml, until

from fccu.training.records import Records

DRILL = """
    plant = "{plant}"
    duration = "{duration}"
    {controller}
    [exercise]
    title = "{title}"
    briefing = "Keep the unit running."
    objectives = ["Do not trip"]
    speed = 2
    pass_mark = 50
    score = [{{ name = "No trip", measure = "trips", points = 1, zero = 1 }}]
    forbid = [{{ name = "=<i>Tripped</i>", when = {{ tag = "Safety.Tripped", equals = true }} }}]
    [[exercise.fault]]
    name = "Secret coke"
    at = [1, 20]
    event = [{{ set = {{ "Disturbances.CokeFactor" = [1.01, 1.02] }} }}]
"""


def drill(folder, name, title="Drill", plant="unit", duration="10 min", controlled=False):
    """A controller is one more process for each seat, so a drill has one only if it is `controlled`."""
    controller = "" if controlled else 'controller = "none"'
    return toml(
        folder, name, DRILL.format(plant=plant, title=title, duration=duration, controller=controller)
    )


def links(session, *labels):
    """The printed links, each without the name of a page."""
    return [session.expect(rf"{label}:\s+(http\S+/)")[1] for label in labels]


def processes(session, command):
    """The session's processes that run this `fccu` command."""
    found = []
    for child in psutil.Process(session.popen.pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if command in child.cmdline():
                found.append(child)
    return found


def kill_everything(session):
    """Kill as a power cut would: no process sees another go."""
    family = [parent := psutil.Process(session.popen.pid), *parent.children(recursive=True)]
    for act in (psutil.Process.suspend, psutil.Process.kill):
        for process in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                act(process)
    session.finish()


def on_record(folder):
    """Every attempt in a folder's records, each with its recording and its debrief."""
    with contextlib.closing(Records(folder / "records.sqlite")) as records:
        return [(each, records.recording(each.id), records.debrief(each.id)) for each in records.all()]


class Desk:
    """One link of a station, used as its pages use it."""

    def __init__(self, web, link):
        self.web, self.link = web, link

    async def post(self, route, **body):
        async with self.web.post(self.link + route, json=body) as answer:
            return answer.status, await answer.text()

    async def get(self, page):
        async with self.web.get(self.link + page) as answer:
            return answer.status, await answer.text()

    async def ask(self, route, **body):
        answer = json.loads((await self.post(route, **body))[1])
        assert "error" not in answer, answer
        return answer["result"]

    async def news(self):
        async with self.web.ws_connect(self.link + "feed") as feed:
            return await feed.receive_json()

    async def hears(self, condition):
        """Wait for such a message on one feed. Each new feed costs the station a description of the plant."""
        async with asyncio.timeout(PATIENCE), self.web.ws_connect(self.link + "feed") as feed:
            while not condition(await feed.receive_json()):
                pass

    async def reaches(self, stage):
        await self.hears(lambda news: news["status"] == {"problem": "", "stage": stage})
        return await self.news()

    async def step_to(self, time):
        """It needs an instructor's link."""
        await self.ask("write", tag="Simulation.StepTo", value=time)
        await self.hears(lambda news: news.get("values", {}).get("Simulation.Time") == time)

    async def attempts(self, count):
        """The class's attempts, once this many are scored. It needs an instructor's link."""

        async def scored():
            found = [each for one in (await self.ask("records"))["trainees"] for each in one["attempts"]]
            is_done = len(found) >= count and all(each["verdict"] != "being scored" for each in found)
            return is_done and sorted(found, key=lambda each: each["id"])

        return await until(scored)

    async def finish(self):
        """Run the seat to its end at full speed. It needs an instructor's link."""
        await self.ask("write", tag="Simulation.Speed", value=1000)
        await self.ask("write", tag="Simulation.Paused", value=False)
        await self.reaches("ended")


def seconds(clock):
    hours, minutes, rest = map(int, re.search(r"(\d+):(\d\d):(\d\d)", clock).groups())
    return 3600 * hours + 60 * minutes + rest
