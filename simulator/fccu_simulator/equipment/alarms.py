"""Alarms, with the states of ISA-18.2."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from fccu_simulator.equipment.discrete_logic import Logic, Wiring
from fccu_simulator.equipment.thresholds import Threshold, Thresholds
from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.event_log import Details
from fccu_simulator.files.schema import Duration, NonNegative, Number, Section
from fccu_simulator.tags.table import OPERATORS, Tag

LONGEST_SHELF = 8 * 3600.0  # simulated s
ACTIVE_STATES = ("unacknowledged", "acknowledged")


class Alarm(Section):
    tag: str
    """The tag to watch: a number or a Boolean that every role may read."""
    high: Number | None = None
    """The upper limit, in the tag's unit. Give `high` or `low`. For a Boolean, `high = 0.5` alarms when it is true."""
    low: Number | None = None
    """The lower limit, in the tag's unit."""
    message: str
    """The text that the operator reads."""
    priority: Literal["low", "medium", "high"] = "medium"
    """How urgent the alarm is."""
    deadband: NonNegative = 0.0
    """How far the value must come back from the limit before the alarm clears."""
    delay: Duration = 0.0
    """How long the value must stay past the limit before the alarm is raised."""
    clear_delay: Duration = 0.0
    """How long the value must stay back within the limit before the alarm clears."""
    suppressed_by: list[str] = Field(default_factory=list)
    """The alarm is suppressed while any of these Boolean tags is true."""
    enabled: StrictBool = True
    """With false, the plant has no such alarm. This removes an inherited one."""
    cause: str = ""
    """Help for the operator: the likely causes."""
    consequence: str = ""
    """Help for the operator: what follows if nothing is done."""
    action: str = ""
    """Help for the operator: what to do."""

    @model_validator(mode="after")
    def _has_one_limit(self) -> Self:
        if (self.high is None) == (self.low is None):
            raise ValueError("give either high or low")
        return self

    @property
    def threshold(self) -> Threshold:
        limit = self.low if self.high is None else self.high
        assert limit is not None
        return Threshold(self.tag, limit, self.high is not None, self.deadband, self.delay, self.clear_delay)


def alarm_tags(name: str) -> list[Tag]:
    prefix, states = f"Alarms.{name}", "normal, unacknowledged, acknowledged, returned, shelved or suppressed"
    shelved = "Simulated time left on the shelf; write a time to shelve the alarm, or 0 to bring it back"
    return [
        Tag(f"{prefix}.State", f"The alarm's state: {states}", initial="normal"),
        Tag(f"{prefix}.Active", "The value is past the alarm's limit", initial=False),
        Tag(f"{prefix}.Acknowledged", "Write true to acknowledge the alarm", initial=True, writers=OPERATORS),
        Tag(f"{prefix}.ShelvedFor", shelved, "s", 0, LONGEST_SHELF, writers=OPERATORS),
    ]


class Alarms(Logic):
    """The logic of all alarms.

    Every change of state is logged, with the kind "alarm" when an alarm is raised, and "alarm state"
    otherwise.
    """

    def __init__(self, alarms: Mapping[str, Alarm], wiring: Wiring) -> None:
        self._alarms, self._wiring, self._tag_values = alarms, wiring, wiring.tag_values
        switches = dict.fromkeys(tag for alarm in alarms.values() for tag in alarm.suppressed_by)
        watched = [
            *(alarm.threshold for alarm in alarms.values()),
            *(Threshold(tag, 0.5, True) for tag in switches),
        ]
        self._keys = [*alarms, *switches]
        self._thresholds = Thresholds(watched, wiring.tag_values, wiring.step)
        self._shelved_tags: list[str] = []

    def check(self, tag: Tag, number: float) -> None:
        if tag.group == "Alarms" and tag.name.endswith(".Acknowledged") and not number:
            raise Refusal(
                Reason.OUT_OF_RANGE, f"{tag.name} takes only true: an acknowledgement cannot be taken back"
            )

    def written(self, tag: Tag, number: float, who: str) -> None:
        if tag.group == "Alarms":
            self._update(who)

    def scan(self) -> None:
        changed = bool(self._thresholds.scan())
        for name in self._shelved_tags:
            remaining = max(float(self._tag_values.read(name)) - self._wiring.step, 0.0)
            self._tag_values.put(name, remaining)
            changed |= not remaining
        if changed:
            self._update("plant")

    def _update(self, who: str) -> None:
        tag_values = self._tag_values
        self._find_shelved()
        for (name, alarm), active in zip(self._alarms.items(), self._thresholds.active, strict=False):
            prefix = f"Alarms.{name}"
            before = str(tag_values.read(f"{prefix}.State"))
            if f"{prefix}.ShelvedFor" in self._shelved_tags:
                state = "shelved"
            elif any(tag_values.read(switch) for switch in alarm.suppressed_by):
                state = "suppressed"
            elif active:
                state = (
                    "acknowledged"
                    if before in ACTIVE_STATES and tag_values.read(f"{prefix}.Acknowledged")
                    else "unacknowledged"
                )
            else:
                state = "normal" if tag_values.read(f"{prefix}.Acknowledged") else "returned"
            tag_values.put(f"{prefix}.Active", active)
            tag_values.put(f"{prefix}.Acknowledged", state not in ("unacknowledged", "returned"))
            tag_values.put_text(f"{prefix}.State", state)
            if state == before:
                continue
            details = Details(alarm_state=state)
            if state == "unacknowledged":
                self._wiring.log("alarm", f"{prefix}.State", who, alarm.message, details)
            elif active or {state, before} != {"normal", "suppressed"}:
                self._wiring.log("alarm state", f"{prefix}.State", who, f"{alarm.message}: {state}", details)

    def _find_shelved(self) -> None:
        self._shelved_tags = [
            tag for name in self._alarms if self._tag_values.read(tag := f"Alarms.{name}.ShelvedFor")
        ]

    def save(self) -> Any:
        """Save the alarms by name, so that a snapshot still opens after an alarm is added or removed."""
        saved = self._thresholds.save()
        watched = {
            key: [on, waited]
            for key, on, waited in zip(self._keys, saved["active"], saved["waited"], strict=True)
        }
        return {
            "watched": watched,
            "states": {name: self._tag_values.read(f"Alarms.{name}.State") for name in self._alarms},
        }

    def restore(self, saved: Any) -> None:
        watched = [saved["watched"].get(key, (False, 0)) for key in self._keys]
        self._thresholds.restore(
            {"active": [on for on, _ in watched], "waited": [waited for _, waited in watched]}
        )
        for name in self._alarms:
            self._tag_values.put_text(f"Alarms.{name}.State", str(saved["states"].get(name, "normal")))
        self._find_shelved()
