"""What the seats of a training session share: its settings, its saved state, its course and its records."""

import json
import secrets
import shutil
from datetime import datetime
from pathlib import Path
from time import monotonic

from fccu.station.grading import Grader
from fccu.station.live_exercise import LiveExercise, recording_in_checkpoint
from fccu.station.seat_processes import PlantLogins
from fccu.station.session_files import (
    PRIVATE_FOLDER,
    STATE_FILE,
    SavedAttempt,
    SavedSeat,
    SessionState,
    Settings,
    load,
    new_key,
    save,
)
from fccu.station.worker import in_worker
from fccu.training.attempt import SEEDS, save_attempt_file, with_seed
from fccu.training.course import CourseEntry, read_entry
from fccu.training.records import RECORDS_FILE, EndedAttempt, Ending, Records
from fccu.training.reference_run import exercise_of
from fccu_simulator.config.scenario import Scenario, load_scenario
from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.files.loading import locate

SAVE_PERIOD = 2.0  # s between the saves of what changes all the time


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def seed_of(recording: str) -> int | None:
    exercise = json.loads(recording)["scenario"]["file"]["exercise"]
    return exercise.get("seed", 0) if exercise.get("fault") else None


class Session:
    def __init__(self, folder: Path, settings: Settings) -> None:
        self.folder, self.settings, self._private = folder, settings, folder / PRIVATE_FOLDER
        self.course = [read_entry(path, settings.speed) for path in settings.course]
        self.records = Records(folder / RECORDS_FILE)
        self.grader = Grader(self.records, folder, settings)
        self.logins = PlantLogins(self._private / "users.toml")
        self.state = load(SessionState, self._private / STATE_FILE) or self._new_state()
        self._next_save = 0.0

    def _new_state(self) -> SessionState:
        """Someone who opens a course alone chooses their own exercises."""
        alone = self.settings.exercise is None and self.settings.seats == 1
        return SessionState(session=self.settings.session, self_paced=alone)

    async def prepare(self) -> None:
        """Put on record what an earlier session in this folder left unfinished, and make this one's seats."""
        if self.state.session != self.settings.session:
            for number, seat in enumerate(self.state.seats, 1):
                if (attempt := seat.attempt) and attempt.started and not attempt.ended:
                    self.keep(number, await self.saved_recording(attempt), "abandoned")
            self.state = self._new_state()
        while len(self.state.seats) < self.settings.seats:
            trainee = None if self.settings.users else self.records.add_trainee(None)
            self.state.seats.append(SavedSeat(trainee=trainee))
        self.save()
        in_use = {self.plant_folder(seat.attempt) for seat in self.state.seats if seat.attempt}
        for folder in set(self._private.glob("plants/*")) - in_use:
            shutil.rmtree(folder, ignore_errors=True)

    def save(self) -> None:
        save(self.state, self._private / STATE_FILE)

    def save_if_due(self) -> None:
        if monotonic() > self._next_save:
            self._next_save = monotonic() + SAVE_PERIOD
            self.save()

    def plant_folder(self, attempt: SavedAttempt) -> Path:
        return self._private / "plants" / attempt.plant_folder

    def entry(self, name: str) -> CourseEntry:
        if found := next((each for each in self.course if each.name == name), None):
            return found
        raise FccuError(unknown_name("exercise", name, [each.name for each in self.course]))

    def is_outdated(self, attempt: SavedAttempt) -> bool:
        """Return whether an attempt has not begun, and its exercise's file has been edited since it was set up."""
        entry = next((each for each in self.course if each.name == attempt.exercise), None)
        copy = self.plant_folder(attempt) / f"{attempt.exercise}.toml"
        if entry is None or attempt.started or attempt.ended:
            return False
        return not copy.exists() or entry.path.stat().st_mtime > copy.stat().st_mtime

    async def load(self, entry: CourseEntry) -> Scenario:
        scenario = await in_worker(lambda: load_scenario(entry.path))
        exercise_of(scenario)
        return scenario

    def new_attempt(self, entry: CourseEntry, scenario: Scenario) -> LiveExercise:
        """Draw the fault, and write the attempt's own copy of the exercise.

        A seed that the command or the file fixes is used only until someone has played it to an end, because
        their debrief shows the draw.
        """
        if exercise_of(scenario).fault:
            is_spent = entry.name in self.state.spent_seeds
            scenario = with_seed(scenario, secrets.randbelow(SEEDS) if is_spent else self.settings.seed)
        exercise, controller = exercise_of(scenario), scenario.controller
        saved = SavedAttempt(
            plant_folder=new_key(),
            exercise=entry.name,
            title=exercise.title,
            seed=exercise.seed if exercise.fault else None,
            controller="none" if controller == "none" else str(locate("controller", controller)),
            speed=self.settings.speed or exercise.speed,
        )
        try:
            self.plant_folder(saved).mkdir(parents=True)
            save_attempt_file(scenario, entry.path, self.plant_folder(saved))
        except OSError as error:
            raise FccuError(f"the exercise cannot be set up: {error.strerror}") from None
        return LiveExercise(scenario, saved)

    async def saved_recording(self, attempt: SavedAttempt) -> str | None:
        return await in_worker(lambda: recording_in_checkpoint(self.plant_folder(attempt), attempt))

    def keep(self, number: int, recording: str | None, ending: Ending) -> None:
        """Put the attempt of a seat on record, unless it is there already or was never started.

        If a jump in time has not been followed yet, the attempt is the run before that jump.
        """
        seat = self.state.seats[number - 1]
        attempt = seat.attempt
        assert attempt
        if attempt.jump:
            recording, ending = attempt.jump.recording, "taken back"
        if attempt.exercise not in self.state.spent_seeds and (attempt.started or ending == "ended early"):
            self.state.spent_seeds.append(attempt.exercise)
        if attempt.started:
            self.records.add(
                EndedAttempt(
                    key=attempt.key,
                    session=self.state.session,
                    seat=number,
                    trainee=seat.trainee,
                    exercise=attempt.exercise,
                    title=attempt.title,
                    seed=None if attempt.seed is None else str(attempt.seed),
                    started=attempt.started,
                    ended=now(),
                    ending=ending,
                    note=attempt.note,
                    recording=recording,
                    interventions=self.interventions(seat),
                )
            )

    def interventions(self, seat: SavedSeat) -> list[str]:
        """Return what others have done to the seat's attempt that its recording does not tell."""
        assert seat.attempt
        others = [user for user in seat.attempt.crew if user != self.records.name_of(seat.trainee)]
        shared = [f"Other trainees operated the plant: {', '.join(others)}."] if others else []
        return [*seat.attempt.interventions, *shared]

    def is_in_play(self, exercise: str, seed: int | str | None) -> bool:
        """Return whether some seat has yet to finish this draw, which a debrief of it would give away."""
        return seed is not None and any(
            attempt and not attempt.ended and (attempt.exercise, attempt.seed) == (exercise, int(seed))
            for attempt in (seat.attempt for seat in self.state.seats)
        )
