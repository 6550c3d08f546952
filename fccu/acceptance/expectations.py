"""Checking whether a run meets each of its scenario's expectations."""

import math
from typing import Literal, NamedTuple

from fccu.results.step_record import StepRecorder
from fccu.results.summary import RunDescription, Summary
from fccu.results.tables import cautions
from fccu_simulator.array_types import Array
from fccu_simulator.config.expectations import (
    INPUT_METRICS,
    TIME_METRICS,
    MetricLimit,
    NoEventExpectation,
    RangeExpectation,
    Window,
)
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.event_log import LogEntry

METRIC_UNITS = {"iae": "{}·min", "ise": "{}²·min", "itae": "{}·min²"} | dict.fromkeys(TIME_METRICS, "s")


class Finding(NamedTuple):
    claim: str
    result: Literal["passed", "failed", "not reached"]
    detail: str

    @property
    def passed(self) -> bool:
        return self.result == "passed"


def minutes(time: float) -> str:
    return f"{round(time / 60, 2):.10g} min"


def _describe_window(window: Window) -> str:
    start = f" from {minutes(window.start)}" if window.start else ""
    if window.end is None:
        return f"{start} on" if start else " throughout"
    return f"{start or ' up'} to {minutes(window.end)}"


class BandCheck:
    """Checks at every step that a tag stays within a band."""

    def __init__(self, band: RangeExpectation, simulation: Simulation) -> None:
        self._band, self._simulation = band, simulation
        self._ticks = band.ticks(simulation.step, simulation.end)
        self._column = simulation.tag_values.index[band.tag]
        self._excess, self._worst, self._worst_at = -math.inf, math.nan, 0.0
        self._left_at: float | None = None
        self._complete = False
        simulation.on_step.append(self._check_step)

    def _check_step(self, tick: int, numbers: Array) -> None:
        if tick not in self._ticks:
            return
        simulation, value, (low, high) = self._simulation, numbers.item(self._column), self._band.within
        excess = math.inf if math.isnan(value) else max(low - value, value - high)
        if excess > self._excess:
            self._excess, self._worst, self._worst_at = excess, value, simulation.time
            if excess > 0 and self._left_at is None:
                self._left_at = simulation.time
        self._complete = tick == self._ticks[-1]

    def finding(self) -> Finding:
        tag, (low, high) = self._simulation.tags[self._band.tag], self._band.within
        claim = (
            f"{tag.name} within {low:g} to {f'{high:g} {tag.unit}'.rstrip()}{_describe_window(self._band)}"
        )
        if not self._band.holds_a_step(self._simulation.step):
            return _no_step(claim, self._simulation)
        shown = "a Bad value" if math.isnan(self._worst) else tag.show(float(f"{self._worst:.7g}"))
        worst = f"worst: {shown} at {minutes(self._worst_at)}"
        if self._left_at is not None:
            return Finding(claim, "failed", f"{worst}; first outside at {minutes(self._left_at)}")
        return Finding(claim, "passed", worst) if self._complete else _not_reached(claim, self._simulation)


class AbsenceCheck:
    """Checks that no event of one kind is logged during a time window."""

    def __init__(self, absence: NoEventExpectation, simulation: Simulation) -> None:
        self._absence, self._simulation = absence, simulation
        self._ticks = absence.ticks(simulation.step, simulation.end)
        self._first: LogEntry | None = None
        self._count = 0
        simulation.listen(self._on_log_entry)

    def _on_log_entry(self, event: LogEntry) -> None:
        if event.kind == self._absence.no and round(event.time / self._simulation.step) in self._ticks:
            self._first, self._count = self._first or event, self._count + 1

    def finding(self) -> Finding:
        claim = f"no {self._absence.no}{_describe_window(self._absence)}"
        if not self._absence.holds_a_step(self._simulation.step):
            return _no_step(claim, self._simulation)
        if first := self._first:
            detail = (
                f"{self._count} logged, the first at {minutes(first.time)}: {first.source}: {first.message}"
            )
            return Finding(claim, "failed", detail)
        if self._simulation.tick < self._ticks[-1]:
            return _not_reached(claim, self._simulation)
        if self._absence.no == "trip" and "Safety.Tripped" not in self._simulation.tags:
            return Finding(claim, "passed", "none logged, but this plant has no trips")
        return Finding(claim, "passed", "none logged")


def _no_step(claim: str, simulation: Simulation) -> Finding:
    return Finding(claim, "failed", f"the window lies between two of the plant's {simulation.step:g} s steps")


def _not_reached(claim: str, simulation: Simulation) -> Finding:
    return Finding(claim, "not reached", f"the run got to {minutes(simulation.time)}")


def _check_ceiling(ceiling: MetricLimit, simulation: Simulation, summary: Summary | None) -> Finding:
    part, group = ("inputs", "Inputs") if ceiling.metric in INPUT_METRICS else ("outputs", "Measurements")
    unit = METRIC_UNITS.get(ceiling.metric, "{}").format(simulation.tags[f"{group}.{ceiling.of}"].unit)
    claim = f"{ceiling.metric} of {ceiling.of} at most {ceiling.at_most:g} {unit}"
    if summary is None:
        return _not_reached(claim, simulation)
    figures = summary[part][ceiling.of]
    if (value := figures[ceiling.metric]) is None:
        why = "a step's response never got that far" if figures["steps"] else "its setpoint never steps"
        return Finding(claim, "failed", f"there is no such figure: {why}")
    return Finding(claim, "passed" if value <= ceiling.at_most else "failed", f"it was {value:.6g} {unit}")


class CheckedSimulation(Simulation):
    """A simulation that checks the scenario's expectations at every step."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._checks: list[BandCheck | AbsenceCheck | MetricLimit] = []
        for expectation in scenario.file.expect:
            if isinstance(expectation, RangeExpectation):
                self._checks.append(BandCheck(expectation, self))
            elif isinstance(expectation, NoEventExpectation):
                self._checks.append(AbsenceCheck(expectation, self))
            else:
                self._checks.append(expectation)
        self.steps = StepRecorder(self)
        self._time_jumped = False
        self.on_restore.append(self._notice_jump)

    def _notice_jump(self) -> None:
        self._time_jumped = True

    def _summary(self) -> Summary:
        description = RunDescription(self.scenario, self.tags, None)
        return description.summarise_steps(self.steps, "finished" if self.finished else "stopped")

    def warnings(self) -> list[str]:
        """Return what happened that no expectation may have asked about, such as a trip."""
        return [sentence for _, sentence in cautions(self._summary())]

    def findings(self) -> list[Finding]:
        """Return one finding for each expectation, in the order of the scenario's file."""
        summary = self._summary() if self.finished and len(self.steps) else None
        findings = [
            _check_ceiling(check, self, summary) if isinstance(check, MetricLimit) else check.finding()
            for check in self._checks
        ]
        if self._time_jumped:
            why = "time jumped, by a reset or a snapshot, so this was not the scenario as written"
            return [Finding(each.claim, "not reached", why) if each.passed else each for each in findings]
        return findings
