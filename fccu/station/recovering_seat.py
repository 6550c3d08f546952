"""A seat that runs its own plant and controller, and starts them again when they die."""

import asyncio
import contextlib
import shutil
from time import monotonic
from typing import Any

from fccu.station.controller_process import ControllerProcess
from fccu.station.live_exercise import LiveExercise, load_attempt
from fccu.station.opcua_client import PlantClient
from fccu.station.seat import Seat
from fccu.station.seat_processes import SeatProcesses
from fccu.station.session import Session
from fccu.station.session_files import EVENTS_FILE, SavedAttempt, SavedEvents, load, save
from fccu.station.worker import in_worker
from fccu.training.wording import clock_time
from fccu_controllers.runtime.opcua_connection import ConnectionSettings, read
from fccu_simulator.errors import FccuError

PERIOD = 0.05  # s between looks at the processes
EVENTS_PERIOD = 0.5  # s between saves of the log
PROGRESS_PERIOD = 3.0  # s; a plant has written several checkpoints in this time
MOST_FAILED_STARTS = 3
CONTROLLER_WAIT = 60.0  # s for which a plant that has come back stands still for its controller
SHORTEST_GOOD_RUN = 30.0  # simulated s; a controller that dies three times within this is given up


class RecoveringSeat(Seat):
    def __init__(self, number: int, session: Session, was_interrupted: bool) -> None:
        """If the whole session `was_interrupted`, nobody may be at the desk, so the clock waits for `begin`."""
        name = f"Seat {number}" if session.settings.seats > 1 else ""
        super().__init__(name, PlantClient(ConnectionSettings("")))
        self.number, self._session, self.saved = number, session, session.state.seats[number - 1]
        self._processes = SeatProcesses(session.logins)
        self._changing = asyncio.Lock()
        self._failed_starts = 0
        self._run_on_by: float | None = None
        """While the plant waits for its controller, the time at which it goes on without one."""
        self._is_new, self._trouble = False, ""
        self._is_checked = False
        """Whether the plant's time has been checked since the plant last started."""
        self._controller_deaths: list[float] = []
        """The plant's time at each death of its controller."""
        self._events_saved, self._next_events_save = (0, 0), 0.0
        self._time_seen, self._next_progress = 0.0, 0.0
        attempt = self.saved.attempt
        if attempt:
            with contextlib.suppress(
                FccuError
            ):  # the recording has the whole run, so the log is no great loss
                if log := load(SavedEvents, session.plant_folder(attempt) / EVENTS_FILE):
                    self.client.events.extend(log.events)
        self.interrupted = bool(was_interrupted and attempt and attempt.running and not attempt.ended)
        if attempt and session.records.find(attempt.key):
            attempt.ended, attempt.running, self.interrupted = True, False, False
        self._disconnect("it is starting" if attempt else "no exercise has been chosen")

    @property
    def attempt(self) -> SavedAttempt:
        if self.saved.attempt is None:
            raise FccuError("no exercise has been chosen")
        return self.saved.attempt

    @property
    def is_empty(self) -> bool:
        return self.saved.attempt is None

    @property
    def has_given_up(self) -> bool:
        return self._failed_starts >= MOST_FAILED_STARTS

    @property
    def is_starting(self) -> bool:
        return bool(self.saved.attempt and self.client.problem) and not self.has_given_up

    def status(self) -> dict[str, Any]:
        if self.is_empty:
            return super().status() | {"stage": "empty"}
        return super().status() | ({"stage": "preparing"} if self.is_starting and self._is_new else {})

    def _use(self, client: PlantClient) -> None:
        """Change the client. The open pages follow, and keep their log if it is still the same run."""
        client.on_change, client.epoch = self.client.on_change, self.client.epoch + 1
        if not self._is_new:
            client.events = self.client.events
        self.client, self.controller = client, self._processes.controller

    def _disconnect(self, why: str) -> None:
        self._use(PlantClient(ConnectionSettings("")))
        self.client.problem = why

    async def run(self) -> None:
        """Keep the seat's processes running."""
        while True:
            try:
                async with self._changing:
                    await self._tend()
            except FccuError as error:
                if str(error) != self._trouble:
                    self._tell(str(error))
                self._trouble = str(error)
                await asyncio.sleep(10 * PERIOD)
            await asyncio.sleep(PERIOD)

    def _tell(self, news: str) -> None:
        print(f"{self.name or 'The seat'}: {news}", flush=True)

    async def _tend(self) -> None:
        processes = self._processes
        if self.saved.attempt is None or self.has_given_up:
            return
        if processes.plant_died:
            await self._give_up_or_try_again()
        elif not processes.started:
            await self._start_plant()
        elif processes.controller is None:
            if client := processes.connect(self.attempt.controller):
                self._use(client)
                self._is_checked = False
                self._run_on_by = monotonic() + CONTROLLER_WAIT
        elif not self.client.problem:
            self._failed_starts, self._is_new = 0, False
            await self._tend_running_plant()

    async def _give_up_or_try_again(self) -> None:
        self._failed_starts += 1
        await self._processes.stop()
        why = "it cannot be started" if self.has_given_up else "it stopped, and is starting again"
        self._tell(f"no link to the plant: {why}")
        self._disconnect(why)

    async def _start_plant(self) -> None:
        attempt, folder = self.attempt, self._session.plant_folder(self.attempt)
        if self.exercise is None:
            try:
                self.exercise = LiveExercise(await in_worker(lambda: load_attempt(folder, attempt)), attempt)
            except FccuError:
                await self._give_up_or_try_again()
                raise
        self._session.grader.trusted_controllers.add(self.exercise.scenario.controller)
        self._processes.start_plant(folder, attempt)

    async def _tend_running_plant(self) -> None:
        controller, attempt = self._processes.controller, self.attempt
        assert controller
        if not self._is_checked:
            await self._check_progress()
        if controller.was_killed():
            await self._restart_controller(controller)
        elif self._run_on_by is not None:
            owners = [name for name in self.client.values if name.endswith(".Owner")]
            if not controller.is_running or any(await self._read(*owners)) or monotonic() > self._run_on_by:
                if attempt.running and not self.interrupted:
                    await self.client.write("Simulation.Paused", False)
                self._run_on_by = None
        self._note_progress()
        await self._save_events()

    def _note_progress(self) -> None:
        if monotonic() > self._next_progress:
            self.attempt.reached = max(self.attempt.reached, self._time_seen)
            self._time_seen = self.client.values["Simulation.Time"]
            self._next_progress = monotonic() + PROGRESS_PERIOD
            if self.attempt.started and not self.attempt.ended:
                self._session.save_if_due()

    def _forget_progress(self) -> None:
        self.attempt.reached = self._time_seen = 0.0
        self._next_progress = monotonic() + PROGRESS_PERIOD

    async def _check_progress(self) -> None:
        """A plant whose checkpoint was old or missing has gone back in time, and the record must say so."""
        attempt, (time,) = self.attempt, await self._read("Simulation.Time")
        if time < attempt.reached and not (attempt.ended or attempt.jump):
            self._tell(f"the plant's latest state was lost, so it has gone back to {clock_time(time)}")
            attempt.note = (
                f"Went back from {clock_time(attempt.reached)} or later to {clock_time(time)}, "
                "because the plant's latest state was lost"
            )
        self._forget_progress()
        self._is_checked, attempt.reached = True, time
        self._session.save()

    def _note_intervention(self, what: str) -> None:
        self.attempt.interventions.append(f"{what} at {clock_time(self.client.values['Simulation.Time'])}.")

    async def _restart_controller(self, controller: ControllerProcess) -> None:
        """A controller that keeps dying at the same sample is given up, so that the exercise can go on."""
        await self.client.write("Simulation.Paused", True)  # otherwise the plant would run open loop
        self._controller_deaths += await self._read("Simulation.Time")
        latest = self._controller_deaths[-MOST_FAILED_STARTS:]
        if len(latest) == MOST_FAILED_STARTS and 0 <= latest[-1] - latest[0] <= SHORTEST_GOOD_RUN:
            self._tell("the controller keeps stopping, so the plant goes on without one")
            self._note_intervention("The controller kept stopping, and was given up")
            self._session.save()
            await asyncio.to_thread(controller.stop)
        else:
            self._tell("the controller stopped, and is starting again")
            await asyncio.to_thread(controller.start, self.attempt.controller)
        self._run_on_by = monotonic() + CONTROLLER_WAIT

    async def _save_events(self) -> None:
        present = self.client.epoch, self.client.event_count
        if present != self._events_saved and monotonic() > self._next_events_save:
            self._events_saved, self._next_events_save = present, monotonic() + EVENTS_PERIOD
            path = self._session.plant_folder(self.attempt) / EVENTS_FILE
            await asyncio.to_thread(save, SavedEvents(events=list(self.client.events)), path)

    async def _read(self, *names: str) -> list[Any]:
        """Read from the plant itself. The client's values may be from before the last command."""
        with self.client.using() as client:
            return list(await read(client, list(names)))

    async def _replace(self, exercise: LiveExercise | None) -> None:
        earlier, self.saved.attempt = self.saved.attempt, exercise.saved if exercise else None
        self.exercise, self.interrupted, self._is_new, self._failed_starts = exercise, False, True, 0
        self._controller_deaths.clear()
        self._disconnect("the exercise is being set up" if exercise else "no exercise has been chosen")
        try:
            self._session.save()
        finally:
            await self._processes.stop()
        if earlier:
            await asyncio.to_thread(shutil.rmtree, self._session.plant_folder(earlier), ignore_errors=True)

    async def stop(self) -> None:
        await self._processes.stop()
