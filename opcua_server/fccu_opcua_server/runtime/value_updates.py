"""Copies the tags' values into their nodes. This happens when the values are needed, not at every step."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from time import monotonic
from typing import Any

import numpy as np
from asyncua import ua
from asyncua.server.address_space import AddressSpace, AttributeValue

from fccu_opcua_server.runtime.clock import Clock
from fccu_opcua_server.ua_types.node_ids import VARIANT_TYPES, node_id
from fccu_opcua_server.ua_types.status_codes import GOOD, status
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.tags.table import Value

SENSOR_FAILURE = status("BadSensorFailure")


def data_value(value: Value, source: Any, now: Any) -> ua.DataValue:
    """Make the DataValue of a tag. NaN is sent as an empty value with the status BadSensorFailure."""
    good = value == value
    variant = ua.Variant(value, VARIANT_TYPES[type(value)]) if good else ua.Variant()
    return ua.DataValue(
        variant, GOOD if good else SENSOR_FAILURE, SourceTimestamp=source, ServerTimestamp=now
    )


class ValueUpdater:
    def __init__(
        self, space: AddressSpace, simulation: Simulation, clock: Clock, simulated_stamps: bool
    ) -> None:
        self._space, self._simulation, self._clock = space, simulation, clock
        self.simulated_stamps = simulated_stamps
        self.stamp = datetime.now(UTC)
        """The source timestamp of the latest values. It never goes back, not even when the plant's time does."""
        self._time, self._refreshed = simulation.time, 0.0
        self._bits = ~simulation.tag_values.numbers.view(np.int64)  # compared as bits, so that NaN equals NaN
        self._other_values: dict[str, Value] = {}
        self.attributes: dict[str, AttributeValue] = {}
        """Each tag's value attribute. Its DataValue is replaced, never altered, when the tag changes."""
        self.on_refresh: list[Callable[[], None]] = []

    def on_time_jump(self) -> None:
        """Call this after the plant's time was set, so that the jump does not move the timestamps."""
        self._time = self._simulation.time

    def restamp(self) -> datetime:
        """Update `stamp` to the present, and return the wall clock's time."""
        now = datetime.now(UTC)
        self.stamp = (
            self.stamp + timedelta(seconds=max(self._simulation.time - self._time, 0))
            if self.simulated_stamps
            else now
        )
        self._time = self._simulation.time
        return now

    def refresh(self, max_age: float = 0.0) -> None:
        """Update the nodes of the tags that changed, unless the last update is less than `max_age` seconds old."""
        if monotonic() - self._refreshed < max_age:
            return
        self._refreshed, tag_values = monotonic(), self._simulation.tag_values
        bits, others = tag_values.numbers.view(np.int64).copy(), tag_values.texts | self._clock.values()
        names = [tag_values.columns[i] for i in np.flatnonzero(bits != self._bits).tolist()]
        changed = {name: tag_values.read(name) for name in names}
        if others != self._other_values:
            changed |= {
                name: value for name, value in others.items() if self._other_values.get(name) != value
            }
        self._bits, self._other_values = bits, others
        now = self.restamp()
        for name, value in changed.items():
            if name not in self.attributes:
                self.attributes[name] = self._space[node_id(name)].attributes[ua.AttributeIds.Value]
            self.attributes[name].value = data_value(value, self.stamp, now)
        for listener in self.on_refresh:
            listener()
