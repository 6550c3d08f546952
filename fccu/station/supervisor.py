"""Running a training session's station in a process of its own, and starting it again if it is killed."""

import contextlib
import shutil
from pathlib import Path
from time import monotonic, sleep

from fccu.results.folder import DEBRIEF_FILE
from fccu.run.child_process import ChildProcess, arguments
from fccu.run.in_process import InProcessRun
from fccu.run.shutdown import StopRequest
from fccu.station.logins import load_access_policy
from fccu.station.session_files import PRIVATE_FOLDER, SETTINGS_FILE, Settings, save
from fccu.station.session_folder import claim_folder
from fccu.training.records import RECORDS_FILE, Records
from fccu.training.reference_run import exercise_of
from fccu_controllers.config import load_controller
from fccu_opcua_server.sockets import bind
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.errors import FccuError

PORT_WAIT = 1.0  # s for the station of a session that has just been killed to free its port
MOST_FAILED_STARTS = 3
SHORTEST_GOOD_RUN = 10.0  # s; a station that raises an error sooner than this has failed to start


def check_exercise(path: Path) -> None:
    scenario = load_scenario(path)
    exercise_of(scenario)
    if scenario.controller != "none":
        InProcessRun(scenario, load_controller(scenario.controller))


def _check_site(settings: Settings) -> None:
    """Refuse bad logins or a bad address now, before any earlier result is replaced."""
    load_access_policy(settings.host, settings.users)
    try:
        bind(settings.host, settings.port or 0).close()
    except FccuError:
        sleep(PORT_WAIT)
        bind(settings.host, settings.port or 0).close()


def run_session(settings: Settings, out: Path | None, overwrite: bool) -> None:
    _check_site(settings)
    stop = StopRequest()
    with claim_folder(out, settings, overwrite) as (folder, resumes):
        if resumes:
            print(f"Resuming the session in {folder}", flush=True)
        if not _supervise(folder, settings, stop):
            raise FccuError(f"the session in {folder} did not end in order; the same command resumes it")
    if settings.closing:
        _clear_away(folder, is_own=out is None and settings.seats == 1)
    if settings.seats > 1:
        print(f"Scores and debriefs: {folder}")
    elif (folder / DEBRIEF_FILE).exists():
        print(f"Debrief: {folder / DEBRIEF_FILE}")
    if (folder / RECORDS_FILE).exists():
        print(f"Records: {folder / RECORDS_FILE}")


def _clear_away(folder: Path, is_own: bool) -> None:
    """Remove what only served to resume. A folder that the command made goes too, if nothing was played."""
    shutil.rmtree(folder / PRIVATE_FOLDER, ignore_errors=True)
    with contextlib.closing(Records(folder / RECORDS_FILE)) as records:
        is_empty = not records.all()
    if is_empty and is_own:
        (folder / RECORDS_FILE).unlink()
        with contextlib.suppress(OSError):
            folder.rmdir()


def _supervise(folder: Path, settings: Settings, stop: StopRequest) -> bool:
    """Keep the station running until the session is stopped. Return whether the station then ended in order."""
    failures, restarted = 0, False
    while True:
        began, served = monotonic(), False
        with ChildProcess("train", *arguments(out=folder, restarted=restarted)) as station:
            while not (station.gone or stop.requested):
                report = station.report()
                served |= "serving" in report
                if "cause" in report:
                    raise FccuError(report["cause"])
            if stop.requested:
                return _stop(station, folder, settings, stop)
        crashed_at_once = station.process.returncode == 1 and monotonic() - began < SHORTEST_GOOD_RUN
        failures = failures + 1 if crashed_at_once or not served else 0
        if failures == MOST_FAILED_STARTS:
            raise FccuError("the station keeps stopping; the same command resumes the session")
        print("The station stopped, and is starting again.", flush=True)
        restarted |= served


def _stop(station: ChildProcess, folder: Path, settings: Settings, stop: StopRequest) -> bool:
    """A session of one exercise ends for good, while a course is only put aside. A second Ctrl-C does not wait."""
    settings.closing, settings.awaited = settings.exercise is not None, True
    save(settings, folder / PRIVATE_FOLDER / SETTINGS_FILE)
    station.ask_to_stop()
    try:
        with stop.interruptible():
            status = station.process.wait()
    except KeyboardInterrupt:
        station.process.kill()
        status = 1
    if status:
        settings.closing = False  # so that the same command finishes what is left
        save(settings, folder / PRIVATE_FOLDER / SETTINGS_FILE)
    return status == 0
