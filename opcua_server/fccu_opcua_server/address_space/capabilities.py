"""The capabilities and limits that the standard Server object reports. asyncua 2.1.0 leaves them null."""

from typing import Any

from asyncua import ua
from asyncua.server.address_space import AddressSpace

from fccu_opcua_server import limits
from fccu_opcua_server.history import capabilities as history
from fccu_opcua_server.ua_types.node_ids import standard
from fccu_opcua_server.ua_types.standard_values import set_standard_values
from fccu_opcua_server.ua_types.status_codes import status

T = ua.VariantType
PROFILE = "http://opcfoundation.org/UA-Profile/Transport/uatcp-uasc-uabinary"
LIMITED_SERVICES = (
    "Read",
    "Write",
    "MethodCall",
    "Browse",
    "TranslateBrowsePathsToNodeIds",
    "HistoryReadData",
    "HistoryReadEvents",
    "RegisterNodes",
)
CAPABILITIES = {
    "MinSupportedSampleRate": ua.Variant(1000 * limits.FASTEST_INTERVAL),
    "LocaleIdArray": ua.Variant(["en"], T.String),
    "SoftwareCertificates": ua.Variant([], T.ExtensionObject),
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
    shutdown = {
        "SecondsTillShutdown": ua.Variant(0, T.UInt32),
        "ShutdownReason": ua.Variant(ua.LocalizedText()),
    }
    set_standard_values(space, shutdown, "Server_ServerStatus_")
    _switch_off_diagnostics(space, standard(ua.ObjectIds.Server_ServerDiagnostics))
    flag: Any = space[standard(ua.ObjectIds.Server_ServerDiagnostics_EnabledFlag)].attributes
    for level in (ua.AttributeIds.AccessLevel, ua.AttributeIds.UserAccessLevel):
        flag[level].value = ua.DataValue(ua.Variant(ua.AccessLevel.CurrentRead.mask, T.Byte))
    clock = space[standard(ua.ObjectIds.Server_ServerStatus_CurrentTime)].attributes
    clock[ua.AttributeIds.MinimumSamplingInterval].value = ua.DataValue(ua.Variant(1000.0))


def _switch_off_diagnostics(space: AddressSpace, parent: ua.NodeId) -> None:
    """Every server must have the diagnostic variables. Part 5, 6.3.3 makes them unreadable when they are not kept."""
    for reference in space[parent].references:
        if reference.IsForward and reference.ReferenceTypeId == standard(ua.ObjectIds.HasComponent):
            if value := space[reference.NodeId].attributes.get(ua.AttributeIds.Value):
                value.value = ua.DataValue(StatusCode=status("BadNotReadable"))
            _switch_off_diagnostics(space, reference.NodeId)
