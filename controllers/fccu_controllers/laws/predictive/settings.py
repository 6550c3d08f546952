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
    """The weight on the output's error."""
    approach_time: Duration = 0.0
    """The time constant of the path that the output is asked to follow, from where it is to its setpoint."""
    needs: str | None = None
    """The output is not controlled while this input is in manual."""


class SoftLimit(Section):
    low: Number | None = None
    """The lower limit. Give `low`, `high` or both."""
    high: Number | None = None
    """The upper limit."""
    weight: Positive
    """The weight on the excess over the limit."""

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
    """The law's model: a bundled plant or a plant file. Its parameters may differ from those of the real plant."""
    start: str | None = None
    """One of the model's starting conditions, such as `turndown`. The default is the one whose `controlled` names the
    measurements under control, or else the design point.
    """
    horizon: Annotated[Count, Field(ge=1, le=2000)]
    """The number of samples to look ahead. They must reach past the dead time."""
    points: Annotated[Count, Field(ge=2, le=200)] = 60
    """The most instants of the horizon to predict, roughly. In a longer horizon, the later instants are further
    apart.
    """
    moves: list[Count] = Field(min_length=1, max_length=50)
    """The samples of the horizon at which the inputs may change. They must rise from 0, and stay below `horizon`."""
    feedforward: list[str] = Field(default_factory=list)
    """Measured inputs that the law does not move, but feeds to its model, such as `FeedFlow`."""
    outputs: dict[str, Output]
    """The settings of each controlled measurement, by name."""
    move_weights: dict[str, Positive]
    """The weight on the moves of each input, by name."""
    soft_limits: dict[str, SoftLimit] = Field(default_factory=dict)
    """Soft limits on any measurements, by name."""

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
    """The time constant with which the law estimates a load on an integrating output. The default is a fifth of the
    horizon.
    """
    noise: dict[str, Positive] = Field(default_factory=dict)
    """The outputs whose predictions the law is to check, each with its standard deviation."""


class EstimatorSettings(Section):
    noise: dict[str, Positive] = Field(min_length=1)
    """The measurements that the filter uses, each with its standard deviation."""
    drift: Annotated[dict[str, Positive], BeforeValidator(flatten)] = Field(min_length=1)
    """The tags that the filter may adjust to match the measurements, each with the standard deviation of its drift in
    one minute.
    """


class NonlinearSettings(Settings):
    estimator: EstimatorSettings
    """The settings of the extended Kalman filter."""
    adaptive: StrictBool = False
    """If true, the predictions are integrated with error control. This is needed for a model whose base loops can
    open and saturate, such as `complex`.
    """
