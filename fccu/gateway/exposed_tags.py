"""Which tags a gateway passes on: the numbers and switches that an operator may see.

A gateway's own session may be an instructor's, so its rights cannot decide this. A tag is exposed only if it is in
addresses.toml, or is of a kind that a plant file can add. Any other tag stays hidden.
"""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Literal, TypeAlias

from fccu_simulator.tags.table import NOBODY, OPERATORS, Tag, TagTable

Table: TypeAlias = Literal["input", "holding", "coil", "discrete"]
TABLES: tuple[Table, ...] = ("input", "holding", "coil", "discrete")
WRITABLE_TABLES = ("holding", "coil")
ADDRESS_FILE = Path(__file__).with_name("addresses.toml")

OWN_GROUPS = ("Measurements", "Inputs", "Setpoints", "Control", "Alarms")
"""The groups to which a user's plant file can add tags."""
_OWN_TAGS: dict[Table, str] = {
    "input": r"Measurements\.\w+",
    "holding": r"(Inputs|Setpoints)\.\w+|Alarms\.\w+\.ShelvedFor",
    "coil": r"Control\.\w+\.Manual|Alarms\.\w+\.Acknowledged",
    "discrete": r"Alarms\.\w+\.Active",
}


@cache
def released_addresses() -> dict[Table, dict[str, int]]:
    """The address of each tag of the bundled plants, by table."""
    stored = tomllib.loads(ADDRESS_FILE.read_text(encoding="utf-8"))
    return {table: stored[table] for table in TABLES}


def exposed_in(name: str) -> Table | None:
    """Return the Modbus table that a tag's name is exposed in, or None if it is hidden."""
    for table in TABLES:
        if name in released_addresses()[table] or re.fullmatch(_OWN_TAGS[table], name):
            return table
    return None


def table_for(tag: Tag) -> Table:
    if tag.kind is bool:
        return "coil" if tag.writers else "discrete"
    return "holding" if tag.writers else "input"


def exposed(tags: Iterable[Tag]) -> TagTable:
    """Return the exposed tags. Only those that an operator may write have writers."""
    return TagTable(
        replace(tag, writers=OPERATORS if table in WRITABLE_TABLES else NOBODY)
        for tag in tags
        if tag.kind is not str and (table := exposed_in(tag.name))
    )
