"""TCP connections, and the limits on them.

This is for these faults and gaps of asyncua 2.1.0:
- It buffers as many bytes as a chunk's header declares.
- It buffers responses without limit for a client that does not read them.
- A client that is over the connection limit, or whose message cannot be read, gets no error message.
- It cannot listen on a socket that is already bound.
"""

# mypy: disable-error-code="no-untyped-call"

import asyncio
import socket
import struct
from typing import Any

from asyncua import Server, ua
from asyncua.server.binary_server_asyncio import BinaryServer, OPCUAProtocol
from asyncua.ua.ua_binary import uatcp_to_binary

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides.internal_server import PlantInternalServer
from fccu_opcua_server.asyncua_overrides.processor import Processor
from fccu_opcua_server.ua_types.status_codes import status

HEADER = struct.Struct("<3scI")
MESSAGE_TYPES = (b"HEL", b"OPN", b"MSG", b"CLO")


class Connection(OPCUAProtocol):
    iserver: PlantInternalServer
    _refusal: tuple[str, str] | None

    def connection_made(self, transport: Any) -> None:
        if len(self.clients) >= limits.CONNECTIONS:
            self._client_transport, self._refusal = (
                transport,
                ("BadTcpServerTooBusy", f"the limit of {limits.CONNECTIONS} connections is reached"),
            )
            asyncio.get_running_loop().call_later(1.0, transport.abort)
            return
        self._client_transport, self._refusal = transport, None
        super().connection_made(transport)
        # asyncio turns Nagle's algorithm off only on sockets that it made itself.
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        transport.set_write_buffer_limits(limits.UNREAD_BYTES)
        self.processor = Processor(self.iserver, transport, self.limits)
        self.processor.set_policies(self.policies)

    def pause_writing(self) -> None:
        self._client_transport.abort()  # The client keeps sending requests, but does not read the responses.

    def data_received(self, data: bytes) -> None:
        """Pass on whole chunks only. asyncua would buffer whatever size a header declares."""
        if self._refusal:
            # Answer the Hello with an error that the client can show. A closed socket would tell it nothing.
            return self._refuse(*self._refusal)
        pending, offset = self._buffer + data, 0
        while len(pending) - offset >= HEADER.size:
            kind, _, size = HEADER.unpack_from(pending, offset)
            if kind not in MESSAGE_TYPES or size <= HEADER.size + 4:
                return self._refuse("BadTcpMessageTypeInvalid", "this port speaks OPC UA's binary protocol")
            if size > self.limits.max_recv_buffer + 1:
                return self._refuse(
                    "BadTcpMessageTooLarge", f"a chunk is at most {self.limits.max_recv_buffer} bytes"
                )
            if len(pending) - offset < size:
                break
            self._buffer = b""
            super().data_received(pending[offset : offset + size])
            offset += size
        self._buffer = pending[offset:]
        return None

    async def _process_one_msg(self, header: Any, buf: Any) -> bool:
        try:
            keep_open = await super()._process_one_msg(header, buf)
        except Exception as error:  # asyncua would log it, and leave the client waiting
            self._refuse("BadSecurityChecksFailed", f"the message could not be read: {error}")
            return False
        if not self.messages.empty():
            # Yield, so that a method call starts before the next request, and the clock runs during a burst.
            await asyncio.sleep(0)
        return keep_open

    def _refuse(self, code: str, reason: str) -> None:
        if not self._client_transport.is_closing():
            self.iserver.services.log_refused_connection(
                "{}:{}".format(*self._client_transport.get_extra_info("peername")), reason
            )
            kind: Any = ua.MessageType.Error
            self._client_transport.write(
                uatcp_to_binary(kind, ua.ErrorMessage(status(code), ua.String(reason)))
            )
            self._client_transport.close()

    async def _activation_watchdog(self) -> None:
        """Close a connection that has no active session for `limits.LOGIN_TIME`."""
        idle = 0.0
        while idle < limits.LOGIN_TIME:
            await asyncio.sleep(limits.LOGIN_TIME / 4)
            session = self.processor.session if self.processor else None
            idle = 0.0 if session and session.is_activated() else idle + limits.LOGIN_TIME / 4
        self._client_transport.abort()


class Listener(BinaryServer):
    def _make_protocol(self) -> OPCUAProtocol:
        return Connection(self.iserver, self._policies, self.clients, self.closing_tasks, self.limits)

    async def accept_on(self, listening: socket.socket) -> None:
        self._server = await asyncio.get_running_loop().create_server(self._make_protocol, sock=listening)
        self.cleanup_task = asyncio.create_task(self._close_task_loop())

    async def stop(self) -> None:
        if self._server:
            self._server.close()
        for transport in self.iserver.asyncio_transports:
            transport.abort()  # closing would wait for a frozen client to read
        await super().stop()


class SocketServer(Server):
    """A server on a socket that is already bound, so that a busy port is known before anything is built."""

    async def start_on(self, listening: socket.socket) -> None:
        self.limits.max_message_size = limits.MESSAGE_BYTES
        self.limits.max_chunk_count = limits.MESSAGE_BYTES // self.limits.max_recv_buffer + 1
        await self._setup_server_nodes()
        await self.iserver.start()
        host, port = listening.getsockname()[:2]
        self.bserver = listener = Listener(self.iserver, host, port, self.limits)
        listener.set_policies(self._policies)
        await listener.accept_on(listening)
