"""The capabilities and limits that the standard Server object reports. asyncua 2.1.0 leaves them null."""

from asyncua import ua
from asyncua.server.address_space import AddressSpace

from fccu_opcua_server import limits
from fccu_opcua_server.history import capabilities as history
from fccu_opcua_server.ua_types.standard_values import set_standard_values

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


def declare_capabilities(space: AddressSpace) -> None:
    set_standard_values(space, CAPABILITIES, "Server_ServerCapabilities_")
    history.advertise(space)
    set_standard_values(
        space, {"Auditing": ua.Variant(False), "ServerDiagnostics_EnabledFlag": ua.Variant(False)}, "Server_"
    )
    set_standard_values(space, {"RedundancySupport": ua.Variant(0, T.Int32)}, "Server_ServerRedundancy_")
