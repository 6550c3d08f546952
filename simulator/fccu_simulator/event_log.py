"""The entries of a run's event log: writes, alarms, trips and warnings."""

from typing import Literal, NamedTuple, Protocol, Self, TypeAlias

LogKind: TypeAlias = Literal[
    "write", "call", "refused", "control", "warning", "run", "alarm", "alarm state", "trip", "safety"
]


class Details(NamedTuple):
    """The facts of a log entry, for programs. Read these, and never the words of the message."""

    value: float | None = None
    """The number that was written to a tag. A Boolean is 0 or 1."""
    ramp: float = 0.0
    """The seconds over which the tag moves to `value`, or 0 if it is set at once."""
    alarm_state: str | None = None
    """The new value of an alarm's `State` tag."""
    trip_cause: str | None = None
    """The first cause of a trip, as `Safety.FirstOut` names it."""
    attached: bool | None = None
    """True when a controller attaches, and False when it detaches."""


NO_DETAILS = Details()


class _Columns(NamedTuple):
    time: float  # simulated s
    kind: LogKind
    source: str
    """The tag or method concerned."""
    who: str
    """A user, a controller, "scenario" or "plant"."""
    message: str


class LogEntry(_Columns):
    """One event. As a tuple it is a row of events.csv, which leaves out the `details`."""

    details: Details = NO_DETAILS

    def __new__(
        cls, time: float, kind: LogKind, source: str, who: str, message: str, details: Details = NO_DETAILS
    ) -> Self:
        entry = super().__new__(cls, time, kind, source, who, message)
        entry.details = details
        return entry


class Log(Protocol):
    """A function that adds an entry to the event log, at the present simulated time."""

    def __call__(
        self, kind: LogKind, source: str, who: str, message: str, details: Details = NO_DETAILS
    ) -> None: ...
