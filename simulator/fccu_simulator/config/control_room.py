"""The `[control_room]` table of a plant file: the rules for bypasses and shelving, and the tag numbers."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import Field, StrictBool

from fccu_simulator.equipment.alarms import Alarm
from fccu_simulator.errors import check_names
from fccu_simulator.files.schema import Section
from fccu_simulator.tags.table import NOBODY, Tag, TagTable

CONTROL_ROOM = "Simulation.ControlRoom"
HELP = {"cause", "consequence", "action"}


class ControlRoom(Section):
    confirm_bypasses: StrictBool = False
    """If true, the station asks before it sets a bypass, and a bar on every display names those that are set."""
    shelving_needs_reason: StrictBool = False
    """If true, the station refuses to shelve an alarm without a reason. The reason becomes the alarm's comment."""
    shelve_high_priority: StrictBool = True
    """If false, no client can shelve an alarm of high priority: its `ShelvedFor` is read-only."""
    tag_numbers: dict[str, Annotated[str, Field(max_length=9)]] = Field(default_factory=dict)
    """Instrument tag numbers of up to 9 characters, by measurement, such as `RiserTemperature = "TIC-101"`."""


def with_control_room(tags: TagTable, room: ControlRoom, alarms: Mapping[str, Alarm]) -> TagTable:
    """Apply the shelving rule to the tags, and add the tag that gives a station the rest and the alarms' help."""
    measurements = [tag.short for tag in tags.group("Measurements").values()]
    check_names("control_room.tag_numbers", "measurement", room.tag_numbers, measurements)
    alarm_help = {name: alarm.model_dump(include=HELP) for name, alarm in alarms.items()}
    alarm_help = {name: texts for name, texts in alarm_help.items() if any(texts.values())}
    if room == ControlRoom() and not alarm_help:
        return tags
    changed = dict(tags)
    for name, alarm in alarms.items():
        if alarm.priority == "high" and not room.shelve_high_priority:
            shelf = tags[f"Alarms.{name}.ShelvedFor"]
            description = "Always 0, since an alarm of high priority cannot be shelved"
            changed[shelf.name] = replace(shelf, description=description, writers=NOBODY)
    settings = json.dumps(room.model_dump() | {"help": alarm_help})
    description = "The plant file's control room settings and alarm help, as JSON"
    return TagTable([*changed.values(), Tag(CONTROL_ROOM, description, initial=settings)])
