"""Keeps the conditions up to date with the plant's alarms, and sends an event for each change."""

from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np
from asyncua import ua
from asyncua.server.address_space import AddressSpace

from fccu_opcua_server.events.alarms.condition import Condition, conditions_of
from fccu_opcua_server.events.alarms.fields import UNSHELVE_TIME, Fields
from fccu_opcua_server.runtime.value_updates import ValueUpdater
from fccu_opcua_server.ua_types.event import UaEvent
from fccu_opcua_server.ua_types.node_ids import node_id
from fccu_simulator.array_types import Array
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.event_log import LogEntry


class Annunciator:
    """Turns each alarm change that the plant logs into an event at once, so it adds no work to a step.

    The plant does not log the quality of an alarm's input, or the changes of a shelved or suppressed alarm. These
    are polled at each trend row, and whenever the nodes' values are updated.
    """

    def __init__(
        self,
        simulation: Simulation,
        value_updater: ValueUpdater,
        space: AddressSpace,
        send: Callable[[UaEvent], None],
    ) -> None:
        self._simulation, self._value_updater, self._space = simulation, value_updater, space
        self._send = send
        self.conditions = conditions_of(simulation)
        self._by_name = {each.name: each for each in self.conditions}
        index = simulation.tag_values.index
        switches = {
            tag for each in self.conditions for tag in (each.part("Active"), *each.alarm.suppressed_by)
        }
        self._switches = np.array([index[tag] for tag in switches], dtype=np.intp)
        self._inputs = np.array([index[each.alarm.tag] for each in self.conditions], dtype=np.intp)
        self._last_polled: object = None
        self._shelved: dict[Condition, None] = {}  # an ordered set, so that runs are repeatable

    def start(self) -> None:
        """Call this after the conditions' nodes have been added."""
        for condition in self.conditions:
            condition.on_change, condition.quality_of = self._announce, self._value_updater.quality
            condition.update_from_tags()
        self._simulation.listen(self._on_log_entry)
        self._simulation.on_row.append(self._on_trend_row)
        self._value_updater.on_refresh.append(self._refresh)

    def on_time_jump(self) -> None:
        self._last_polled = None
        for condition in self.conditions:
            condition.on_time_jump()

    def retained(self) -> list[UaEvent]:
        """Return the latest event of each condition whose Retain field is true."""
        self._refresh()
        return [each.latest_event for each in self.conditions if each.status.retain]

    def _on_log_entry(self, event: LogEntry) -> None:
        name, _, leaf = event.source.rpartition(".")
        if (condition := self._by_name.get(name)) is None:
            return
        self._last_polled = None
        if event.kind in ("alarm", "alarm state"):
            condition.update_from_tags(event.who, raised=event.kind == "alarm")
        elif event.kind == "write" and leaf == "ShelvedFor":
            condition.shelf_written()

    def _poll_unlogged_changes(self) -> None:
        numbers, texts = self._simulation.tag_values.numbers, self._simulation.tag_values.texts
        polled = (
            numbers[self._switches].tobytes(),
            np.isnan(numbers[self._inputs]).tobytes(),
            [*texts.values()],
            self._value_updater.solver_failed,
        )
        if polled != self._last_polled:
            self._last_polled = polled
            for condition in self.conditions:
                condition.update_from_tags()

    def _on_trend_row(self, _time: float, _row: Array) -> None:
        self._poll_unlogged_changes()
        for condition in list(self._shelved):
            condition.end_one_shot()  # Only here, so that its time does not depend on the wall clock.

    def _refresh(self) -> None:
        self._poll_unlogged_changes()
        for condition in self._shelved:
            self._write_nodes(condition, {UNSHELVE_TIME: condition.time_on_shelf})

    def _announce(self, condition: Condition, is_event: bool) -> None:
        self._write_nodes(condition, condition.start_new_event(self._value_updater.next_stamp()))
        if condition.status.shelved:
            self._shelved[condition] = None
        else:
            self._shelved.pop(condition, None)
        if is_event:
            self._send(condition.latest_event)

    def _write_nodes(self, condition: Condition, fields: Fields) -> None:
        stamps = {"SourceTimestamp": self._value_updater.stamp, "ServerTimestamp": datetime.now(UTC)}
        for path, value in fields.items():
            node = self._space[node_id(condition.part(path))]
            node.attributes[ua.AttributeIds.Value].value = ua.DataValue(value, **stamps)  # type: ignore[arg-type]
