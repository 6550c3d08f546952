"""What the standard Server object reports about history. asyncua 2.1.0 leaves it null."""

from asyncua import ua
from asyncua.server.address_space import AddressSpace

from fccu_opcua_server.asyncua_overrides.node_table import NodeTable
from fccu_opcua_server.events import plant_log
from fccu_opcua_server.events.alarms.fields import LEVEL, OFF_NORMAL
from fccu_opcua_server.history.aggregates import Configuration
from fccu_opcua_server.history.event_read import RESPONSE_EVENTS
from fccu_opcua_server.history.processed_read import AGGREGATES
from fccu_opcua_server.history.service import NODE_VALUES
from fccu_opcua_server.runtime.node_builder import EVENTS
from fccu_opcua_server.ua_types.event import SERVER
from fccu_opcua_server.ua_types.node_ids import standard
from fccu_opcua_server.ua_types.standard_values import set_standard_values

Ids, T = ua.ObjectIds, ua.VariantType
NOT_OFFERED = (
    "InsertData",
    "ReplaceData",
    "UpdateData",
    "DeleteRaw",
    "DeleteAtTime",
    "InsertAnnotation",
    "InsertEvent",
    "ReplaceEvent",
    "UpdateEvent",
    "DeleteEvent",
)
HISTORY_CAPABILITIES = {
    "AccessHistoryDataCapability": ua.Variant(True),
    "AccessHistoryEventsCapability": ua.Variant(True),
    "MaxReturnDataValues": ua.Variant(NODE_VALUES, T.UInt32),
    "MaxReturnEventValues": ua.Variant(RESPONSE_EVENTS, T.UInt32),
    "ServerTimestampSupported": ua.Variant(True),
} | {f"{name}Capability": ua.Variant(False) for name in NOT_OFFERED}
DEFAULTS = Configuration()
# Every tag has the same history configuration, so the server's default one describes them all (Part 11, 5.7.3).
TAG_CONFIGURATION = {
    "Stepped": ua.Variant(True),
    "ServerTimestampSupported": ua.Variant(True),
    "AggregateConfiguration_TreatUncertainAsBad": ua.Variant(DEFAULTS.uncertain_is_bad),
    "AggregateConfiguration_PercentDataBad": ua.Variant(DEFAULTS.percent_bad, T.Byte),
    "AggregateConfiguration_PercentDataGood": ua.Variant(DEFAULTS.percent_good, T.Byte),
    "AggregateConfiguration_UseSlopedExtrapolation": ua.Variant(False),
}


def advertise(space: AddressSpace) -> None:
    """Fill in the history capabilities, the history configuration and the aggregate functions."""
    set_standard_values(space, HISTORY_CAPABILITIES, "HistoryServerCapabilities_")
    set_standard_values(space, TAG_CONFIGURATION, "DefaultHAConfiguration_")
    for configuration in (Ids.DefaultHAConfiguration, Ids.DefaultHEConfiguration):
        _remove_empty_properties(space, standard(configuration))
    space[SERVER].attributes[ua.AttributeIds.EventNotifier].value = ua.DataValue(ua.Variant(EVENTS, T.Byte))
    table = NodeTable(space)
    # The folder in ServerCapabilities stays empty, because it lists the aggregates of subscriptions.
    for folder in (
        Ids.HistoryServerCapabilities_AggregateFunctions,
        Ids.DefaultHAConfiguration_AggregateFunctions,
    ):
        for aggregate in AGGREGATES:
            table.add_reference(standard(folder), standard(Ids.Organizes), aggregate)


def list_event_types(space: AddressSpace) -> None:
    """List the types of the events that history keeps. Call this after the plant's nodes have been added."""
    table, folder = NodeTable(space), standard(Ids.DefaultHEConfiguration_EventTypes)
    for types in (plant_log.TYPES, LEVEL, OFF_NORMAL):
        table.add_reference(folder, standard(Ids.Organizes), types[0])


def _remove_empty_properties(space: AddressSpace, parent: ua.NodeId) -> None:
    references = space[parent].references
    for reference in [each for each in references if each.ReferenceTypeId == standard(Ids.HasProperty)]:
        data = space.read_attribute_value(reference.NodeId, ua.AttributeIds.Value)
        if data.Value is None or data.Value.Value is None:
            references.remove(reference)
            del space[reference.NodeId]
