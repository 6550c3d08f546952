"""asyncua's internal server, with our sessions and no stock admin."""

from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from asyncua import ua
from asyncua.server.internal_server import InternalServer

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides import standard_nodes
from fccu_opcua_server.asyncua_overrides.monitored_items import Source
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
        tokens = [ua.AnonymousIdentityToken] * bool(access_policy.anonymous) + [
            ua.UserNameIdentityToken
        ] * bool(access_policy.accounts)
        self.supported_tokens = tuple(tokens)  # type: ignore[assignment]
        self.max_session_timeout_ms = 1000 * limits.SESSION_TIMEOUT
        self.sources: WeakValueDictionary[Any, Source] = WeakValueDictionary()

    @property
    def sessions(self) -> list[Session]:
        return list(self._external_sessions.values())  # type: ignore[arg-type]

    def create_session(self, name: str, user: Any = None, external: bool = False) -> Session:
        return Session(self, name, context=self)

    def notify(self, notice: UaEvent) -> None:
        for session in self.sessions:
            if session.caller.role in notice.readers:
                for subscription in session.subscriber.subscriptions.values():
                    for item in subscription.events:
                        item.offer(notice)

    async def load_standard_address_space(self, shelf_file: Path | None = None) -> None:
        if (cached := standard_nodes.load()) is not None:
            self.aspace._nodes = cached  # type: ignore[assignment]
        else:
            await super().load_standard_address_space()
            standard_nodes.save(self.aspace._nodes)

    async def stop(self) -> None:
        if self.time_task:  # the stock way waits out the task's one-second sleep
            self.time_task.cancel()
            self.time_task = None
        for session in self.sessions:
            await session.close_session()
        await super().stop()
