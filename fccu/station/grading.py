"""Scoring the attempts on record, making their debriefs, and writing both out as files."""

import asyncio
import contextlib
from collections.abc import Collection, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from fccu.results.folder import DEBRIEF_FILE, RECORDING_FILE
from fccu.station.session_files import Settings
from fccu.station.session_folder import ATTEMPTS_FOLDER, seat_folder
from fccu.station.worker import in_worker
from fccu.training.attempt import Attempt
from fccu.training.progress import ATTEMPTS_FILE, PROGRESS_FILE, attempts_csv, progress_csv
from fccu.training.records import Record, Records
from fccu.training.result import failures
from fccu.units import UNIT_SETS, check_unit_set
from fccu_simulator.errors import FccuError, SolverError

PERIOD = 0.1  # s between looks at the records
KEPT_REPLAYS = 4
NO_RECORDING = (
    "it has no recording, because a snapshot of another exercise was restored or the plant's state was lost"
)


def write_file(path: Path, text: str) -> None:
    """Write a copy of what the records hold. A failure is only reported, since nothing is lost by it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        print(f"{path} could not be written: {error.strerror}", flush=True)


def debrief_notes(note: str, interventions: Sequence[str]) -> list[str]:
    return [*([f"This was not a fresh attempt. {note}."] if note else []), *interventions]


class Grader:
    """It works from the records alone, so it takes up after a crash whatever was left undone."""

    def __init__(self, records: Records, folder: Path, settings: Settings) -> None:
        self._records, self._folder, self._settings = records, folder, settings
        self.trusted_controllers: set[str] = set()
        """The controller files of this session's exercises. A record may not name any other to be loaded."""
        self._replay = lru_cache(KEPT_REPLAYS)(Attempt)
        self._exported = -1
        self._failed_debriefs: set[int] = set()
        self._debriefing = asyncio.Lock()

    async def score(self, recording: str, unit_set: str = "si") -> dict[str, Any]:
        """Return the result with the seed and the fault. It is for the instructor alone."""
        check_unit_set(unit_set)
        return await in_worker(lambda: self._replay(recording).as_data(unit_set))

    async def provisional(self, recording: str) -> tuple[int, dict[str, list[str]]]:
        """Return the score so far, and in each unit set what has failed the run whatever its points."""

        def assess() -> tuple[int, dict[str, list[str]]]:
            attempt = self._replay(recording)
            return attempt.result.score, {
                name: [f"{each.name}: {each.reason}." for each in failures(attempt.run, name)]
                for name in UNIT_SETS
            }

        return await in_worker(assess)

    async def page(self, recording: str, unit_set: str, notes: Sequence[str], under_way: bool = False) -> str:
        check_unit_set(unit_set)
        trusted: Collection[str] = frozenset(self.trusted_controllers)
        return await in_worker(lambda: self._replay(recording).debrief(unit_set, trusted, under_way, notes))

    def recording(self, record: Record) -> str:
        if (recording := self._records.recording(record.id)) is None:
            raise FccuError(NO_RECORDING)
        return recording

    async def debrief(self, record: Record, unit_set: str = "si") -> str:
        """Return an attempt's debrief. The one in SI is kept, and the others are made on request."""
        check_unit_set(unit_set)
        notes = debrief_notes(record.note, self._records.noted_interventions(record.id))
        async with self._debriefing:
            if (page := self._records.debrief(record.id)) is None:
                page = await self.page(self.recording(record), "si", notes)
                self._write_files(record, {DEBRIEF_FILE: page, RECORDING_FILE: self.recording(record)})
                self._records.add_debrief(record.id, page)
        return page if unit_set == "si" else await self.page(self.recording(record), unit_set, notes)

    def _write_files(self, record: Record, files: dict[str, str]) -> None:
        """The folders go by number, so no name ever becomes part of a path."""
        for name, text in files.items():
            write_file(self._folder / ATTEMPTS_FOLDER / f"{record.id:04}" / name, text)
        if self._is_latest(record):
            self.write_latest(record.seat, files)

    def _is_latest(self, record: Record) -> bool:
        of_seat = [each for each in self._records.all() if each.seat == record.seat]
        return record.session == self._settings.session and record.id == of_seat[-1].id

    def write_latest(self, seat: int, files: dict[str, str]) -> None:
        for name, text in files.items():
            write_file(seat_folder(self._folder, seat, self._settings.seats) / name, text)

    def _remove_latest(self, seat: int) -> None:
        """Remove the copies of an earlier attempt, which would be taken for those of the latest."""
        for name in (DEBRIEF_FILE, RECORDING_FILE):
            with contextlib.suppress(OSError):
                (seat_folder(self._folder, seat, self._settings.seats) / name).unlink()

    async def _add_result(self, record: Record) -> None:
        recording = self._records.recording(record.id)  # if the file cannot be read now, it is tried again
        try:
            if recording is None:
                raise FccuError(NO_RECORDING)
            result = await in_worker(lambda: self._replay(recording).for_records())
        except (FccuError, SolverError) as error:
            if self._is_latest(record):
                self._remove_latest(record.seat)
            result = {"score": None, "passed": False, "reasons": [f"It could not be scored: {error}."]}
        self._records.add_result(record.id, result)

    async def _do_next(self) -> bool:
        """Do the most urgent piece of work, and return whether there was any. Results come before debriefs."""
        records = self._records.all()
        if unscored := next((each for each in records if each.verdict == "being scored"), None):
            await self._add_result(unscored)
            return True
        if self._exported == self._records.revision:
            return False
        if records:
            write_file(self._folder / ATTEMPTS_FILE, attempts_csv(records))
            write_file(self._folder / PROGRESS_FILE, progress_csv(records))
        lacking = set(self._records.lacking_debrief()) - self._failed_debriefs
        if not (record := next((each for each in records if each.id in lacking), None)):
            self._exported = self._records.revision
            return False
        try:
            await self.debrief(record)
        except (FccuError, SolverError) as error:
            self._failed_debriefs.add(record.id)
            print(f"No debrief could be kept: {error}", flush=True)
        return True

    async def catch_up(self) -> None:
        while await self._do_next():
            pass

    async def run(self) -> None:
        reported = ""
        while True:
            try:
                await self.catch_up()
            except FccuError as error:  # the disk may be full, or another program may hold the file
                if str(error) != reported:
                    print(f"A result could not be kept yet: {error}", flush=True)
                reported = str(error)
                await asyncio.sleep(50 * PERIOD)
            await asyncio.sleep(PERIOD)
