"""One alarm as an OPC UA condition.

The state lives in the plant's tags: methods write those tags, and the condition's fields follow them.
"""

import math
import secrets
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime

from asyncua import ua

from fccu_opcua_server.events.alarms import fields as table
from fccu_opcua_server.events.alarms.fields import MS, Fields, Status
from fccu_opcua_server.runtime.value_updates import SENSOR_FAILURE
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.event import SERVER, UaEvent
from fccu_opcua_server.ua_types.method_spec import MethodRefusal
from fccu_opcua_server.ua_types.node_ids import node_id
from fccu_opcua_server.ua_types.status_codes import GOOD
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.equipment.alarms import LONGEST_SHELF, Alarm
from fccu_simulator.errors import Reason, Refusal

LONGEST_COMMENT = 500  # characters
KNOWN_EVENTS = 100  # an alarm can be acknowledged by the id of any of this many latest events


class Condition:
    def __init__(self, short: str, alarm: Alarm, simulation: Simulation) -> None:
        self.name, self.alarm, self._simulation = f"Alarms.{short}", alarm, simulation
        self._is_level = simulation.tags[alarm.tag].kind is float
        self.types = table.LEVEL if self._is_level else table.OFF_NORMAL
        self.status = Status()
        """The status that clients were last sent. It is inactive until the first `update_from_tags`."""
        self.fields: Fields = {
            **table.fixed_fields(short, alarm, self._is_level),
            **table.status_fields(self.status, alarm, self._is_level),
            **dict.fromkeys(table.UNSET, ua.Variant()),
            table.UNSHELVE_TIME: ua.Variant(0.0),
        }
        self.on_change: Callable[[Condition, bool], None] = lambda _condition, _is_event: None
        self.quality_of: Callable[[str], ua.StatusCode] = lambda _tag: GOOD
        self._event_ids: deque[bytes] = deque(maxlen=KNOWN_EVENTS)
        self._comment = self._user = ""
        self._one_shot = self._one_shot_cleared = self._shelving = self._has_new_comment = False

    def part(self, path: str) -> str:
        """Return the name of the node at a browse path."""
        return f"{self.name}.{path.replace('/', '.')}"

    def _read(self, leaf: str) -> float | str:
        return self._simulation.read(f"{self.name}.{leaf}")

    @property
    def time_on_shelf(self) -> ua.Variant:
        return ua.Variant(MS * float(self._read("ShelvedFor")))

    @property
    def latest_event(self) -> UaEvent:
        """The condition's latest event."""
        return UaEvent(self.types, self.fields | {"": ua.Variant(node_id(self.name))}, (SERVER, table.ALARMS))

    def _read_status(self) -> Status:
        state, read = self._read("State"), self._simulation.read
        return Status(
            bool(self._read("Active")),
            bool(self._read("Acknowledged")),
            state == "suppressed" or (state == "shelved" and any(map(read, self.alarm.suppressed_by))),
            "Unshelved" if state != "shelved" else "OneShotShelved" if self._one_shot else "TimedShelved",
            SENSOR_FAILURE if math.isnan(float(read(self.alarm.tag))) else self.quality_of(self.alarm.tag),
        )

    def update_from_tags(self, who: str = "plant", raised: bool = False, anew: bool = False) -> None:
        """Update the status from the alarm's tags.

        With `anew`, clients get an event even if nothing changed.
        """
        before, now = self.status, self._read_status()
        if now == before and not (raised or anew):
            return
        if raised:
            self._forget_occurrence()
        if who != "plant" and not self._comment:
            self._user = who
        self._one_shot &= now.shelved
        self._one_shot_cleared = self._one_shot and (
            self._one_shot_cleared or (before.active and not now.active)
        )
        self.status = now
        self.on_change(self, before.retain or now.retain)

    def _forget_occurrence(self) -> None:
        """Forget the event ids and the comment of the last occurrence, so that they do not apply to the next."""
        self._event_ids.clear()
        self._comment = self._user = ""

    def on_time_jump(self) -> None:
        self._forget_occurrence()
        self._one_shot = False
        self.update_from_tags(anew=self.fields["EventId"].Value is not None)

    def start_new_event(self, stamp: datetime) -> Fields:
        """Make the fields those of a new event, and return the ones that changed."""
        self._event_ids.append(event_id := secrets.token_bytes(16))
        fields = table.status_fields(self.status, self.alarm, self._is_level) | {
            "EventId": ua.Variant(event_id),
            "Time": ua.Variant(stamp),
            "ReceiveTime": ua.Variant(datetime.now(UTC)),
            "SimulationTime": ua.Variant(float(self._simulation.time)),
            "Comment": ua.Variant(ua.LocalizedText(self._comment)),
            "ClientUserId": ua.Variant(self._user),
            table.UNSHELVE_TIME: self.time_on_shelf,
        }
        changed = {path: value for path, value in fields.items() if value != self.fields[path]}
        changed |= {time: fields["Time"] for path, time in table.CHANGE_TIMES.items() if path in changed}
        if self._has_new_comment:  # even if its text is that of the last one
            changed[table.CHANGE_TIMES["Comment"]], self._has_new_comment = fields["Time"], False
        changed[table.UNSHELVE_TIME] = fields[table.UNSHELVE_TIME]  # its node counts down between events
        self.fields |= changed
        return changed

    def _check_request(self, event_id: bytes, comment: str | None) -> None:
        self.update_from_tags()
        if event_id not in self._event_ids:
            raise MethodRefusal(
                "BadEventIdUnknown", f"that event is not of the latest occurrence of {self.name}"
            )
        if len(comment or "") > LONGEST_COMMENT:
            raise Refusal(Reason.INVALID_ARGUMENT, f"a comment is at most {LONGEST_COMMENT} characters")

    def _set_comment(self, caller: Caller, comment: str) -> None:
        self._comment, self._user, self._has_new_comment = comment, caller.name, True
        self._simulation.log("write", self.part("Comment"), caller.name, f"set to {comment!r}")

    def acknowledge(self, caller: Caller, event_id: bytes, comment: str | None) -> None:
        self._check_request(event_id, comment)
        if self.status.acknowledged:
            raise MethodRefusal("BadConditionBranchAlreadyAcked", f"{self.name} needs no acknowledgement")
        if comment is not None:
            self._set_comment(caller, comment)
        self._simulation.write(self.part("Acknowledged"), True, caller.name)

    def add_comment(self, caller: Caller, event_id: bytes, comment: str | None) -> None:
        self._check_request(event_id, comment)
        if comment is not None:
            self._set_comment(caller, comment)
            self.update_from_tags(caller.name, anew=True)

    def timed_shelve(self, caller: Caller, milliseconds: float) -> None:
        if not 0 < milliseconds / MS <= LONGEST_SHELF:
            longest = f"{MS * LONGEST_SHELF:.0f} ms"
            raise MethodRefusal(
                "BadShelvingTimeOutOfRange", f"a shelving time is above 0 and at most {longest}"
            )
        self._shelve(caller, milliseconds / MS, one_shot=False)

    def one_shot_shelve(self, caller: Caller) -> None:
        self._shelve(caller, LONGEST_SHELF, one_shot=True)

    def _shelve(self, caller: Caller, seconds: float, one_shot: bool) -> None:
        self.update_from_tags()
        if self.status.shelved and self._one_shot == one_shot:
            raise MethodRefusal("BadConditionAlreadyShelved", f"{self.name} is shelved that way already")
        self._one_shot, self._shelving = one_shot, True
        try:
            self._simulation.write(self.part("ShelvedFor"), seconds, caller.name)
        finally:
            self._shelving = False
        self.update_from_tags(caller.name)

    def unshelve(self, caller: Caller) -> None:
        if not self.status.shelved:
            raise MethodRefusal("BadConditionNotShelved", f"{self.name} is not shelved")
        self._simulation.write(self.part("ShelvedFor"), 0.0, caller.name)

    def shelf_written(self) -> None:
        """Cancel a one-shot shelve when someone else writes a time to the `ShelvedFor` tag."""
        if not self._shelving:
            self._one_shot = self._one_shot_cleared = False

    def end_one_shot(self) -> None:
        """Unshelve the alarm if it was shelved until it cleared, and it has now cleared."""
        if self._one_shot_cleared:
            self._simulation.write(self.part("ShelvedFor"), 0.0, "plant")


def conditions_of(simulation: Simulation) -> list[Condition]:
    return [Condition(name, alarm, simulation) for name, alarm in simulation.scenario.plant.alarms.items()]
