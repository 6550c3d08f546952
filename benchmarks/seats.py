"""Whether ten seats of `complex` hold real time with every page open, and what a seat costs beside a lone one."""

import asyncio
import contextlib
import re
import tempfile
from pathlib import Path
from time import perf_counter

import aiohttp
import psutil
from harness import background

SEATS, SECONDS = 10, 60
EXERCISE = """
format = 1
plant = "complex"
duration = "1 h"

[exercise]
title = "A quiet hour"
briefing = "Watch the plant."
objectives = ["Do not trip the unit"]
score = [{ name = "No trip", measure = "trips", points = 100, zero = 1 }]
"""


async def follow(web: aiohttp.ClientSession, link: str, seen: list[tuple[float, float]]) -> None:
    """Read a trainee's WebSocket feed as the page does, and record when each plant time arrives."""
    async with web.ws_connect(link + "feed") as feed:
        async for message in feed:
            if time := message.json().get("values", {}).get("Simulation.Time"):
                seen.append((perf_counter(), time))


async def measure(seats: int, folder: str) -> tuple[float, float]:
    """Returns the memory in MB, with shared pages counted once, and the cores in use."""
    began, links = perf_counter(), []
    (exercise := Path(folder) / "quiet.toml").write_text(EXERCISE, encoding="utf-8")
    command = ("train", str(exercise), "--speed=1", "--port=0", f"--seats={seats}", f"--out={folder}/{seats}")
    with background("-m", "fccu", *command) as process:
        assert process.stdout
        while len(links) <= seats:
            if not (line := process.stdout.readline().decode()):
                raise RuntimeError("the class did not start")
            links += re.findall(r"http://\S+/", line)
        started = perf_counter() - began
        *trainees, instructor = links
        family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
        seen: list[list[tuple[float, float]]] = [[] for _ in trainees]
        async with aiohttp.ClientSession() as web:
            pages = asyncio.gather(*(follow(web, *each) for each in zip(trainees, seen, strict=True)))
            await web.post(instructor + "all", json={"action": "run"})
            while min(map(len, seen)) < 5:
                await asyncio.sleep(0.1)
            began, used = perf_counter(), sum(sum(each.cpu_times()[:2]) for each in family)
            for _ in range(SECONDS):
                await asyncio.gather(web.post(instructor + "seats"), asyncio.sleep(1))
            cores = (sum(sum(each.cpu_times()[:2]) for each in family) - used) / (perf_counter() - began)
            memory = sum(getattr(info := each.memory_full_info(), "pss", info.uss) for each in family) / 2**20
            pages.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await pages
    paces = [(each[-1][1] - each[4][1]) / (each[-1][0] - each[4][0]) for each in seen]
    print(
        f"{seats:2} seats: ready in {started:.0f} s; plant time / wall time {min(paces):.3f} to {max(paces):.3f}; "
        f"{memory:.0f} MB; {cores:.3f} cores"
    )
    return memory, cores


async def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (memory, cores), (more_memory, more_cores) = await measure(1, folder), await measure(SEATS, folder)
    added = SEATS - 1
    print(
        f"a further seat: {(more_memory - memory) / added:.0f} MB, {(more_cores - cores) / added:.3f} cores"
    )
    print(f"{SEATS} seats / 1: memory {more_memory / memory:.1f}, CPU {more_cores / cores:.1f}")


if __name__ == "__main__":
    asyncio.run(main())
