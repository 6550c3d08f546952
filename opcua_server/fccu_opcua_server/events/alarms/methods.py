"""The methods of a condition. A client can call each by its own NodeId or by that of the standard type's method."""

from collections.abc import Iterable

from asyncua import ua

from fccu_opcua_server.events.alarms.condition import Condition
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.method_spec import Argument, Method, MethodRefusal
from fccu_opcua_server.ua_types.node_ids import node_id
from fccu_simulator.tags.table import OPERATORS

Ids, T = ua.ObjectIds, ua.VariantType


class CommentArgument(Argument):
    """A comment with neither text nor locale is None. An empty text with a locale clears it (Part 9, 5.5.6)."""

    def parse_inputs(self, variant: ua.Variant) -> str | None:
        text: str = super().parse_inputs(variant)
        return text if text or variant.Value.Locale else None


COMMENT_ARGUMENTS = (
    Argument("EventId", "Of an event of the alarm's latest occurrence", T.ByteString),
    CommentArgument("Comment", "Shown with the alarm, and logged", T.LocalizedText),
)
SHELVING_TIME = (Argument("ShelvingTime", "Simulated time, ms", T.Double, data_type=Ids.Duration),)


def _enable(_caller: Caller) -> None:
    raise MethodRefusal("BadConditionAlreadyEnabled", "every alarm that is served is enabled")


def _disable(_caller: Caller) -> None:
    raise MethodRefusal("BadNotSupported", "an alarm is disabled in the plant file; shelve it instead")


def _methods(condition: Condition) -> list[Method]:
    own = (
        (
            "Acknowledge",
            "Acknowledge the alarm",
            condition.acknowledge,
            COMMENT_ARGUMENTS,
            "AcknowledgeableConditionType",
        ),
        (
            "AddComment",
            "Put a comment on the alarm",
            condition.add_comment,
            COMMENT_ARGUMENTS,
            "ConditionType",
        ),
        ("Enable", "Always refused: the alarm is enabled", _enable, (), "ConditionType"),
        ("Disable", "Always refused: shelve the alarm instead", _disable, (), "ConditionType"),
    )
    shelving = (
        ("TimedShelve", "Shelve the alarm for a time", condition.timed_shelve, SHELVING_TIME),
        ("OneShotShelve", "Shelve the alarm until it next clears", condition.one_shot_shelve, ()),
        ("Unshelve", "Bring the alarm back", condition.unshelve, ()),
    )
    return [
        *(
            Method(
                condition.part(name),
                description,
                OPERATORS,
                handler,
                inputs,
                standard_ids=_standard_ids(name, kind),
            )
            for name, description, handler, inputs, kind in own
        ),
        *(
            Method(
                condition.part(f"ShelvingState/{name}"),
                description,
                OPERATORS,
                handler,
                inputs,
                standard_ids=_standard_ids(
                    name, "ShelvedStateMachineType", "AlarmConditionType_ShelvingState"
                ),
                also_on=(node_id(condition.name),),  # An event tells a client only this NodeId.
            )
            for name, description, handler, inputs in shelving
        ),
    ]


def _standard_ids(method: str, *types: str) -> tuple[int, ...]:
    return tuple(getattr(Ids, f"{kind}_{method}") for kind in types)


def condition_methods(conditions: Iterable[Condition]) -> list[Method]:
    return [method for condition in conditions for method in _methods(condition)]
