"""The timing of a scenario's events and ramps."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fccu_simulator.config.scenario_events import ScenarioEvent, coerce_boolean
from fccu_simulator.files.schema import steps_until
from fccu_simulator.tags.values import TagValueStore

NEVER = 2**62


class Ramp(NamedTuple):
    start_tick: int
    seconds: float
    origin: float
    target: float


class EventScheduler:
    """Keeps track of which events are still to come, and which ramps are under way."""

    def __init__(self, events: Sequence[ScenarioEvent], step: float, tag_values: TagValueStore) -> None:
        self._events = sorted(events, key=lambda event: event.at)
        self._ticks = [steps_until(event.at, step) for event in self._events] + [NEVER]
        self._step, self._tag_values = step, tag_values
        self._done = 0
        self._armed: dict[int, int | None] = {}
        """For each event whose time has come, the step at which it fires, or None while it waits for its
        trigger.
        """
        self.ramps: dict[str, Ramp] = {}
        self.extra: list[tuple[int, str, object, float]] = []
        """The step, tag, value and ramp time of each write that was added during the run."""

    @property
    def next_tick(self) -> int:
        """The next step at which there may be something to do."""
        return 0 if self.ramps or self._armed or self.extra else self._ticks[self._done]

    def due(self, tick: int) -> list[tuple[str, object, float]]:
        """Return the tag, value and ramp time of each write that is due.

        Triggers see the readings of the previous instant.
        """
        while self._ticks[self._done] <= tick:
            self._armed[self._done] = None
            self._done += 1
        writes = [(name, value, ramp) for at, name, value, ramp in self.extra if at <= tick]
        self.extra = [each for each in self.extra if each[0] > tick]
        for number, firing_tick in list(self._armed.items()):
            event = self._events[number]
            if firing_tick is None and all(
                each.holds(self._tag_values.read(each.tag)) for each in event.conditions
            ):
                self._armed[number] = firing_tick = tick + steps_until(event.delay, self._step)
            if firing_tick is not None and firing_tick <= tick:
                if event.repeat:
                    self._armed[number] = None
                else:
                    del self._armed[number]
                writes += [(name, self._value(event, name), event.ramp) for name in event.set]
        return writes

    def _value(self, event: ScenarioEvent, name: str) -> object:
        tag = self._tag_values.tags[name]
        if not event.relative:
            return coerce_boolean(tag, event.set[name])
        return min(max(round(self._tag_values.read(name) + event.set[name], 6), tag.low), tag.high)

    def add(self, tick: int, name: str, value: object, ramp: float) -> None:
        """Add a write that is not in the scenario, to fall due at step `tick`."""
        self.extra.append((tick, name, value, ramp))

    def cancel(self, name: str) -> None:
        """Remove the added writes to a tag that are still waiting."""
        self.extra = [each for each in self.extra if each[1] != name]

    def start_ramp(self, name: str, target: float, seconds: float, tick: int) -> None:
        self.stop_ramp(name)
        self.ramps[name] = Ramp(tick, seconds, float(self._tag_values.read(name)), target)

    def stop_ramp(self, name: str) -> None:
        for each in self._tag_values.names(name):
            self.ramps.pop(each, None)

    def move_ramps(self, tick: int) -> None:
        for name, ramp in list(self.ramps.items()):
            fraction = (tick - ramp.start_tick) * self._step / ramp.seconds
            if fraction >= 1:
                del self.ramps[name]
            self._tag_values.put(
                name, ramp.target if fraction >= 1 else ramp.origin + fraction * (ramp.target - ramp.origin)
            )

    def save(self) -> dict[str, Any]:
        return {
            "done": self._done,
            "extra": [list(each) for each in self.extra],
            "armed": [list(each) for each in self._armed.items()],
            "ramps": {name: list(ramp) for name, ramp in self.ramps.items()},
        }

    def restore(self, saved: dict[str, Any] | None, tick: int) -> None:
        """Restore what `save` returned. If `saved` is None, the events up to `tick` count as past."""
        past = sum(at <= tick for at in self._ticks)
        self._done = past if saved is None else range(len(self._ticks))[saved["done"]]
        self.extra = (
            [] if saved is None else [(at, name, value, ramp) for at, name, value, ramp in saved["extra"]]
        )
        self._armed = (
            {}
            if saved is None
            else {range(self._done)[number]: firing_tick for number, firing_tick in saved["armed"]}
        )
        self.ramps = {} if saved is None else {name: Ramp(*ramp) for name, ramp in saved["ramps"].items()}
