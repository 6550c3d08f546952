"""Reading the descriptions of a server's tags and alarms."""

import json
from typing import Any, NamedTuple

from asyncua import Client, ua

from fccu_controllers.runtime.opcua_connection import node_id
from fccu_simulator.config.control_room import CONTROL_ROOM

Attribute = ua.AttributeIds
GROUPS = ("Measurements", "Inputs", "Setpoints", "Control", "Loops", "Machines", "Safety", "Simulation")
GROUPS_OF_INSTRUCTOR = ("Disturbances", "Malfunctions", "TrueValues", "Incidents", "Diagnostics")
ALARM_TAGS = ("State", "Active", "Acknowledged", "ShelvedFor")
KINDS = {ua.ObjectIds.Double: "number", ua.ObjectIds.Boolean: "switch", ua.ObjectIds.String: "text"}
BATCH = 1000
NO_UNIT = "1"  # as the server names the unit of a pure number
CAN_READ, CAN_WRITE = 1, 2  # the bits of an OPC UA access level


class TagMetadata(NamedTuple):
    tags: dict[str, dict[str, Any]]
    """The tags that this login may read."""
    alarms: dict[str, dict[str, Any]]
    control_room: dict[str, Any]
    """The plant file's rules, tag numbers and alarm help. It is empty for a plant that has none."""


async def read_many(client: Client, wanted: list[tuple[str, int]]) -> list[Any]:
    """Read attributes of the plant's nodes. One that cannot be read gives None."""
    values = []
    for at in range(0, len(wanted), BATCH):
        items = [
            ua.ReadValueId(node_id(name), ua.UInt32(attribute)) for name, attribute in wanted[at : at + BATCH]
        ]
        answers = await client.uaclient.read(ua.ReadParameters(NodesToRead=items))
        values += [each.Value.Value if each.Value else None for each in answers]
    return values


async def _children(client: Client, parents: list[str]) -> list[ua.ReferenceDescription]:
    component = ua.NodeId(ua.Int32(ua.ObjectIds.HasComponent))
    wanted = [
        ua.BrowseDescription(node_id(name), ReferenceTypeId=component, ResultMask=ua.UInt32(63))
        for name in parents
    ]
    results = await client.uaclient.browse(ua.BrowseParameters(NodesToBrowse=wanted))
    return [child for result in results for child in result.References or ()]


def _named(children: list[ua.ReferenceDescription], node_class: ua.NodeClass) -> list[str]:
    return [str(child.NodeId.Identifier) for child in children if child.NodeClass == node_class]


async def read_metadata(client: Client) -> TagMetadata:
    names, parents = [], [*GROUPS, *GROUPS_OF_INSTRUCTOR]
    while parents:
        children = await _children(client, parents)
        names += _named(children, ua.NodeClass.Variable)
        parents = _named(children, ua.NodeClass.Object)
    alarms = _named(await _children(client, ["Alarms"]), ua.NodeClass.Object)
    names += [f"{alarm}.{leaf}" for alarm in alarms for leaf in ALARM_TAGS]
    (control_room,) = await read_many(client, [(CONTROL_ROOM, Attribute.Value)])
    tags = await _tags(client, [name for name in names if name != CONTROL_ROOM])
    return TagMetadata(tags, await _alarms(client, alarms), json.loads(control_room or "{}"))


async def _table(client: Client, names: list[str], parts: list[tuple[str, int]]) -> list[tuple[Any, ...]]:
    """Return a row for each name: the name, then one value for each part.

    A part is a suffix to the name, and the attribute to read from that node.
    """
    values = await read_many(
        client, [(name + suffix, attribute) for name in names for suffix, attribute in parts]
    )
    return [(name, *values[i * len(parts) : (i + 1) * len(parts)]) for i, name in enumerate(names)]


async def _tags(client: Client, names: list[str]) -> dict[str, dict[str, Any]]:
    own = [("", each) for each in (Attribute.Description, Attribute.DataType, Attribute.UserAccessLevel)]
    parts: list[tuple[str, int]] = [
        *own,
        (".EURange", Attribute.Value),
        (".EngineeringUnits", Attribute.Value),
    ]
    tags = {}
    for name, description, kind, access, span, unit in await _table(client, names, parts):
        if access & CAN_READ:
            tags[name] = {
                "description": description.Text,
                "kind": KINDS[kind.Identifier],
                "writable": bool(access & CAN_WRITE),
            }
            if span:
                tags[name] |= {
                    "low": span.Low,
                    "high": span.High,
                    "unit": "" if unit.DisplayName.Text == NO_UNIT else unit.DisplayName.Text,
                }
    return tags


async def _alarms(client: Client, names: list[str]) -> dict[str, dict[str, Any]]:
    leaves = ("Message", "Severity", "InputNode", "HighLimit", "LowLimit")
    rows = await _table(client, names, [(f".{leaf}", Attribute.Value) for leaf in leaves])
    return {
        name.partition(".")[2]: {
            "message": message.Text,
            "priority": "high" if severity >= 667 else "medium" if severity >= 334 else "low",
            "tag": watched.Identifier,
            "high": high,
            "low": low,
        }
        for name, message, severity, watched, high, low in rows
    }
