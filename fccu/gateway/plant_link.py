"""A gateway's session with the plant. Every read goes to the plant, so none can be stale."""

import asyncio
import contextlib
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache
from typing import Any, NoReturn

from asyncua import Client, ua

from fccu.gateway.exposed_tags import OWN_GROUPS, exposed, exposed_in, released_addresses
from fccu.gateway.reconnect import stay_connected
from fccu.gateway.takeover import Demand
from fccu.station.tag_metadata import read_many
from fccu_controllers.runtime.opcua_connection import (
    CONNECTION_ERRORS,
    ConnectionSettings,
    call,
    connect,
    node_id,
)
from fccu_simulator.tags.table import Tag, TagTable

PROBE_PERIOD = 0.5  # s between checks of an idle connection
SMALL_READ = 8
"""A read of up to this many tags is sent at once. It would cost little less in a batch, and wait much longer."""
Attribute = ua.AttributeIds


class PlantUnreachable(Exception):
    """There is no session with the plant, or it has just failed."""


def good_number(result: ua.DataValue) -> float:
    """Return a value as a number, or NaN if its quality is not good."""
    is_good = result.StatusCode is None or result.StatusCode.is_good()
    value = result.Value.Value if result.Value else None
    return float(value) if is_good and isinstance(value, int | float) else math.nan


class PlantLink:
    def __init__(self, remote: ConnectionSettings, name: str) -> None:
        self._remote, self.name = remote, name
        self.tags = TagTable([])
        """The exposed tags of the plant that was connected last."""
        self.on_connect: Callable[[], None] = lambda: None
        """This runs before the link is used, and may refuse the plant with an `FccuError`."""
        self.on_loss: Callable[[], None] = lambda: None
        self.last_seen: dict[str, float] = {}
        """The values that were last read or written. They may be old, so they are never given to a PLC."""
        self._client: Client | None = None
        self._wanted: dict[asyncio.Future[dict[str, float]], Collection[str]] = {}
        self._wake_up = asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._client is not None

    async def run(self, wait: float) -> NoReturn:
        await stay_connected(f"the plant at {self._remote.url}", wait, self._session)

    async def read(self, names: Collection[str]) -> dict[str, float]:
        """Return present values. A switch is 0 or 1, and a bad reading is NaN."""
        if not self.connected:
            raise PlantUnreachable
        if len(names) <= SMALL_READ:
            with self._using_client() as client:
                return await self._read_now(client, names)
        answer: asyncio.Future[dict[str, float]] = asyncio.get_running_loop().create_future()
        self._wanted[answer] = names
        self._wake_up.set()
        return await answer

    async def write(self, demands: Sequence[Demand]) -> dict[str, str]:
        """Return the name of the status code for each tag that the plant refused."""
        items = [
            ua.WriteValue(node_id(tag.name), ua.UInt32(Attribute.Value), Value=ua.DataValue(tag.kind(value)))
            for tag, value, *_ in demands
        ]
        with self._using_client() as client:
            results = await client.uaclient.write(ua.WriteParameters(items))
        pairs = list(zip(demands, results, strict=True))
        self.last_seen |= {demand.tag.name: demand.value for demand, result in pairs if result.is_good()}
        return {demand.tag.name: result.name for demand, result in pairs if not result.is_good()}

    async def call(self, method: str, *arguments: ua.Variant) -> list[Any]:
        """A refusal raises `ua.UaStatusCodeError`."""
        with self._using_client(ua.UaStatusCodeError) as client:
            return await call(client, method, *arguments)

    @contextlib.contextmanager
    def _using_client(self, *passed_on: type[Exception]) -> Iterator[Client]:
        if self._client is None:
            raise PlantUnreachable
        try:
            yield self._client
        except passed_on:
            raise
        except CONNECTION_ERRORS:
            self._wake_up.set()
            raise PlantUnreachable from None

    async def _session(self, joined: Callable[[], None]) -> None:
        async with connect(self._remote, self.name) as client:
            self.tags = await _read_tags(client)
            self.on_connect()
            self._client = client
            joined()
            try:
                while True:
                    await self._serve_reads(client)
            finally:
                self._client = None
                for answer in self._wanted:
                    if not answer.done():
                        answer.set_exception(PlantUnreachable())
                self._wanted.clear()
                self.on_loss()

    async def _serve_reads(self, client: Client) -> None:
        """Serve all the reads that are waiting with one request, so that many clients cost little more than one."""
        timer = asyncio.get_running_loop().call_later(PROBE_PERIOD, self._wake_up.set)
        await self._wake_up.wait()
        timer.cancel()
        self._wake_up.clear()
        batch = dict(self._wanted)
        numbers = await self._read_now(client, set[str]().union(*batch.values()))
        for answer in batch:
            del self._wanted[answer]
            if not answer.done():
                answer.set_result(numbers)

    async def _read_now(self, client: Client, wanted: Collection[str]) -> dict[str, float]:
        names = list(wanted) or ["Simulation.Time"]  # Even a read of nothing shows whether the plant answers.
        results = await client.uaclient.read(
            ua.ReadParameters(0.0, ua.TimestampsToReturn.Neither, [_value_of(name) for name in names])
        )
        numbers = {name: good_number(result) for name, result in zip(names, results, strict=True)}
        self.last_seen |= numbers
        return numbers


@cache
def _value_of(name: str) -> ua.ReadValueId:
    return ua.ReadValueId(node_id(name), ua.UInt32(Attribute.Value))


async def _children(client: Client, parents: Sequence[str]) -> list[str]:
    if not parents:
        return []
    component = ua.NodeId(ua.Int32(ua.ObjectIds.HasComponent))
    wanted = [ua.BrowseDescription(node_id(name), ReferenceTypeId=component) for name in parents]
    results = await client.uaclient.browse(ua.BrowseParameters(NodesToBrowse=wanted))
    return [str(child.NodeId.Identifier) for result in results for child in result.References or ()]


async def _read_tags(client: Client) -> TagTable:
    members = await _children(client, OWN_GROUPS)
    objects = [name for name in members if not exposed_in(name)]
    found = [*members, *await _children(client, objects)]
    released = [name for table in released_addresses().values() for name in table]
    names = [name for name in dict.fromkeys([*found, *released]) if exposed_in(name)]
    kinds = await read_many(client, [(name, Attribute.DataType) for name in names])
    spans = await read_many(client, [(f"{name}.EURange", Attribute.Value) for name in names])
    units = await read_many(client, [(f"{name}.EngineeringUnits", Attribute.Value) for name in names])
    tags = []
    for name, kind, span, unit in zip(names, kinds, spans, units, strict=True):
        if span:
            tags.append(Tag(name, "", unit.DisplayName.Text.removeprefix("1"), span.Low, span.High))
        elif kind and kind.Identifier == ua.ObjectIds.Boolean:
            tags.append(Tag(name, "", initial=False))
    return exposed(tags)
