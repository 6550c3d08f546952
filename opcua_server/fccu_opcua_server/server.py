"""The OPC UA server, which joins a simulation, its clock and its address space."""

import asyncio
import gc
import socket
from collections import deque
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from time import monotonic
from typing import Any, Literal, Self

from asyncua import ua

from fccu_opcua_server.address_space.build import add_nodes, served_methods, served_tags
from fccu_opcua_server.address_space.capabilities import declare_capabilities
from fccu_opcua_server.address_space.request_handler import RequestHandler
from fccu_opcua_server.address_space.subscription_methods import subscription_methods
from fccu_opcua_server.asyncua_overrides.internal_server import PlantInternalServer
from fccu_opcua_server.asyncua_overrides.transport import SocketServer
from fccu_opcua_server.events import plant_log
from fccu_opcua_server.events.alarms.annunciator import Annunciator
from fccu_opcua_server.events.alarms.methods import condition_methods
from fccu_opcua_server.events.alarms.refresh import refresh_methods
from fccu_opcua_server.history.capabilities import list_event_types
from fccu_opcua_server.history.historian import DEFAULT_SIZE, Historian
from fccu_opcua_server.runtime.checkpoints import StateFolder
from fccu_opcua_server.runtime.clock import Clock
from fccu_opcua_server.runtime.forecasts import ForecastNode
from fccu_opcua_server.runtime.lockstep import Lockstep
from fccu_opcua_server.runtime.value_updates import ValueUpdater
from fccu_opcua_server.security.authentication import AccessPolicy
from fccu_opcua_server.sockets import authority
from fccu_opcua_server.ua_types.event import UaEvent
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.event_log import LogEntry
from fccu_simulator.persistence import snapshot
from fccu_simulator.protocol import DEFAULT_LEASE, NAMESPACE, Identity

HOUSEKEEPING_PERIOD = 0.05  # s
CHECKPOINT_PERIOD = 0.5  # s
WAITING_LOG_ENTRIES = 10_000
Policy = ua.SecurityPolicyType
ENCRYPTED = [
    Policy.Basic256Sha256_SignAndEncrypt,
    Policy.Aes128Sha256RsaOaep_SignAndEncrypt,
    Policy.Aes256Sha256RsaPss_SignAndEncrypt,
]
UNENCRYPTED = [
    Policy.NoSecurity,
    Policy.Basic256Sha256_Sign,
    Policy.Aes128Sha256RsaOaep_Sign,
    Policy.Aes256Sha256RsaPss_Sign,
]


@dataclass(frozen=True)
class Options:
    speed: float = 1.0
    paused: bool = False
    free_run: bool = False
    simulated_stamps: bool = False
    needs_controller: Literal["never", "to start", "always"] = "never"
    state: StateFolder | None = None
    history_size: float = DEFAULT_SIZE  # MB
    is_training_seat: bool = False
    """Its state folder lasts for one attempt, so it holds the automatic snapshots but not the named ones."""


@dataclass(frozen=True)
class Endpoint:
    """The server's socket, certificate and access policy."""

    listening: socket.socket
    identity: Identity
    access_policy: AccessPolicy = field(default_factory=AccessPolicy)


