"""What is worth telling about a run, apart from its numbers."""

from typing import Literal, NamedTuple, TypeAlias

LogKind: TypeAlias = Literal[
    "write", "call", "refused", "control", "warning", "run", "alarm", "alarm state", "trip", "safety"
]


class LogEntry(NamedTuple):
    time: float  # simulated s
    kind: LogKind
    source: str
    """The tag or method concerned."""
    who: str
    """A user, a controller, "scenario" or "plant"."""
    message: str
