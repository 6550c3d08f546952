"""What happened in a run that its figures do not show: trips, incidents, the controller's warnings, and time jumps."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NamedTuple

from fccu_controllers.runtime.clipping import CLIPPING_ENDED, NOTE_SEPARATOR, clipping_began
from fccu_simulator.engine.controller_tuning import is_tuning_warning
from fccu_simulator.event_log import LogEntry
from fccu_simulator.tags.table import TagTable
from fccu_simulator.tags.tuning import setting_of

MOST_WARNINGS = 10
OTHER_WARNINGS = "further warnings, which the event log holds"
JUMPS = ("went back", "new start")
_NUMBER = re.compile(r"(?<![A-Za-z])[-+]?(\d[\d.]*(e[-+]?\d+)?|nan\b|inf\b)")


class NotableEvent(NamedTuple):
    time: float  # s
    kind: Literal["trip", "incident", "note", "detached", "went back", "new start"]
    text: str
    """A trip's first cause, an incident's tag, or a controller's note."""
    who: str = ""
    """The controller. It is empty for the plant's own note on a retuning."""

    @classmethod
    def from_log(cls, entry: LogEntry) -> "NotableEvent | None":
        if entry.kind == "trip":
            return cls(entry.time, "trip", entry.details.trip_cause or entry.message)
        if entry.kind == "warning" and entry.source.startswith("Incidents."):
            return cls(entry.time, "incident", entry.source)
        if entry.kind == "warning" and entry.source == "Control":
            return cls(entry.time, "note", entry.message, entry.who)
        if is_tuning_warning(entry):
            return cls(entry.time, "note", entry.message)
        if entry.kind == "write" and entry.who != "scenario" and (setting := setting_of(entry.source)):
            effect = "so the figures are not those of the controller's own tuning"
            return cls(entry.time, "note", f"{entry.who} retuned the loop on {setting[0]}, {effect}")
        if entry.details.attached is False:
            return cls(entry.time, "detached", "", entry.who)
        return None


def _still_valid(read: Callable[[], Iterable[NotableEvent]]) -> Iterator[NotableEvent]:
    """Yield the events, without those that a later jump in time has undone."""
    later_jumps = [-1.0 if each.kind == "new start" else each.time for each in read() if each.kind in JUMPS]
    undone_from = min(later_jumps, default=float("inf"))
    for event in read():
        if event.kind in JUMPS:
            del later_jumps[0]
            undone_from = min(later_jumps, default=float("inf"))
        # The state at an instant already holds that instant's trip, but its sample may be answered again.
        if event.time < undone_from or (event.time == undone_from and event.kind != "note"):
            yield event


def summarise_events(
    read: Callable[[], Iterable[NotableEvent]], end: float, tags: TagTable
) -> dict[str, Any]:
    """Return the keys of summary.json that come from the events of a run that ended at the time `end`."""
    trips: dict[float, str] = {}
    incidents: dict[str, float] = {}
    warnings: dict[tuple[str, str], dict[str, Any]] = {}
    clipping = _Clipping()
    for time, kind, text, who in _still_valid(read):
        if kind == "trip":
            trips.setdefault(time, text)
        elif kind == "incident":
            incidents.setdefault(text, time)
        elif kind == "note":
            for message in text.split(NOTE_SEPARATOR):
                if began := clipping_began(message):
                    clipping.begin(who, *began)
                elif message == CLIPPING_ENDED:
                    clipping.end(time, who)
                else:
                    _count_warning(warnings, time, who, message)
        else:
            clipping.end(time, who)
    clipping.end(end)
    return {
        "trips": [{"at": time, "cause": cause} for time, cause in trips.items()],
        "incidents": [{"at": at, "tag": tag, "what": tags[tag].description} for tag, at in incidents.items()],
        "clipping": clipping.summary,
        "controller_warnings": list(warnings.values()),
        "time_jumps": sum(each.kind in JUMPS for each in read()),
    }


def _count_warning(
    warnings: dict[tuple[str, str], dict[str, Any]], time: float, who: str, message: str
) -> None:
    """Messages that differ only in their numbers count as one warning."""
    key = who, _NUMBER.sub("#", message)
    if key not in warnings and len(warnings) >= MOST_WARNINGS:
        key, message = ("", ""), OTHER_WARNINGS
    warning = warnings.setdefault(key, {"controller": who, "message": message, "first": time, "count": 0})
    warning["last"], warning["count"] = time, warning["count"] + 1


class _Clipping:
    """Adds up the stretches of time in which the demands of any controller were clipped."""

    def __init__(self) -> None:
        self.summary: dict[str, Any] | None = None
        self._clipped: set[str] = set()
        self._since = 0.0

    def begin(self, who: str, since: float, example: str) -> None:
        self.summary = self.summary or {"first": since, "count": 0, "duration": 0.0, "example": example}
        if not self._clipped:
            self._since = since
            self.summary["count"] += 1
        self._clipped.add(who)

    def end(self, time: float, who: str = "") -> None:
        """End one controller's stretch, or every one's if none is named."""
        if self.summary and self._clipped:
            self._clipped = self._clipped - {who} if who else set()
            if not self._clipped:
                self.summary["duration"] += max(time - self._since, 0.0)