class PlantServer:
    """An async context manager. While it is open, the plant runs and clients can connect."""

    def __init__(self, simulation: Simulation, endpoint: Endpoint, options: Options) -> None:
        self.simulation, self._endpoint, self._options = simulation, endpoint, options
        self.url = f"opc.tcp://{authority(endpoint.listening)}"
        checkpoint = options.state.resume(simulation) if options.state else None
        self.lockstep = Lockstep(simulation, options.free_run)
        self.clock = Clock(simulation, self.lockstep, options.speed, options.paused)
        self._internal_server = internal_server = PlantInternalServer(endpoint.access_policy)
        self._server = SocketServer(iserver=internal_server)
        self.value_updater = ValueUpdater(
            internal_server.aspace, simulation, self.clock, options.simulated_stamps
        )
        forecasts = ForecastNode(internal_server.aspace, simulation, self.lockstep, self.value_updater)
        self.value_updater.on_refresh.append(forecasts.refresh)
        folder = options.state.path if options.state else None
        tags = served_tags(simulation)
        self._annunciator = Annunciator(
            simulation, self.value_updater, internal_server.aspace, self._send_event
        )
        for_named, for_automatic = (None, folder) if options.is_training_seat else (folder, None)
        self._methods = [
            *served_methods(
                simulation, self.clock, self.lockstep, self.on_time_jump, for_named, for_automatic
            ),
            *condition_methods(self._annunciator.conditions),
        ]
        methods = [
            *self._methods,
            *refresh_methods(internal_server, self._annunciator.retained),
            *subscription_methods(internal_server),
        ]
        warn = partial(simulation.log, "warning", "Simulation", "plant")
        self.historian = Historian(self.value_updater, tags, folder, options.history_size, warn)
        self._requests = RequestHandler(
            internal_server.aspace,
            simulation,
            self.clock,
            self.lockstep,
            self.value_updater,
            self.historian,
            tags,
            methods,
        )
        internal_server.services = self._requests
        self._log_entries: deque[tuple[LogEntry, datetime]] = deque(maxlen=WAITING_LOG_ENTRIES)
        self._reattach_deadline = 0.0
        if checkpoint:
            self._resume(checkpoint)

    def _resume(self, checkpoint: dict[str, Any]) -> None:
        self.clock.paused |= checkpoint["paused"]
        self.lockstep.ever_attached = checkpoint["started"]
        self.value_updater.continue_after(datetime.fromisoformat(checkpoint["stamp"]))
        self._reattach_deadline = monotonic() + DEFAULT_LEASE
        self.simulation.log("run", "Simulation", "plant", "resumed from the checkpoint")

    async def __aenter__(self) -> Self:
        self.simulation.listen(self._queue_log_entry)
        self.value_updater.on_refresh.append(self._send_log_entries)
        gc.disable()  # Building makes no garbage, and collections would double its time.
        try:
            await self._build()
        finally:
            gc.freeze()  # Otherwise each full collection would scan the address space and delay the clock.
            gc.enable()
        self.value_updater.refresh()
        await self._server.start_on(self._endpoint.listening)
        self.historian.start()
        self.clock.held = self._lacks_controller
        self.clock.run_due_steps()
        self._closing = asyncio.Event()
        self._housekeeping = asyncio.create_task(self._run_housekeeping())
        self._checkpoints = asyncio.create_task(self._write_checkpoints())
        return self

    async def __aexit__(self, *_: object) -> None:
        self.clock.held = lambda: True
        self._housekeeping.cancel()
        self._closing.set()
        await self._checkpoints
        await self._server.stop()
        await self.historian.stop()

    async def _build(self) -> None:
        server, identity = self._server, self._endpoint.identity
        server.name, server.manufacturer_name, server.product_uri = "fccu-sim", "fccu-sim", "urn:fccu-sim"
        server.application_type = ua.ApplicationType.Server
        server.set_endpoint(self.url)
        server.set_security_policy(
            ENCRYPTED if self._endpoint.access_policy.encrypted_only else UNENCRYPTED + ENCRYPTED
        )
        self._internal_server.certificate, self._internal_server.private_key = (
            identity.certificate,
            identity.key,
        )
        await server.init()
        await server.set_application_uri(identity.uri)
        release = version("fccu-sim")
        await server.set_build_info(
            server.product_uri, server.name, server.name, release, release, datetime.now(UTC)
        )
        await server.register_namespace(NAMESPACE)
        declare_capabilities(self._internal_server.aspace)
        add_nodes(
            self._internal_server.aspace, self._requests.tags, self._methods, self._annunciator.conditions
        )
        list_event_types(self._internal_server.aspace)
        self._annunciator.start()

    def on_time_jump(self) -> None:
        """Call this after the plant's time was set by a reset, a restored snapshot or a backtrack."""
        self.lockstep.discard_samples()
        self.value_updater.on_time_jump()
        self.clock.on_time_jump()
        self._annunciator.on_time_jump()

    def _queue_log_entry(self, entry: LogEntry) -> None:
        self._log_entries.append((entry, self.value_updater.next_stamp()))

    def _send_log_entries(self) -> None:
        while self._log_entries:
            entry, stamp = self._log_entries.popleft()
            self._send_event(plant_log.to_ua_event(entry, self._requests.tags, stamp))

    def _send_event(self, event: UaEvent) -> None:
        self._internal_server.notify(event)
        self.historian.add_event(event)

    def _lacks_controller(self) -> bool:
        if self._reattach_deadline and self.simulation.ownership.awaited(self.simulation.tick):
            return True  # A controller from before the restart has one lease period to attach again.
        needs = self._options.needs_controller
        if needs == "always":
            return not self.lockstep.leases
        return needs == "to start" and not self.lockstep.ever_attached

    async def _run_housekeeping(self) -> None:
        while True:
            expected = monotonic() + HOUSEKEEPING_PERIOD
            await asyncio.sleep(HOUSEKEEPING_PERIOD)
            if (stalled := monotonic() - expected) > 0.5:
                self.lockstep.extend_leases(stalled)
            self.lockstep.expire()
            if self._reattach_deadline and monotonic() > self._reattach_deadline:
                self._reattach_deadline = 0.0
                self.clock.run_due_steps()
            self.value_updater.refresh(HOUSEKEEPING_PERIOD)
            self._send_log_entries()

    async def _write_checkpoints(self) -> None:
        """Write a checkpoint twice a second, in another thread, and a last one when the server closes."""
        state, failing = self._options.state, False
        while state and not self._closing.is_set():
            await asyncio.wait(
                [waiting := asyncio.create_task(self._closing.wait())], timeout=CHECKPOINT_PERIOD
            )
            waiting.cancel()
            self.value_updater.refresh()
            stamp = (
                self.value_updater.stamp if self._options.simulated_stamps else datetime.fromtimestamp(0, UTC)
            )
            extra = {
                "paused": self.clock.paused,
                "started": self.lockstep.ever_attached,
                "stamp": stamp.isoformat(),
            }
            try:
                await asyncio.to_thread(state.write, snapshot.capture(self.simulation, **extra))
                failing = False
            except OSError as error:
                if not failing:
                    self.simulation.log(
                        "warning", "Simulation", "plant", f"cannot write the checkpoint: {error.strerror}"
                    )
                failing = True
