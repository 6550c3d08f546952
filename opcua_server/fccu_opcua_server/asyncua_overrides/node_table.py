"""Adds nodes and references directly to the address space.

The AddNodes service of asyncua 2.1.0 creates a dozen new values for each node and searches the parent's references,
which would take most of the server's start-up time. Here nodes share the attributes that never change.
"""

from functools import cache
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AddressSpace, AttributeValue, NodeData

A, T = ua.AttributeIds, ua.VariantType
HAS_TYPE_DEFINITION = ua.NodeId(ua.Int32(ua.ObjectIds.HasTypeDefinition))
_TYPES = {
    A.NodeClass: T.Int32,
    A.WriteMask: T.UInt32,
    A.UserWriteMask: T.UInt32,
    A.EventNotifier: T.Byte,
    A.AccessLevel: T.Byte,
    A.UserAccessLevel: T.Byte,
    A.ValueRank: T.Int32,
}


def _attribute_value(variant: ua.Variant) -> AttributeValue:
    return AttributeValue(ua.DataValue(variant))


@cache
def _shared_attribute_value(attribute: ua.AttributeIds, value: Any) -> AttributeValue:
    if attribute in (A.DisplayName, A.Description):
        return _attribute_value(ua.Variant(ua.LocalizedText(value)))
    if attribute is A.BrowseName:
        return _attribute_value(ua.Variant(ua.QualifiedName(*value)))
    if attribute is A.ArrayDimensions:
        return _attribute_value(ua.Variant(value and list(value), T.UInt32, is_array=True))
    return _attribute_value(
        ua.Variant(value, _TYPES[attribute]) if attribute in _TYPES else ua.Variant(value)
    )


class NodeTable:
    def __init__(self, space: AddressSpace) -> None:
        self._space = space
        self._type_definitions: dict[ua.NodeId, ua.NodeId] = {}

    def add(
        self, node: ua.NodeId, type_definition: ua.NodeId, attributes: dict[ua.AttributeIds, Any]
    ) -> None:
        """Add a node. Its Value is a Variant, and its other attributes must be hashable.

        A BrowseName is therefore given as a pair of its text and its namespace index.
        """
        if node in self._space:
            raise ValueError(f"there are two nodes called {node.to_string()}")
        data = self._space[node] = NodeData(node)
        data.attributes = {
            key: _attribute_value(value) if key is A.Value else _shared_attribute_value(key, value)
            for key, value in {A.WriteMask: 0, A.UserWriteMask: 0, **attributes}.items()
        }
        data.attributes[A.NodeId] = _attribute_value(ua.Variant(node, T.NodeId))
        if not type_definition.is_null():
            self._type_definitions[node] = type_definition
            data.references.append(self._reference(HAS_TYPE_DEFINITION, True, self._space[type_definition]))

    def add_reference(self, source: ua.NodeId, reference: ua.NodeId, target: ua.NodeId) -> None:
        """Add a reference that can be followed both ways."""
        start, end = self._space[source], self._space[target]
        start.references.append(self._reference(reference, True, end))
        end.references.append(self._reference(reference, False, start))

    def _reference(self, reference: ua.NodeId, forward: bool, to: NodeData) -> ua.ReferenceDescription:
        attributes: Any = to.attributes
        names = [attributes[key].value.Value.Value for key in (A.BrowseName, A.DisplayName, A.NodeClass)]
        if to.nodeid not in self._type_definitions:
            type_definitions = (
                each.NodeId
                for each in to.references
                if each.IsForward and each.ReferenceTypeId == HAS_TYPE_DEFINITION
            )
            self._type_definitions[to.nodeid] = next(type_definitions, ua.NodeId())
        fields: list[Any] = [reference, forward, to.nodeid, *names, self._type_definitions[to.nodeid]]
        return ua.ReferenceDescription(*fields)
