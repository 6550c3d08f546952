"""The capabilities and limits that the standard Server object reports. asyncua 2.1.0 leaves them null."""

from asyncua import ua
from asyncua.server.address_space import AddressSpace

from fccu_opcua_server import limits
from fccu_opcua_server.history.service import NODE_VALUES
from fccu_opcua_server.ua_types.node_ids import standard

T = ua.VariantType
PROFILE = "http://opcfoundation.org/UA-Profile/Transport/uatcp-uasc-uabinary"
LIMITED_SERVICES = (
    "Read",
    "Write",
    "MethodCall",
    "Browse",
    "TranslateBrowsePathsToNodeIds",
    "HistoryReadData",
    "RegisterNodes",
)
CAPABILITIES = {
    "MinSupportedSampleRate": ua.Variant(1000 * limits.FASTEST_INTERVAL),
    "LocaleIdArray": ua.Variant(["en"], T.String),
    "ServerProfileArray": ua.Variant([PROFILE], T.String),
    # A continuation point holds no state in the server, so any number may be open.
    "MaxBrowseContinuationPoints": ua.Variant(0xFFFF, T.UInt16),
    "MaxHistoryContinuationPoints": ua.Variant(0xFFFF, T.UInt16),
    "MaxQueryContinuationPoints": ua.Variant(0, T.UInt16),
} | {
    name: ua.Variant(limit, T.UInt32)
    for name, limit in {
        "MaxSessions": limits.CONNECTIONS,
        "MaxSubscriptions": limits.CONNECTIONS * limits.SUBSCRIPTIONS,
        "MaxSubscriptionsPerSession": limits.SUBSCRIPTIONS,
        "MaxMonitoredItems": limits.SERVER_ITEMS,
        "MaxMonitoredItemsPerSubscription": limits.SESSION_ITEMS,
        "MaxMonitoredItemsQueueSize": limits.QUEUE_SIZE,
        "MaxSelectClauseParameters": limits.FILTER_CLAUSES,
        "MaxWhereClauseParameters": limits.FILTER_CLAUSES,
        "MaxArrayLength": limits.MESSAGE_BYTES,
        "MaxStringLength": limits.MESSAGE_BYTES,
        "MaxByteStringLength": limits.MESSAGE_BYTES,
        "OperationLimits_MaxMonitoredItemsPerCall": limits.OPERATIONS,
        **{f"OperationLimits_MaxNodesPer{service}": limits.OPERATIONS for service in LIMITED_SERVICES},
    }.items()
}
NOT_OFFERED = (
    "AccessHistoryEvents",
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
    "MaxReturnDataValues": ua.Variant(NODE_VALUES, T.UInt32),
    "MaxReturnEventValues": ua.Variant(0, T.UInt32),
    "ServerTimestampSupported": ua.Variant(True),
} | {f"{name}Capability": ua.Variant(False) for name in NOT_OFFERED}


def _set_values(space: AddressSpace, values: dict[str, ua.Variant], prefix: str) -> None:
    """Set the standard nodes whose symbolic names are `prefix` and a key of `values`."""
    for name, value in values.items():
        node = space[standard(getattr(ua.ObjectIds, prefix + name))]
        node.attributes[ua.AttributeIds.Value].value = ua.DataValue(value)


def declare_capabilities(space: AddressSpace) -> None:
    _set_values(space, CAPABILITIES, "Server_ServerCapabilities_")
    _set_values(space, HISTORY_CAPABILITIES, "HistoryServerCapabilities_")
    _set_values(
        space, {"Auditing": ua.Variant(False), "ServerDiagnostics_EnabledFlag": ua.Variant(False)}, "Server_"
    )
    _set_values(space, {"RedundancySupport": ua.Variant(0, T.Int32)}, "Server_ServerRedundancy_")
