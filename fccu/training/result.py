"""Whether a run passed: its points against the pass mark, and what fails it whatever its points."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from fccu.training.procedures import describe_progress, describe_step
from fccu.training.reference_run import Run
from fccu.training.scoring import Mark, criterion_marks, is_lost, score, total
from fccu.training.wording import (
    clock_time,
    describe_entry,
    describe_reading,
    describe_window,
    format_duration,
)
from fccu.units import render


class Failure(NamedTuple):
    """One thing that fails a run."""

    name: str
    time: float  # s
    reason: str


@dataclass(frozen=True)
class Result:
    marks: list[Mark]
    failures: list[Failure]
    pass_mark: float
    finished: bool
    """Until the run has reached its end, the score is provisional and the run has not passed."""

    @property
    def score(self) -> int:
        return total(self.marks)

    @property
    def passed(self) -> bool:
        return self.finished and not self.failures and self.score >= self.pass_mark

    @property
    def reasons(self) -> list[str]:
        """Why the run did not pass. The list is empty if it did."""
        found = [f"{each.name}: {each.reason}." for each in self.failures]
        if not self.finished:
            found.append("The run did not reach the end of the exercise.")
        if self.score < self.pass_mark:
            found.append(f"The score, {self.score}, is below the pass mark of {self.pass_mark:g}.")
        return found

    def as_data(self) -> dict[str, Any]:
        """Return the result as data that JSON can hold. It holds neither the seed nor the name of the fault."""
        return {
            "score": self.score,
            "passed": self.passed,
            "pass_mark": self.pass_mark,
            "finished": self.finished,
            "reasons": self.reasons,
            "failures": [each._asdict() for each in self.failures],
            "marks": [each._asdict() for each in self.marks],
        }

    def lines(self, title: str) -> list[str]:
        """Return the result as text for a terminal."""
        verdict = "passed" if self.passed else "failed"
        return [
            f"{title}: {self.score} of 100, {verdict} (the pass mark is {self.pass_mark:g})",
            *(f"  {m.earned:3.0f} of {m.possible:<3.0f} {m.name}: {m.reason}" for m in self.marks),
            *(["Why it failed:"] if self.reasons else []),
            *(f"  {reason}" for reason in self.reasons),
        ]


def _breaches(run: Run, unit_set: str) -> list[Failure]:
    tags, found = run.scenario.plant.tags, []
    for rule, time, readings in run.findings.breaches:
        facts = [describe_reading(tags[name], value, unit_set) for name, value in readings]
        if rule.write is not None:
            facts[0] = describe_entry(tags[readings[0][0]], readings[0][1], unit_set)
        when = f"at {clock_time(time)}"
        if rule.longer_than:
            when = f"it began {when} and lasted over {format_duration(rule.longer_than)}, and by then"
        window = describe_window(rule, run.duration)
        found.append(Failure(rule.name, time, f"{when} {'; '.join(facts)} (forbidden {window})"))
    return found


def _essential_steps(run: Run, unit_set: str) -> list[Failure]:
    """Name the first essential step of each procedure that went wrong."""
    found = []
    for progress in run.findings.procedures:
        procedure, outcomes = progress.procedure, progress.outcomes
        end = run.duration if procedure.end is None else procedure.end
        for number, step in enumerate(procedure.step):
            is_open = number >= len(outcomes)
            if step.essential and (run.has_reached(end) if is_open else outcomes[number].result != "done"):
                what = f"the run failed at {describe_step(run, progress, number, unit_set)}"
                if progress.began is None:
                    what += f", because {describe_progress(run, progress, unit_set)}"
                reason = f"{what} (an essential step, scored {describe_window(procedure, run.duration)})"
                found.append(Failure(procedure.name, end if is_open else outcomes[number].time, reason))
                break
    return found


def failures(run: Run, unit_set: str = "si") -> list[Failure]:
    """Return what has failed the run so far, earliest first. Nothing that comes later can undo any of it."""
    tags = run.scenario.plant.tags
    found = [
        Failure("Incident", each.time, f"{tags[each.source].description.lower()}, at {clock_time(each.time)}")
        for each in run.findings.incidents
    ]
    found += _breaches(run, unit_set) + _essential_steps(run, unit_set)
    for criterion, mark in criterion_marks(run, unit_set):
        if criterion.essential and is_lost(run, criterion):
            end = min(run.end_time, run.duration if criterion.end is None else criterion.end)
            found.append(Failure(mark.name, end, f"this is essential, and it earned nothing: {mark.reason}"))
    named = (each._replace(name=render(each.name, tags, unit_set)) for each in found)
    return sorted(named, key=lambda each: each.time)


def result_of(run: Run, unit_set: str = "si") -> Result:
    return Result(score(run, unit_set), failures(run, unit_set), run.exercise.points_to_pass, run.finished)
