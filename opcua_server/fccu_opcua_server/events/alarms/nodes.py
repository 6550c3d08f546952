"""The conditions' nodes, and the references by which a client finds them."""

from collections.abc import Sequence

from asyncua import ua

from fccu_opcua_server.events.alarms.condition import Condition
from fccu_opcua_server.events.alarms.fields import ALARMS, UNSET, UNSHELVE_TIME
from fccu_opcua_server.runtime.node_builder import NodeBuilder
from fccu_opcua_server.ua_types.event import SERVER
from fccu_opcua_server.ua_types.node_ids import node_id

Ids = ua.ObjectIds
STATE_MACHINES = {
    "ShelvingState": Ids.ShelvedStateMachineType,
    "LimitState": Ids.ExclusiveLimitStateMachineType,
}
# Every other variable is a property.
VARIABLE_TYPES = {
    **dict.fromkeys(
        ("EnabledState", "ActiveState", "AckedState", "SuppressedState"), Ids.TwoStateVariableType
    ),
    **dict.fromkeys(("Quality", "LastSeverity", "Comment"), Ids.ConditionVariableType),
    **{f"{machine}/CurrentState": Ids.FiniteStateVariableType for machine in STATE_MACHINES},
}
DATA_TYPES = UNSET | dict.fromkeys(("OnDelay", "OffDelay", "MaxTimeShelved", UNSHELVE_TIME), Ids.Duration)
NON_STANDARD_FIELDS = ("SimulationTime", "NormalValue")


def add_conditions(builder: NodeBuilder, conditions: Sequence[Condition]) -> None:
    builder.add_object("Alarms", "Subscribe to its events to hear of alarms alone", has_events=True)
    builder.link(SERVER, Ids.HasNotifier, ALARMS)
    for condition in conditions:
        builder.add_object(condition.name, condition.alarm.message, condition.types[0].Identifier)  # type: ignore[arg-type]
        for machine, kind in STATE_MACHINES.items():
            if f"{machine}/CurrentState" in condition.fields:
                builder.add_object(condition.part(machine), kind=kind, is_standard=True)
        for path, value in sorted(condition.fields.items()):  # Sorting puts each parent before its children.
            data_type, kind = (
                DATA_TYPES.get(path, value.VariantType.value),
                VARIABLE_TYPES.get(path, Ids.PropertyType),
            )
            builder.add_variable(
                condition.part(path), value, data_type, kind, path not in NON_STANDARD_FIELDS
            )


def link_sources(builder: NodeBuilder, conditions: Sequence[Condition]) -> None:
    """Add the references from the Alarms object to each monitored tag, and from the tag to its conditions."""
    for tag in dict.fromkeys(condition.alarm.tag for condition in conditions):
        builder.link(ALARMS, Ids.HasEventSource, node_id(tag))
    for condition in conditions:
        builder.link(node_id(condition.alarm.tag), Ids.HasCondition, node_id(condition.name))
