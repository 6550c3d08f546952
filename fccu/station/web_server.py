"""Starting, running and stopping the station's web server."""

import asyncio
import contextlib
import socket
from collections.abc import Sequence
from pathlib import Path
from time import monotonic
from typing import NamedTuple

from aiohttp import web

from fccu.run.shutdown import StopRequest
from fccu.station.auth import Authenticator
from fccu.station.classroom import Classroom
from fccu.station.routes import Station
from fccu.station.seat import Seat
from fccu_opcua_server.sockets import authority
from fccu_simulator.errors import FccuError


class Site(NamedTuple):
    """The station's listening socket, and the authenticator of its requests."""

    listening: socket.socket
    authenticator: Authenticator


def _print_links(site: Site, seats: Sequence[Seat]) -> None:
    address = f"http://{authority(site.listening)}"
    if site.authenticator.access_policy:
        print(f"Log in at {address}/", flush=True)
        return
    links = {seat.name or "Trainee": site.authenticator.link(seat, "trainee") for seat in seats}
    links["Instructor"] = site.authenticator.link(seats[0], "instructor") + (
        "class" if len(seats) > 1 else ""
    )
    for label, client in links.items():
        print(f"{label + ':':<12}{address}{client}", flush=True)


async def _save_debrief(seat: Seat) -> None:
    if seat.exercise and seat.exercise.stage != "briefing":
        try:
            await seat.exercise.debrief()
        except FccuError as error:
            print(f"No debrief could be kept: {error}", flush=True)


async def _save_scores(classroom: Classroom, path: Path) -> None:
    try:
        path.write_text(await classroom.scores_csv(), encoding="utf-8", newline="")
    except OSError as error:
        print(f"The scores could not be kept in {path}: {error.strerror}", flush=True)


async def serve_station(
    site: Site, seats: Sequence[Seat], stop: StopRequest, wait: float, scores: Path | None = None
) -> None:
    """Serve until stopped. The plants have `wait` seconds to answer at first."""
    classroom, connecting = Classroom(seats), asyncio.Lock()
    tasks = [
        asyncio.create_task(work)
        for work in (*(seat.client.run(connecting) for seat in seats), classroom.update_scores())
    ]
    runner = web.AppRunner(
        Station(classroom, site.authenticator).application(), access_log=None, shutdown_timeout=0.2
    )
    await runner.setup()

    async def keep_running() -> bool:
        for failed in (await asyncio.wait(tasks, timeout=0.05))[0]:
            failed.result()
        return not stop.requested

    try:
        deadline = monotonic() + wait
        while await keep_running() and (
            unconnected := next((seat.client for seat in seats if seat.client.problem), None)
        ):
            if monotonic() > deadline and unconnected.problem != "connecting":
                raise FccuError(f"cannot reach the plant at {unconnected.remote.url}: {unconnected.problem}")
        await web.SockSite(runner, site.listening).start()
        _print_links(site, seats)
        ended: set[Seat] = set()
        while await keep_running():
            now = {seat for seat in seats if seat.exercise and seat.exercise.stage == "ended"}
            for seat in now - ended:
                await _save_debrief(seat)
            ended = now
        with contextlib.suppress(FccuError):
            await classroom.command("freeze")  # so that every seat is scored on the same stretch of time
        if scores:
            await _save_scores(classroom, scores)
        for seat in seats:
            await _save_debrief(seat)
    finally:
        await runner.cleanup()
        for task in tasks:
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError, FccuError):
                await task
