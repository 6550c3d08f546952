"""A scenario's `[[expect]]` tables, which state the conditions that a run must meet."""

from collections.abc import Sequence
from typing import Annotated, Any, Self, TypeAlias

from pydantic import BeforeValidator, Field, field_validator, model_validator

from fccu_simulator.config.plant import LoadedPlant
from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.files.schema import Duration, NonNegative, Section, Span, seconds, steps_until

TIME_METRICS = ("rise_time", "settling_time")
OUTPUT_METRICS = ("iae", "ise", "itae", "max_error", "overshoot", *TIME_METRICS)
INPUT_METRICS = ("total_variation",)
FORBIDDABLE_EVENTS = ("trip", "alarm")


def _one_of(what: str, name: str, known: Sequence[str]) -> str:
    if name not in known:
        raise ValueError(unknown_name(what, name, known))
    return name


class Window(Section):
    """A time interval of the run. Both ends are included."""

    start: Duration = Field(0.0, alias="from")
    """The start of the window."""
    end: Duration | None = Field(None, alias="to")
    """The end of the window. The default is the end of the run."""

    def check_times(self, duration: float | None) -> None:
        end = duration if self.end is None else self.end
        if end is not None and self.start > end:
            raise FccuError(f"from {self.start:g} s, after its end at {end:g} s")
        if end is not None and duration is not None and end > duration:
            raise FccuError(f"to {end:g} s, after the scenario's end at {duration:g} s")

    def ticks(self, step: float, last: int) -> range:
        """Return the window's steps in a run that ends at step `last`. Times are rounded up to a step."""
        end = last if self.end is None else steps_until(self.end, step)
        return range(steps_until(self.start, step), end + 1)

    def holds_a_step(self, step: float) -> bool:
        """Return False if the whole window lies between two plant steps."""
        return self.end is None or steps_until(self.start, step) <= -steps_until(-self.end, step)


class RangeExpectation(Window):
    """The expectation that a tag stays within a range."""

    tag: str
    """The tag to watch. A `TrueValues` tag leaves out the instrument's errors."""
    within: Span
    """`[low, high]`. The tag must be in this range, ends included, at every plant step of the window. A bad reading
    is outside it, and a Boolean counts as 0 or 1.
    """


class NoEventExpectation(Window):
    """The expectation that no event of a given kind is logged."""

    no: str
    """`trip` or `alarm`. No event of that kind may be logged in the window. One that was raised earlier does not
    count.
    """

    @field_validator("no")
    @classmethod
    def _is_a_kind(cls, kind: str) -> str:
        return _one_of("kind of event", kind, FORBIDDABLE_EVENTS)


class MetricLimit(Section):
    """The expectation that a metric of the whole run is at or below a limit."""

    metric: str
    """For a controlled measurement: `iae`, `ise`, `itae`, `max_error`, `overshoot`, `rise_time` or `settling_time`.
    For an input: `total_variation`.
    """
    of: str
    """The short name of that measurement or input."""
    at_most: NonNegative
    """The largest value that passes. For the two times it may be a duration. A figure that is null fails."""

    @model_validator(mode="before")
    @classmethod
    def _times_may_be_text(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("metric") in TIME_METRICS and "at_most" in data:
            return data | {"at_most": seconds(data["at_most"])}
        return data

    @model_validator(mode="after")
    def _is_a_metric(self) -> Self:
        _one_of("metric", self.metric, OUTPUT_METRICS + INPUT_METRICS)
        return self


Expectation: TypeAlias = RangeExpectation | NoEventExpectation | MetricLimit


def _parse_expectation(table: object) -> object:
    """Choose the form of expectation from the table's keys, so that errors refer to that form alone."""
    if isinstance(table, Expectation):
        return table
    if not isinstance(table, dict):
        raise ValueError("should be a table")
    for form in (RangeExpectation, MetricLimit, NoEventExpectation):
        if any(field.is_required() and key in table for key, field in form.model_fields.items()):
            return form.model_validate(table)
    raise ValueError("give tag and within; or metric, of and at_most; or no")


ExpectTable = Annotated[Expectation, BeforeValidator(_parse_expectation)]


def check_against(expectation: Expectation, plant: LoadedPlant, controlled: Sequence[str]) -> None:
    """Refuse an expectation that names what this plant or scenario does not have."""
    if isinstance(expectation, RangeExpectation) and plant.tags.find(expectation.tag).kind is str:
        raise FccuError(f"{expectation.tag} is text, so it cannot be within a range")
    if isinstance(expectation, MetricLimit):
        what, names = "controlled measurement", list(controlled)
        if expectation.metric in INPUT_METRICS:
            what, names = "input", list(plant.model.manipulated)
        if expectation.of not in names:
            raise FccuError(f"of: {unknown_name(what, expectation.of, names)}")
