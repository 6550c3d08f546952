"""A service request: decoding its parameters, and sending its response within the client's size limit.

It is for these faults of asyncua 2.1.0:
- A request that cannot be decoded gets BadInternalError, and so does a number that is not in its enumeration.
- A few bytes that declare an array of null values make it build a list of any length.
- The MaxResponseMessageSize of a session is ignored.
"""

from typing import Any, TypeVar

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua import ua_binary
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary

from fccu_opcua_server import limits
from fccu_opcua_server.asyncua_overrides.secure_channel import SecureChannel
from fccu_opcua_server.ua_types.status_codes import fault, status

T = TypeVar("T")
ENUMERATION_FAULTS = {
    "TimestampsToReturn": "BadTimestampsToReturnInvalid",
    "MonitoringMode": "BadMonitoringModeInvalid",
    "BrowseDirection": "BadBrowseDirectionInvalid",
    "DataChangeTrigger": "BadMonitoredItemFilterInvalid",
    "FilterOperator": "BadFilterOperatorInvalid",
}
_unpack_array = ua_binary.unpack_uatype_array


def _unpack_bounded_array(vtype: ua.VariantType, data: Any) -> list[Any] | None:
    """Unpack a Variant's array. Null values take no bytes, so the message's size does not limit their number."""
    if vtype is not ua.VariantType.Null:
        return _unpack_array(vtype, data)
    if (length := ua_binary.Primitives.Int32.unpack(data)) > limits.OPERATIONS:
        raise ua.UaError(f"an array of {length} null values is too long")
    return None if length < 0 else [None] * length


ua_binary.unpack_uatype_array = _unpack_bounded_array


def decode(kind: type[T], body: Buffer) -> T:
    try:
        return struct_from_binary(kind, body)
    except Exception as error:  # The decoders raise errors of many types.
        enumeration = str(error).partition(" is not a valid ")[2]
        raise fault(ENUMERATION_FAULTS.get(enumeration, "BadDecodingError")) from None


class Request:
    __slots__ = ("_id", "channel", "header", "largest_response")

    def __init__(self, channel: SecureChannel, request_id: int, header: ua.RequestHeader) -> None:
        self.channel, self._id, self.header = channel, request_id, header
        self.largest_response = channel.largest_response

    def respond_if_it_fits(self, response: Any) -> bool:
        """Send a response, which is one of asyncua's objects or its encoded bytes, unless it is too large."""
        body = response if isinstance(response, bytes) else self._encode(response)
        if fits := len(body) <= self.largest_response:
            self.channel.send(self._id, body)
        return fits

    def respond(self, response: Any) -> None:
        if not self.respond_if_it_fits(response):
            self.refuse(status("BadResponseTooLarge"))

    def refuse(self, code: ua.StatusCode) -> None:
        response = ua.ServiceFault()
        response.ResponseHeader.ServiceResult = code
        self.channel.send(self._id, self._encode(response))

    def _encode(self, response: Any) -> bytes:
        response.ResponseHeader.RequestHandle = self.header.RequestHandle
        return struct_to_binary(response)
