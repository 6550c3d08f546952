"""What an exercise forbids, and the procedures that it asks for."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from fccu_simulator.config.expectations import Window
from fccu_simulator.config.scenario_events import Trigger
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files.schema import Duration, Positive, Section, within
from fccu_simulator.tags.table import Role, TagTable

Conditions = Annotated[list[Trigger], BeforeValidator(lambda one: [one] if isinstance(one, dict) else one)]
"""One condition, or a list of conditions that must all hold."""


def matching_tags(pattern: str, tags: TagTable) -> list[str]:
    """Return the tags that a name stands for. In the name, * stands for any text."""
    if "*" not in pattern:
        return [tags.find(pattern).name]
    if not (names := [name for name in tags if fnmatchcase(name, pattern)]):
        raise FccuError(f"no tag matches {pattern!r:.80}")
    return names


def _check_conditions(conditions: Sequence[Trigger], tags: TagTable) -> None:
    for condition in conditions:
        for name in matching_tags(condition.tag, tags):
            condition.model_copy(update={"tag": name}).check(tags)


class Rule(Window):
    """A part of the scoring. It applies within its window, and to some or all of the exercise's faults."""

    name: str
    """What the debrief calls the rule."""
    faults: list[str] = Field(default_factory=list)
    """The names of the faults for which the rule counts. The default is all of them."""

    def applies_to(self, fault: str | None) -> bool:
        return not self.faults or fault in self.faults

    def check(self, tags: TagTable, duration: float, faults: Sequence[str]) -> None:
        self.check_times(duration)
        check_names("faults", "fault", self.faults, faults)


class Prohibition(Rule):
    """A state or an action that fails the run, whatever its points."""

    when: Conditions = Field(default_factory=list)
    """The conditions of the forbidden state. Give `when`, `write` or both."""
    longer_than: Duration = 0.0
    """The state is allowed for this long at a time. It cannot be given with `write`."""
    write: str | None = None
    """A tag, whose name may hold `*`. An entry to it is forbidden, or with `when` only while those conditions hold.
    Writing false does not count, and neither do the scenario's own events.
    """
    before_fault: StrictBool = False
    """If true, the window ends when the drawn fault begins, so `to` cannot be given. This catches a trainee who has
    learnt the answer by heart.
    """

    @model_validator(mode="after")
    def _forbids_something(self) -> Self:
        if not self.when and self.write is None:
            raise ValueError("give when, write or both")
        if self.write is not None and self.longer_than:
            raise ValueError("an entry takes no time, so write takes no longer_than")
        if self.before_fault and self.end is not None:
            raise ValueError("give either to or before_fault")
        return self

    def check(self, tags: TagTable, duration: float, faults: Sequence[str]) -> None:
        super().check(tags, duration, faults)
        _check_conditions(self.when, tags)
        if self.before_fault and not faults:
            raise FccuError("before_fault needs an [[exercise.fault]]")
        if self.write is not None and not any(
            Role.OPERATOR in tags[name].writers for name in matching_tags(self.write, tags)
        ):
            raise FccuError(f"write: an operator cannot write {self.write}")


class Step(Section):
    name: str
    """What the debrief calls the step."""
    done: Conditions = Field(min_length=1)
    """The conditions under which the step is done."""
    requires: Conditions = Field(default_factory=list)
    """The precondition. The step earns its share only if this holds at the moment that it is done."""
    essential: StrictBool = False
    """If true, the run fails when this step is skipped, is not done, or is done without its precondition."""


class Procedure(Rule):
    """Steps that must be done in order. They share the procedure's points equally."""

    points: Positive
    """The procedure's weight, which its steps share equally."""
    begins: Conditions = Field(default_factory=list)
    """The procedure starts when these conditions first hold. Without them, it starts at once."""
    step: list[Step] = Field(min_length=1)
    """One or more steps, in their order."""

    def check(self, tags: TagTable, duration: float, faults: Sequence[str]) -> None:
        super().check(tags, duration, faults)
        _check_conditions(self.begins, tags)
        for number, step in enumerate(self.step, 1):
            with within(f"step {number}"):
                _check_conditions([*step.done, *step.requires], tags)
