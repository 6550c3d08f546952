"""Connections, and the limits on them."""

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
            self._wire, self._refusal = (
                transport,
                ("BadTcpServerTooBusy", f"the limit of {limits.CONNECTIONS} connections is reached"),
            )
            asyncio.get_running_loop().call_later(1.0, transport.abort)
            return
        self._wire, self._refusal = transport, None
        super().connection_made(transport)
        # asyncio turns Nagle's algorithm off only on sockets that it made itself.
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        transport.set_write_buffer_limits(limits.UNREAD_BYTES)
        self.processor = Processor(self.iserver, transport, self.limits)
        self.processor.set_policies(self.policies)

    def pause_writing(self) -> None:
        self._wire.abort()  # it asks and asks, and reads nothing

    def data_received(self, data: bytes) -> None:
        """Pass on whole chunks only. asyncua would buffer whatever size a header declares."""
        if (
            self._refusal
        ):  # the answer to its hello, which a client shows, where a closed socket tells it nothing
            return self._refuse(*self._refusal)
        pending, at = self._buffer + data, 0
        while len(pending) - at >= HEADER.size:
            kind, _, size = HEADER.unpack_from(pending, at)
            if kind not in MESSAGE_TYPES or size <= HEADER.size + 4:
                return self._refuse("BadTcpMessageTypeInvalid", "this port speaks OPC UA's binary protocol")
            if size > self.limits.max_recv_buffer + 1:
                return self._refuse(
                    "BadTcpMessageTooLarge", f"a chunk is at most {self.limits.max_recv_buffer} bytes"
                )
            if len(pending) - at < size:
                break
            self._buffer = b""
            super().data_received(pending[at : at + size])
            at += size
        self._buffer = pending[at:]
        return None

    async def _process_one_msg(self, header: Any, buf: Any) -> bool:
        try:
            carry_on = await super()._process_one_msg(header, buf)
        except Exception as error:  # asyncua would log it, and leave the client waiting
            self._refuse("BadSecurityChecksFailed", f"the message could not be read: {error}")
            return False
        if not self.messages.empty():
            # A call begins before the next request does, and a burst of requests lets the clock have its turns.
            await asyncio.sleep(0)
        return carry_on

    def _refuse(self, code: str, why: str) -> None:
        if not self._wire.is_closing():
            self.iserver.services.turn_away("{}:{}".format(*self._wire.get_extra_info("peername")), why)
            kind: Any = ua.MessageType.Error
            self._wire.write(uatcp_to_binary(kind, ua.ErrorMessage(status(code), ua.String(why))))
            self._wire.close()

    async def _activation_watchdog(self) -> None:
        """Close a connection that goes without a session, at its start or after one has timed out."""
        idle = 0.0
        while idle < limits.LOGIN_TIME:
            await asyncio.sleep(limits.LOGIN_TIME / 4)
            session = self.processor.session if self.processor else None
            idle = 0.0 if session and session.is_activated() else idle + limits.LOGIN_TIME / 4
        self._wire.abort()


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
