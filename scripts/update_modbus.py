"""Gives each new tag of a bundled plant the next free Modbus address: `python scripts/update_modbus.py`."""

import tomli_w

from fccu.gateway.exposed_tags import ADDRESS_FILE, Table, released_addresses, table_for
from fccu.gateway.register_map import FIRST_ADDRESS, FIRST_OWN_ADDRESS, width
from fccu_opcua_server.runtime.clock import CLOCK_TAGS
from fccu_simulator.config.plant import load_plant
from fccu_simulator.files.loading import bundled
from fccu_simulator.tags.table import NOBODY, Role, Tag

HEADING = """\
# The Modbus address of each tag of the bundled plants. A tag has the same address on every plant.
# PLC programs depend on these, so never change or remove a line. `python scripts/update_modbus.py` adds new tags.

"""
FIRST_GROUPS = ("Measurements", "Inputs", "Setpoints")


def operator_tags(plant: str) -> list[Tag]:
    """The numbers and switches that an operator may read. Only those that an operator may write have writers."""
    return [
        Tag(
            tag.name, "", initial=tag.initial, writers=tag.writers if Role.OPERATOR in tag.writers else NOBODY
        )
        for tag in (*load_plant(plant).tags.values(), *CLOCK_TAGS)
        if Role.OPERATOR in tag.readers and tag.kind is not str
    ]


def extended() -> dict[Table, dict[str, int]]:
    addresses = {table: dict(names) for table, names in released_addresses().items()}
    for plant in bundled("plant"):
        tags = operator_tags(plant)
        for group in dict.fromkeys([*FIRST_GROUPS, *(tag.group for tag in tags)]):
            for tag in (tag for tag in tags if tag.group == group):
                if any(tag.name in names for names in addresses.values()):
                    continue  # It keeps its one address, even on a plant that refuses writes to it.
                names = addresses[table := table_for(tag)]
                following = max(names.values()) + width(table) if names else FIRST_ADDRESS
                if names.setdefault(tag.name, following) >= min(FIRST_OWN_ADDRESS.values()):
                    raise SystemExit(f"The {table} table has no room for {tag.name}")
    return addresses


if __name__ == "__main__":
    ADDRESS_FILE.write_text(
        HEADING + tomli_w.dumps({str(table): names for table, names in extended().items()}),
        encoding="utf-8",
        newline="\n",
    )
