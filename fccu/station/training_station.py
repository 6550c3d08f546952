"""The station's process in a training session, from resuming the session to putting it away."""

import asyncio
import contextlib
from pathlib import Path

from fccu.results.folder import SCORES_FILE
from fccu.run.child_process import tell_parent
from fccu.run.shutdown import StopRequest
from fccu.station.classroom import Classroom
from fccu.station.grading import write_file
from fccu.station.routes import Station
from fccu.station.session import Session
from fccu.station.session_files import PRIVATE_FOLDER, SETTINGS_FILE, Settings, load
from fccu.station.training_seat import TrainingSeat
from fccu.station.web_server import Site, background, listening_on, open_site, print_links
from fccu_simulator.errors import FccuError
from fccu_simulator.files.folder_lock import try_lock

EARLIER_STATION_WAIT = 60.0  # s for the station of a session that was killed to stop


def _read_settings(folder: Path) -> Settings:
    if (settings := load(Settings, folder / PRIVATE_FOLDER / SETTINGS_FILE)) is None:
        raise FccuError(f"{folder / PRIVATE_FOLDER} has been removed")
    return settings


async def run_station(folder: Path, restarted: bool, stop: StopRequest) -> None:
    """If only the station was killed and `restarted`, the attempts run on by themselves."""
    settings, own = _read_settings(folder), folder / PRIVATE_FOLDER / "station"
    own.mkdir(exist_ok=True)
    if (lock := try_lock(own, EARLIER_STATION_WAIT)) is None:
        raise FccuError(f"{folder}: the station of an earlier session is still running")
    with contextlib.closing(lock):
        session = Session(folder, settings)
        with contextlib.closing(session.records):
            await session.prepare()
            with open_site(
                settings.host, settings.port, settings.users, settings.hostnames, session.state.port
            ) as site:
                session.state.port = site.listening.getsockname()[1]
                seats = [TrainingSeat(n, session, not restarted) for n in range(1, settings.seats + 1)]
                site.authenticator.offer(seats, session.state.links, session.save)
                try:
                    await _serve(site, Classroom(session, seats), restarted, stop)
                finally:
                    await asyncio.gather(*(seat.stop() for seat in seats))


async def _serve(site: Site, classroom: Classroom, restarted: bool, stop: StopRequest) -> None:
    session, seats, first = classroom.session, classroom.seats, classroom.session.settings.exercise
    if first and (empty := [seat for seat in seats if seat.saved.attempt is None]):
        await classroom.assign(first.stem, empty)
    for seat in seats:
        if not restarted and seat.saved.attempt and session.is_outdated(seat.attempt):
            await classroom.assign(seat.attempt.exercise, [seat])
    work = (*(seat.run() for seat in seats), classroom.update_scores(), session.grader.run())
    async with background(work, stop) as keep_running:
        while await keep_running() and any(seat.is_starting for seat in seats):
            pass
        if all(seat.has_given_up and not seat.attempt.started for seat in seats) and first:
            raise FccuError("the plant's server did not start")
        if not stop.requested:
            async with listening_on(site, Station(site.authenticator, classroom)):
                session.save()
                tell_parent(serving=True)
                if not restarted:
                    _announce(site, classroom)
                while await keep_running():
                    pass
        # If the command was killed, it has not asked for an end, and the session is only put aside.
        asked = _read_settings(session.folder)
        await asyncio.gather(*(seat.stand_still(asked.closing) for seat in seats))
    if asked.awaited:
        await session.grader.catch_up()
    if len(seats) > 1 and (asked.closing or first is None):
        write_file(session.folder / SCORES_FILE, await classroom.scores_csv())


def _announce(site: Site, classroom: Classroom) -> None:
    for seat in classroom.seats:
        if url := seat.client.remote.url:
            print(f"{seat.name + ': the' if seat.name else 'The'} plant is at {url}", flush=True)
    if classroom.session.settings.exercise is None:
        print("Ctrl-C stops the course, and the same command goes on with it.", flush=True)
    else:
        print("Ctrl-C ends the session.", flush=True)
    print_links(site, classroom.instructors_page)
