"""What the standard Server object reports about history. asyncua 2.1.0 leaves it null."""

from asyncua import ua
from asyncua.server.address_space import AddressSpace

from fccu_opcua_server.history.service import NODE_VALUES
from fccu_opcua_server.ua_types.standard_values import set_standard_values

T = ua.VariantType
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


def advertise(space: AddressSpace) -> None:
    """Fill in the history capabilities and the aggregate functions."""
    set_standard_values(space, HISTORY_CAPABILITIES, "HistoryServerCapabilities_")
