"""The events of a scenario or an exercise's solution. Each sets tags at a time or on a condition."""

from dataclasses import replace
from typing import Self

from pydantic import Field, StrictBool, model_validator

from fccu_simulator.errors import FccuError
from fccu_simulator.files.schema import Duration, Number, Section, TagAssignments
from fccu_simulator.tags.table import Tag, TagTable, Value
from fccu_simulator.tags.tuning import setting_of


class Trigger(Section):
    """The `when` of an event: a condition on the value of one tag."""

    tag: str
    """The tag to watch."""
    above: Number | None = None
    """The condition holds while the number is above this."""
    below: Number | None = None
    """The condition holds while the number is below this. With `above` too, both must be true."""
    equals: StrictBool | str | None = None
    """The condition holds while a Boolean or text tag has this value."""

    @model_validator(mode="after")
    def _has_a_test(self) -> Self:
        if (self.equals is None) == (self.above is None and self.below is None):
            raise ValueError("give above, below or both; or else equals")
        return self

    def holds(self, value: Value) -> bool:
        if self.equals is not None or isinstance(value, str):
            return value == self.equals
        return (self.above is None or value > self.above) and (self.below is None or value < self.below)

    def check(self, tags: TagTable) -> None:
        kind = tags.find(self.tag).kind
        tested_kind = float if self.equals is None else type(self.equals)
        if kind is not tested_kind:
            wanted = {float: "above or below", bool: "equals = true or false", str: "equals and a text"}[kind]
            raise FccuError(f"when: {self.tag} is tested with {wanted}")


class ScenarioEvent(Section):
    """An `[[event]]` table, which sets tags at once or along a ramp.

    With `when`, the event happens the first time that the condition holds, at or after `at`. It happens only once,
    unless it has `repeat`.
    """

    at: Duration = 0.0
    """The event applies at the first step at or after this time. Give `at`, `when` or both."""
    when: Trigger | None = None
    """From `at` on, the event waits for this condition."""
    also: list[Trigger] = Field(default_factory=list)
    """Further conditions that must hold together with `when`."""
    delay: Duration = 0.0
    """The time from the condition to the event."""
    repeat: StrictBool = False
    """If true, the event waits for its conditions again each time that it has applied. It needs a `delay`."""
    set: TagAssignments = Field(min_length=1)
    """Writable tags and their new values."""
    relative: StrictBool = False
    """If true, the numbers in `set` are added to the tags' present values, as far as their ranges allow."""
    ramp: Duration = 0.0
    """Each tag moves in a straight line to its new value over this time. Another write to the tag ends the ramp."""

    @model_validator(mode="after")
    def _has_a_cause(self) -> Self:
        if self.when is None and "at" not in self.model_fields_set:
            raise ValueError("give at, when or both")
        if self.when is None and self.delay:
            raise ValueError("delay counts from the moment that when comes true, so it needs when")
        if self.when is None and self.also:
            raise ValueError("also adds conditions to when, so it needs when")
        if self.repeat and not self.delay:
            raise ValueError("repeat needs when, and a delay to pass between one time and the next")
        return self

    @property
    def conditions(self) -> list[Trigger]:
        return [self.when, *self.also] if self.when else []

    def check(self, tags: TagTable) -> None:
        for condition in self.conditions:
            condition.check(tags)
        for name, value in self.set.items():
            tag = tags.find(name)
            if (self.relative or self.ramp) and setting_of(name):
                raise FccuError(f"{name} takes its new value at once, so it cannot ramp or be relative")
            if self.relative:
                _check_change(tag, value)
            else:
                tag.accept(coerce_boolean(tag, value))
            if self.ramp and tag.kind is not float:
                raise FccuError(f"{name} is true or false, so it cannot ramp")
            if self.ramp and tag.group == "Alarms":
                raise FccuError(f"{name} counts down by itself, so it cannot ramp")


def _check_change(tag: Tag, change: object) -> None:
    if tag.kind is not float:
        raise FccuError(f"{tag.name} is not a number, so its change cannot be relative")
    span = tag.high - tag.low
    replace(tag, low=-span, high=span).accept(change)


def coerce_boolean(tag: Tag, value: object) -> object:
    """Convert 0 or 1 for a Boolean tag. Files may use these, as they do for a malfunction's severity."""
    return bool(value) if tag.kind is bool and value in (0, 1) else value
