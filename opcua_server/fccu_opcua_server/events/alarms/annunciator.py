"""Keeping the conditions in step with the plant, and telling clients of each change."""

from datetime import UTC, datetime

import numpy as np
from asyncua import ua

from fccu_opcua_server.asyncua_overrides.internal_server import PlantInternalServer
from fccu_opcua_server.events.alarms.condition import Condition, conditions_of
from fccu_opcua_server.events.alarms.fields import UNSHELVE_TIME, Fields
from fccu_opcua_server.runtime.value_updates import ValueUpdater
from fccu_opcua_server.ua_types.event import UaEvent
from fccu_opcua_server.ua_types.node_ids import node_id
from fccu_simulator.array_types import Array
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.event_log import LogEntry


class Annunciator:
    """It does nothing at a step. Each change that the plant logs becomes an event there and then.

    The plant does not log the input's quality, nor what goes on behind a shelved or suppressed alarm. Those
    are looked for at each row, and whenever a client looks.
    """

    def __init__(self, simulation: Simulation, publisher: ValueUpdater, core: PlantInternalServer) -> None:
        self._simulation, self._publisher, self._core = simulation, publisher, core
        self.conditions = conditions_of(simulation)
        self._by_name = {each.name: each for each in self.conditions}
        index = simulation.tag_values.index
        switches = {
            tag for each in self.conditions for tag in (each.part("Active"), *each.alarm.suppressed_by)
        }
        self._switches = np.array([index[tag] for tag in switches], dtype=np.intp)
        self._inputs = np.array([index[each.alarm.tag] for each in self.conditions], dtype=np.intp)
        self._seen: object = None
        self._shelved: dict[Condition, None] = {}  # in order, so that runs repeat

    def start(self) -> None:
        """Call this once the nodes are there."""
        for condition in self.conditions:
            condition.on_change = self._announce
            condition.follow()
        self._simulation.listen(self._hear)
        self._simulation.on_row.append(self._at_row)
        self._publisher.on_refresh.append(self._refresh)

    def jumped(self) -> None:
        self._seen = None
        for condition in self.conditions:
            condition.jumped()

    def retained(self) -> list[UaEvent]:
        """The latest event of each condition that belongs on an operator's list."""
        self._refresh()
        return [each.notice for each in self.conditions if each.status.retain]

    def _hear(self, event: LogEntry) -> None:
        name, _, leaf = event.source.rpartition(".")
        if (condition := self._by_name.get(name)) is None:
            return
        self._seen = None
        if event.kind in ("alarm", "alarm state"):
            condition.follow(event.who, raised=event.kind == "alarm")
        elif event.kind == "write" and leaf == "ShelvedFor":
            condition.shelf_written()

    def _look(self) -> None:
        numbers, texts = self._simulation.tag_values.numbers, self._simulation.tag_values.texts
        seen = numbers[self._switches].tobytes(), np.isnan(numbers[self._inputs]).tobytes(), [*texts.values()]
        if seen != self._seen:
            self._seen = seen
            for condition in self.conditions:
                condition.follow()

    def _at_row(self, _time: float, _row: Array) -> None:
        self._look()
        for condition in list(self._shelved):
            condition.end_one_shot()  # only here, so that its instant does not hang on the wall clock

    def _refresh(self) -> None:
        self._look()
        for condition in self._shelved:
            self._show(condition, {UNSHELVE_TIME: condition.time_on_shelf})

    def _announce(self, condition: Condition, is_event: bool) -> None:
        self._publisher.restamp()
        self._show(condition, condition.renew(self._publisher.stamp))
        if condition.status.shelved:
            self._shelved[condition] = None
        else:
            self._shelved.pop(condition, None)
        if is_event:
            self._core.notify(condition.notice)

    def _show(self, condition: Condition, fields: Fields) -> None:
        stamps = {"SourceTimestamp": self._publisher.stamp, "ServerTimestamp": datetime.now(UTC)}
        for path, value in fields.items():
            node = self._core.aspace[node_id(condition.part(path))]
            node.attributes[ua.AttributeIds.Value].value = ua.DataValue(value, **stamps)  # type: ignore[arg-type]
