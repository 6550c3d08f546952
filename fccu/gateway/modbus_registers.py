"""The four Modbus tables, as a view of the plant."""

import logging
from collections.abc import Mapping, Sequence

from pymodbus.constants import ExcCodes

from fccu.gateway.exposed_tags import Table
from fccu.gateway.handshake import Handshake, State
from fccu.gateway.plant_link import PlantLink, PlantUnreachable
from fccu.gateway.register_map import (
    ANSWER,
    ENABLE,
    ENABLED,
    HEARTBEAT,
    HELD,
    PERIOD,
    SAMPLE,
    STATE,
    Placement,
    Point,
    RegisterMap,
)
from fccu_simulator.errors import Refusal

log = logging.getLogger(__name__)


class ModbusError(Exception):
    """A request is answered with this exception code."""

    def __init__(self, code: ExcCodes) -> None:
        self.code = code


class Registers:
    def __init__(
        self, link: PlantLink, handshake: Handshake, saved: Mapping[str, Placement], low_word_first: bool
    ) -> None:
        self._link, self._handshake, self._saved = link, handshake, saved
        self._word_order = -1 if low_word_first else 1
        self._map = RegisterMap(link.tags)
        self._heartbeat = 0.0
        self._logged_refusal = ""
        link.on_connect = self._make_map

    def _make_map(self) -> None:
        before, self._map = self._map, RegisterMap(self._link.tags, self._saved)
        for old in before.points:
            new = self._map.at(old.table, old.address)
            if new and (new.name, new.span) != (old.name, old.span):
                log.warning(
                    "the plant has changed, and %s has another address or scaling; "
                    "export the map again, or give the old one as --map",
                    old.name,
                )
                break
        if unpinned := self._map.unpinned:
            log.info(
                "the addresses of %d tags, such as %s, follow their order in the plant file; --map pins them",
                *(len(unpinned), unpinned[0]),
            )

    def points(self, table: Table, address: int, count: int) -> list[Point]:
        """Return the points in a block, which must begin and end at addresses that are in use."""
        if not self._link.connected:
            raise PlantUnreachable
        found = [self._map.at(table, at) for at in range(address, address + count)]
        if not (found[0] and found[-1]):
            raise ModbusError(ExcCodes.ILLEGAL_ADDRESS)
        return list({point.address: point for point in found if point}.values())

    async def read(self, table: Table, address: int, count: int) -> list[int]:
        points = self.points(table, address, count)
        # The sample's number is taken first, so that the values beside it are never older than that sample.
        own = self._own_values()
        values = await self._link.read({point.tag.name for point in points} - own.keys()) | own
        words: dict[int, int] = {}
        for point in points:
            encoded = point.encode(values[point.tag.name])[:: self._word_order]
            words.update(zip(point.addresses, encoded, strict=True))
        return [words.get(at, 0) for at in range(address, address + count)]

    async def write(self, table: Table, address: int, words: Sequence[int]) -> None:
        points, handshake = self.points(table, address, len(words)), self._handshake
        if [at for point in points for at in point.addresses] != list(range(address, address + len(words))):
            raise ModbusError(ExcCodes.ILLEGAL_ADDRESS)  # It has a gap, or half of a float.
        demands = [
            point.decode([words[at - address] for at in point.addresses][:: self._word_order])
            for point in points
        ]
        try:
            for demand in demands:
                handshake.takeover.check(demand)
        except Refusal as refusal:
            if demand.tag.name != self._logged_refusal:
                log.warning("a write is refused: %s", refusal)
            self._logged_refusal = demand.tag.name
            raise ModbusError(ExcCodes.ILLEGAL_VALUE) from None
        own = {demand.tag: demand.value for demand in demands if demand.tag.group == ENABLE.group}
        handshake.set_period(own.get(PERIOD, handshake.period))
        self._heartbeat = own.get(HEARTBEAT, self._heartbeat)
        handshake.heard()
        if not await handshake.receive(
            [demand for demand in demands if demand.tag not in own],
            enable=bool(own[ENABLE]) if ENABLE in own else None,
            answer=int(own[ANSWER]) if ANSWER in own else None,
        ):
            raise ModbusError(ExcCodes.DEVICE_FAILURE)

    def _own_values(self) -> dict[str, float]:
        handshake = self._handshake
        return {
            ENABLE.name: handshake.state is State.ENABLED,
            ENABLED.name: handshake.state is State.ENABLED,
            STATE.name: handshake.state,
            SAMPLE.name: handshake.sample,
            HELD.name: len(handshake.takeover.held),
            PERIOD.name: handshake.period,
            ANSWER.name: handshake.answer,
            HEARTBEAT.name: self._heartbeat,
        }
