"""The station's OPC UA client, which receives values and events, sends writes and calls, and reconnects."""

import asyncio
import contextlib
import json
import logging
from collections import deque
from collections.abc import Callable
from typing import Any

from asyncua import Client, ua
from asyncua.ua.ua_binary import struct_from_binary

from fccu.station.tag_metadata import TagMetadata, read_metadata
from fccu_controllers.runtime.opcua_connection import (
    CONNECTION_ERRORS,
    ConnectionSettings,
    call,
    connect,
    describe_connection_error,
    node_id,
    read,
    reason,
)
from fccu_simulator.errors import FccuError
from fccu_simulator.protocol import FORECASTS, RETURN_OPERATION_DIAGNOSTICS

PUBLISHING_INTERVAL = 100.0  # ms between the server's messages
TIMEOUT = 2.0  # s without an answer before the plant counts as lost
RETRY_PERIOD = 0.5  # s
MOST_EVENTS = 2000
EVENT_FIELDS = {
    "time": "SimulationTime",
    "kind": "Kind",
    "source": "SourceName",
    "who": "Who",
    "message": "Message",
    "value": "NewValue",
    "ramp": "RampTime",
    "tripCause": "TripCause",
}

log = logging.getLogger(__name__)


class PlantClient:
    def __init__(self, remote: ConnectionSettings, trainee: ConnectionSettings | None = None) -> None:
        """If `trainee` gives a separate login, the server enforces the trainee's role and logs their name."""
        self.remote, self._trainee = remote, trainee
        self.metadata: TagMetadata | None = None
        self.values: dict[str, Any] = {}
        """None stands for a value of bad quality."""
        self.uncertain: set[str] = set()
        """The tags whose values are of uncertain quality, as they are after the plant's solver has failed."""
        self.forecasts: dict[str, Any] = {}
        """By controller. The whole dictionary is replaced when one of them changes."""
        self.events: deque[dict[str, Any]] = deque(maxlen=MOST_EVENTS)
        self.event_count = 0
        self.epoch = 0
        """This increases whenever a page's drawn history becomes invalid: time jumped, or the client
        reconnected.
        """
        self.problem = "connecting"
        """Why there is no connection. It is empty while there is one."""
        self.on_change: set[Callable[[], object]] = set()
        self._clients: tuple[Client, Client] | None = None

    async def run(self, connecting: asyncio.Lock) -> None:
        """Stay connected. Clients that share `connecting` take turns at it, so that none times out behind the rest."""
        while True:
            try:
                async with contextlib.AsyncExitStack() as stack:
                    try:
                        await self._connect_and_monitor(stack, connecting)
                    except CONNECTION_ERRORS as error:
                        self._connection_lost(
                            describe_connection_error(error)
                        )  # report it now, since closing is slow
            except FccuError as error:
                if self.metadata is None:
                    raise
                self._connection_lost(str(error))
            await asyncio.sleep(RETRY_PERIOD)

    def _connection_lost(self, why: str) -> None:
        if why != self.problem:
            log.info("no link to the plant at %s: %s", self.remote.url, why)
        self._clients, self.problem = None, why
        self._notify_listeners()

    def _notify_listeners(self) -> None:
        for listener in list(self.on_change):
            listener()

    async def _connect_and_monitor(self, stack: contextlib.AsyncExitStack, connecting: asyncio.Lock) -> None:
        async with connecting:
            clients = await self._connect(stack)
        while True:
            await asyncio.sleep(TIMEOUT / 4)
            for each in clients:
                await asyncio.wait_for(read(each, ["Simulation.Time"]), TIMEOUT)

    async def _connect(self, stack: contextlib.AsyncExitStack) -> set[Client]:
        client = await stack.enter_async_context(connect(self.remote, "station"))
        trainee = (
            await stack.enter_async_context(connect(self._trainee, "station")) if self._trainee else client
        )
        metadata = await read_metadata(client)
        self._names, self.forecasts = list(metadata.tags), {}
        self.values = dict(zip(self._names, await read(client, self._names), strict=True))
        self._forget_after(self.values["Simulation.Time"])
        await self._subscribe(client)
        self.metadata, self._clients, self.problem = metadata, (client, trainee), ""
        self._notify_listeners()
        return {client, trainee}

    async def _subscribe(self, client: Client) -> None:
        parameters: Any = ua.CreateSubscriptionParameters(
            ua.Double(PUBLISHING_INTERVAL), ua.UInt32(600), ua.UInt32(10)
        )
        subscription = await client.uaclient.create_subscription(parameters, self._receive)
        fields = [
            ua.SimpleAttributeOperand(BrowsePath=[ua.QualifiedName(name)], AttributeId=ua.UInt32(13))
            for name in EVENT_FIELDS.values()
        ]
        server = ua.ReadValueId(client.nodes.server.nodeid, ua.UInt32(ua.AttributeIds.EventNotifier))
        watched: list[tuple[Any, Any]] = [
            (ua.ReadValueId(node_id(name), ua.UInt32(ua.AttributeIds.Value)), None)
            for name in [*self._names, FORECASTS]
        ]
        items = [
            ua.MonitoredItemCreateRequest(
                item,
                ua.MonitoringMode.Reporting,
                ua.MonitoringParameters(ua.UInt32(handle), ua.Double(PUBLISHING_INTERVAL), event_filter),
            )
            for handle, (item, event_filter) in enumerate([*watched, (server, ua.EventFilter(fields))])
        ]
        await client.uaclient.create_monitored_items(
            ua.CreateMonitoredItemsParameters(
                subscription.SubscriptionId, ua.TimestampsToReturn.Neither, items
            )
        )

    async def _receive(self, result: ua.PublishResult) -> None:
        before = self.values["Simulation.Time"]
        notifications: list[Any] = result.NotificationMessage.NotificationData or []
        for notification in notifications:
            for item in getattr(notification, "MonitoredItems", ()):
                if item.ClientHandle == len(self._names):
                    self.forecasts = json.loads(item.Value.Value.Value or "{}")
                    continue
                name = self._names[item.ClientHandle]
                self.values[name] = item.Value.Value.Value if item.Value.Value else None
                if item.Value.StatusCode and item.Value.StatusCode.is_uncertain():
                    self.uncertain.add(name)
                else:
                    self.uncertain.discard(name)
        if self.values["Simulation.Time"] < before:
            self._forget_after(self.values["Simulation.Time"])
        for notification in notifications:
            for item in getattr(notification, "Events", ()):
                self._add_event(
                    dict(zip(EVENT_FIELDS, (field.Value for field in item.EventFields), strict=True))
                )
        self._notify_listeners()

    def _add_event(self, event: dict[str, Any]) -> None:
        if event["kind"] is None:  # this is an alarm's own event, which the plant's log repeats
            return
        if event["kind"] == "run":  # the plant's time was set, perhaps forwards
            self._forget_after(event["time"])
        event["message"] = event["message"].Text.removeprefix(f"{event['who']}: ")
        self.events.append(event | {"who": event["who"].partition(" at ")[0]})
        self.event_count += 1

    def _forget_after(self, time: float) -> None:
        self.events = deque((event for event in self.events if event["time"] <= time), maxlen=MOST_EVENTS)
        self.epoch += 1

    @contextlib.contextmanager
    def using(self, as_trainee: bool = False) -> Any:
        """Provide the client for a request. Any failure in the block becomes an `FccuError` that says why."""
        if self._clients is None:
            raise FccuError(f"there is no link to the plant: {self.problem}")
        try:
            yield self._clients[as_trainee]
        except ua.UaStatusCodeError as error:
            raise FccuError(reason(error)) from None
        except CONNECTION_ERRORS as error:
            raise FccuError(f"the link to the plant failed: {describe_connection_error(error)}") from None

    async def write(self, name: str, value: float | bool, as_trainee: bool = False) -> None:
        request = ua.WriteRequest()
        request.RequestHeader.ReturnDiagnostics = ua.UInt32(RETURN_OPERATION_DIAGNOSTICS)
        request.Parameters.NodesToWrite = [
            ua.WriteValue(
                node_id(name), ua.UInt32(ua.AttributeIds.Value), Value=ua.DataValue(ua.Variant(value))
            )
        ]
        with self.using(as_trainee) as client:
            # asyncua's own `write` drops the diagnostics, which hold the reason for a refusal.
            response = struct_from_binary(
                ua.WriteResponse, await client.uaclient.protocol.send_request(request, TIMEOUT)
            )
        if not response.Results[0].is_good():
            raise FccuError(
                response.DiagnosticInfos[0].AdditionalInfo
                if response.DiagnosticInfos
                else response.Results[0].doc
            )

    async def comment(self, alarm: str, text: str, as_trainee: bool = False) -> None:
        """Put a comment on an alarm's latest event. The plant logs it."""
        with self.using(as_trainee) as client:
            (event_id,) = await read(client, [f"{alarm}.EventId"])
            await call(
                client, f"{alarm}.AddComment", ua.Variant(event_id), ua.Variant(ua.LocalizedText(text))
            )

    async def call(self, method: str, *arguments: float | str) -> list[Any]:
        with self.using() as client:
            return await call(client, method, *map(ua.Variant, arguments))
