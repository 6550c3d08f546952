"""Dispatches the requests of one connection, after checking their authentication tokens.

It is for these faults and gaps of asyncua 2.1.0:
- The authentication token of a request is not checked, so a connection cannot tell its sessions apart.
- A request on a missing or expired session, or for an unsupported service, gets BadUserAccessDenied.
- One connection's requests run in turn, so a method call that waits delays the client's keep-alive reads.
- RegisterServer is served without a session, although this is not a discovery server.
"""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from functools import partial
from itertools import chain
from time import monotonic
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer, ServiceError
from asyncua.ua.ua_binary import nodeid_from_binary, struct_from_binary

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides import discovery, history_read, session_service
from fccu_opcua_server.asyncua_overrides.internal_server import PlantInternalServer
from fccu_opcua_server.asyncua_overrides.request import Request, decode
from fccu_opcua_server.asyncua_overrides.secure_channel import ChannelError, SecureChannel
from fccu_opcua_server.asyncua_overrides.services import SERVICES
from fccu_opcua_server.asyncua_overrides.session import Session, token_id
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.method_spec import CallOutcome
from fccu_opcua_server.ua_types.status_codes import fault, operations, status
from fccu_simulator.errors import Refusal
from fccu_simulator.protocol import ControllerSample
from fccu_simulator.wire.exchange import ExchangeCall, decode_call, encode_sample

log = logging.getLogger(__name__)
Work = Coroutine[Any, Any, None]
OWN_SERVICES = (
    "GetEndpoints",
    "FindServers",
    "CreateSession",
    "ActivateSession",
    "CloseSession",
    "Call",
    "HistoryRead",
)
SERVICE_NAMES = {
    getattr(ua.ObjectIds, f"{name}Request_Encoding_DefaultBinary"): name
    for name in (*OWN_SERVICES, *SERVICES)
}
FAILED_LOGIN_DELAY = 0.25  # s before a failed login is answered
# No service reads these two fields, and their defaults are slow to build.
_header: Any = partial(ua.RequestHeader, Timestamp=ua.get_win_epoch(), AdditionalHeader=ua.ExtensionObject())


