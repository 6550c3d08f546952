"""Playing a scenario's events."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fccu_simulator.config.scenario_events import ScenarioEvent, as_written
from fccu_simulator.files.schema import steps_until
from fccu_simulator.tags.values import TagValueStore

NEVER = 2**62


class Ramp(NamedTuple):
    begins: int  # step
    seconds: float
    origin: float
    target: float


class EventScheduler:
    """Where a scenario stands: which events are still to come, and which ramps are under way."""

    def __init__(self, changes: Sequence[ScenarioEvent], step: float, tag_values: TagValueStore) -> None:
        self._changes = sorted(changes, key=lambda change: change.at)
        self._ticks = [steps_until(change.at, step) for change in self._changes] + [NEVER]
        self._step, self._tag_values = step, tag_values
        self._done = 0
        self._armed: dict[int, int | None] = {}
        """Events whose time has come: the step at which each fires, or None while its condition is awaited."""
        self.ramps: dict[str, Ramp] = {}
        self.extra: list[tuple[int, str, object, float]] = []
        """Sets added while it runs: the step, tag, value and ramp time of each."""

    @property
    def next_tick(self) -> int:
        """The next step at which there may be something to do."""
        return 0 if self.ramps or self._armed or self.extra else self._ticks[self._done]

    def due(self, tick: int) -> list[tuple[str, object, float]]:
        """The tag, value and ramp time of each set that falls due. Conditions see the last instant's readings."""
        while self._ticks[self._done] <= tick:
            self._armed[self._done] = None
            self._done += 1
        sets = [(name, value, ramp) for at, name, value, ramp in self.extra if at <= tick]
        self.extra = [each for each in self.extra if each[0] > tick]
        for number, fires in list(self._armed.items()):
            change = self._changes[number]
            if fires is None and (
                change.when is None or change.when.holds(self._tag_values.read(change.when.tag))
            ):
                self._armed[number] = fires = tick + steps_until(change.delay, self._step)
            if fires is not None and fires <= tick:
                del self._armed[number]
                sets += [
                    (name, as_written(self._tag_values.tags[name], to), change.ramp)
                    for name, to in change.set.items()
                ]
        return sets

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
            share = (tick - ramp.begins) * self._step / ramp.seconds
            if share >= 1:
                del self.ramps[name]
            self._tag_values.put(
                name, ramp.target if share >= 1 else ramp.origin + share * (ramp.target - ramp.origin)
            )

    def save(self) -> dict[str, Any]:
        return {
            "done": self._done,
            "extra": [list(each) for each in self.extra],
            "armed": [list(each) for each in self._armed.items()],
            "ramps": {name: list(ramp) for name, ramp in self.ramps.items()},
        }

    def restore(self, saved: dict[str, Any] | None, tick: int) -> None:
        """With nothing saved, the events up to `tick` count as past."""
        past = sum(at <= tick for at in self._ticks)
        self._done = past if saved is None else range(len(self._ticks))[saved["done"]]
        self.extra = (
            [] if saved is None else [(at, name, value, ramp) for at, name, value, ramp in saved["extra"]]
        )
        self._armed = (
            {} if saved is None else {range(self._done)[number]: fires for number, fires in saved["armed"]}
        )
        self.ramps = {} if saved is None else {name: Ramp(*ramp) for name, ramp in saved["ramps"].items()}
