"""What the instructor did to the plant during an attempt, as its recording shows it."""

from typing import Any

from fccu.training.wording import clock_time, label
from fccu_simulator.tags.table import TagTable

INSTRUCTOR = "instructor"
"""The login with which a training station makes the instructor's entries."""
MOST_NAMED = 5
FAULT_GROUPS = ("Malfunctions", "Disturbances")


def _entries_that_acted(recording: Any, step: float) -> list[tuple[float, str]]:
    """Return the time and the tag of each, without scheduled ones that were cancelled or never came due."""
    found: list[tuple[float, str]] = []
    for tick, action, arguments in recording["tape"]["entries"]:
        if action == "unschedule":
            found = [(time, name) for time, name in found if name != arguments[0] or time <= tick * step]
        elif action in ("write", "schedule") and arguments[2].partition(" at ")[0] == INSTRUCTOR:
            found.append((tick * step + (arguments[3] if action == "schedule" else 0.0), arguments[0]))
    return sorted(each for each in found if each[0] <= recording["end"]["tick"] * step)


def instructors_entries(recording: Any, tags: TagTable, step: float) -> list[str]:
    """Return a sentence on the faults that the instructor changed, and one on the instructor's other entries.

    Each tag is named once, with the time of its first entry.
    """
    faults: dict[str, str] = {}
    others: dict[str, str] = {}
    for time, name in _entries_that_acted(recording, step):
        found = faults if tags[name].group in FAULT_GROUPS else others
        found.setdefault(name, f"{label(tags[name])} at {clock_time(time)}")
    return [
        f"The instructor {did}: {_listing(list(found.values()))}."
        for did, found in (("added or changed a fault", faults), ("made entries", others))
        if found
    ]


def _listing(items: list[str]) -> str:
    rest = [f"and {len(items) - MOST_NAMED} more"] if len(items) > MOST_NAMED else []
    return "; ".join([*items[:MOST_NAMED], *rest])
