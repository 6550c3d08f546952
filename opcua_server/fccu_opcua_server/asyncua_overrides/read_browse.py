"""The parts of Read and Browse that asyncua 2.1.0 leaves out.

Its Read ignores IndexRange and TimestampsToReturn. Its Browse ignores RequestedMaxReferencesPerNode, and so has no
continuation points.
"""

import re
import struct
from dataclasses import replace
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.server.address_space import ViewService
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary

from fccu_opcua_server.ua_types.status_codes import status

Timestamps = ua.TimestampsToReturn
_CONTINUATION_HEADER = struct.Struct("<II")
_DIMENSION = re.compile(r"([0-9]{1,10})(?::([0-9]{1,10}))?")


def parse_index_range(index_range: str) -> list[slice]:
    """Parse an index range such as `2:4` into one slice for each dimension. A malformed one gives an empty list."""
    matches = [_DIMENSION.fullmatch(part) for part in index_range.split(",", 32)]
    slices = [
        slice(int(match[1]), int(match[2] or match[1]) + 1)
        for match in matches
        if match and not (match[2] and int(match[2]) <= int(match[1]))
    ]
    return slices if len(slices) == len(matches) else []


def _apply_index_range(whole: Any, slices: list[slice]) -> Any:
    """Return the selected part, or None if it is empty. The characters of a string count as one dimension."""
    if not slices:
        return whole
    if not isinstance(whole, list | str | bytes) or not (part := whole[slices[0]]):
        return None
    if len(slices) == 1:
        return part
    inner = [_apply_index_range(each, slices[1:]) for each in part] if isinstance(part, list) else []
    return inner if any(inner) else None


def select_range_and_timestamps(
    value: ua.DataValue, index_range: str | None, timestamps: ua.TimestampsToReturn
) -> ua.DataValue:
    """Return the value with only the index range and the timestamps that the client asked for."""
    if index_range and value.Value is not None and (value.StatusCode is None or value.StatusCode.is_good()):
        if not (slices := parse_index_range(index_range)):
            return ua.DataValue(StatusCode=status("BadIndexRangeInvalid"))
        if (part := _apply_index_range(value.Value.Value, slices)) is None:
            return ua.DataValue(StatusCode=status("BadIndexRangeNoData"))
        value = replace(value, Value=ua.Variant(part, value.Value.VariantType))
    if timestamps in (Timestamps.Server, Timestamps.Neither):
        value = replace(value, SourceTimestamp=None)
    if timestamps in (Timestamps.Source, Timestamps.Neither):
        value = replace(value, ServerTimestamp=None)
    return value


def browse(
    views: ViewService, description: ua.BrowseDescription, max_references: int, skip: int = 0
) -> ua.BrowseResult:
    """Browse one node. The continuation point holds the request and the position, so the server keeps no state."""
    result = views._browse(description)
    if not result.StatusCode.is_good():
        return ua.BrowseResult(status("BadNodeIdUnknown"))
    remaining = result.References[skip:]
    result.References = remaining[: max_references or None]
    if len(result.References) < len(remaining):
        result.ContinuationPoint = _CONTINUATION_HEADER.pack(
            max_references, skip + max_references
        ) + struct_to_binary(description)
    return result


def browse_next(views: ViewService, point: bytes, release: bool) -> ua.BrowseResult:
    try:
        max_references, skip = _CONTINUATION_HEADER.unpack_from(point)
        description = struct_from_binary(ua.BrowseDescription, Buffer(point[_CONTINUATION_HEADER.size :]))
    except (struct.error, ua.UaError, TypeError, ValueError):
        return ua.BrowseResult(status("BadContinuationPointInvalid"))
    return ua.BrowseResult() if release else browse(views, description, max_references, skip)
