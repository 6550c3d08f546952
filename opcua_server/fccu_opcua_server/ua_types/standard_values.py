"""Sets the values of standard nodes."""

from asyncua import ua
from asyncua.server.address_space import AddressSpace

from fccu_opcua_server.ua_types.node_ids import standard


def set_standard_values(space: AddressSpace, values: dict[str, ua.Variant], prefix: str) -> None:
    """Set the standard nodes whose symbolic names are `prefix` and a key of `values`."""
    for name, value in values.items():
        node = space[standard(getattr(ua.ObjectIds, prefix + name))]
        node.attributes[ua.AttributeIds.Value].value = ua.DataValue(value)
