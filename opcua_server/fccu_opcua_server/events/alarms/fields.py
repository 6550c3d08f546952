"""The fields of an alarm condition (OPC UA Part 9).

One table, keyed by browse path, gives both the condition's variables and the fields of its events.
"""

from typing import Literal, NamedTuple

from asyncua import ua

from fccu_opcua_server.ua_types.event import type_hierarchy
from fccu_opcua_server.ua_types.node_ids import node_id, standard
from fccu_opcua_server.ua_types.status_codes import GOOD
from fccu_simulator.equipment.alarms import LONGEST_SHELF, Alarm

Ids, T = ua.ObjectIds, ua.VariantType
Fields = dict[str, ua.Variant]
ALARMS = node_id("Alarms")
SEVERITIES = {"low": 300, "medium": 600, "high": 900}
MS = 1000.0  # milliseconds in a second; an OPC UA Duration is in milliseconds
_ALARM = Ids.AlarmConditionType, Ids.AcknowledgeableConditionType, Ids.ConditionType
LEVEL = type_hierarchy(Ids.ExclusiveLevelAlarmType, Ids.ExclusiveLimitAlarmType, Ids.LimitAlarmType, *_ALARM)
OFF_NORMAL = type_hierarchy(Ids.OffNormalAlarmType, Ids.DiscreteAlarmType, *_ALARM)


class Status(NamedTuple):
    active: bool = False
    acknowledged: bool = True
    suppressed: bool = False
    shelving: Literal["Unshelved", "TimedShelved", "OneShotShelved"] = "Unshelved"
    quality: ua.StatusCode = GOOD

    @property
    def shelved(self) -> bool:
        return self.shelving != "Unshelved"

    @property
    def retain(self) -> bool:
        """Whether a client should still show the alarm in its alarm list."""
        return self.active or not self.acknowledged or self.shelved


def _text(text: str | None) -> ua.Variant:
    return ua.Variant(ua.LocalizedText(text))


def _two_state(name: str, on: bool, true: str, false: str) -> Fields:
    return {name: _text(true if on else false), f"{name}/Id": ua.Variant(on)}


def _state_machine(name: str, kind: str, state: str | None) -> Fields:
    number = getattr(Ids, f"{kind}_{state}") if state else Ids.Null
    return {f"{name}/CurrentState": _text(state), f"{name}/CurrentState/Id": ua.Variant(standard(number))}


def _side(alarm: Alarm) -> str:
    return "High" if alarm.threshold.high else "Low"


def fixed_fields(name: str, alarm: Alarm, is_level: bool) -> Fields:
    """Return the fields that come from the plant file and never change."""
    fields = {
        "EventType": ua.Variant((LEVEL if is_level else OFF_NORMAL)[0]),
        "SourceNode": ua.Variant(node_id(alarm.tag)),
        "SourceName": ua.Variant(alarm.tag),
        "InputNode": ua.Variant(node_id(alarm.tag)),
        "Message": _text(alarm.message),
        "Severity": ua.Variant(SEVERITIES[alarm.priority], T.UInt16),
        "LastSeverity": ua.Variant(0, T.UInt16),
        "ConditionName": ua.Variant(name),
        "ConditionClassId": ua.Variant(standard(Ids.ProcessConditionClassType)),
        "ConditionClassName": _text("ProcessConditionClassType"),
        "BranchId": ua.Variant(ua.NodeId()),
        "OnDelay": ua.Variant(MS * alarm.delay),
        "OffDelay": ua.Variant(MS * alarm.clear_delay),
        "MaxTimeShelved": ua.Variant(MS * LONGEST_SHELF),
        **_two_state("EnabledState", True, "Enabled", "Disabled"),
    }
    if is_level:
        return fields | {
            f"{_side(alarm)}Limit": ua.Variant(float(alarm.threshold.limit)),
            f"{_side(alarm)}Deadband": ua.Variant(float(alarm.deadband)),
        }
    return fields | {
        "NormalState": ua.Variant(node_id(f"Alarms.{name}.NormalValue")),
        "NormalValue": ua.Variant(not alarm.threshold.high),
    }


def status_fields(status: Status, alarm: Alarm, is_level: bool) -> Fields:
    fields = {
        "Retain": ua.Variant(status.retain),
        "Quality": ua.Variant(status.quality),
        "SuppressedOrShelved": ua.Variant(status.suppressed or status.shelved),
        **_two_state("ActiveState", status.active, "Active", "Inactive"),
        **_two_state("AckedState", status.acknowledged, "Acknowledged", "Unacknowledged"),
        **_two_state("SuppressedState", status.suppressed, "Suppressed", "Unsuppressed"),
        **_state_machine("ShelvingState", "ShelvedStateMachineType", status.shelving),
    }
    if is_level:
        fields |= _state_machine(
            "LimitState", "ExclusiveLimitStateMachineType", _side(alarm) if status.active else None
        )
    return fields


# The time at which each of these last changed is a field too.
CHANGE_TIMES = {
    "ActiveState": "ActiveState/TransitionTime",
    "AckedState": "AckedState/TransitionTime",
    "SuppressedState": "SuppressedState/TransitionTime",
    "Quality": "Quality/SourceTimestamp",
    "Comment": "Comment/SourceTimestamp",
    "LastSeverity": "LastSeverity/SourceTimestamp",
}
# These have no value until something has happened, so their data types are given here.
UNSET = {
    "EventId": Ids.ByteString,
    "SimulationTime": Ids.Double,
    "Comment": Ids.LocalizedText,
    "ClientUserId": Ids.String,
    **dict.fromkeys(("Time", "ReceiveTime", *CHANGE_TIMES.values()), Ids.UtcTime),
}
UNSHELVE_TIME = "ShelvingState/UnshelveTime"
