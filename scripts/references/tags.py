"""The tags of the bundled plants, from their tag tables."""

import re

from fccu_opcua_server.runtime.clock import CLOCK_TAGS
from fccu_opcua_server.ua_types.node_ids import VARIANT_TYPES
from fccu_simulator.config.plant import load_plant
from fccu_simulator.equipment.sensors_actuators import FAULTS
from fccu_simulator.tags.table import EVERYONE, Role, Tag
from references import markdown

PLANTS = ("reference", "unit", "complex", "two-stage", "five-lump")


def roles(allowed: frozenset[Role]) -> str:
    return "all" if allowed == EVERYONE else "".join(role[0].upper() for role in Role if role in allowed)


def row(tag: Tag) -> tuple[str, ...]:
    span = f"{tag.low:g} to {tag.high:g} {tag.unit}" if tag.kind is float else VARIANT_TYPES[tag.kind].name
    return f"`{tag.name}`", span, roles(tag.readers), roles(tag.writers), tag.description


def is_repeat(tag: Tag) -> bool:
    """Tags that every measurement or input has are listed for one of them only."""
    owner, _, leaf = tag.short.partition(".")
    if tag.group == "TrueValues" or (tag.group == "Malfunctions" and leaf in FAULTS):
        return owner != "RiserTemperature"
    if re.search(r"At\d+$", owner):
        return not owner.endswith("At50")
    if tag.group == "Alarms":
        return owner != "RiserTemperatureHigh"
    if tag.group == "Machines":
        return owner != "AirBlower"
    if tag.group == "Loops":
        return owner != "StripperLevel"
    return tag.group == "Control" and owner != "AirFlow"


def reference() -> str:
    parts: list[str] = []
    seen: set[tuple[str, ...]] = set()
    for name in PLANTS:
        tags = [*load_plant(name).tags.values(), *CLOCK_TAGS]
        groups = list(dict.fromkeys(tag.group for tag in tags))
        rows = [row(tag) for tag in sorted(tags, key=lambda t: groups.index(t.group)) if not is_repeat(tag)]
        new_rows = [each for each in rows if each not in seen]
        parts.append(f"## `{name}`" + (": new or different tags" if seen else ""))
        parts.append(markdown.table(["Tag", "Range", "Read", "Write", "Meaning"], new_rows))
        seen.update(rows)
    return "\n\n".join(parts)
