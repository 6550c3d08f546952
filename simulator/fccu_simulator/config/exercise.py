"""The `[exercise]` table of a scenario: the trainee's briefing, the scoring, and a model solution."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self, TypeVar

from pydantic import Field, StrictBool, model_validator

from fccu_simulator.config.exercise_faults import Draw, Fault, draw_fault
from fccu_simulator.config.exercise_rules import Procedure, Prohibition, Rule
from fccu_simulator.config.plant import Seed
from fccu_simulator.config.scenario_events import ScenarioEvent
from fccu_simulator.errors import FccuError
from fccu_simulator.files.schema import Duration, Number, Positive, Section, Span, within
from fccu_simulator.protocol import MAX_SPEED, MIN_SPEED
from fccu_simulator.tags.table import Role, TagTable

DEFAULT_PASS_MARK = 70.0
R = TypeVar("R", bound=Rule)


class Criterion(Rule):
    """One part of the score.

    It earns all its points if the measure is `full` or less, and none if it is `zero` or more.
    Between the two, the points fall linearly.
    """

    measure: Literal["outside", "recover", "acknowledge", "trips", "margin"]
    """What is measured. Less is always better."""
    points: Positive
    """The criterion's weight. The points of all criteria and procedures that apply are scaled to a total of 100."""
    full: Duration = 0.0
    """At this value or less, the criterion earns all its points. It is in the measure's unit, so a count or an amount
    of dollars is a plain number.
    """
    zero: Duration
    """At this value or more, the criterion earns nothing. It must be more than `full`."""
    tag: str | None = None
    """The tag to watch. The measures `outside` and `recover` need it, and the others refuse it."""
    within: Span | None = None
    """The band of `tag`, as `[low, high]`. A Boolean counts as 0 or 1."""
    rate: Number | None = None
    """For the measure `margin`, the dollars an hour to compare with. The default is the margin at time zero."""
    essential: StrictBool = False
    """If true, the run fails when this criterion earns nothing."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.zero <= self.full:
            raise ValueError("zero must be more than full")
        if self.measure in ("outside", "recover"):
            if self.tag is None or self.within is None:
                raise ValueError(f"the measure {self.measure} takes both tag and within")
        elif self.tag is not None or self.within is not None:
            raise ValueError(f"the measure {self.measure} takes neither tag nor within")
        return self

    def check(self, tags: TagTable, duration: float, faults: Sequence[str]) -> None:
        super().check(tags, duration, faults)
        if self.measure == "margin":
            _check_number(tags, "TrueValues.Margin")
        elif self.tag:
            _check_number(tags, self.tag)


class Exercise(Section):
    title: str
    """The name under which a trainee sees the exercise."""
    briefing: str
    """The text that the trainee reads before the start. An empty line begins a new paragraph."""
    objectives: list[str] = Field(min_length=1)
    """One or more sentences that tell the trainee what is scored."""
    lesson: str = ""
    """What happened and what to do about it. The trainee sees it only in the debrief."""
    speed: Annotated[Number, Field(ge=MIN_SPEED, le=MAX_SPEED)] = 1.0
    """Simulated seconds per wall second."""
    trends: list[str] = Field(default_factory=list, max_length=10)
    """Up to 10 tags for the debrief to plot, besides the controlled ones."""
    pass_mark: Annotated[Number, Field(ge=0, le=100)] | None = None
    """The lowest score that passes. Without this key, 70 passes and the exercise is for practice: shelving an alarm
    counts as answering it, and a trainee can make entries before the start and while the plant is frozen.
    """
    seed: Seed | None = None
    """The seed from which the fault is drawn. Without it, `fccu train` takes a new seed for each attempt, and `fccu
    score`, `fccu run` and `fccu serve` take 0.
    """
    fault: list[Fault] = Field(default_factory=list)
    """The faults, of which each attempt draws one."""
    score: list[Criterion] = Field(min_length=1)
    """The criteria that earn points. There must be at least one."""
    forbid: list[Prohibition] = Field(default_factory=list)
    """The prohibitions: states and entries that fail the run, whatever its points."""
    procedure: list[Procedure] = Field(default_factory=list)
    """The procedures: steps that earn points if they are done in order."""
    solution: list[ScenarioEvent] = Field(default_factory=list)
    """The entries of the reference solution."""

    @property
    def is_assessed(self) -> bool:
        """An exercise with no pass mark is for practice, and keeps the rules of the first release.

        A trainee may then make entries while the plant is frozen, and shelving an alarm counts as answering it.
        """
        return self.pass_mark is not None

    @property
    def points_to_pass(self) -> float:
        return DEFAULT_PASS_MARK if self.pass_mark is None else self.pass_mark

    @property
    def draw(self) -> Draw | None:
        return draw_fault(self.fault, self.seed or 0)

    def drawn(self, rules: Sequence[R]) -> list[R]:
        """Return those of the rules that apply to the drawn fault."""
        draw = self.draw
        return [rule for rule in rules if rule.applies_to(draw.name if draw else None)]

    def check(self, tags: TagTable, duration: float | None) -> None:
        if duration is None:
            raise FccuError("an exercise needs a duration")
        for name in self.trends:
            with within("trends"):
                _check_number(tags, name)
        names = [fault.name for fault in self.fault]
        for number, fault in enumerate(self.fault, 1):
            with within(f"fault {number}"):
                fault.check(tags, duration)
                if not any(rule.applies_to(fault.name) for rule in (*self.score, *self.procedure)):
                    raise FccuError("no criterion or procedure applies to it")
        for key in ("score", "forbid", "procedure"):
            for number, rule in enumerate(getattr(self, key), 1):
                with within(f"{key} {number}"):
                    rule.check(tags, duration, names)
        for number, event in enumerate(self.solution, 1):
            with within(f"solution {number}"):
                check_operator_entry(event, tags)


def check_operator_entry(entry: ScenarioEvent, tags: TagTable) -> None:
    """Refuse an entry that watches a tag that an operator cannot see, or sets one that they cannot write."""
    entry.check(tags)
    if hidden := [each.tag for each in entry.conditions if Role.OPERATOR not in tags[each.tag].readers]:
        raise FccuError(f"an operator cannot see {hidden[0]}")
    if forbidden := [name for name in entry.set if Role.OPERATOR not in tags[name].writers]:
        raise FccuError(f"an operator cannot write {forbidden[0]}")


def _check_number(tags: TagTable, name: str) -> None:
    if tags.find(name).kind is str:
        raise FccuError(f"{name} is text, not a number")
