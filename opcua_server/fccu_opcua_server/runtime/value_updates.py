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
LAST_USABLE = status("UncertainLastUsableValue")
SOLVED_GROUPS = (
    "Measurements.",
    "TrueValues.",
    "Diagnostics.",
)  # These tags follow from the solver's results.


def data_value(value: Value, quality: ua.StatusCode, source: Any, now: Any) -> ua.DataValue:
    """Make the DataValue of a tag. NaN is sent as an empty value with the status BadSensorFailure."""
    good = value == value
    variant = ua.Variant(value, VARIANT_TYPES[type(value)]) if good else ua.Variant()
    return ua.DataValue(
        variant, quality if good else SENSOR_FAILURE, SourceTimestamp=source, ServerTimestamp=now
    )


class ValueUpdater:
    def __init__(
        self, space: AddressSpace, simulation: Simulation, clock: Clock, simulated_stamps: bool
    ) -> None:
        self._space, self._simulation, self._clock = space, simulation, clock
        self.simulated_stamps = simulated_stamps
        self._plant_clock = datetime.now(UTC)  # It moves with simulated time.
        self.stamp = self._plant_clock - timedelta.resolution
        """The latest source timestamp. It never goes back, not even when the plant's time does."""
        self.solver_failed = False
        self._time, self._refreshed = simulation.time, 0.0
        self._bits = ~simulation.tag_values.numbers.view(np.int64)  # compared as bits, so that NaN equals NaN
        self._other_values: dict[str, Value] = {}
        self.attributes: dict[str, AttributeValue] = {}
        """Each tag's value attribute. Its DataValue is replaced, never altered, when the tag changes."""
        self.on_refresh: list[Callable[[], None]] = []
        self.on_change: Callable[[dict[str, ua.DataValue]], None] = lambda _changed: None

    def on_time_jump(self) -> None:
        """Call this after the plant's time was set, so that the jump does not move the timestamps."""
        self._time = self._simulation.time

    def continue_after(self, stamp: datetime) -> None:
        """Make all further timestamps later than one that an earlier server gave."""
        self.stamp = max(self.stamp, stamp)
        self._plant_clock = max(self._plant_clock, stamp + timedelta.resolution)

    def next_stamp(self) -> datetime:
        """Return a source timestamp for the present, which is later than every one before it."""
        if self.simulated_stamps:
            self._plant_clock += timedelta(seconds=max(self._simulation.time - self._time, 0))
            self._time = self._simulation.time
        present = self._plant_clock if self.simulated_stamps else datetime.now(UTC)
        # Simulated time stands still in a pause, and the wall clock can be set back.
        self.stamp = max(present, self.stamp + timedelta.resolution)
        return self.stamp

    def quality(self, name: str) -> ua.StatusCode:
        """The status of a tag's value, unless its sensor has failed."""
        return LAST_USABLE if self._clock.stuck and name.startswith(SOLVED_GROUPS) else GOOD

    def refresh(self, max_age: float = 0.0) -> None:
        """Update the nodes of the tags that changed, unless the last update is less than `max_age` seconds old."""
        if monotonic() - self._refreshed < max_age:
            return
        self._refreshed, tag_values = monotonic(), self._simulation.tag_values
        bits, others = tag_values.numbers.view(np.int64).copy(), tag_values.texts | self._clock.values()
        names = [tag_values.columns[i] for i in np.flatnonzero(bits != self._bits).tolist()]
        if self.solver_failed != self._clock.stuck:
            self.solver_failed = self._clock.stuck
            names += [name for name in self._simulation.tags if name.startswith(SOLVED_GROUPS)]
        changed = {name: tag_values.read(name) for name in names}
        if others != self._other_values:
            changed |= {
                name: value for name, value in others.items() if self._other_values.get(name) != value
            }
        self._bits, self._other_values = bits, others
        if changed:
            self._set_values(changed)
        elif not self.simulated_stamps:
            self.next_stamp()
        for listener in self.on_refresh:
            listener()

    def _set_values(self, values: dict[str, Value]) -> None:
        stamp = self.next_stamp()
        now = datetime.now(UTC) if self.simulated_stamps else stamp
        changed = {name: data_value(value, self.quality(name), stamp, now) for name, value in values.items()}
        for name, data in changed.items():
            if name not in self.attributes:
                self.attributes[name] = self._space[node_id(name)].attributes[ua.AttributeIds.Value]
            self.attributes[name].value = data
        self.on_change(changed)
