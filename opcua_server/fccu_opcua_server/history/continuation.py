"""Continuation points. Each holds the position of its read, so that the server keeps no state for it."""

import struct
import zlib
from typing import Any

from fccu_opcua_server.ua_types.status_codes import fault


def seal(layout: struct.Struct, request: str, *position: object) -> bytes:
    """Make a point. A checksum makes it valid only for the request that the text `request` describes."""
    body = layout.pack(*position)
    return body + zlib.crc32(body + request.encode()).to_bytes(4)


def unseal(layout: struct.Struct, request: str, point: bytes) -> tuple[Any, ...]:
    if (
        len(point) == layout.size + 4
        and seal(layout, request, *(position := layout.unpack_from(point))) == point
    ):
        return position
    raise fault("BadContinuationPointInvalid")
