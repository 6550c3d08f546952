"""Watching every step of a run for incidents, forbidden states and actions, and the steps of procedures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple

from fccu_simulator.config.exercise import Exercise
from fccu_simulator.config.exercise_rules import Procedure, Prohibition, matching_tags
from fccu_simulator.config.scenario_events import Trigger
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.event_log import LogEntry
from fccu_simulator.tags.table import Value

Readings = list[tuple[str, Value]]


class Breach(NamedTuple):
    """The first time that a prohibition was broken."""

    rule: Prohibition
    time: float  # s
    readings: Readings
    """The tags that broke it, with their values. For a forbidden action, the entry comes first."""


class StepOutcome(NamedTuple):
    result: Literal["done", "too early", "skipped"]
    """A step is too early if its precondition did not hold, and skipped if a later step came before it."""
    time: float  # s
    unmet: Sequence[tuple[Trigger, Value]] = ()
    """For a step that was too early, the conditions that did not hold, each with its tag's value."""
    overtaken_by: str = ""


@dataclass
class Progress:
    """How far a procedure has come. There is an outcome for each of its first steps."""

    procedure: Procedure
    began: float | None = None  # s
    outcomes: list[StepOutcome] = field(default_factory=list)


@dataclass
class Findings:
    incidents: list[LogEntry] = field(default_factory=list)
    breaches: list[Breach] = field(default_factory=list)
    procedures: list[Progress] = field(default_factory=list)
    missed_alarms: list[tuple[float, str]] = field(default_factory=list)
    """The time and the `State` tag of each alarm that became active while it was shelved."""


class _Conditions:
    """Conditions that must all hold. One with a pattern for its tag holds if it does for any matching tag."""

    def __init__(self, conditions: Sequence[Trigger], simulation: Simulation) -> None:
        self._read = simulation.tag_values.read
        self._tests = [(each, matching_tags(each.tag, simulation.tags)) for each in conditions]

    def hold(self) -> bool:
        read = self._read
        for condition, names in self._tests:
            for name in names:
                if condition.holds(read(name)):
                    break
            else:
                return False
        return True

    def readings(self) -> Readings:
        """Return the tags for which the conditions hold, with their values."""
        read = self._read
        return [(name, read(name)) for each, names in self._tests for name in names if each.holds(read(name))]

    def unmet(self) -> list[tuple[Trigger, Value]]:
        return [
            (each.model_copy(update={"tag": names[0]}), self._read(names[0]))
            for each, names in self._tests
            if not any(each.holds(self._read(name)) for name in names)
        ]


def _in_window(rule: Prohibition | Procedure, time: float) -> bool:
    return rule.start <= time and (rule.end is None or time <= rule.end)


class _ProhibitionWatch:
    def __init__(self, rule: Prohibition, simulation: Simulation, breaches: list[Breach]) -> None:
        self._rule, self._breaches = rule, breaches
        self._when = _Conditions(rule.when, simulation)
        self._tags = {name: simulation.tags[name] for name in self._written_tags(simulation)}
        self._since: float | None = None
        self._broken = False

    def _written_tags(self, simulation: Simulation) -> list[str]:
        """Include each input's other scale, such as the catalyst valve for the catalyst flow."""
        if self._rule.write is None:
            return []
        names = matching_tags(self._rule.write, simulation.tags)
        return [each for name in names for each in simulation.tag_values.names(name)]

    def _applies(self, time: float) -> bool:
        return not self._broken and _in_window(self._rule, time) and self._when.hold()

    def _break(self, time: float, entry: Readings) -> None:
        self._broken = True
        self._breaches.append(Breach(self._rule, time, entry + self._when.readings()))

    def scan(self, time: float) -> None:
        if not self._applies(time):
            self._since = None
            return
        self._since = time if self._since is None else self._since
        if not self._rule.longer_than or time - self._since > self._rule.longer_than:
            self._break(self._since, [])

    def entry(self, event: LogEntry) -> None:
        if (tag := self._tags.get(event.source)) and self._applies(event.time):
            value = tag.kind(event.details.value)
            if value is not False:
                self._break(event.time, [(tag.name, value)])


class _ProcedureWatch:
    """The next step is done as soon as its conditions hold.

    A later step is done only when its conditions change from false to true, since many hold from the start.
    """

    def __init__(self, progress: Progress, simulation: Simulation) -> None:
        self._progress, procedure = progress, progress.procedure
        conditions: Callable[..., _Conditions] = partial(_Conditions, simulation=simulation)
        self._begins = conditions(procedure.begins)
        self._done = [conditions(step.done) for step in procedure.step]
        self._requires = [conditions(step.requires) for step in procedure.step]
        self._held = [each.hold() for each in self._done]

    def scan(self, time: float) -> None:
        progress, outcomes = self._progress, self._progress.outcomes
        if not _in_window(progress.procedure, time):
            return
        if progress.began is None:
            if not self._begins.hold():
                return
            progress.began = time
            if time:
                self._held = [each.hold() for each in self._done]
        for number in range(len(outcomes), len(self._done)):
            held, self._held[number] = self._held[number], self._done[number].hold()
            if self._held[number] and (number == len(outcomes) or not held):
                skipped = StepOutcome("skipped", time, overtaken_by=progress.procedure.step[number].name)
                outcomes += [skipped] * (number - len(outcomes))
                unmet = self._requires[number].unmet()
                outcomes.append(StepOutcome("too early" if unmet else "done", time, unmet))


class RuleMonitor:
    """Fills `findings` while a simulation runs. It sees every plant step, and not only the trend's rows."""

    def __init__(self, simulation: Simulation, exercise: Exercise) -> None:
        self._simulation, draw = simulation, exercise.draw
        self.findings = Findings(procedures=[Progress(each) for each in exercise.drawn(exercise.procedure)])
        states: list[_ProhibitionWatch] = []
        self._actions: list[_ProhibitionWatch] = []
        for rule in exercise.drawn(exercise.forbid):
            timed = rule.model_copy(update={"end": draw.time}) if rule.before_fault and draw else rule
            watch = _ProhibitionWatch(timed, simulation, self.findings.breaches)
            (states if rule.write is None else self._actions).append(watch)
        self._scans = [
            *(each.scan for each in states),
            *(_ProcedureWatch(each, simulation).scan for each in self.findings.procedures),
        ]
        self._shelved: dict[str, Value] = {}
        """For each shelved alarm, whether it is active."""
        simulation.on_step.append(lambda *_: self.scan())

    def scan(self) -> None:
        time = self._simulation.time
        for scan in self._scans:
            scan(time)
        for alarm, was_active in self._shelved.items():
            self._shelved[alarm] = active = self._simulation.read(f"{alarm}.Active")
            if active and not was_active:
                self.findings.missed_alarms.append((time, f"{alarm}.State"))

    def note(self, event: LogEntry) -> None:
        if event.kind == "write" and event.who != "scenario":
            for watch in self._actions:
                watch.entry(event)
        elif event.kind == "warning" and event.source.startswith("Incidents."):
            self.findings.incidents.append(event)
        elif event.details.alarm_state:
            alarm = event.source.rpartition(".")[0]
            self._shelved.pop(alarm, None)
            if event.details.alarm_state == "shelved":
                self._shelved[alarm] = self._simulation.read(f"{alarm}.Active")
