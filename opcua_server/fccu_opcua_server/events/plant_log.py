"""The plant's event log, served as OPC UA events."""

from datetime import datetime

from asyncua import ua

from fccu_opcua_server.runtime.node_builder import NodeBuilder
from fccu_opcua_server.ua_types.event import SERVER, UaEvent, base_fields, type_hierarchy
from fccu_opcua_server.ua_types.node_ids import node_id
from fccu_simulator.event_log import LogEntry
from fccu_simulator.tags.table import EVERYONE, INSTRUCTORS, TagTable

EVENT_TYPE = "PlantEventType"
TYPES = (node_id(EVENT_TYPE), *type_hierarchy())
SEVERITIES = {"warning": 600, "refused": 300}


def add_event_type(builder: NodeBuilder) -> None:
    fields = {
        "SimulationTime": ua.Variant(0.0),
        "Kind": ua.Variant(""),
        "Who": ua.Variant(""),
        "NewValue": ua.Variant(0.0),
        "RampTime": ua.Variant(0.0),
        "TripCause": ua.Variant(""),
    }
    builder.add_event_type(EVENT_TYPE, "An entry in the plant's event log", fields)


def to_ua_event(event: LogEntry, tags: TagTable, stamp: datetime) -> UaEvent:
    """Make the OPC UA event for a log entry.

    An event about a tag goes to those who may read the tag. Calls and refusals go only to instructors.
    """
    tag = tags.get(event.source)
    severity, message = SEVERITIES.get(event.kind, 100), f"{event.who}: {event.message}"
    fields = base_fields(
        TYPES[0], node_id(tag.name) if tag else SERVER, event.source, stamp, message, severity
    )
    fields |= {
        "SimulationTime": ua.Variant(float(event.time)),
        "Kind": ua.Variant(event.kind),
        "Who": ua.Variant(event.who),
    }
    details = event.details
    fields |= dict.fromkeys(("NewValue", "RampTime", "TripCause"), ua.Variant())
    if details.value is not None:
        fields |= {"NewValue": ua.Variant(float(details.value)), "RampTime": ua.Variant(float(details.ramp))}
    if details.trip_cause is not None:
        fields["TripCause"] = ua.Variant(details.trip_cause)
    readers = INSTRUCTORS if event.kind in ("call", "refused") else tag.readers if tag else EVERYONE
    return UaEvent(TYPES, fields, readers=readers)
