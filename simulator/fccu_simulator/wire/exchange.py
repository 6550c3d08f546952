"""The usual call of Control.Exchange and its response, in OPC UA's binary encoding (Part 6, 5.2).

The general encoders of asyncua 2.1.0 take longer than the plant's steps do. These write the same bytes. Each decoder
returns None for any message that is not exactly of the usual form, and the general decoder then reads it.
"""

import struct
from collections.abc import Sequence
from time import time_ns
from typing import NamedTuple

from fccu_simulator.protocol import NAMESPACE_INDEX, TOKEN_BYTES, ControllerSample

# A Variant begins with its type. The highest bit marks an array.
BOOLEAN, DOUBLE, STRING, DOUBLES = 0x01, 0x0B, 0x0C, 0x8B
COUNTED = struct.Struct("<Bi")  # the type of a Variant and its length
NULL, NO_EXTENSION = struct.pack("<i", -1), bytes(3)
UNIX_EPOCH = 116_444_736 * 10**9  # in OPC UA's ticks of 100 ns since 1601


def _node_id(name: bytes) -> bytes:
    return struct.pack("<BHi", 3, NAMESPACE_INDEX, len(name)) + name


CALL_REQUEST, CALL_RESPONSE = struct.pack("<BBH", 1, 0, 712), struct.pack("<BBH", 1, 0, 715)
OPAQUE_TOKEN = struct.pack("<BHi", 5, 0, TOKEN_BYTES)
# After the token: the timestamp, the handle, ReturnDiagnostics, AuditEntryId and TimeoutHint.
REQUEST_HEADER = struct.Struct("<qII4sI")
ONE_EXCHANGE = b"".join(
    [
        NO_EXTENSION,
        struct.pack("<i", 1),
        _node_id(b"Control"),
        _node_id(b"Control.Exchange"),
        struct.pack("<i", 3),
    ]
)
RESPONSE_HEADER = struct.Struct("<qI")  # the timestamp and the handle
# The rest of a good response's header, and one good result with four outputs. No diagnostics are given.
ONE_SAMPLE = struct.pack("<IBi", 0, 0, 0) + NO_EXTENSION + struct.pack("<iIiii", 1, 0, 0, 0, 4)
NO_DIAGNOSTICS = struct.pack("<i", 0)
TIME = struct.Struct("<Bd")


class ExchangeCall(NamedTuple):
    token: bytes
    handle: int
    moves: list[float]
    memory: str
    note: str


def encode_call(
    token: bytes, handle: int, timeout: float, moves: Sequence[float], memory: str, note: str
) -> bytes:
    """`token` is the session's authentication token, as an encoded NodeId. `timeout` is in seconds."""
    header = REQUEST_HEADER.pack(_now(), handle, 0, NULL, int(1000 * timeout))
    return b"".join([CALL_REQUEST, token, header, ONE_EXCHANGE, _doubles(moves), _text(memory), _text(note)])


def decode_call(body: bytes) -> ExchangeCall | None:
    token_start = len(CALL_REQUEST + OPAQUE_TOKEN)
    header_start = token_start + TOKEN_BYTES
    place = header_start + REQUEST_HEADER.size
    if not (body.startswith(CALL_REQUEST + OPAQUE_TOKEN) and body.startswith(ONE_EXCHANGE, place)):
        return None
    _, handle, _, audit_entry, _ = REQUEST_HEADER.unpack_from(body, header_start)
    try:
        moves, place = _read_doubles(body, place + len(ONE_EXCHANGE))
        memory, place = _read_text(body, place)
        note, place = _read_text(body, place)
    except (struct.error, ValueError):
        return None
    if audit_entry != NULL or place != len(body):
        return None
    return ExchangeCall(body[token_start:header_start], handle, moves, memory, note)


def encode_sample(handle: int, sample: ControllerSample) -> bytes:
    header = CALL_RESPONSE + RESPONSE_HEADER.pack(_now(), handle) + ONE_SAMPLE
    time, restart = TIME.pack(DOUBLE, sample.time), bytes((BOOLEAN, sample.restart))
    return b"".join([header, time, _doubles(sample.values), restart, _text(sample.memory), NO_DIAGNOSTICS])


def decode_sample(body: bytes) -> ControllerSample | None:
    place = len(CALL_RESPONSE) + RESPONSE_HEADER.size
    if not (body.startswith(CALL_RESPONSE) and body.startswith(ONE_SAMPLE, place)):
        return None
    place += len(ONE_SAMPLE)
    try:
        time_type, time = TIME.unpack_from(body, place)
        values, place = _read_doubles(body, place + TIME.size)
        restart_type, restart = struct.unpack_from("<B?", body, place)
        memory, place = _read_text(body, place + 2)
    except (struct.error, ValueError):
        return None
    if (time_type, restart_type, body[place:]) != (DOUBLE, BOOLEAN, NO_DIAGNOSTICS):
        return None
    return ControllerSample(time, values, restart, memory)


def _now() -> int:
    return UNIX_EPOCH + time_ns() // 100


def _doubles(values: Sequence[float]) -> bytes:
    return struct.pack(f"<Bi{len(values)}d", DOUBLES, len(values), *values)


def _text(text: str) -> bytes:
    encoded = text.encode(errors="surrogateescape")
    return COUNTED.pack(STRING, len(encoded)) + encoded


def _read_doubles(body: bytes, place: int) -> tuple[list[float], int]:
    """Return the array that begins at `place`, and the place after it."""
    kind, count = COUNTED.unpack_from(body, place)
    start = place + COUNTED.size
    if kind != DOUBLES or not 0 <= 8 * count <= len(body) - start:
        raise ValueError("this is not an array of Double")
    return list(struct.unpack_from(f"<{count}d", body, start)), start + 8 * count


def _read_text(body: bytes, place: int) -> tuple[str, int]:
    kind, length = COUNTED.unpack_from(body, place)
    start = place + COUNTED.size
    if kind != STRING or not 0 <= length <= len(body) - start:
        raise ValueError("this is not a String")
    return body[start : start + length].decode(), start + length
