"""Serves the attached controllers' forecasts, for as long as each can still come true.

They are not a tag: they change at every sample and would fill the history, and they are no part of the plant's state.
"""

import json
from datetime import UTC, datetime

from asyncua import ua
from asyncua.server.address_space import AddressSpace

from fccu_opcua_server.runtime.lockstep import ControllerLease, Lockstep
from fccu_opcua_server.runtime.value_updates import ValueUpdater, data_value
from fccu_opcua_server.ua_types.node_ids import node_id
from fccu_opcua_server.ua_types.status_codes import GOOD
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.forecast import Forecast
from fccu_simulator.protocol import FORECASTS


class ForecastNode:
    def __init__(
        self, space: AddressSpace, simulation: Simulation, lockstep: Lockstep, value_updater: ValueUpdater
    ) -> None:
        self._space, self._simulation, self._lockstep = space, simulation, lockstep
        self._value_updater = value_updater
        self._served: dict[str, Forecast] = {}

    def refresh(self) -> None:
        valid = {}
        for controller in self._lockstep.leases.values():
            if controller.forecast and self._is_stale(controller, controller.forecast):
                controller.forecast = None
            if controller.forecast:
                valid[controller.attachment.name] = controller.forecast
        if valid.keys() == self._served.keys() and all(valid[name] is self._served[name] for name in valid):
            return
        self._served = valid
        text = "{" + ",".join(f"{json.dumps(name)}:{each.to_json()}" for name, each in valid.items()) + "}"
        attribute = self._space[node_id(FORECASTS)].attributes[ua.AttributeIds.Value]
        attribute.value = data_value(text, GOOD, self._value_updater.next_stamp(), datetime.now(UTC))

    def _is_stale(self, controller: ControllerLease, forecast: Forecast) -> bool:
        """Whether its last time has passed, or it counts on moves that an operator has since taken over."""
        inputs = controller.attachment.inputs
        in_manual = [name for name in inputs if self._simulation.ownership.is_manual(name)]
        return (
            bool(forecast.times[-1] <= self._simulation.time)
            or any(name in forecast.values for name in in_manual)
            or 0 < len(in_manual) == len(inputs)
        )
