"""The `[exercise]` table of a scenario: what the trainee is told, how they are scored, and one way to do well."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fccu_simulator.config.expectations import Window
from fccu_simulator.config.scenario_events import ScenarioEvent
from fccu_simulator.errors import FccuError
from fccu_simulator.files.schema import Duration, Number, Positive, Section, Span, within
from fccu_simulator.protocol import MAX_SPEED, MIN_SPEED
from fccu_simulator.tags.table import Role, TagTable


class Criterion(Window):
    """All of its points at a measure of `full` or less, none at `zero` or more, and in proportion between."""

    name: str
    measure: Literal["outside", "recover", "acknowledge", "trips", "margin"]
    points: Positive
    full: Duration = 0.0
    zero: Duration
    tag: str | None = None
    within: Span | None = None
    rate: Number | None = None
    """For margin: dollars an hour to compare with. The default is the margin at time zero."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.zero <= self.full:
            raise ValueError("zero must be more than full")
        needs_band = self.measure in ("outside", "recover")
        if (self.tag is not None, self.within is not None) != (needs_band, needs_band):
            raise ValueError(
                f"the measure {self.measure} takes {'both tag and' if needs_band else 'neither tag nor'} within"
            )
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
                _check_number(
                    tags,
                    "TrueValues.Margin"
                    if criterion.measure == "margin"
                    else criterion.tag or "Simulation.Time",
                )
        for number, change in enumerate(self.solution, 1):
            with within(f"solution {number}"):
                change.check(tags)
                if change.when and Role.OPERATOR not in tags[change.when.tag].readers:
                    raise FccuError(f"an operator cannot see {change.when.tag}")
                if barred := [name for name in change.set if Role.OPERATOR not in tags[name].writers]:
                    raise FccuError(f"an operator cannot write {barred[0]}")


def _check_number(tags: TagTable, name: str) -> None:
    if tags.find(name).kind is str:
        raise FccuError(f"{name} is text, not a number")
