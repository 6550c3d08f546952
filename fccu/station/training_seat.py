"""A seat of a training session: its attempts, from the briefing to the record, and its recovery from a crash."""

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
from fccu.station.session import Session, now, seed_of
from fccu.station.session_files import EVENTS_FILE, Role, SavedAttempt, SavedEvents, load, new_key, save
from fccu.station.worker import in_worker
from fccu.training.course import CourseEntry
from fccu.training.records import Ending, Record
from fccu.training.wording import clock_time
from fccu_controllers.runtime.opcua_connection import ConnectionSettings, read
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.errors import FccuError

PERIOD = 0.05  # s between looks at the processes
EVENTS_PERIOD = 0.5  # s between saves of the log
MOST_FAILED_STARTS = 3
CONTROLLER_WAIT = 60.0  # s for which a plant that has come back stands still for its controller
SHORTEST_GOOD_RUN = 30.0  # simulated s; a controller that dies three times within this is given up
JUMPS = ("Backtrack", "Reset", "RestoreSnapshot")


class TrainingSeat(Seat):
    """An attempt goes on record when it ends, or when its plant is replaced or set back in time."""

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
        self._controller_deaths: list[float] = []
        """The plant's time at each death of its controller."""
        self._events_saved, self._next_events_save = (0, 0), 0.0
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
    def record(self) -> Record | None:
        return self._session.records.find(self.saved.attempt.key) if self.saved.attempt else None

    @property
    def is_empty(self) -> bool:
        return self.saved.attempt is None

    def note_operator(self, user: str) -> None:
        if user and user not in self.attempt.crew:
            self.attempt.crew.append(user)
            self._session.save()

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
        """Keep the seat's processes running, and notice the end of the exercise."""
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
        if controller.was_killed():
            await self._restart_controller(controller)
        elif self._run_on_by is not None:
            owners = [name for name in self.client.values if name.endswith(".Owner")]
            if not controller.is_running or any(await self._read(*owners)) or monotonic() > self._run_on_by:
                if attempt.running and not self.interrupted:
                    await self.client.write("Simulation.Paused", False)
                self._run_on_by = None
        if self.client.values["Simulation.Finished"]:
            await self._notice_the_end()
        await self._save_events()

    async def _restart_controller(self, controller: ControllerProcess) -> None:
        """A controller that keeps dying at the same sample is given up, so that the exercise can go on."""
        await self.client.write("Simulation.Paused", True)  # otherwise the plant would run open loop
        self._controller_deaths += await self._read("Simulation.Time")
        latest = self._controller_deaths[-MOST_FAILED_STARTS:]
        if len(latest) == MOST_FAILED_STARTS and 0 <= latest[-1] - latest[0] <= SHORTEST_GOOD_RUN:
            self._tell("the controller keeps stopping, so the plant goes on without one")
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

    async def recording(self) -> str:
        return str((await self.client.call("Simulation.GetRecording"))[0])

    async def _recording_if_any(self) -> str | None:
        try:
            return await self.recording()
        except FccuError:
            # The run has none only if the plant says so twice, with a good link in between.
            await self._read("Simulation.Time")
            with contextlib.suppress(FccuError):
                return await self.recording()
            await self._read("Simulation.Time")
            return None

    async def _notice_the_end(self) -> None:
        if not self.attempt.ended and all(await self._read("Simulation.Finished")):
            await self._end("completed")

    async def _end(self, ending: Ending) -> None:
        self._session.keep(self.number, await self._recording_if_any(), ending)
        self.attempt.ended, self.attempt.running, self.interrupted = True, False, False
        self._session.save()

    def _continue_as_new_attempt(self, note: str) -> None:
        """Open an attempt that goes on from the plant as it stands. One that never started needs no note."""
        attempt = self.attempt
        if attempt.started or attempt.ended:
            attempt.key, attempt.note, attempt.started, attempt.ended = new_key(), note, None, False

    def _note_start(self) -> None:
        self.attempt.started = self.attempt.started or now()

    async def _set_clock(self, name: str, value: float | bool) -> None:
        attempt = self.attempt
        time, finished = await self._read("Simulation.Time", "Simulation.Finished")
        await self.client.write(name, value)
        if name == "Simulation.Speed":
            attempt.speed = value
        elif name == "Simulation.Paused":
            attempt.running, self.interrupted = not value and not finished, False
        runs = name == "Simulation.Paused" and not value
        if not finished and (runs or (name == "Simulation.StepTo" and value > time)):
            if attempt.ended:
                self._continue_as_new_attempt(f"Went on at {clock_time(time)}, after it had been ended")
            self._note_start()
        self._session.save()

    async def write(self, role: Role, name: str, value: float | bool, reason: str = "") -> None:
        if role == "instructor" and name.startswith("Simulation."):
            self._check_tag(role, name)
            async with self._changing:
                await self._set_clock(name, value)
        else:
            await super().write(role, name, value, reason)

    async def set_paused(self, paused: bool) -> None:
        """Run or freeze an exercise that has not ended. A plant that is starting does so once it is up."""
        async with self._changing:
            if self.saved.attempt is None or self.attempt.ended:
                return
            if self.is_starting:
                self.attempt.running, self.interrupted = not paused, False
                if not paused:
                    self._note_start()
                self._session.save()
            else:
                await self._set_clock("Simulation.Paused", paused)

    async def begin(self) -> None:
        """Start the exercise, or go on after an interruption. A trainee can start the clock in no other way."""
        if not self.attempt.started or self.interrupted:
            await self.set_paused(False)

    async def end(self) -> None:
        """End the exercise early. Running it on, or going back in time, then opens a new attempt."""
        async with self._changing:
            if self.saved.attempt and not self.attempt.ended:
                await self.client.write("Simulation.Paused", True)
                await self._notice_the_end()
                if not self.attempt.ended:
                    await self._end("ended early")

    async def call(self, method: str, values: list[float | str]) -> list[Any]:
        if method not in JUMPS:
            return await super().call(method, values)
        async with self._changing:
            await self._notice_the_end()
            before = await self._recording_if_any()
            result = await super().call(method, values)
            self._session.keep(self.number, before, "taken back")
            await self._follow_jump(method)
            return result

    async def _follow_jump(self, method: str) -> None:
        attempt = self.attempt
        self._continue_as_new_attempt("Went back in time")
        self._session.save()
        time, paused = await self._read("Simulation.Time", "Simulation.Paused")
        if method == "RestoreSnapshot":
            if recording := await self._recording_if_any():
                attempt.seed = seed_of(recording)  # a snapshot brings its own draw
            if time or attempt.note:
                attempt.note = f"Began at {clock_time(time)}, from a snapshot or a starting condition"
        elif attempt.note:
            attempt.note = f"Went back to {clock_time(time)}, on the same draw"
        attempt.running, self.interrupted = not paused, False
        if time or not paused:
            self._note_start()
        self._session.save()

    async def change_controller(self, name: str) -> None:
        async with self._changing:
            if self.controller is None or self.client.problem:
                raise FccuError(f"there is no link to the plant: {self.client.problem}")
            await self.controller.change(name, self.client)
            self.attempt.controller = name
            self._session.save()

    async def _abandon(self) -> None:
        """Put an attempt that is under way on record, even if its plant does not answer."""
        attempt = self.saved.attempt
        if attempt is None or attempt.ended or not attempt.started:
            return
        try:
            await self.client.write("Simulation.Paused", True)
            await self._notice_the_end()
            recording: str | None = await self.recording()
        except FccuError:
            await self._processes.stop()
            self._disconnect("it is starting")
            recording = await self._session.saved_recording(attempt)
        self._session.keep(self.number, recording, "abandoned")

    async def assign(self, entry: CourseEntry, scenario: Scenario) -> None:
        """Give the seat a new attempt at an exercise, with a new plant and a new draw."""
        async with self._changing:
            await self._abandon()
            await self._replace(self._session.new_attempt(entry, scenario))

    async def hand_over(self, trainee: int | None) -> None:
        """Give the seat to another trainee, who finds it empty."""
        async with self._changing:
            await self._abandon()
            self.saved.trainee = trainee
            await self._replace(None)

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

    async def stand_still(self, for_good: bool) -> None:
        """Freeze the plant because the station is stopping. If that is `for_good`, put the attempt on record."""
        async with self._changing:
            with contextlib.suppress(FccuError):
                await self.client.write("Simulation.Paused", True)
                await self._notice_the_end()
            if for_good:
                await self._abandon()

    async def stop(self) -> None:
        await self._processes.stop()
