"""The keys of a predictive controller's file."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from fccu_simulator.files.schema import (
    Duration,
    NonNegative,
    Number,
    Positive,
    PositiveDuration,
    Section,
    flatten,
)

Count = Annotated[int, Field(ge=0, strict=True)]


class Output(Section):
    weight: NonNegative
    approach_time: Duration = 0.0
    """The time constant of the path that the output is asked to follow, from where it is to its setpoint."""
    needs: str | None = None
    """The output is not controlled while this input is in manual."""


class SoftLimit(Section):
    low: Number | None = None
    high: Number | None = None
    weight: Positive

    @model_validator(mode="after")
    def _has_a_side(self) -> Self:
        if self.low is None and self.high is None:
            raise ValueError("give low, high or both")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError(f"low, {self.low:g}, is not below high, {self.high:g}")
        return self

    def is_exceeded_by(self, value: float) -> bool:
        return (self.low is not None and value < self.low) or (self.high is not None and value > self.high)


class Settings(Section):
    model: str
    start: str | None = None
    """One of the model's starting conditions. By default, it is the one that is meant for the measurements under
    control, or else the design point.
    """
    horizon: Annotated[Count, Field(ge=1, le=2000)]
    points: Annotated[Count, Field(ge=2, le=200)] = 60
    moves: list[Count] = Field(min_length=1, max_length=50)
    feedforward: list[str] = Field(default_factory=list)
    outputs: dict[str, Output]
    move_weights: dict[str, Positive]
    soft_limits: dict[str, SoftLimit] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _moves_fit_the_horizon(self) -> Self:
        if (
            self.moves[0] != 0
            or any(a >= b for a, b in pairwise(self.moves))
            or self.moves[-1] >= self.horizon
        ):
            raise ValueError(f"moves: should rise from 0 and stay below the horizon, {self.horizon}")
        return self


class LinearSettings(Settings):
    ramp_filter: PositiveDuration | None = None
    """The time constant with which the estimate of a load on an integrating output follows it."""


class EstimatorSettings(Section):
    noise: dict[str, Positive] = Field(min_length=1)
    """The standard deviation of each measurement that it uses."""
    drift: Annotated[dict[str, Positive], BeforeValidator(flatten)] = Field(min_length=1)
    """The standard deviation of each unknown input's or disturbance's random walk over one minute."""


class NonlinearSettings(Settings):
    estimator: EstimatorSettings
    adaptive: StrictBool = False
    """Whether to predict under error control, as a model needs whose base loops open and saturate."""
