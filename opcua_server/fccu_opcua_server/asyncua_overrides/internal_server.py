"""asyncua's internal server, changed to use our sessions and our access policy.

It is for these faults of asyncua 2.1.0:
- The user `admin` may write anything, with any password.
- The standard address space is built again at every start (see standard_nodes.py).
- Stopping waits for up to a second, until the task that sets the server's time wakes.
"""

from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from asyncua import ua
from asyncua.server.internal_server import InternalServer

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides import standard_nodes
from fccu_opcua_server.asyncua_overrides.monitored_items import SampledAttribute
from fccu_opcua_server.asyncua_overrides.plant_services import PlantServices
from fccu_opcua_server.asyncua_overrides.session import Session
from fccu_opcua_server.security.authentication import AccessPolicy
from fccu_opcua_server.ua_types.event import UaEvent


class PlantInternalServer(InternalServer):
    services: PlantServices

    def __init__(self, access_policy: AccessPolicy) -> None:
        super().__init__()
        self.access_policy = access_policy
        self.allow_remote_admin = False
        tokens: list[type] = []
        if access_policy.anonymous:
            tokens.append(ua.AnonymousIdentityToken)
        if access_policy.accounts:
            tokens.append(ua.UserNameIdentityToken)
        self.supported_tokens = tuple(tokens)  # type: ignore[assignment]
        self.max_session_timeout_ms = 1000 * limits.SESSION_TIMEOUT
        self.sources: WeakValueDictionary[Any, SampledAttribute] = WeakValueDictionary()

    @property
    def sessions(self) -> list[Session]:
        return list(self._external_sessions.values())  # type: ignore[arg-type]

    def create_session(self, name: str, user: Any = None, external: bool = False) -> Session:
        return Session(self, name, context=self)

    def notify(self, event: UaEvent) -> None:
        """Queue an event for the event items of every session whose role may see it."""
        for session in self.sessions:
            if session.caller.role in event.readers:
                for subscription in session.subscriber.subscriptions.values():
                    for item in subscription.events:
                        item.queue_event(event)

    async def load_standard_address_space(self, shelf_file: Path | None = None) -> None:
        if (cached := standard_nodes.load()) is not None:
            self.aspace._nodes = cached  # type: ignore[assignment]
        else:
            await super().load_standard_address_space()
            standard_nodes.save(self.aspace._nodes)

    async def stop(self) -> None:
        if self.time_task:  # asyncua would wait until the task's one-second sleep ends
            self.time_task.cancel()
            self.time_task = None
        for session in self.sessions:
            await session.close_session()
        await super().stop()
