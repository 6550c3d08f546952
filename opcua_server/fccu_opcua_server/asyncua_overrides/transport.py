"""TCP connections, and the limits on them (OPC UA Part 6, 7.1).

This is for these faults and gaps of asyncua 2.1.0:
- It closes a connection that has more than 500 requests waiting. Here reading stops until they have been served.
- It buffers as many bytes as a chunk's header declares.
- It buffers responses without limit for a client that does not read them.
- A client that is over the connection limit, or whose message cannot be read, gets no error message.
- It cannot listen on a socket that is already bound.
"""

import asyncio
import socket
import struct
from time import monotonic
from typing import Any

from asyncua import Server

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides.internal_server import PlantInternalServer
from fccu_opcua_server.asyncua_overrides.processor import Processor
from fccu_opcua_server.asyncua_overrides.secure_channel import ChannelError, SecureChannel
from fccu_opcua_server.sockets import configure_accepted

HEADER = struct.Struct("<3scI")
MESSAGE_TYPES = (b"HEL", b"OPN", b"MSG", b"CLO")


class Connection(asyncio.Protocol):
    def __init__(self, server: PlantInternalServer, policies: list[Any], others: set["Connection"]) -> None:
        self._server, self._policies, self._connections = server, policies, others
        self._buffer = bytearray()
        self._admitted = False

    def connection_made(self, transport: Any) -> None:
        self._transport: asyncio.Transport = transport
        self._channel = SecureChannel(transport, self._policies)
        self._processor = Processor(self._server, self._channel)
        self._loop = asyncio.get_running_loop()
        if not self._make_room():
            self._timer = self._loop.call_later(1.0, transport.abort)
            return
        self._admitted, self._processor.on_ready = True, self._serve_next
        self._connections.add(self)
        self._had_session = monotonic()
        self._timer = self._loop.call_later(limits.LOGIN_TIME / 4, self._watch)
        configure_accepted(transport.get_extra_info("socket"))
        transport.set_write_buffer_limits(limits.UNREAD_BYTES)

    def _make_room(self) -> bool:
        """Return whether one more connection fits. In a full server, a client that has long been silent gives way."""
        if len(self._connections) < limits.CONNECTIONS:
            return True
        quietest = max(self._connections, key=lambda each: each._processor.silence)
        if quietest._processor.silence < limits.SILENCE:
            return False
        quietest._refuse(
            "BadTcpServerTooBusy", "the server is full, and this connection was silent the longest"
        )
        quietest.abort()
        return True

    def abort(self) -> None:
        self._connections.discard(self)
        self._transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.discard(self)
        self._timer.cancel()
        self._processor.close()
        # asyncio's transport holds its own bound methods, a cycle that not every version of Python breaks.
        for callback in ("_read_ready_cb", "_write_ready"):
            getattr(self._transport, "__dict__", {}).pop(callback, None)

    def pause_writing(self) -> None:
        self._server.services.log_refused_connection(self._channel.address, "it does not read its responses")
        self.abort()

    def data_received(self, data: bytes) -> None:
        if not self._admitted:
            # Answer the Hello with an error that the client can show. A closed socket would tell it nothing.
            self._refuse("BadTcpServerTooBusy", f"the limit of {limits.CONNECTIONS} connections is reached")
            return
        self._buffer += data
        self._serve_next()

    def _serve_next(self) -> None:
        """Serve one chunk. Any others wait for later turns of the event loop, so the clock runs during a burst."""
        if self._transport.is_closing():
            return
        try:
            if not self._processor.is_busy and (size := self._whole_chunk_size()):
                chunk = bytes(self._buffer[:size])
                del self._buffer[:size]
                if request := self._channel.receive(chunk):
                    self._processor.serve(*request)
            if not self._whole_chunk_size():
                self._transport.resume_reading()
                return
        except ChannelError as error:
            self._refuse(error.code, str(error))
            return
        self._transport.pause_reading()
        if not self._processor.is_busy:
            self._loop.call_soon(self._serve_next)

    def _whole_chunk_size(self) -> int:
        """Return the size of the first chunk in the buffer, or 0 if it has not all arrived."""
        if len(self._buffer) < HEADER.size:
            return 0
        kind, _, size = HEADER.unpack_from(self._buffer)
        if kind not in MESSAGE_TYPES or size <= HEADER.size + 4:
            raise ChannelError("BadTcpMessageTypeInvalid", "this port speaks OPC UA's binary protocol")
        if size > (largest := self._channel.largest_request_chunk):
            raise ChannelError("BadTcpMessageTooLarge", f"a chunk is at most {largest} bytes")
        return int(size) if size <= len(self._buffer) else 0

    def _refuse(self, code: str, reason: str) -> None:
        if not self._transport.is_closing():
            self._server.services.log_refused_connection(self._channel.address, reason)
            self._channel.close_with_error(code, reason)

    def _watch(self) -> None:
        """Close a connection that has had no active session for `limits.LOGIN_TIME`, or whose token has expired."""
        if self._processor.has_active_session:
            self._had_session = monotonic()
        self._timer = self._loop.call_later(limits.LOGIN_TIME / 4, self._watch)
        if self._transport.is_closing() or monotonic() - self._had_session >= limits.LOGIN_TIME:
            self.abort()
        elif self._channel.has_expired:
            self._refuse("BadSecureChannelTokenUnknown", "the secure channel's token was not renewed in time")


class SocketServer(Server):
    """A server on a socket that is already bound, so that a busy port is known before anything is built."""

    iserver: PlantInternalServer

    async def start_on(self, listening: socket.socket) -> None:
        await self._setup_server_nodes()
        await self.iserver.start()
        self._connections: set[Connection] = set()
        self._listener = await asyncio.get_running_loop().create_server(
            lambda: Connection(self.iserver, self._policies, self._connections), sock=listening
        )

    async def stop(self) -> None:
        self._listener.close()
        for connection in list(self._connections):
            connection.abort()  # Closing would wait for a frozen client to read.
        await asyncio.sleep(0)  # The connections are told of their end in the next turn of the event loop.
        await self.iserver.stop()
