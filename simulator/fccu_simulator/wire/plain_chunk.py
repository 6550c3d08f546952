"""Messages of one chunk on a channel with no security (OPC UA Part 6, 6.7.2).

asyncua 2.1.0 builds a dozen objects for each chunk. These functions work on its `SecureConnection`, and return None
when it has to do the work itself: for a signed or encrypted channel, for a long message, and for anything irregular.
"""

import struct
from typing import Any

# The message and chunk types, the size, the channel's id, the token's id, the sequence number and the request's id
HEADER = struct.Struct("<4sIIIII")
FINAL_CHUNK = b"MSGF"
NO_SECURITY = "http://opcfoundation.org/UA/SecurityPolicy#None"
LAST_SEQUENCE_NUMBER = 2**32 - 1


def pack(channel: Any, request_id: int, body: bytes) -> bytes | None:
    size, token = HEADER.size + len(body), channel.security_token
    if (
        channel.security_policy.URI != NO_SECURITY
        or size > channel._limits.max_send_buffer
        or channel._sequence_number >= LAST_SEQUENCE_NUMBER
    ):
        return None
    channel._sequence_number += 1
    return (
        HEADER.pack(FINAL_CHUNK, size, token.ChannelId, token.TokenId, channel._sequence_number, request_id)
        + body
    )


def unpack(channel: Any, chunk: bytes) -> tuple[int, bytes] | None:
    """Return the request's id and the body, if `chunk` is exactly the message that the channel expects next."""
    if (
        channel.security_policy.URI != NO_SECURITY
        or not channel.is_open()
        or channel._incoming_parts
        or not HEADER.size < len(chunk) <= channel._limits.max_recv_buffer
    ):
        return None
    *found, sequence_number, request_id = HEADER.unpack_from(chunk)
    token = channel.security_token
    expected = [FINAL_CHUNK, len(chunk), token.ChannelId, token.TokenId]
    if found != expected or sequence_number - 1 != channel._peer_sequence_number:
        return None
    channel._peer_sequence_number = sequence_number
    return request_id, chunk[HEADER.size :]
