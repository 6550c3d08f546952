"""The Modbus TCP server. pymodbus decodes, checks and encodes the messages.

Its own server is not used, because that runs one connection's requests in parallel. A PLC's answer could then
overtake the outputs that it wrote first.
"""

import asyncio
import contextlib
import socket
import struct
from collections.abc import Sequence
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusIOException
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu.register_message import ReadWriteMultipleRegistersRequest

from fccu.gateway.exposed_tags import Table
from fccu.gateway.modbus_registers import ModbusError, Registers
from fccu.gateway.plant_link import PlantUnreachable

HEADER = struct.Struct(">HHHB")  # transaction, protocol, length from the unit on, unit
LONGEST_REQUEST = 253  # bytes
MOST_CONNECTIONS = 100
TABLE_OF_FUNCTION: dict[int, Table] = {
    1: "coil",
    2: "discrete",
    3: "holding",
    4: "input",
    5: "coil",
    6: "holding",
    15: "coil",
    16: "holding",
    23: "holding",
}
SINGLE_WRITES = (5, 6)
FIXED_LENGTH = dict.fromkeys(range(1, 7), 5)  # bytes in a request, by function


class _Datastore:
    """What pymodbus reads and writes while it carries out one request."""

    def __init__(self, registers: Registers) -> None:
        self._registers = registers
        self._written: list[int] = []

    async def async_getValues(self, _unit: int, function: int, address: int, count: int = 1) -> list[int]:
        if function in SINGLE_WRITES:  # The response must echo the request, whether or not the write acts.
            return self._written
        return await self._registers.read(TABLE_OF_FUNCTION[function], address, count)

    async def async_setValues(self, _unit: int, function: int, address: int, values: Sequence[int]) -> None:
        self._written = [int(value) for value in values]
        await self._registers.write(TABLE_OF_FUNCTION[function], address, self._written)


class ModbusServer:
    """Answers every unit identifier alike."""

    def __init__(self, registers: Registers) -> None:
        self._registers = registers
        self._codec = DecodePDU(is_server=True)
        self._connections: dict[asyncio.StreamWriter, None] = {}  # The longest idle one is first.

    async def run(self, listening: socket.socket) -> None:
        server = await asyncio.start_server(self._serve_connection, sock=listening)
        try:
            await asyncio.Future()
        finally:
            server.close()
            for writer in self._connections:
                writer.transport.abort()

    async def _serve_connection(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # A PLC that is cut off leaves its connection open, so a new one replaces the longest idle.
        if len(self._connections) >= MOST_CONNECTIONS:
            del self._connections[oldest := next(iter(self._connections))]
            oldest.transport.abort()
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with contextlib.suppress(OSError, EOFError, asyncio.CancelledError):
            while True:
                self._connections[writer] = None
                transaction, protocol, length, unit = HEADER.unpack(await reader.readexactly(HEADER.size))
                if protocol != 0 or not 0 < length - 1 <= LONGEST_REQUEST:
                    break  # There is no telling where the next request begins.
                response = await self._respond(await reader.readexactly(length - 1))
                body = bytes([response.function_code]) + self._codec.encode(response)
                writer.write(HEADER.pack(transaction, 0, len(body) + 1, unit) + body)
                await writer.drain()
                self._connections.pop(writer, None)
        self._connections.pop(writer, None)
        writer.close()

    async def _respond(self, message: bytes) -> ModbusPDU:
        function = message[0]
        if function not in TABLE_OF_FUNCTION:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
        if len(message) != FIXED_LENGTH.get(function, len(message)):
            return ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
        try:
            request = self._codec.decode(message)
            if isinstance(request, ReadWriteMultipleRegistersRequest) and (
                1 <= request.read_count <= request.MAX_READ_COUNT
            ):  # A bad address in the read must stop the write, which comes first.
                self._registers.points("holding", request.read_address, request.read_count)
            datastore: Any = _Datastore(self._registers)
            return await request.datastore_update(datastore, request.dev_id)
        except ModbusIOException:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
        except ModbusError as error:
            return ExceptionResponse(function, error.code)
        except PlantUnreachable:
            return ExceptionResponse(function, ExcCodes.GATEWAY_NO_RESPONSE)
