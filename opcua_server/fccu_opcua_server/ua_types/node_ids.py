"""NodeIds of our own nodes and of the standard ones, and the variant type of each kind of tag."""

from functools import cache

from asyncua import ua

from fccu_simulator.protocol import NAMESPACE_INDEX

VARIANT_TYPES = {float: ua.VariantType.Double, bool: ua.VariantType.Boolean, str: ua.VariantType.String}


def node_id(name: str) -> ua.NodeId:
    return ua.NodeId(ua.String(name), ua.Int16(NAMESPACE_INDEX))


@cache
def standard(number: int) -> ua.NodeId:
    return ua.NodeId(ua.Int32(number))


def name_of(node: ua.NodeId) -> str:
    """Return the name of a node in the plant's namespace, or an empty string for any other node."""
    return (
        node.Identifier if node.NamespaceIndex == NAMESPACE_INDEX and isinstance(node.Identifier, str) else ""
    )
