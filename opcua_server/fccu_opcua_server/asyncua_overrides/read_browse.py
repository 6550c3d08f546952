"""Reading and browsing, with the parts of the specification that asyncua leaves out."""

import re
import struct
from dataclasses import replace
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.server.address_space import ViewService
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary

from fccu_opcua_server.ua_types.status_codes import status

Stamps = ua.TimestampsToReturn
_PLACE = struct.Struct("<II")
_DIMENSION = re.compile(r"([0-9]{1,10})(?::([0-9]{1,10}))?")


def dimensions(index_range: str) -> list[slice]:
    """An index range such as `2:4`, as a slice for each dimension; none if it is malformed."""
    matches = [_DIMENSION.fullmatch(part) for part in index_range.split(",", 32)]
    slices = [
        slice(int(match[1]), int(match[2] or match[1]) + 1)
        for match in matches
        if match and not (match[2] and int(match[2]) <= int(match[1]))
    ]
    return slices if len(slices) == len(matches) else []


def _cut(whole: Any, slices: list[slice]) -> Any:
    """None if the range holds nothing. Text counts as a dimension."""
    if not slices:
        return whole
    if not isinstance(whole, list | str | bytes) or not (part := whole[slices[0]]):
        return None
    if len(slices) == 1:
        return part
    inner = [_cut(each, slices[1:]) for each in part] if isinstance(part, list) else []
    return inner if any(inner) else None


def shaped(value: ua.DataValue, index_range: str | None, stamps: ua.TimestampsToReturn) -> ua.DataValue:
    """The part of a value, and the timestamps, that a client asked for."""
    if index_range and value.Value is not None and (value.StatusCode is None or value.StatusCode.is_good()):
        if not (slices := dimensions(index_range)):
            return ua.DataValue(StatusCode=status("BadIndexRangeInvalid"))
        if (part := _cut(value.Value.Value, slices)) is None:
            return ua.DataValue(StatusCode=status("BadIndexRangeNoData"))
        value = replace(value, Value=ua.Variant(part, value.Value.VariantType))
    if stamps in (Stamps.Server, Stamps.Neither):
        value = replace(value, SourceTimestamp=None)
    if stamps in (Stamps.Source, Stamps.Neither):
        value = replace(value, ServerTimestamp=None)
    return value


def browse(views: ViewService, what: ua.BrowseDescription, most: int, skip: int = 0) -> ua.BrowseResult:
    """A continuation point holds the question and how far the answer got, so the server keeps nothing."""
    result = views._browse(what)
    if not result.StatusCode.is_good():
        return ua.BrowseResult(status("BadNodeIdUnknown"))
    rest = result.References[skip:]
    result.References = rest[: most or None]
    if len(result.References) < len(rest):
        result.ContinuationPoint = _PLACE.pack(most, skip + most) + struct_to_binary(what)
    return result


def browse_next(views: ViewService, point: bytes, release: bool) -> ua.BrowseResult:
    try:
        most, skip = _PLACE.unpack_from(point)
        what = struct_from_binary(ua.BrowseDescription, Buffer(point[_PLACE.size :]))
    except (struct.error, ua.UaError, TypeError, ValueError):
        return ua.BrowseResult(status("BadContinuationPointInvalid"))
    return ua.BrowseResult() if release else browse(views, what, most, skip)
