"""Starting, running and stopping the station's web server."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable, Iterator
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from aiohttp import web

from fccu.run.shutdown import StopRequest
from fccu.station import STATION_PORT
from fccu.station.auth import Authenticator
from fccu.station.logins import load_access_policy
from fccu.station.routes import Station
from fccu.station.seat import Seat
from fccu.station.tasks import cancel
from fccu_opcua_server.sockets import authority, bind_preferring
from fccu_simulator.errors import FccuError


class Site(NamedTuple):
    """The station's listening socket, and the authenticator of its requests."""

    listening: socket.socket
    authenticator: Authenticator


@contextlib.contextmanager
def open_site(
    host: str,
    port: int | None,
    users: Path | None,
    hostnames: tuple[str, ...],
    earlier_port: int | None = None,
) -> Iterator[Site]:
    """A session that resumes takes its `earlier_port` if it can, unless `port` names another."""
    authenticator = Authenticator((host, *hostnames), load_access_policy(host, users))
    if earlier_port and not port:
        listening = bind_preferring(host, None, earlier_port)
    else:
        listening = bind_preferring(host, port, STATION_PORT)
    with listening:
        if earlier_port not in (None, now := listening.getsockname()[1]):
            print(f"The pages have moved from port {earlier_port} to port {now}.", flush=True)
        yield Site(listening, authenticator)


def print_links(site: Site, instructors_page: str = "") -> None:
    address, authenticator = f"http://{authority(site.listening)}", site.authenticator
    if authenticator.access_policy:
        print(f"Log in at {address}/", flush=True)
        return
    links = {seat.name or "Trainee": authenticator.link(seat, "trainee") for seat in authenticator.seats}
    links["Instructor"] = authenticator.link(authenticator.seats[0], "instructor") + instructors_page
    for label, link in links.items():
        print(f"{label + ':':<12}{address}{link}", flush=True)


@contextlib.asynccontextmanager
async def background(
    work: Iterable[Coroutine[Any, Any, None]], stop: StopRequest
) -> AsyncIterator[Callable[[], Awaitable[bool]]]:
    """Run the work as tasks. The function that this yields waits a moment, and says whether to go on.

    It raises the error of any task that has failed.
    """
    tasks = [asyncio.create_task(each) for each in work]

    async def keep_running() -> bool:
        for failed in (await asyncio.wait(tasks, timeout=0.05))[0]:
            failed.result()
        return not stop.requested

    try:
        yield keep_running
    finally:
        await asyncio.gather(*map(cancel, tasks))


@contextlib.asynccontextmanager
async def listening_on(site: Site, station: Station) -> AsyncIterator[None]:
    runner = web.AppRunner(station.application(), access_log=None, shutdown_timeout=0.2)
    await runner.setup()
    try:
        await web.SockSite(runner, site.listening).start()
        yield
    finally:
        await runner.cleanup()


async def serve_station(site: Site, seat: Seat, stop: StopRequest, wait: float) -> None:
    """Serve a plant that is already running, until stopped. It has `wait` seconds to answer at first."""
    client, deadline = seat.client, monotonic() + wait
    site.authenticator.offer([seat])
    async with background([client.run(asyncio.Lock())], stop) as keep_running:
        while await keep_running() and client.problem:
            if monotonic() > deadline and client.problem != "connecting":
                raise FccuError(f"cannot reach the plant at {client.remote.url}: {client.problem}")
        async with listening_on(site, Station(site.authenticator)):
            print_links(site)
            while await keep_running():
                pass
