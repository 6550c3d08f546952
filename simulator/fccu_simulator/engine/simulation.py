"""A running plant, with everything that people and controllers can do to it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fccu_simulator.array_types import Array
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.config.scenario_events import coerce_boolean
from fccu_simulator.config.standard_tags import LONGEST_RUN
from fccu_simulator.engine.action_log import Action, ActionLog
from fccu_simulator.engine.controller_tuning import Offer
from fccu_simulator.engine.input_ownership import Attachment
from fccu_simulator.engine.step_loop import ROW_PERIOD, StepLoop
from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.event_log import Details
from fccu_simulator.files.schema import steps_until
from fccu_simulator.tags.tuning import check_settings, setting_of, tuning_tag

__all__ = ["ROW_PERIOD", "Simulation"]

MOST_SCHEDULED = 100


class Simulation:
    """People `write`, and controllers that are due `answer`, between one `advance` and the next.

    Every method that changes the plant from outside must add to the action log, or the run will not replay.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._loop = loop = StepLoop(scenario)
        self.scenario, self.step, self.end = scenario, loop.step, loop.end
        self.tags, self.tag_values, self.ownership = loop.tags, loop.tag_values, loop.ownership
        # These cannot change the plant, so they need no entry in the action log. `StepLoop` describes them.
        self.read, self.operating_point = loop.read, loop.operating_point
        self.log, self.listen = loop.log, loop.listen
        self.record, self.on_row = loop.record, loop.on_row
        self.on_step, self.on_restore = loop.on_step, loop.on_restore
        self.action_log = ActionLog(scenario.plant.condition, enabled=scenario.file.exercise is not None)
        self._initial_state = self.save()

    @property
    def tick(self) -> int:
        """The number of steps since time zero."""
        return self._loop.tick

    @property
    def time(self) -> float:
        return self._loop.time

    @property
    def finished(self) -> bool:
        return self._loop.finished

    @property
    def fault_seed(self) -> int | None:
        """The seed from which an exercise's fault was drawn, or None if it draws none. It is part of the state."""
        return self._loop.fault_seed

    @property
    def waiting_retunings(self) -> list[str]:
        """The tuning tags that the scenario has set, and that no controller has taken yet."""
        return list(self._loop.tuning.waiting)

    def advance(self, steps: int = 1) -> None:
        """Take `steps` steps, or as many as the scenario has left. It can be retried after a `SolverError`."""
        self._loop.advance(steps)

    def write(self, name: str, value: object, who: str, ramp: float = 0.0) -> None:
        """Set a tag, at once or over `ramp` seconds, or raise a `Refusal`. It ends any ramp on that tag."""
        self._loop.write(name, value, who, ramp)
        self.action_log.add(Action(self.tick, "write", [name, self.tags[name].kind(value), who, ramp]))

    def schedule(self, name: str, value: float, who: str, delay: float, ramp: float) -> None:
        """Add an event to the scenario, `delay` seconds from now."""
        tag = self.tags.find(name)
        tag.accept(written := coerce_boolean(tag, value))
        if (
            not (0 <= delay <= LONGEST_RUN and 0 <= ramp <= LONGEST_RUN)
            or len(self._loop.scheduler.extra) >= MOST_SCHEDULED
        ):
            raise Refusal(
                Reason.OUT_OF_RANGE,
                f"the delay and the ramp are 0 s or more, and {MOST_SCHEDULED} events can wait",
            )
        if ramp and (tag.kind is bool or tag.group == "Alarms" or setting_of(name)):
            raise Refusal(Reason.INVALID_ARGUMENT, f"{name} cannot ramp")
        if delay:
            self._loop.scheduler.add(self.tick + steps_until(delay, self.step), name, written, ramp)
        else:
            self._loop.write(name, written, who, ramp)
        self.action_log.add(Action(self.tick, "schedule", [name, value, who, delay, ramp]))

    def unschedule(self, name: str) -> None:
        """Cancel the scheduled writes to a tag that are still waiting."""
        self._loop.scheduler.cancel(name)
        self.action_log.add(Action(self.tick, "unschedule", [name]))

    def scheduled(self) -> list[tuple[float, str, Any, float]]:
        """Return the time, tag, value and ramp time of each scheduled write that is still waiting."""
        pending = sorted(self._loop.scheduler.extra, key=lambda each: each[0])
        return [(at * self.step, name, value, ramp) for at, name, value, ramp in pending]

    def perform(self, entry: Action) -> None:
        """Repeat one entry of an action log."""
        if entry.action == "moves":
            for name, number in entry.arguments:
                self._loop.force(name, self.tags[name].accept(number))
            self._loop.tuning.refuse_waiting(name for name, _ in entry.arguments)
        elif entry.action == "owner":
            self._set_owners(dict(entry.arguments))
        else:
            actions: dict[str, Callable[..., None]] = {
                "write": self.write,
                "schedule": self.schedule,
                "unschedule": self.unschedule,
                "offer": self._offer,
            }
            actions[entry.action](*entry.arguments)

    def _set_owners(self, owners: dict[str, str]) -> None:
        before = {name: self.tag_values.texts[name] for name in owners}
        for name, owner in owners.items():
            self.tag_values.put_text(name, owner)
        self._loop.tuning.withdraw_unowned()
        for owner in sorted(set(before.values()) - set(owners.values()) - {""}):
            self.log("control", "Control", owner, "detached", Details(attached=False))
        for owner in sorted(set(owners.values()) - set(before.values()) - {""}):
            self.log("control", "Control", owner, "attached", Details(attached=True))

    def _record_owners(self) -> None:
        owners = [[name, owner] for name, owner in self.tag_values.texts.items() if name.endswith(".Owner")]
        self.action_log.add(Action(self.tick, "owner", owners))

    def attach(self, name: str, period: float, inputs: Sequence[str], reads: Sequence[str]) -> Attachment:
        attachment = self.ownership.attach(name, period, inputs, reads, self.tick)
        self.log(
            "control",
            "Control",
            name,
            f"attached every {period:g} s, owning {', '.join(inputs) or 'nothing'}",
            Details(attached=True),
        )
        self._record_owners()
        return attachment

    def offer_tuning(
        self, attachment: Attachment, input_tag: str, output_tag: str, settings: Mapping[str, object]
    ) -> None:
        """Let others retune the loop that moves one of a controller's inputs. `settings` are its own values."""
        input_name, offer = self._checked_offer(input_tag, output_tag, attachment.name, settings)
        names = [tuning_tag(input_name, key) for key in offer.settings]
        if unread := [name for name in names if self.tag_values.index[name] not in attachment.reads]:
            raise Refusal(
                Reason.INVALID_ARGUMENT,
                f"a retuning would never reach this controller: put {', '.join(unread)} among its reads",
            )
        self._offer(input_tag, output_tag, attachment.name, settings)

    def _offer(
        self, input_tag: str, output_tag: str, controller: str, settings: Mapping[str, object]
    ) -> None:
        input_name, offer = self._checked_offer(input_tag, output_tag, controller, settings)
        if offer != self._loop.tuning.offers.get(input_name):
            self._loop.tuning.offer(input_name, offer)
            self._record_offer(input_name, offer)

    def _checked_offer(
        self, input_tag: str, output_tag: str, controller: str, settings: Mapping[str, object]
    ) -> tuple[str, Offer]:
        moved, measured = self.tags.find(input_tag), self.tags.find(output_tag)
        if moved.group != "Inputs" or self.ownership.owner(input_tag) != controller:
            raise Refusal(Reason.INVALID_ARGUMENT, f"{input_tag} is not one of this controller's inputs")
        if measured.group != "Measurements":
            raise Refusal(
                Reason.INVALID_ARGUMENT, f"a loop's output is one of Measurements, not {output_tag}"
            )
        return moved.short, Offer(controller, measured.short, check_settings(settings))

    def _record_offer(self, input_name: str, offer: Offer) -> None:
        arguments = [f"Inputs.{input_name}", f"Measurements.{offer.output}", offer.controller, offer.settings]
        self.action_log.add(Action(self.tick, "offer", arguments))

    def detach(self, attachment: Attachment, reason: str) -> None:
        self.ownership.detach(attachment)
        self._loop.tuning.withdraw_unowned()
        self._record_owners()
        message = f"detached, leaving its inputs as they are: {reason}"
        self.log("control", "Control", attachment.name, message, Details(attached=False))

    def sample(self, attachment: Attachment) -> Array:
        return self.tag_values.numbers[attachment.reads]

    def answer(
        self, attachment: Attachment, moves: Sequence[float], memory: str = "", note: str = ""
    ) -> None:
        """Apply a controller's moves, all or none. Inputs in manual stay as they are."""
        if len(moves) != len(attachment.inputs):
            raise Refusal(
                Reason.INVALID_ARGUMENT, f"expected {len(attachment.inputs)} moves, not {len(moves)}"
            )
        numbers = [self.tags[name].accept(move) for name, move in zip(attachment.inputs, moves, strict=True)]
        applied = [
            pair
            for pair in zip(attachment.inputs, numbers, strict=True)
            if not self.ownership.is_manual(pair[0])
        ]
        for name, number in applied:
            self._loop.force(name, number)
        self.action_log.add(Action(self.tick, "moves", applied))
        attachment.due = self.tick + attachment.period - self.tick % attachment.period
        attachment.memory, attachment.restart = memory, False
        if self._loop.tuning.waiting:
            self._loop.tuning.refuse_waiting(attachment.inputs)
        if note:
            self.log("warning", "Control", attachment.name, note)

    def save(self) -> dict[str, Any]:
        return self._loop.save() | {"tape": self.action_log.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        self._loop.restore(saved)
        self.action_log.restore(saved["tape"])
        self._record_owners()  # restoring does not change which controllers are attached
        for input_name, offer in self._loop.tuning.offers.items():
            self._record_offer(input_name, offer)

    def reset(self, who: str) -> None:
        self.log("run", "Simulation.Reset", who, "back to time zero")
        self.restore(self._initial_state)
