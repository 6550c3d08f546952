"""The `[exercise]` table of a scenario: the trainee's briefing, the scoring, and a model solution."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fccu_simulator.config.expectations import Window
from fccu_simulator.config.scenario_events import ScenarioEvent
from fccu_simulator.errors import FccuError
from fccu_simulator.files.schema import Duration, Number, Positive, Section, Span, within
from fccu_simulator.protocol import MAX_SPEED, MIN_SPEED
from fccu_simulator.tags.table import Role, TagTable


class Criterion(Window):
    """One part of the score.

    It earns all its points if the measure is `full` or less, and none if it is `zero` or more.
    Between the two, the points fall linearly.
    """

    name: str
    measure: Literal["outside", "recover", "acknowledge", "trips", "margin"]
    points: Positive
    full: Duration = 0.0
    zero: Duration
    tag: str | None = None
    within: Span | None = None
    rate: Number | None = None
    """The reference for the measure "margin", in dollars an hour. The default is the margin at time zero."""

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


class Exercise(Section):
    title: str
    briefing: str
    objectives: list[str] = Field(min_length=1)
    lesson: str = ""
    """What happened and what to do about it. The trainee sees it only in the debrief."""
    speed: Annotated[Number, Field(ge=MIN_SPEED, le=MAX_SPEED)] = 1.0
    trends: list[str] = Field(default_factory=list, max_length=10)
    """The tags that the debrief plots, besides the controlled ones."""
    score: list[Criterion] = Field(min_length=1)
    solution: list[ScenarioEvent] = Field(default_factory=list)

    def check(self, tags: TagTable, duration: float | None) -> None:
        if duration is None:
            raise FccuError("an exercise needs a duration")
        for name in self.trends:
            with within("trends"):
                _check_number(tags, name)
        for number, criterion in enumerate(self.score, 1):
            with within(f"score {number}"):
                criterion.check_times(duration)
                if criterion.measure == "margin":
                    _check_number(tags, "TrueValues.Margin")
                elif criterion.tag:
                    _check_number(tags, criterion.tag)
        for number, event in enumerate(self.solution, 1):
            with within(f"solution {number}"):
                event.check(tags)
                if event.when and Role.OPERATOR not in tags[event.when.tag].readers:
                    raise FccuError(f"an operator cannot see {event.when.tag}")
                if forbidden := [name for name in event.set if Role.OPERATOR not in tags[name].writers]:
                    raise FccuError(f"an operator cannot write {forbidden[0]}")


def _check_number(tags: TagTable, name: str) -> None:
    if tags.find(name).kind is str:
        raise FccuError(f"{name} is text, not a number")
