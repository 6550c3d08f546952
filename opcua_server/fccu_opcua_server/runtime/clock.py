"""Paces a simulation against the wall clock."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from time import perf_counter

from fccu_opcua_server.runtime.lockstep import Lockstep
from fccu_opcua_server.runtime.speed_monitor import SpeedMonitor
from fccu_simulator.config.standard_tags import LONGEST_RUN
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import Reason, Refusal, SolverError
from fccu_simulator.files.schema import whole_steps
from fccu_simulator.protocol import MAX_SPEED, MIN_SPEED
from fccu_simulator.tags.table import INSTRUCTORS, Tag, Value

MAX_STEP = 86400.0  # simulated s in one Step, or one write of StepTo
TIME_SLICE = 0.005  # wall s of stepping before requests are served
BATCH = 25  # steps between readings of the wall clock
SHORTEST_SLEEP = 0.002  # s; faster steps are taken in groups
OVERRUN_TOLERANCE = 0.1  # s; a step that is later than this is an overrun
# The clock catches up on this much delay at most, so that the plant does not race after the computer has slept.
MAX_CATCH_UP = 60.0  # wall s
SPEED_WINDOW = 2.0  # s

CLOCK_TAGS = (
    Tag(
        "Simulation.Speed",
        "Simulated seconds per wall second; the top of the range drops the pacing",
        low=MIN_SPEED,
        high=MAX_SPEED,
        writers=INSTRUCTORS,
    ),
    Tag(
        "Simulation.Paused",
        "The plant stands still, unless it is stepped",
        initial=False,
        writers=INSTRUCTORS,
    ),
    Tag(
        "Simulation.StepTo",
        "While paused, write a time to advance to",
        "s",
        0,
        LONGEST_RUN,
        writers=INSTRUCTORS,
    ),
    Tag("Simulation.AchievedSpeed", "The speed over the last two seconds", "", 0, MAX_SPEED),
    Tag("Simulation.Overruns", "Steps taken more than 0.1 s after their deadline", "", 0, 1e15),
    Tag(
        "Simulation.LateAnswers",
        "Samples that fell due before the last was answered, in free run",
        "",
        0,
        1e15,
    ),
)


class Clock:
    """Steps the plant on time. Deadlines count from the last change of speed or pause, so delays do not add up."""

    def __init__(self, simulation: Simulation, lockstep: Lockstep, speed: float, paused: bool) -> None:
        self._simulation, self._lockstep = simulation, lockstep
        self.speed, self.paused = float(speed), paused
        self.failure: SolverError | None = None
        self.stuck = False
        """True from a failure of the solver until the plant takes a step, or its time is set."""
        self.overruns = 0
        self._speed_monitor = SpeedMonitor(simulation.log)
        self.held: Callable[[], bool] = lambda: True
        """The plant waits while this is true, as it does until the server is up."""
        self._target = simulation.tick
        self._step_call: asyncio.Future[bool] | None = None
        self._timer: asyncio.Handle | None = None
        self._origin: tuple[float, int] | None = None
        self._steps = 0
        self._speed_samples: deque[tuple[float, int]] = deque([(perf_counter(), 0)], maxlen=200)
        lockstep.on_change = self.run_due_steps

    def values(self) -> dict[str, Value]:
        (began, first), (ended, last) = self._speed_samples[0], self._speed_samples[-1]
        achieved = (last - first) * self._simulation.step / (ended - began) if last > first else 0.0
        step_to = self._target * self._simulation.step
        counts = float(self.overruns), float(self._lockstep.late_answers)
        values = (self.speed, self.paused, step_to, 0.0 if self._origin is None else achieved, *counts)
        return {tag.name: value for tag, value in zip(CLOCK_TAGS, values, strict=True)}

    def write(self, tag: Tag, value: object) -> None:
        number = tag.accept(value)
        if tag.short == "StepTo":
            self._set_target(number)
        elif tag.short == "Speed" and number != self.speed:
            self.speed, self._origin = number, None
        elif tag.short == "Paused" and value != self.paused:
            self.paused, self.failure = bool(value), None
            self.halt()
        self._schedule_steps(0)

    async def step(self, seconds: float) -> None:
        """Advance a paused plant by `seconds`, and return when it has reached the new time."""
        if not seconds > 0:
            raise Refusal(Reason.OUT_OF_RANGE, "a step must be longer than 0 s")
        self._set_target(self._simulation.time + seconds)
        arrived = self._step_call = asyncio.get_running_loop().create_future()
        self.run_due_steps()
        if not await asyncio.shield(arrived):
            raise Refusal(Reason.INVALID_STATE, str(self.failure or "the step was interrupted"))

    def _set_target(self, time: float) -> None:
        simulation = self._simulation
        if not self.paused:
            raise Refusal(
                Reason.INVALID_STATE, "the plant can be stepped only while Simulation.Paused is true"
            )
        if self._step_call is not None:
            raise Refusal(Reason.INVALID_STATE, "another step is under way")
        if not -1e-6 <= time - simulation.time <= MAX_STEP:
            raise Refusal(Reason.OUT_OF_RANGE, f"a step goes forward, by at most {MAX_STEP:g} s")
        if (target := whole_steps(time, simulation.step)) is None:
            raise Refusal(Reason.OUT_OF_RANGE, f"the plant moves in whole steps of {simulation.step:g} s")
        if simulation.finished and target > simulation.tick:
            raise Refusal(Reason.INVALID_STATE, "the scenario has ended; call Simulation.Reset")
        self._target, self.failure = min(target, simulation.end), None

    def on_time_jump(self) -> None:
        self.failure, self.stuck = None, False
        self.halt()

    def halt(self) -> None:
        """Cancel any Step or StepTo in progress, and count deadlines from the present time."""
        self._target, self._origin = self._simulation.tick, None
        self._finish_step_call(arrived=False)
        self._schedule_steps(0)

    def _finish_step_call(self, arrived: bool) -> None:
        if self._step_call is not None:
            self._step_call.set_result(arrived)
            self._step_call = None

    def run_due_steps(self) -> None:
        """Take the steps that are due and allowed, for one slice of wall time at most."""
        simulation, now = self._simulation, perf_counter()
        yield_at = now + TIME_SLICE
        self._speed_monitor.end_wait(now)
        while not (simulation.finished or self.held() or (self.paused and simulation.tick >= self._target)):
            limit = self._target if self.paused else self._latest_due_step(now)
            if (allowed := self._lockstep.offer()) <= simulation.tick:
                self._speed_monitor.begin_wait(now)
                return None  # The controller's answer calls this method again.
            if limit <= simulation.tick:
                return self._schedule_steps(max(self._deadline(simulation.tick + 1) - now, SHORTEST_SLEEP))
            if now > yield_at:
                return self._schedule_steps(0)
            self._advance(min(limit, allowed, simulation.tick + BATCH) - simulation.tick, now)
            now = perf_counter()
        self._origin = None
        if simulation.tick >= self._target:
            self._finish_step_call(arrived=True)
        return None

    def _latest_due_step(self, now: float) -> int:
        """The latest step whose deadline has passed."""
        tick = self._simulation.tick
        if self._origin is None:
            self._origin = now, tick
            self._speed_monitor.restart()
            self._speed_samples = deque([(now, self._steps)], maxlen=200)
        if self.speed >= MAX_SPEED:
            return tick + BATCH
        if now - self._deadline(tick + 1) > MAX_CATCH_UP:
            self._origin = now - MAX_CATCH_UP, tick
        return self._origin[1] + math.floor((now - self._origin[0]) * self.speed / self._simulation.step)

    def _deadline(self, tick: int) -> float:
        assert self._origin is not None
        return self._origin[0] + (tick - self._origin[1]) * self._simulation.step / self.speed

    def _advance(self, steps: int, now: float) -> None:
        simulation, before = self._simulation, self._simulation.tick
        if not self.paused and self.speed < MAX_SPEED:
            late = (now - OVERRUN_TOLERANCE - self._deadline(before + 1)) * self.speed / simulation.step
            self.overruns += min(steps, max(math.ceil(late), 0))
            self._speed_monitor.observe(now, simulation.time, self.speed, is_late=late > 0)
        try:
            simulation.advance(steps)
        except SolverError as error:
            self.paused, self.failure, self.stuck = True, error, True
            self.halt()
        else:
            self.stuck = False
        self._steps += simulation.tick - before
        if now - self._speed_samples[-1][0] > 0.1:
            self._speed_samples.append((now, self._steps))
            while len(self._speed_samples) > 2 and now - self._speed_samples[1][0] > SPEED_WINDOW:
                self._speed_samples.popleft()

    def _schedule_steps(self, delay: float) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(delay, self.run_due_steps)
