"""Rewrites the tables in tags.md from the tag table. Run it after changing a tag; a test fails until you do."""

import re
from pathlib import Path

from fccu_opcua_server.runtime.clock import CLOCK_TAGS
from fccu_opcua_server.ua_types.node_ids import VARIANT_TYPES
from fccu_simulator.config.plant import load_plant
from fccu_simulator.equipment.sensors_actuators import FAULTS
from fccu_simulator.tags.table import EVERYONE, Role, Tag

PAGE = Path(__file__).with_name("tags.md")
MARK = "<!-- The rest of this page is written by update_tags.py. -->"
PLANTS = ("reference", "unit", "complex", "two-stage", "five-lump")


def roles(allowed: frozenset[Role]) -> str:
    return "all" if allowed == EVERYONE else "".join(role[0].upper() for role in Role if role in allowed)


def row(tag: Tag) -> str:
    span = f"{tag.low:g} to {tag.high:g} {tag.unit}" if tag.kind is float else VARIANT_TYPES[tag.kind].name
    return (
        f"| `{tag.name}` | {span.strip()} | {roles(tag.readers)} | {roles(tag.writers)} | {tag.description} |"
    )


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


def page() -> str:
    lines, seen = [PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK], set()
    for name in PLANTS:
        tags = [*load_plant(name).tags.values(), *CLOCK_TAGS]
        groups = list(dict.fromkeys(tag.group for tag in tags))
        rows = [row(tag) for tag in sorted(tags, key=lambda t: groups.index(t.group)) if not is_repeat(tag)]
        lines += ["", f"## `{name}`" + (": new or different tags" if seen else ""), ""]
        lines += ["| Tag | Range | Read | Write | Meaning |", "|---|---|---|---|---|"]
        lines += [each for each in rows if each not in seen]
        seen.update(rows)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
