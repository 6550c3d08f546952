"""The Read service (OPC UA Part 4, 5.11.2), and the parts of it that monitored items share.

It is for these faults of asyncua 2.1.0:
- IndexRange, DataEncoding and TimestampsToReturn are ignored, and MaxAge is not checked.
- ServerTimestamp is the time of the last change, and a property has none.
- The server's CurrentTime is up to a second old.
"""

import re
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AddressSpace

from fccu_opcua_server.asyncua_overrides.plant_services import PlantServices
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.node_ids import standard
from fccu_opcua_server.ua_types.status_codes import fault, operations, status

Timestamps = ua.TimestampsToReturn
WITH_SOURCE, WITH_SERVER = (Timestamps.Source, Timestamps.Both), (Timestamps.Server, Timestamps.Both)
CURRENT_TIME = standard(ua.ObjectIds.Server_ServerStatus_CurrentTime)
SERVER_STATUS = standard(ua.ObjectIds.Server_ServerStatus)
NOT_FOUND = (ua.StatusCodes.BadNodeIdUnknown, ua.StatusCodes.BadAttributeIdInvalid)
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
    value: ua.DataValue, index_range: str | None, timestamps: Timestamps, server_timestamp: Any
) -> ua.DataValue:
    """Return the value with only the index range and the timestamps that the client asked for."""
    variant = value.Value
    if index_range and variant is not None and (value.StatusCode is None or not value.StatusCode.is_bad()):
        if not (slices := parse_index_range(index_range)):
            return ua.DataValue(StatusCode=status("BadIndexRangeInvalid"))
        if (part := _apply_index_range(variant.Value, slices)) is None:
            return ua.DataValue(StatusCode=status("BadIndexRangeNoData"))
        variant = ua.Variant(part, variant.VariantType)
    return ua.DataValue(
        variant,
        value.StatusCode,
        SourceTimestamp=value.SourceTimestamp if timestamps in WITH_SOURCE else None,
        ServerTimestamp=server_timestamp if timestamps in WITH_SERVER else None,
    )


def check_timestamps(timestamps: Timestamps) -> Timestamps:
    if timestamps == Timestamps.Invalid:
        raise fault("BadTimestampsToReturnInvalid")
    return timestamps


def encoding_fault(item: ua.ReadValueId, value: ua.DataValue) -> str | None:
    """Return the name of the status that the item's DataEncoding is refused with, if any. Only a structure has one."""
    if not item.DataEncoding.Name:
        return None
    is_structure = value.Value is not None and value.Value.VariantType is ua.VariantType.ExtensionObject
    if item.AttributeId != ua.AttributeIds.Value or not is_structure:
        return "BadDataEncodingInvalid"
    return None if item.DataEncoding == ua.QualifiedName("Default Binary") else "BadDataEncodingUnsupported"


def read(
    space: AddressSpace, services: PlantServices, caller: Caller, params: ua.ReadParameters
) -> list[ua.DataValue]:
    """Read present values, which are fresh enough for any MaxAge."""
    items, timestamps = operations(params.NodesToRead), check_timestamps(params.TimestampsToReturn)
    if not params.MaxAge >= 0:
        raise fault("BadMaxAgeInvalid")
    services.refresh()
    now = datetime.now(UTC)

    def read_one(item: ua.ReadValueId) -> ua.DataValue:
        value = services.read_for_caller(caller, item) or _stored_value(space, item, now)
        if value.StatusCode is not None and value.StatusCode.value in NOT_FOUND:
            return value
        if refusal := encoding_fault(item, value):
            return ua.DataValue(StatusCode=status(refusal))
        return select_range_and_timestamps(value, item.IndexRange, timestamps, now)

    return [read_one(item) for item in items]


def _stored_value(space: AddressSpace, item: ua.ReadValueId, now: Any) -> ua.DataValue:
    value: Any = space.read_attribute_value(item.NodeId, item.AttributeId)
    if item.NodeId.NamespaceIndex == 0 and item.AttributeId == ua.AttributeIds.Value:
        if item.NodeId == CURRENT_TIME:
            return ua.DataValue(ua.Variant(now), SourceTimestamp=now)
        if item.NodeId == SERVER_STATUS:
            return ua.DataValue(ua.Variant(replace(value.Value.Value, CurrentTime=now)), SourceTimestamp=now)
    stored: ua.DataValue = value
    return stored
