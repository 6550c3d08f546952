"""A seat of a training session: its attempts, from the briefing to the record."""

import asyncio
import contextlib
from time import monotonic
from typing import Any

from fccu.station.recovering_seat import PERIOD, RecoveringSeat
from fccu.station.session import now, seed_of
from fccu.station.session_files import Role, SavedJump, new_key
from fccu.training.course import CourseEntry
from fccu.training.records import Ending, Record
from fccu.training.wording import clock_time
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.errors import FccuError

JUMPS = ("Backtrack", "Reset", "RestoreSnapshot")
START_WAIT = 120.0  # s for which a fault waits for a plant that is starting


class TrainingSeat(RecoveringSeat):
    """An attempt goes on record when it ends, or when its plant is replaced or set back in time."""

    @property
    def record(self) -> Record | None:
        return self._session.records.find(self.saved.attempt.key) if self.saved.attempt else None

    async def _tend_running_plant(self) -> None:
        await super()._tend_running_plant()
        if self.client.values["Simulation.Finished"] or self.attempt.jump:
            await self._notice_the_end()

    def note_operator(self, user: str) -> None:
        """On a shared seat, an attempt that the instructor started is of the first login to operate it."""
        if user and user not in self.attempt.crew:
            if not self.attempt.crew:
                self.saved.trainee = self._session.records.trainee_named(user)
            self.attempt.crew.append(user)
            self._session.save()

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
        await self._follow_jump()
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
            result = await self._jump(method, values)
            await self._follow_jump()
            return result

    async def _jump(self, method: str, values: list[float | str]) -> list[Any]:
        """The run so far is saved first, so that neither a crash nor locked records can make it vanish."""
        (before,) = await self._read("Simulation.Time")
        self.attempt.jump = SavedJump(method=method, recording=await self._recording_if_any())
        try:
            self._session.save()
            return await super().call(method, values)
        except FccuError:
            # If the plant does not answer now, it may have jumped, and the saved jump stays.
            if (await self._read("Simulation.Time"))[0] >= before:
                self.attempt.jump = None
                self._session.save()
            raise

    async def _follow_jump(self) -> None:
        """If the plant has jumped in time, put the run before it on record, and open a new attempt."""
        attempt = self.attempt
        if attempt.jump is None:
            return
        method = attempt.jump.method
        self._session.keep(self.number, None, "taken back")
        time, paused = await self._read("Simulation.Time", "Simulation.Paused")
        if method == "RestoreSnapshot" and (recording := await self._recording_if_any()):
            attempt.seed = seed_of(recording)  # a snapshot brings its own draw
        self._continue_as_new_attempt(f"Went back to {clock_time(time)}, on the same draw")
        if method == "RestoreSnapshot":
            attempt.note = f"Began at {clock_time(time)}, from a snapshot or a starting condition"
        attempt.jump = None
        self._forget_progress()
        attempt.running, self.interrupted = not paused, False
        if time or not paused:
            self._note_start()
        self._session.save()

    async def schedule(self, arguments: list[float | str]) -> None:
        """Schedule a write. A plant that is starting gets it once it is up."""
        deadline = monotonic() + START_WAIT
        while self.is_starting and monotonic() < deadline:
            await asyncio.sleep(PERIOD)
        await self.call("Schedule", arguments)

    async def change_controller(self, name: str) -> None:
        async with self._changing:
            if self.controller is None or self.client.problem:
                raise FccuError(f"there is no link to the plant: {self.client.problem}")
            await self.controller.change(name, self.client)
            self.attempt.controller = name
            self._note_intervention(f"The instructor changed the controller to {name}")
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
            if self.record:  # if the next attempt cannot be set up, running on must open a new one
                self.attempt.ended, self.attempt.running, self.interrupted = True, False, False
            await self._replace(self._session.new_attempt(entry, scenario))

    async def hand_over(self, trainee: int | None) -> None:
        """Give the seat to another trainee, who finds it empty."""
        async with self._changing:
            await self._abandon()
            self.saved.trainee = trainee
            await self._replace(None)

    async def stand_still(self, for_good: bool) -> None:
        """Freeze the plant because the station is stopping. If that is `for_good`, put the attempt on record."""
        async with self._changing:
            with contextlib.suppress(FccuError):
                await self.client.write("Simulation.Paused", True)
                await self._notice_the_end()
            if for_good:
                await self._abandon()
