"""Dispatches the requests of one connection. Those that are not handled here go to asyncua.

It is for these faults and gaps of asyncua 2.1.0:
- A session can be created on an unencrypted channel, even if every endpoint is encrypted.
- One connection's requests run in turn, so a method call that waits delays the client's keep-alive reads.
- The arguments of a method are not checked.
- BrowseNext is not served, and the response to a Write has no diagnostics.
- RegisterServer is served without a session, although this is not a discovery server.
"""

# mypy: disable-error-code="no-untyped-call"

import asyncio
import math
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

from asyncua import ua
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.ua_binary import struct_from_binary
from cryptography.exceptions import InvalidSignature

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides.credentials import credentials
from fccu_opcua_server.asyncua_overrides.internal_server import PlantInternalServer
from fccu_opcua_server.asyncua_overrides.session import Session
from fccu_opcua_server.security.authentication import ANONYMOUS, Caller
from fccu_opcua_server.ua_types.status_codes import fault, operations
from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.protocol import RETURN_OPERATION_DIAGNOSTICS

Ids = ua.ObjectIds
Respond = Callable[[Any], None]
CREATE, ACTIVATE = (
    Ids.CreateSessionRequest_Encoding_DefaultBinary,
    Ids.ActivateSessionRequest_Encoding_DefaultBinary,
)
CALL, PUBLISH = Ids.CallRequest_Encoding_DefaultBinary, Ids.PublishRequest_Encoding_DefaultBinary
WRITE = Ids.WriteRequest_Encoding_DefaultBinary
BROWSE_NEXT = Ids.BrowseNextRequest_Encoding_DefaultBinary
REGISTER = Ids.RegisterServerRequest_Encoding_DefaultBinary, Ids.RegisterServer2Request_Encoding_DefaultBinary
FAILED_LOGIN_DELAY = 0.25  # s before a failed login is answered


