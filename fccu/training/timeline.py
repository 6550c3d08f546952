"""What happened in a run, in plain words."""

import re
from dataclasses import dataclass, field
from typing import Literal

from fccu.results.plots import words
from fccu.training.reference_run import Run
from fccu.training.wording import format_duration, label
from fccu.units import format_quantity
from fccu_simulator.event_log import LogEntry
from fccu_simulator.tags.table import Tag

Kind = Literal["Fault", "Alarm", "Trip", "Incident", "Action", "Note"]
SERIES_GAP = 60.0  # s; entries to one tag that are further apart are separate decisions
SWITCHES = (  # a tag's pattern, and the words for true and for false
    (r"Control\.(\w+)\.Manual", "{} put in manual", "{} returned to its controller"),
    (r"Loops\.(\w+)\.Manual", "{} loop put in manual", "{} loop put in automatic"),
    (r"Safety\.(\w+)\.Bypass", "{} trip bypassed", "{} trip's bypass removed"),
    (r"Safety\.(\w+)", "{} button pressed", "{} button released"),
    (r"Machines\.(\w+)\.Start", "{}: start requested", "{}: start button released"),
    (r"Machines\.(\w+)\.Stop", "{}: stop requested", "{}: stop button released"),
    (r"Malfunctions\.(\w+)\.Frozen", "{} transmitter freezes", "{} transmitter reads again"),
    (r"Malfunctions\.(\w+)\.Failed", "{} transmitter fails", "{} transmitter is mended"),
    (r"(.+)", "{} switched on", "{} switched off"),
)


@dataclass
class Moment:
    """One line of the timeline."""

    time: float  # s
    kind: Kind
    who: str
    text: str
    follow_up: dict[str, float] = field(default_factory=dict)
    """What happened to an alarm afterwards, and how many seconds after it was raised."""
    entries: list[LogEntry] = field(default_factory=list)
    """The writes that this line sums up."""

    @property
    def description(self) -> str:
        if self.kind != "Alarm":
            return self.text
        later = [f"{what} after {format_duration(seconds)}" for what, seconds in self.follow_up.items()]
        answered = self.follow_up.keys() - {"cleared"}
        return f"{self.text} ({'; '.join(later if answered else ['never acknowledged', *later])})"


def _value(write: LogEntry) -> float:
    assert write.details.value is not None
    return write.details.value


def _show(tag: Tag, write: LogEntry, unit_set: str) -> str:
    """In the tag's own unit, an entry is shown as it was typed."""
    return tag.show(_value(write)) if unit_set == "si" else format_quantity(_value(write), tag, unit_set)


def _describe_write(tag: Tag, write: LogEntry, unit_set: str) -> str:
    if tag.kind is bool:
        found = ((re.fullmatch(pattern, tag.name), on, off) for pattern, on, off in SWITCHES)
        match, on, off = next((match, on, off) for match, on, off in found if match)
        return (on if _value(write) else off).format(words(match[1]))
    if tag.group == "Alarms":
        name, seconds = words(tag.short.partition(".")[0]), _value(write)
        return (
            f"{name} alarm {f'shelved for {format_duration(seconds)}' if seconds else 'taken off the shelf'}"
        )
    if write.details.ramp:
        return f"{label(tag)} ramped to {_show(tag, write, unit_set)} over {write.details.ramp:g} s"
    return f"{label(tag)} set to {_show(tag, write, unit_set)}"


def _continues(entries: list[LogEntry], write: LogEntry) -> bool:
    """Return whether a write continues a series in the same direction. A reversal gets its own line."""
    first, last = entries[0], entries[-1]
    return (
        write.who == last.who
        and write.time - last.time <= SERIES_GAP
        and not (last.details.ramp or write.details.ramp)
        and (_value(last) - _value(first)) * (_value(write) - _value(last)) >= 0
    )


class _TimelineBuilder:
    def __init__(self, run: Run, unit_set: str) -> None:
        self._tags, self._unit_set = run.scenario.plant.tags, unit_set
        self.moments: list[Moment] = []
        self._series: dict[str, Moment] = {}
        self._raised: dict[str, list[Moment]] = {}

    def _add(self, event: LogEntry, kind: Kind, text: str) -> Moment:
        self.moments.append(Moment(event.time, kind, event.who, text))
        return self.moments[-1]

    def _add_follow_up(self, event: LogEntry, what: str) -> None:
        """Note what happened to an alarm.

        An answer also applies to its earlier occurrences that were never answered.
        """
        raised = self._raised.get(event.source.rpartition(".")[0], [])
        for alarm in raised[-1:] if what == "cleared" else reversed(raised):
            if what != "cleared" and alarm.follow_up.keys() - {"cleared"}:
                break
            alarm.follow_up.setdefault(what, event.time - alarm.time)

    def _add_write(self, event: LogEntry) -> None:
        tag = self._tags[event.source]
        if tag.name.endswith(".Acknowledged"):
            self._add_follow_up(event, "acknowledged")
        elif (moment := self._series.get(tag.name)) and _continues(moment.entries, event):
            moment.entries.append(event)
            moment.text = (
                f"{label(tag)} was set {len(moment.entries)} times "
                f"over {format_duration(event.time - moment.time)}: "
                f"first to {_show(tag, moment.entries[0], self._unit_set)}, "
                f"last to {_show(tag, event, self._unit_set)}"
            )
        else:
            hidden = tag.group in ("Malfunctions", "Disturbances")
            kind: Kind = "Fault" if hidden else "Note" if event.who == "scenario" else "Action"
            moment = self._add(event, kind, _describe_write(tag, event, self._unit_set))
            moment.entries.append(event)
            if tag.kind is float and tag.group != "Alarms":
                self._series[tag.name] = moment

    def add_event(self, event: LogEntry) -> None:
        if event.kind == "write":
            self._add_write(event)
        elif event.kind == "alarm":
            alarm = self._add(event, "Alarm", event.message)
            self._raised.setdefault(event.source.rpartition(".")[0], []).append(alarm)
        elif event.kind == "alarm state" and (state := event.details.alarm_state):
            self._add_follow_up(event, "cleared" if state in ("returned", "normal") else state)
        elif event.kind == "trip" and (cause := event.details.trip_cause):
            self._add(event, "Trip", f"The unit trips; first out: {words(cause).lower()}")
        elif event.source.startswith("Incidents."):
            self._add(event, "Incident", self._tags[event.source].description)
        elif event.kind == "control":
            self._add(
                event, "Note", "Controller attached" if event.details.attached else "Controller detached"
            )
        elif event.kind == "refused":
            self._add(event, "Note", f"Refused: {event.message}")
        elif not event.source.endswith(".Bypass"):  # the write to a bypass already has its own line
            self._add(event, "Note", event.message[:1].upper() + event.message[1:])


def timeline(run: Run, unit_set: str = "si") -> list[Moment]:
    builder = _TimelineBuilder(run, unit_set)
    for event in run.events:
        builder.add_event(event)
    return builder.moments
