"""Builds the nodes of the address space from tags and methods."""

from collections.abc import Mapping, Sequence
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AddressSpace

from fccu_opcua_server.asyncua_overrides.node_table import NodeTable
from fccu_opcua_server.ua_types.engineering_units import engineering_units
from fccu_opcua_server.ua_types.method_spec import Argument, Method
from fccu_opcua_server.ua_types.node_ids import VARIANT_TYPES, node_id, standard
from fccu_simulator.protocol import NAMESPACE_INDEX
from fccu_simulator.tags.table import Tag

A, Ids = ua.AttributeIds, ua.ObjectIds
READ, WRITE = 1 << ua.AccessLevel.CurrentRead, 1 << ua.AccessLevel.CurrentWrite
HISTORY = 1 << ua.AccessLevel.HistoryRead
EVENTS = 1 << ua.EventNotifier.SubscribeToEvents | 1 << ua.EventNotifier.HistoryRead


class NodeBuilder:
    """Adds nodes whose dotted name is both their NodeId and their browse path under Objects.

    `is_standard` puts a node's browse name in namespace 0, as the parts of a standard type must have it.
    """

    def __init__(self, space: AddressSpace) -> None:
        self._table = NodeTable(space)
        self._added: set[str] = set()

    def add_tag(self, tag: Tag) -> None:
        value = ua.Variant(tag.kind(tag.initial), VARIANT_TYPES[tag.kind])
        attributes = _variable(value, value.VariantType.value, READ | HISTORY | (WRITE if tag.writers else 0))
        kind = Ids.AnalogItemType if tag.kind is float else Ids.BaseDataVariableType
        self._add(tag.name, ua.NodeClass.Variable, attributes, tag.description, kind)
        if tag.kind is float:
            self._add_structure(
                f"{tag.name}.EURange", ua.Range(ua.Double(tag.low), ua.Double(tag.high)), Ids.Range
            )
            self._add_structure(
                f"{tag.name}.EngineeringUnits", engineering_units(tag.unit), Ids.EUInformation
            )

    def add_method(self, method: Method) -> None:
        attributes = {A.Executable: True, A.UserExecutable: True}
        is_standard = bool(method.standard_ids)
        self._add(method.name, ua.NodeClass.Method, attributes, method.description, Ids.Null, is_standard)
        for name, arguments in (("InputArguments", method.inputs), ("OutputArguments", method.outputs)):
            if arguments:
                self._add_structure(f"{method.name}.{name}", _describe(arguments), Ids.Argument)

    def add_event_type(self, name: str, description: str, fields: Mapping[str, ua.Variant]) -> None:
        self._add(name, ua.NodeClass.ObjectType, {A.IsAbstract: False}, description, Ids.Null)
        for field, value in fields.items():
            self.add_variable(f"{name}.{field}", value, value.VariantType.value)

    def add_object(
        self,
        name: str,
        description: str = "",
        kind: int = Ids.BaseObjectType,
        is_standard: bool = False,
        has_events: bool = False,
    ) -> None:
        self._add(
            name,
            ua.NodeClass.Object,
            {A.EventNotifier: EVENTS if has_events else 0},
            description,
            kind,
            is_standard,
        )

    def add_variable(
        self,
        name: str,
        value: ua.Variant,
        data_type: int,
        kind: int = Ids.PropertyType,
        is_standard: bool = False,
    ) -> None:
        """Add a read-only variable that is not a tag."""
        self._add(name, ua.NodeClass.Variable, _variable(value, data_type, READ), "", kind, is_standard)

    def link(self, source: ua.NodeId, reference: int, target: ua.NodeId) -> None:
        self._table.add_reference(source, standard(reference), target)

    def _add_structure(self, name: str, value: Any, data_type: int) -> None:
        self.add_variable(
            name, ua.Variant(value, ua.VariantType.ExtensionObject), data_type, is_standard=True
        )

    def _add(
        self,
        name: str,
        node_class: ua.NodeClass,
        attributes: dict[ua.AttributeIds, Any],
        description: str,
        kind: int,
        is_standard: bool = False,
    ) -> None:
        parent, _, leaf = name.rpartition(".")
        if parent and parent not in self._added:
            self.add_object(parent)
        if kind == Ids.PropertyType:
            reference = Ids.HasProperty
        elif parent:
            reference = Ids.HasComponent
        else:
            reference = Ids.Organizes
        top = Ids.ObjectsFolder
        if node_class is ua.NodeClass.ObjectType:
            top, reference = Ids.BaseEventType, Ids.HasSubtype
        common = {
            A.NodeClass: node_class,
            A.BrowseName: (leaf, 0 if is_standard else NAMESPACE_INDEX),
            A.DisplayName: leaf,
            A.Description: description,
        }
        self._table.add(node := node_id(name), standard(kind), common | attributes)
        self.link(node_id(parent) if parent else standard(top), reference, node)
        self._added.add(name)


def _variable(value: ua.Variant, data_type: int, access: int) -> dict[ua.AttributeIds, Any]:
    is_array = isinstance(value.Value, list)
    return {
        A.Value: value,
        A.DataType: standard(data_type),
        A.ValueRank: 1 if is_array else -1,
        A.ArrayDimensions: (0,) if is_array else None,
        A.AccessLevel: access,
        A.UserAccessLevel: access,
        A.MinimumSamplingInterval: 0.0,
        A.Historizing: bool(access & HISTORY),
    }


def _describe(arguments: Sequence[Argument]) -> list[ua.Argument]:
    return [
        ua.Argument(
            Name=ua.String(argument.name),
            DataType=standard(argument.data_type or argument.type.value),
            ValueRank=ua.Int32(1 if argument.is_array else -1),
            ArrayDimensions=[ua.UInt32(0)] if argument.is_array else [],
            Description=ua.LocalizedText(argument.description),
        )
        for argument in arguments
    ]
