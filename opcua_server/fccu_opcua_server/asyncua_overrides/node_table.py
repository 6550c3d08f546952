"""Putting nodes and references straight into the address space.

asyncua's AddNodes service makes a dozen fresh values for each node and searches the parent's references, which
is most of a server's start. Here nodes share the attributes that never change.
"""

from functools import cache
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AddressSpace, AttributeValue, NodeData

A, T = ua.AttributeIds, ua.VariantType
HAS_TYPE = ua.NodeId(ua.Int32(ua.ObjectIds.HasTypeDefinition))
_TYPES = {
    A.NodeClass: T.Int32,
    A.WriteMask: T.UInt32,
    A.UserWriteMask: T.UInt32,
    A.EventNotifier: T.Byte,
    A.AccessLevel: T.Byte,
    A.UserAccessLevel: T.Byte,
    A.ValueRank: T.Int32,
}


def _held(variant: ua.Variant) -> AttributeValue:
    return AttributeValue(ua.DataValue(variant))


@cache
def _shared(attribute: ua.AttributeIds, value: Any) -> AttributeValue:
    if attribute in (A.DisplayName, A.Description):
        return _held(ua.Variant(ua.LocalizedText(value)))
    if attribute is A.BrowseName:
        return _held(ua.Variant(ua.QualifiedName(*value)))
    if attribute is A.ArrayDimensions:
        return _held(ua.Variant(value and list(value), T.UInt32, is_array=True))
    return _held(ua.Variant(value, _TYPES[attribute]) if attribute in _TYPES else ua.Variant(value))


class NodeTable:
    def __init__(self, space: AddressSpace) -> None:
        self._space = space
        self._kinds: dict[ua.NodeId, ua.NodeId] = {}

    def add(self, node: ua.NodeId, kind: ua.NodeId, attributes: dict[ua.AttributeIds, Any]) -> None:
        """The Value is a variant. The others are hashable: a browse name is its text and namespace index."""
        if node in self._space:
            raise ValueError(f"there are two nodes called {node.to_string()}")
        data = self._space[node] = NodeData(node)
        data.attributes = {
            key: _held(value) if key is A.Value else _shared(key, value)
            for key, value in {A.WriteMask: 0, A.UserWriteMask: 0, **attributes}.items()
        }
        data.attributes[A.NodeId] = _held(ua.Variant(node, T.NodeId))
        if not kind.is_null():
            self._kinds[node] = kind
            data.references.append(self._reference(HAS_TYPE, True, self._space[kind]))

    def link(self, source: ua.NodeId, reference: ua.NodeId, target: ua.NodeId) -> None:
        """Add a reference that can be followed both ways."""
        start, end = self._space[source], self._space[target]
        start.references.append(self._reference(reference, True, end))
        end.references.append(self._reference(reference, False, start))

    def _reference(self, reference: ua.NodeId, forward: bool, to: NodeData) -> ua.ReferenceDescription:
        held: Any = to.attributes
        names = [held[key].value.Value.Value for key in (A.BrowseName, A.DisplayName, A.NodeClass)]
        if to.nodeid not in self._kinds:
            kinds = (
                each.NodeId for each in to.references if each.IsForward and each.ReferenceTypeId == HAS_TYPE
            )
            self._kinds[to.nodeid] = next(kinds, ua.NodeId())
        fields: list[Any] = [reference, forward, to.nodeid, *names, self._kinds[to.nodeid]]
        return ua.ReferenceDescription(*fields)
