"""Choosing the folder of a training session: that of an interrupted one, or a new one."""

import contextlib
import glob
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from fccu.results.folder import SCORES_FILE, prepare_folder
from fccu.station.session_files import (
    PRIVATE_FOLDER,
    SETTINGS_FILE,
    STATE_FILE,
    SessionState,
    Settings,
    load,
    save,
)
from fccu.training.records import RECORDS_FILE, Records
from fccu_simulator.errors import FccuError
from fccu_simulator.files.folder_lock import is_locked, try_lock

RESULTS = Path("results")
ATTEMPTS_FOLDER = "attempts"
COURSE_FOLDER = RESULTS / "course"


def seat_folder(folder: Path, number: int, seats: int) -> Path:
    """Return where the seat's latest debrief and recording go."""
    return folder / f"seat-{number}" if seats > 1 else folder


def _difference(earlier: Settings, wanted: Settings) -> str:
    """Say what keeps a command from resuming an earlier session. A course may gain seats, or change its seed."""
    if earlier.exercise != wanted.exercise:
        return f"of {earlier.exercise}" if earlier.exercise else "of a course"
    if (earlier.users is None) != (wanted.users is None):
        return "with --users" if earlier.users else "without --users"
    if earlier.seats > wanted.seats or (wanted.exercise and earlier.seats != wanted.seats):
        return f"with --seats {earlier.seats}"
    if wanted.exercise and earlier.seed != wanted.seed:
        return "with another --seed"
    return ""


def _open_session(folder: Path) -> Settings | None:
    earlier = load(Settings, folder / PRIVATE_FOLDER / SETTINGS_FILE)
    return None if earlier is None or earlier.closing else earlier


def _default_folder(wanted: Settings) -> Path:
    if wanted.exercise is None:
        return COURSE_FOLDER
    name = wanted.exercise.stem
    for private in sorted(RESULTS.glob(f"{glob.escape(name)}-*/{PRIVATE_FOLDER}"), reverse=True):
        with contextlib.suppress(FccuError, sqlite3.Error):  # a session that cannot be read is not this one
            earlier = _open_session(private.parent)
            if earlier and not _difference(earlier, wanted) and not is_locked(private):
                return private.parent
    return prepare_folder(None, name, overwrite=False)


def _lock(folder: Path) -> sqlite3.Connection:
    if folder.is_file():
        raise FccuError(f"--out {folder}: this is a file, not a folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / PRIVATE_FOLDER).mkdir(mode=0o700, exist_ok=True)
        lock = try_lock(folder / PRIVATE_FOLDER)
    except (OSError, sqlite3.Error) as error:
        raise FccuError(f"cannot keep results in {folder}: {getattr(error, 'strerror', error)}") from None
    if lock is None:
        raise FccuError(f"{folder}: another `fccu train` is using it; stop that one, or give another --out")
    return lock


def _check_records(folder: Path) -> None:
    """Refuse records that are damaged, or that lack what the rest of the folder refers to.

    New attempts and trainees would take the numbers of the missing ones, and with them their files and seats.
    """
    state = load(SessionState, folder / PRIVATE_FOLDER / STATE_FILE)
    trainees = [seat.trainee for seat in state.seats if seat.trainee] if state else []
    copies = [int(each.name) for each in folder.glob(f"{ATTEMPTS_FOLDER}/*") if each.name.isdecimal()]
    if (path := folder / RECORDS_FILE).exists():
        with contextlib.closing(Records(path)) as records:
            if max(copies, default=0) <= len(records.all()) and all(map(records.has_trainee, trainees)):
                return
    elif not (trainees or copies):
        return
    cause = "lacks attempts or trainees that this folder has had" if path.exists() else "is missing"
    raise FccuError(f"{path} {cause}; put the latest copy back, or give another --out")


@contextlib.contextmanager
def claim_folder(out: Path | None, wanted: Settings, overwrite: bool) -> Iterator[tuple[Path, bool]]:
    """Lock the session's folder, and save the settings in it. Yield the folder, and whether the session resumes.

    `overwrite` replaces the files of an earlier session, but never its records.
    """
    folder = out or _default_folder(wanted)
    with contextlib.closing(_lock(folder)):
        earlier = _open_session(folder)
        difference = _difference(earlier, wanted) if earlier else ""
        if difference and not overwrite:
            raise FccuError(
                f"{folder}: it holds a session {difference} that can be resumed; give the same command again, "
                "or another --out, or add --overwrite to end that session and keep its records"
            )
        _check_records(folder)
        if earlier and not difference:
            wanted.session = earlier.session
        else:
            prepare_folder(folder, "", overwrite, [SCORES_FILE])
            for number in range(1, wanted.seats + 1):
                prepare_folder(seat_folder(folder, number, wanted.seats), "", overwrite)
        save(wanted, folder / PRIVATE_FOLDER / SETTINGS_FILE)
        yield folder, earlier is not None and not difference