class Processor(UaProcessor):
    iserver: PlantInternalServer
    session: Session | None

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._calls: set[asyncio.Task[None]] = set()
        self.address = "{}:{}".format(*self.name or ("?", "?"))

    async def _process_message(self, typeid: ua.NodeId, requesthdr: Any, seqhdr: Any, body: Any) -> Any:
        kind, session = typeid.Identifier, self.session
        respond = partial(self.send_response, requesthdr.RequestHandle, seqhdr)
        if kind in REGISTER:
            raise fault("BadServiceUnsupported")
        if kind in (CREATE, ACTIVATE):
            try:
                self._check_channel()
                if kind == CREATE:
                    return await self._create_session(typeid, requesthdr, seqhdr, body)
                await self._activate(
                    requesthdr, struct_from_binary(ua.ActivateSessionParameters, body), respond
                )
            except Refusal as refusal:
                self.iserver.services.log_refused_connection(self.address, str(refusal))
                await asyncio.sleep(FAILED_LOGIN_DELAY)
                raise fault(refusal.reason.value) from None
        elif kind in (CALL, WRITE, PUBLISH, BROWSE_NEXT):
            if session is None or not session.is_activated():
                raise fault("BadSessionIdInvalid")
            session.touch()
            if kind == CALL:
                self._start_call(session, struct_from_binary(ua.CallParameters, body), respond)
            elif kind == WRITE:
                with_diagnostics = bool(requesthdr.ReturnDiagnostics & RETURN_OPERATION_DIAGNOSTICS)
                respond(session.answer_write(struct_from_binary(ua.WriteParameters, body), with_diagnostics))
            elif kind == PUBLISH:
                timeout = requesthdr.TimeoutHint / 1000 or math.inf
                session.subscriber.publish(struct_from_binary(ua.PublishParameters, body), respond, timeout)
            else:
                response = ua.BrowseNextResponse()
                response.Parameters.Results = await session.browse_next(
                    struct_from_binary(ua.BrowseNextParameters, body)
                )
                respond(response)
        else:
            return await super()._process_message(typeid, requesthdr, seqhdr, body)
        return True

    @property
    def _encrypted(self) -> bool:
        return bool(self._connection.security_policy.Mode == ua.MessageSecurityMode.SignAndEncrypt)

    def _check_channel(self) -> None:
        """Apply the access policy. asyncua always allows an unencrypted channel, because discovery needs one."""
        self.iserver.access_policy.check_channel(
            self._encrypted, self._connection.security_policy.peer_certificate
        )

    async def _create_session(self, *request: Any) -> Any:
        if self.session is not None:  # asyncua would leave the connection's previous session open
            await self.session.close_session()
        if len(self.iserver.sessions) >= limits.CONNECTIONS:
            disconnected = next((each for each in self.iserver.sessions if not each.is_connected), None)
            if disconnected is None:
                raise fault("BadTooManySessions")
            await disconnected.close_session()
        await super()._process_message(*request)
        assert self.session is not None
        self.session.processor, self.session.certificate = (
            self,
            self._connection.security_policy.peer_certificate,
        )
        return True

    async def _activate(self, header: Any, params: ua.ActivateSessionParameters, respond: Respond) -> None:
        """Serve ActivateSession. Nothing changes until every check has passed.

        A session that is already active moves to this connection, which lets a client reconnect.
        """
        policy, server = self._connection.security_policy, self.iserver
        session = server.lookup_external_session(header.AuthenticationToken)
        if not isinstance(session, Session) or (session is not self.session and not session.is_activated()):
            raise fault("BadSessionIdInvalid")
        nonce = session.nonce or b""
        try:
            policy.asymmetric_cryptography.verify(
                (policy.host_certificate or b"") + nonce, params.ClientSignature.Signature
            )
        except (InvalidSignature, TypeError, ValueError):
            raise fault("BadApplicationSignatureInvalid") from None
        user, password = credentials(params.UserIdentityToken, server.private_key, nonce, self._encrypted)
        caller = Caller(user or ANONYMOUS, await server.access_policy.role_of(user, password), self.address)
        if session.certificate != policy.peer_certificate or (
            session.is_activated() and session.caller.user != caller.user
        ):
            raise Refusal(Reason.DENIED, "a session stays with the user and the certificate that made it")
        if server.lookup_external_session(header.AuthenticationToken) is None:
            raise fault("BadSessionIdInvalid")
        if session is not self.session:
            if self.session is not None:
                await self.session.close_session()
            if session.processor is not None:
                session.processor.session = None
            session.subscriber.publish_requests.clear()
            self.session, session.processor = session, self
        response = ua.ActivateSessionResponse()
        response.Parameters.ServerNonce = session.activate(caller)
        respond(response)

    def _start_call(self, session: Session, params: ua.CallParameters, respond: Respond) -> None:
        """Serve a Call request. A method that waits, such as `Step`, runs in a task so that other requests go on."""
        if len(self._calls) >= limits.WAITING_CALLS:
            raise fault("BadTooManyOperations")

        first, *others = operations(params.MethodsToCall)
        start_method = partial(self.iserver.services.call, session.caller)
        if isinstance(first_result := start_method(first), ua.CallMethodResult) and not others:
            # Most lockstep calls end here, and a task would slow them.
            respond(ua.CallResponse(Results=[first_result]))
            return

        async def call() -> None:
            results = []
            for called in chain([first_result], map(start_method, others)):
                results.append(called if isinstance(called, ua.CallMethodResult) else await called)
                await asyncio.sleep(0)  # Let the clock run between the calls of a long request.
            respond(ua.CallResponse(Results=results))

        self._calls.add(task := asyncio.create_task(call()))
        task.add_done_callback(self._calls.discard)

    async def _session_watchdog_loop(self) -> None:
        """Do nothing. The session has its own timeout, and the transport closes a connection with no session."""

    async def close(self) -> None:
        for task in self._calls:
            task.cancel()
        if (session := self.session) is not None:
            session.lose_connection()
            if not session.subscriber.subscriptions:
                await session.close_session()
