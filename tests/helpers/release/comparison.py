"""Finding the stored releases, and comparing the present version with one of them."""

import json
import math
from pathlib import Path

RELEASES = sorted(path.parent for path in Path(__file__).parents[2].glob("release/*/surface.json"))
TOLERANCE = 1e-6  # Both relative and absolute. Another processor may give other last digits.


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def broken_promises(released, present, place=""):
    """List each way in which the present surface could break a program written for the released one.

    Entries may be added unless they are required, lists may grow, and `low` and `high` may move apart.
    """
    if isinstance(released, list) and isinstance(present, list):
        return [f"{place}: {item!r} is gone" for item in released if item not in present]
    if not (isinstance(released, dict) and isinstance(present, dict)):
        return [] if released == present else [f"{place}: {released!r} became {present!r}"]
    problems = []
    for key, old in released.items():
        if key not in present:
            problems.append(f"{place}/{key} is gone")
        elif not _is_relaxed(key, old, present[key]):
            problems += broken_promises(old, present[key], f"{place}/{key}")
    for key, new in present.items():
        if key not in released and isinstance(new, dict) and new.get("required") is True:
            problems.append(f"{place}/{key} is new and required")
    return problems


def _is_relaxed(key, old, new):
    if isinstance(old, dict):  # This is something that has the name of a fact, such as `Setup.low`.
        return False
    if key == "required":
        return new is False
    if key == "low":
        return new is None or (old is not None and new <= old)
    if key == "high":
        return new is None or (old is not None and new >= old)
    return False


def differences(released, present, place=""):
    """List the released values that are missing or different now. Only new keys are allowed."""
    if isinstance(released, dict) and isinstance(present, dict):
        problems = [f"{place}/{key} is gone" for key in released if key not in present]
        pairs = [(key, old, present[key]) for key, old in released.items() if key in present]
    elif isinstance(released, list) and isinstance(present, list) and len(released) == len(present):
        problems = []
        pairs = [(index, old, present[index]) for index, old in enumerate(released)]
    else:
        return [] if _agree(released, present) else [f"{place}: {released!r} became {present!r}"]
    for key, old, new in pairs:
        problems += differences(old, new, f"{place}/{key}")
    return problems


def _agree(old, new):
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
    return old == new