class Processor:
    def __init__(self, server: PlantInternalServer, channel: SecureChannel) -> None:
        self._server, self._channel = server, channel
        self._logins: set[asyncio.Task[None]] = set()
        self._history_reads: set[asyncio.Task[None]] = set()
        self._calls: set[asyncio.Task[None]] = set()
        self._last_request = monotonic()
        self.on_ready: Callable[[], None] | None = None
        """Called when the processor stops being busy."""

    @property
    def is_busy(self) -> bool:
        """Whether the next request has to wait. Logins run one at a time, which slows the guessing of passwords."""
        return bool(self._logins) or len(self._history_reads) >= limits.HISTORY_READS

    @property
    def has_active_session(self) -> bool:
        return any(session.is_activated for session in self._server.sessions.on(self._channel))

    @property
    def silence(self) -> float:
        """The seconds since the client's last sign of life."""
        silences = [session.silence for session in self._server.sessions.on(self._channel)]
        return min([monotonic() - self._last_request, *silences])

    def serve(self, request_id: int, message: bytes) -> None:
        self._last_request = monotonic()
        if exchange := decode_call(message):
            self._exchange(request_id, exchange)
            return
        body = Buffer(message)
        try:
            kind: Any = nodeid_from_binary(body)
            request = Request(self._channel, request_id, struct_from_binary(ua.RequestHeader, body))
        except Exception:  # The decoders raise errors of many types.
            raise ChannelError("BadDecodingError", "the header of a request could not be read") from None
        try:
            self._dispatch(None if kind.NamespaceIndex else SERVICE_NAMES.get(kind.Identifier), request, body)
        except Exception as error:
            request.refuse(_status_of(error))

    def _dispatch(self, name: str | None, request: Request, body: Buffer) -> None:
        server = self._server
        match name:
            case "Call":
                self._call(self._caller(request), decode(ua.CallParameters, body), request)
            case "HistoryRead":
                session, asked = self._active_session(request), decode(ua.HistoryReadParameters, body)
                work = history_read.serve(server.services, session.caller, asked, request)
                self._start(self._history_reads, work, request)
            case "GetEndpoints":
                discovery.get_endpoints(server.endpoints, decode(ua.GetEndpointsParameters, body), request)
            case "FindServers":
                discovery.find_servers(server.endpoints, decode(ua.FindServersParameters, body), request)
            case "CreateSession":
                login = session_service.create(server, decode(ua.CreateSessionParameters, body), request)
                self._start(self._logins, login, request)
            case "ActivateSession":
                login = session_service.activate(server, decode(ua.ActivateSessionParameters, body), request)
                self._start(self._logins, login, request)
            case "CloseSession":
                server.sessions.close(self._session(request), delete_subscriptions=any(body.read(len(body))))
                request.respond(ua.CloseSessionResponse())
            case None:
                raise fault("BadServiceUnsupported")
            case _:
                parameters, handler = SERVICES[name]
                handler(server, self._active_session(request), decode(parameters, body), request)

    def _session(self, request: Request) -> Session:
        session = self._server.sessions.find(request.header.AuthenticationToken)
        if session.channel is not self._channel:
            raise fault("BadSecureChannelIdInvalid")
        return session

    def _active_session(self, request: Request) -> Session:
        session = self._session(request)
        if not session.is_activated:
            self._server.sessions.close(session)  # Part 4, 5.7.3.1
            raise fault("BadSessionNotActivated")
        session.last_request = self._last_request
        request.largest_response = min(request.largest_response, session.largest_response)
        return session

    def _caller(self, request: Request) -> Caller:
        """Return who calls a method, if there is room for one more call."""
        session = self._active_session(request)
        if len(self._calls) >= limits.WAITING_CALLS:
            raise fault("BadTooManyOperations")
        return session.caller

    def _exchange(self, request_id: int, call: ExchangeCall) -> None:
        """Serve the usual call of Control.Exchange. It passes the same checks as any other call."""
        header = _header(token_id(call.token), RequestHandle=call.handle)
        request = Request(self._channel, request_id, header)
        try:
            caller = self._caller(request)
            outcome = self._server.services.exchange(caller, call.moves, call.memory, call.note)
            if isinstance(outcome, ControllerSample):
                request.respond(encode_sample(call.handle, outcome))
            else:
                self._finish_calls(caller, outcome, [], request)
        except Exception as error:
            request.refuse(_status_of(error))

    def _call(self, caller: Caller, params: ua.CallParameters, request: Request) -> None:
        first, *others = operations(params.MethodsToCall)
        self._finish_calls(caller, self._server.services.call(caller, first), others, request)

    def _finish_calls(
        self, caller: Caller, first_result: CallOutcome, others: list[ua.CallMethodRequest], request: Request
    ) -> None:
        """A method that waits, such as `Step`, runs in a task so that other requests go on."""
        start_method = partial(self._server.services.call, caller)
        if isinstance(first_result, ua.CallMethodResult) and not others:
            request.respond(ua.CallResponse(Results=[first_result]))
            return

        async def call() -> None:
            results = []
            for called in chain([first_result], map(start_method, others)):
                results.append(called if isinstance(called, ua.CallMethodResult) else await called)
                if others:
                    await asyncio.sleep(0)  # Let the clock run between the calls of a long request.
            request.respond(ua.CallResponse(Results=results))

        self._start(self._calls, call(), request)

    def _start(self, tasks: set[asyncio.Task[None]], work: Work, request: Request) -> None:
        async def run() -> None:
            try:
                await work
            except Refusal as refusal:  # Only logins raise it.
                self._server.services.log_refused_connection(self._channel.address, str(refusal))
                await asyncio.sleep(FAILED_LOGIN_DELAY)
                request.refuse(status(refusal.reason.value))
            except Exception as error:
                request.refuse(_status_of(error))

        def finish(task: asyncio.Task[None]) -> None:
            work.close()  # If the task was cancelled before its first step, the work never began.
            was_busy = self.is_busy
            tasks.discard(task)
            if was_busy and not self.is_busy and self.on_ready:
                self.on_ready()

        tasks.add(task := asyncio.create_task(run()))
        task.add_done_callback(finish)

    def close(self) -> None:
        self.on_ready = None
        for task in (*self._logins, *self._history_reads, *self._calls):
            task.cancel()
        self._server.sessions.lose_connection(self._channel)


def _status_of(error: Exception) -> ua.StatusCode:
    if isinstance(error, ServiceError | ua.UaStatusCodeError):
        return ua.StatusCode(ua.UInt32(error.code))
    log.error("a request could not be served", exc_info=error)
    return status("BadInternalError")
