"""Removes the optional standard nodes that stand for things which this server does not do.

asyncua 2.1.0 serves every optional part of the Server object, with null values and methods that cannot be called.
"""

from asyncua import ua
from asyncua.server.address_space import NodeData

Ids = ua.ObjectIds
UNSERVED = (
    "Aliases",
    "Dictionaries",
    "Locations",
    "PublishSubscribe",
    "Quantities",
    "Resources",
    "ServerConfiguration",
    "ServerLog",
    "OPCUANamespaceMetadata_DefaultAccessRestrictions",
    "OPCUANamespaceMetadata_DefaultRolePermissions",
    "OPCUANamespaceMetadata_DefaultUserRolePermissions",
    "Server_EstimatedReturnTime",
    "Server_LocalTime",
    "Server_RequestServerStateChange",
    "Server_SetSubscriptionDurable",
    "Server_UrisVersion",
    "Server_ServerCapabilities_ConformanceUnits",
    "Server_ServerCapabilities_RoleSet",
    "Server_ServerCapabilities_OperationLimits_MaxNodesPerHistoryUpdateData",
    "Server_ServerCapabilities_OperationLimits_MaxNodesPerHistoryUpdateEvents",
    "Server_ServerCapabilities_OperationLimits_MaxNodesPerNodeManagement",
    "Server_ServerDiagnostics_SamplingIntervalDiagnosticsArray",
    "Server_ServerRedundancy_RedundantServerArray",
)
CHILD_REFERENCES = (Ids.Organizes, Ids.HasComponent, Ids.HasProperty)


def remove(nodes: dict[ua.NodeId, NodeData]) -> None:
    """Remove the unserved nodes, all that is below them, and every reference to any of these."""
    doomed = [ua.NodeId(getattr(Ids, name)) for name in UNSERVED]
    while doomed:
        if node := nodes.pop(doomed.pop(), None):
            doomed += [
                each.NodeId
                for each in node.references
                if each.IsForward and each.ReferenceTypeId.Identifier in CHILD_REFERENCES
            ]
    for node in nodes.values():
        node.references = [each for each in node.references if each.NodeId in nodes]
