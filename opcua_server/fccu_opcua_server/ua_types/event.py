"""OPC UA events, as the server makes them before any client's filter is applied."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

from asyncua import ua

from fccu_opcua_server.ua_types.node_ids import standard
from fccu_simulator.tags.table import EVERYONE, Role

SERVER = standard(ua.ObjectIds.Server)


@dataclass(frozen=True)
class UaEvent:
    types: tuple[ua.NodeId, ...]
    """The event's type, followed by each of its supertypes."""
    fields: Mapping[str, ua.Variant]
    """The fields by browse path, with / between the names. The empty path holds a condition's own NodeId."""
    notifiers: tuple[ua.NodeId, ...] = (SERVER,)
    readers: frozenset[Role] = EVERYONE


def base_fields(
    kind: ua.NodeId, source: ua.NodeId, source_name: str, time: datetime, message: str, severity: int
) -> dict[str, ua.Variant]:
    return {
        "EventId": ua.Variant(secrets.token_bytes(16)),
        "EventType": ua.Variant(kind),
        "SourceNode": ua.Variant(source),
        "SourceName": ua.Variant(source_name),
        "Time": ua.Variant(time),
        "ReceiveTime": ua.Variant(datetime.now(UTC)),
        "Message": ua.Variant(ua.LocalizedText(message)),
        "Severity": ua.Variant(severity, ua.VariantType.UInt16),
    }


def type_hierarchy(*numbers: int) -> tuple[ua.NodeId, ...]:
    """Return the NodeIds of standard event types, given from subtype to supertype, and add BaseEventType."""
    return tuple(standard(number) for number in (*numbers, ua.ObjectIds.BaseEventType))
