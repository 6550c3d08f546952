"""A client's session. It passes each request to the plant, together with the caller's identity.

It is for these faults of asyncua 2.1.0:
- Authentication tokens count up from the same number after every restart.
- Write accepts NaN and arrays for a scalar, and refuses a Float for a Double.
- Read and Browse ignore some of their parameters (see read_browse.py).
- Its SQLite history refuses string NodeIds, so HistoryRead goes to our historian.
- Its subscriptions have the faults that subscription_service.py and monitored_items.py list.
"""

# mypy: disable-error-code="override"

import secrets
from typing import Any, Protocol

from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession, SessionState

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides import read_browse
from fccu_opcua_server.asyncua_overrides.subscription_service import ServerContext, SubscriptionService
from fccu_opcua_server.security.authentication import ANONYMOUS, Caller
from fccu_opcua_server.ua_types.status_codes import operations
from fccu_simulator.tags.table import Role


class SessionHolder(Protocol):
    """The processor of the connection that a session is on."""

    session: "Session | None"


class Session(InternalSession):
    def __init__(self, server: InternalServer, name: str, context: ServerContext) -> None:
        super().__init__(server, server.aspace, server.subscription_service, name, User(UserRole.Anonymous))
        # With asyncua's counted tokens, a client could get another client's session after a restart.
        self.auth_token = ua.NodeId(secrets.token_bytes(32), NodeIdType=ua.NodeIdType.ByteString)  # type: ignore[arg-type]
        self.external = True
        server.register_external_session(self)
        self.caller = Caller(ANONYMOUS, Role.VIEWER, "")
        self.processor: SessionHolder | None = None
        self.certificate: bytes | None = None
        """The client certificate of the secure channel on which the session was created."""
        self._context = context
        self.subscriber = SubscriptionService(self, context)

    @property
    def is_connected(self) -> bool:
        return self.processor is not None

    async def create_session(
        self, params: ua.CreateSessionParameters, sockname: tuple[str, int] | None = None
    ) -> ua.CreateSessionResult:
        if not params.RequestedSessionTimeout > 0:
            params.RequestedSessionTimeout = ua.Double(1000 * limits.SESSION_TIMEOUT)
        result = await super().create_session(params, sockname)
        result.MaxRequestMessageSize = ua.UInt32(limits.MESSAGE_BYTES)
        return result

    def activate(self, caller: Caller) -> bytes:
        """Activate the session, and return the nonce for the next activation."""
        if self.state is SessionState.Created:
            self.caller, self.state, self.user = caller, SessionState.Activated, User(UserRole.User)
        self.nonce = secrets.token_bytes(32)
        self.touch()
        self._start_timeout_watchdog()
        return self.nonce

    def lose_connection(self) -> None:
        """Keep the subscriptions until the client reconnects, but release the inputs that it controls."""
        self.processor = None
        self.subscriber.publish_requests.clear()
        self._context.services.detach_controller(self.caller, "its connection was lost")

    async def close_session(self, delete_subs: bool = True) -> None:
        self._context.services.detach_controller(self.caller, "its session closed")
        self.subscriber.close()
        await super().close_session(delete_subs=False)

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        self._context.services.refresh()
        return [
            read_browse.select_range_and_timestamps(
                self._read(item), item.IndexRange, params.TimestampsToReturn
            )
            for item in operations(params.NodesToRead)
        ]

    def _read(self, item: ua.ReadValueId) -> ua.DataValue:
        read_for_caller = self._context.services.read_for_caller(self.caller, item)
        return read_for_caller or self.aspace.read_attribute_value(item.NodeId, item.AttributeId)

    def answer_write(self, params: ua.WriteParameters, with_diagnostics: bool) -> ua.WriteResponse:
        answers = [
            self._context.services.write(self.caller, item) for item in operations(params.NodesToWrite)
        ]
        response = ua.WriteResponse(Results=[code for code, _ in answers])
        if with_diagnostics and any(reason for _, reason in answers):
            response.DiagnosticInfos = [
                ua.DiagnosticInfo(AdditionalInfo=ua.String(reason) or None) for _, reason in answers
            ]
        return response

    async def history_read(self, params: ua.HistoryReadParameters) -> list[ua.HistoryReadResult]:
        operations(params.NodesToRead)
        return await self._context.services.read_history(self.caller, params)

    async def browse(self, params: ua.BrowseParameters) -> list[ua.BrowseResult]:
        max_references = params.RequestedMaxReferencesPerNode
        return [
            read_browse.browse(self.iserver.view_service, description, max_references)
            for description in operations(params.NodesToBrowse)
        ]

    async def browse_next(self, parameters: ua.BrowseNextParameters) -> list[ua.BrowseResult]:
        views, release = self.iserver.view_service, parameters.ReleaseContinuationPoints
        return [
            read_browse.browse_next(views, point, release)
            for point in operations(parameters.ContinuationPoints)
        ]

    async def translate_browsepaths_to_nodeids(
        self, params: list[ua.BrowsePath]
    ) -> list[ua.BrowsePathResult]:
        return await super().translate_browsepaths_to_nodeids(list(operations(params)))

    async def create_subscription(self, params: Any, *_: Any, **__: Any) -> ua.CreateSubscriptionResult:
        return self.subscriber.create(params)

    def modify_subscription(self, params: Any) -> ua.ModifySubscriptionResult:
        return self.subscriber.modify(params)

    async def set_publishing_mode(self, params: Any) -> list[ua.StatusCode]:
        return self.subscriber.set_publishing(params)

    async def delete_subscriptions(self, ids: list[int]) -> list[ua.StatusCode]:
        return self.subscriber.delete(ids)

    async def transfer_subscriptions(self, params: Any, *_: Any) -> list[ua.TransferResult]:
        return self.subscriber.transfer(params)

    def republish(self, params: Any) -> ua.NotificationMessage:
        return self.subscriber.republish(params)

    async def create_monitored_items(self, params: Any) -> list[ua.MonitoredItemCreateResult]:
        return self.subscriber.create_items(params)

    async def modify_monitored_items(self, params: Any) -> list[ua.MonitoredItemModifyResult]:
        return self.subscriber.modify_items(params)

    async def set_monitoring_mode(self, params: Any) -> list[ua.StatusCode]:
        return self.subscriber.set_monitoring(params)

    async def delete_monitored_items(self, params: Any) -> list[ua.StatusCode]:
        return self.subscriber.delete_items(params)
