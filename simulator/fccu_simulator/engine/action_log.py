"""A log of everything that reached a simulation from outside, from which its run can be replayed."""

from functools import cache
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, StrictBool, StrictStr, TypeAdapter

from fccu_simulator.errors import FccuError
from fccu_simulator.files.schema import NonNegative, Number
from fccu_simulator.tags.table import TagTable

MOST_ENTRIES = 50_000  # a controller that answers every 10 s adds 8,640 in a day


class Action(NamedTuple):
    tick: int
    action: Literal["write", "schedule", "unschedule", "moves", "owner", "offer"]
    arguments: list[Any]


class ActionLog:
    """The log is part of the simulation's state, so going back in time removes the later entries."""

    def __init__(self, start: str, enabled: bool) -> None:
        self.start = start
        """The name of the starting condition."""
        self.entries: list[Action] | None = [] if enabled else None
        """This is None when nothing is recorded, or when the log has grown too long or been lost."""

    def add(self, entry: Action) -> None:
        if self.entries is not None:
            self.entries.append(entry)
            if len(self.entries) > MOST_ENTRIES:
                self.entries = None

    def save(self) -> dict[str, Any] | None:
        return None if self.entries is None else {"start": self.start, "entries": list(self.entries)}

    def restore(self, saved: dict[str, Any] | None) -> None:
        self.entries = None if saved is None else [Action(*entry) for entry in saved["entries"]]
        self.start = self.start if saved is None else str(saved["start"])


@cache
def _argument_validators() -> dict[str, TypeAdapter[Any]]:
    """Return a validator for the arguments of each action."""
    return {
        "write": TypeAdapter(tuple[StrictStr, StrictBool | Number, StrictStr, NonNegative]),
        "schedule": TypeAdapter(tuple[StrictStr, StrictBool | Number, StrictStr, NonNegative, NonNegative]),
        "unschedule": TypeAdapter(tuple[StrictStr]),
        "moves": TypeAdapter(list[tuple[Annotated[str, Field(pattern=r"^Inputs\.")], Number]]),
        "owner": TypeAdapter(list[tuple[Annotated[str, Field(pattern=r"\.Owner$")], StrictStr]]),
        "offer": TypeAdapter(tuple[StrictStr, StrictStr, StrictStr, dict[str, Number]]),
    }


def read_entries(rows: list[Any], tags: TagTable, end: int) -> list[Action]:
    """Check and return the entries of an action log from a file. Its run ended at the step `end`."""
    entries: list[Action] = []
    for number, row in enumerate(rows, 1):
        try:
            tick, action, given = row
            arguments = list(_argument_validators()[action].validate_python(given))
        except (KeyError, TypeError, ValueError):
            raise FccuError(f"entry {number} of the tape is not an action: {row!r:.80}") from None
        if type(tick) is not int or not (entries[-1].tick if entries else 0) <= tick <= end:
            raise FccuError(f"entry {number} of the tape is out of order, at step {tick!r:.20}")
        names = [name for name, _ in arguments] if action in ("moves", "owner") else arguments[:1]
        # Cancelling a write that was never scheduled does nothing, so any name is allowed there.
        if action != "unschedule" and (unknown := [name for name in names if name not in tags]):
            raise FccuError(f"entry {number} of the tape names an unknown tag, {unknown[0]!r:.80}")
        entries.append(Action(tick, action, arguments))
    return entries
