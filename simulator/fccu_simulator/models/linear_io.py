"""The inputs and outputs of a linear plant, which are named in its plant file."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from fccu_simulator.files.schema import Number, Section, Span
from fccu_simulator.tags.table import Tag, measurement, plant_input, setpoint


def _is_a_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name):
        raise ValueError("a signal's name is letters and digits, since it becomes part of a tag's")
    return name


Name = Annotated[str, AfterValidator(_is_a_name)]


class Signal(Section):
    description: str = ""
    """What the signal is."""
    unit: str = ""
    """Its unit."""
    start: Number = 0.0
    """The value at the operating point. The linear model works in deviations from it."""
    range: Span = (-1e6, 1e6)
    """`[low, high]`, the range of its tag."""

    @model_validator(mode="after")
    def _starts_within_its_range(self) -> Self:
        if not self.range[0] <= self.start <= self.range[1]:
            raise ValueError(f"start, {self.start:g}, is outside the range")
        return self


class Signals(Section):
    inputs: dict[Name, Signal] = Field(min_length=1, max_length=30)
    """Up to 30 inputs. Each name becomes the name of a tag."""
    outputs: dict[Name, Signal] = Field(min_length=1, max_length=30)
    """Up to 30 outputs. Each becomes a measurement with a setpoint."""

    def input_tags(self) -> tuple[Tag, ...]:
        return tuple(
            plant_input(n, s.description or n, s.unit, *s.range, s.start) for n, s in self.inputs.items()
        )

    def measurement_tags(self) -> tuple[Tag, ...]:
        return tuple(measurement(n, s.description or n, s.unit, *s.range) for n, s in self.outputs.items())

    def setpoint_tags(self) -> tuple[Tag, ...]:
        return tuple(setpoint(n, f"Setpoint for {n}", s.unit, *s.range) for n, s in self.outputs.items())
