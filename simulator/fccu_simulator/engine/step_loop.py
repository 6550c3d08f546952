"""A plant, its instruments and a scenario, advanced in fixed steps of simulated time."""

from collections import deque
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from fccu_simulator.array_types import Array
from fccu_simulator.config.exercise_faults import draw_fault
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.engine.controller_tuning import ControllerTuning
from fccu_simulator.engine.event_scheduler import NEVER, EventScheduler
from fccu_simulator.engine.input_ownership import Ownership
from fccu_simulator.engine.process import PhysicalProcess
from fccu_simulator.equipment.alarms import Alarms
from fccu_simulator.equipment.discrete_logic import Wiring
from fccu_simulator.errors import Reason, Refusal, SolverError
from fccu_simulator.event_log import NO_DETAILS, Details, LogEntry, LogKind
from fccu_simulator.files.schema import steps_until
from fccu_simulator.tags.table import Value
from fccu_simulator.tags.tuning import setting_of
from fccu_simulator.tags.values import TagValueStore

ROW_PERIOD = 10.0  # s


class StepLoop:
    """The loop that steps the plant.

    Between calls, the events of the present instant have been applied and its instruments have been sampled.
    `advance` records the trend's row and moves to the next instant. `Simulation` handles everything that
    comes from outside.
    """

    def __init__(self, scenario: Scenario) -> None:
        plant, model = scenario.plant, scenario.plant.model
        self.scenario, self.step, self.tick = scenario, plant.step, 0
        # The step is kept as a ratio, so that 700 steps of 0.7 s make exactly 490 s.
        self._step_numerator, self._step_denominator = (
            Fraction(self.step).limit_denominator().as_integer_ratio()
        )
        self.end = NEVER if scenario.duration is None else steps_until(scenario.duration, self.step)
        self.tags = plant.tags
        self.tag_values = tag_values = TagValueStore(self.tags, model.views)
        self.ownership = Ownership(tag_values, self.step)
        self.tuning = ControllerTuning(tag_values, self.ownership, self.log)
        self._listeners: list[Callable[[LogEntry], None]] = []
        self._early_entries: deque[LogEntry] = deque(maxlen=1000)
        self.on_row: list[Callable[[float, Array], None]] = []
        """Every `ROW_PERIOD`, each of these is called with the time and the live array of tag values."""
        self.on_step: list[Callable[[int, Array], None]] = []
        """Before each step, and at the end, each of these is called with the tick and the same array.

        Controllers have answered by then. A step that is tried again is announced again.
        """
        self.on_restore: list[Callable[[], None]] = []
        """Each of these is called after a saved state has replaced the present one."""

        self._process = process = PhysicalProcess(scenario, tag_values)
        self._clock = tag_values.block("Simulation.Time", 2)
        self._draw((scenario.file.exercise and scenario.file.exercise.seed) or 0)
        self.operating_point = process.operating_point
        self._next_row = 0
        wiring = Wiring(
            tag_values,
            self.step,
            process.model_input,
            {tag.name: i for i, tag in enumerate(model.model_inputs)},
            process.signals,
            {name: i for i, name in enumerate(model.signals)},
            self.log,
            self.force,
        )
        self._logic = [*(make(wiring) for make in model.logic), Alarms(plant.alarms, wiring)]

        for tag in model.setpoints:
            tag_values.put(
                tag.name, min(max(float(tag_values.read(f"TrueValues.{tag.short}")), tag.low), tag.high)
            )
        for name, number in plant.settings.items():
            if setting_of(name):
                self.tuning.write_for_scenario(self.tags[name], number)
            else:
                tag_values.put(name, number)
        tag_values.put_text("Simulation.Plant", plant.name)
        tag_values.put_text("Simulation.Scenario", scenario.name)
        tag_values.put_text("Simulation.Controlled", ",".join(scenario.controlled))
        self._begin_instant()

    def _draw(self, seed: int) -> None:
        """Schedule the scenario's events, and those of the fault that an exercise draws from `seed`."""
        file = self.scenario.file
        draw = draw_fault(file.exercise.fault, seed) if file.exercise else None
        self.fault_seed = seed if draw else None
        self.scheduler = EventScheduler(
            [*file.event, *(draw.events if draw else ())], self.step, self.tag_values
        )

    @property
    def time(self) -> float:
        return self.tick * self._step_numerator / self._step_denominator

    @property
    def finished(self) -> bool:
        return self.tick >= self.end

    def listen(self, listener: Callable[[LogEntry], None]) -> None:
        """Send log entries to `listener`, starting with those made before there was any listener."""
        self._listeners.append(listener)
        for event in self._early_entries:
            listener(event)

    def log(self, kind: LogKind, source: str, who: str, message: str, details: Details = NO_DETAILS) -> None:
        event = LogEntry(self.time, kind, source, who, message, details)
        for listener in self._listeners or [self._early_entries.append]:
            listener(event)

    def read(self, name: str) -> Value:
        return self.tag_values.read(name)

    def write(self, name: str, value: object, who: str, ramp: float) -> None:
        """Check a write, log it and apply it, or raise a `Refusal`."""
        tag = self.tags.find(name)
        number = tag.accept(value)
        if setting_of(name):
            if ramp:
                raise Refusal(Reason.INVALID_ARGUMENT, f"{name} cannot ramp")
            self.tuning.write(tag, number, who)
            return
        if (
            tag.group == "Inputs"
            and (owner := self.ownership.owner(name))
            and not self.ownership.is_manual(name)
        ):
            advice = f"set Control.{tag.short}.Manual first"
            raise Refusal(Reason.INVALID_STATE, f"{name} is owned by {owner!r}; {advice}")
        for logic in self._logic:
            logic.check(tag, number)
        message = f"ramp to {tag.show(number)} over {ramp:g} s" if ramp else f"set to {tag.show(number)}"
        self.log("write", name, who, message, Details(value=number, ramp=ramp))
        if ramp:
            self.scheduler.start_ramp(name, number, ramp, self.tick)
            return
        self.force(name, number)
        self._process.faults_changed()
        for logic in self._logic:
            logic.written(tag, number, who)

    def force(self, name: str, number: float) -> None:
        """Set a tag without checks and without a log entry, and end any ramp on it."""
        self.scheduler.stop_ramp(name)
        self.tag_values.put(name, number)

    def advance(self, steps: int = 1) -> None:
        """Take `steps` steps, or as many as the scenario has left.

        It can be retried after a `SolverError`.
        """
        for _ in range(min(steps, self.end - self.tick)):
            if self.tuning.waiting:
                self.tuning.warn_of_waiting()
            if self.tick >= self._next_row:
                self.record()
            for listener in self.on_step:
                listener(self.tick, self.tag_values.numbers)
            try:
                self._process.advance(self.tick)
            except SolverError as error:
                message = f"the solver failed at {self.time:g} s, and the plant stays at its last good state"
                self.log("warning", "Simulation", "plant", f"{message}: {error}")
                raise SolverError(f"{message}: {error}") from None
            self.tick += 1
            self._begin_instant()
        if self.finished and self._next_row != NEVER:
            self.record()
            self._next_row = NEVER
            for listener in self.on_step:
                listener(self.tick, self.tag_values.numbers)

    def record(self) -> None:
        """Send this instant's row of the trend to the `on_row` listeners."""
        self._next_row = steps_until((self.time // ROW_PERIOD + 1) * ROW_PERIOD, self.step)
        for listener in self.on_row:
            listener(self.time, self.tag_values.numbers)

    def _begin_instant(self) -> None:
        """Apply this instant's events, sample the instruments, and let the plant's own logic act on them."""
        self._clock[0] = self.time
        if self.tick >= self.end:
            self._clock[1] = True
        if self.tick >= self.scheduler.next_tick:
            self._apply_events()
        if self._process.sample(self.tick):
            self.log(
                "warning", "Simulation.ModelValid", "plant", "the plant has left the model's valid range"
            )
        for logic in self._logic:
            logic.scan()

    def _apply_events(self) -> None:
        writes = self.scheduler.due(self.tick)
        if not (writes or self.scheduler.ramps):
            return
        self.scheduler.move_ramps(self.tick)
        self._process.faults_changed()
        for name, value, ramp in writes:
            try:
                if setting_of(name):
                    self.tuning.write_for_scenario(self.tags[name], self.tags[name].accept(value))
                else:
                    self.write(name, value, "scenario", ramp)
            except Refusal as refusal:
                self.log("refused", name, "scenario", str(refusal))
        self._process.apply_demands()

    def save(self) -> dict[str, Any]:
        """Return everything that decides what happens next, as data that JSON can hold."""
        return {
            "tick": self.tick,
            **self._process.save(),
            "signals": dict(
                zip(self.scenario.plant.model.signals, self._process.signals.tolist(), strict=True)
            ),
            "tags": self.tag_values.save(),
            "logic": {type(logic).__name__: logic.save() for logic in self._logic},
            "schedule": self.scheduler.save(),
            "controllers": self.ownership.save(self.tick),
            **self.tuning.save(),
            **({} if self.fault_seed is None else {"fault_seed": self.fault_seed}),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go back to what `save` returned. Controllers stay attached, and restart from their saved memory."""
        self.tick = saved["tick"]
        self._process.restore(saved)
        # The logic checks writes against the signals of the last step, so use the saved ones, not new ones.
        signals, kept = self._process.signals, saved.get("signals", {})
        signals[:] = [
            kept.get(*pair) for pair in zip(self.scenario.plant.model.signals, signals, strict=True)
        ]
        self.tag_values.restore(saved["tags"])
        self._clock[:] = self.time, self.finished
        for logic in self._logic:
            logic.restore(saved["logic"][type(logic).__name__])
        if saved["schedule"] is not None and "fault_seed" in saved:
            self._draw(saved["fault_seed"])  # a snapshot from another attempt brings its own fault
        self.scheduler.restore(saved["schedule"], self.tick)
        self.ownership.restore(saved["controllers"], self.tick)
        self.tuning.restore(saved)
        self._next_row = steps_until(steps_until(self.time, ROW_PERIOD) * ROW_PERIOD, self.step)
        for listener in self.on_restore:
            listener()
