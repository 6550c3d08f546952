"""The result of identification."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fccu.identify.csv_import import Record
from fccu_controllers.design.identification.era_from_data import Series, StateFit
from fccu_controllers.design.identification.input_steps import InputSteps
from fccu_controllers.design.identification.output_model import Dynamics, OutputFit
from fccu_controllers.multivariable.interaction import Channels
from fccu_simulator.array_types import Array


@dataclass(frozen=True)
class Identified:
    record: Record
    """The record, without its sentinel values."""
    method: str
    fits: list[OutputFit]
    """The model of each output. With ERA, these are the first-order channels nearest to the state-space model."""
    states: StateFit | None
    series: list[Series]
    """The readings of each output that were fitted."""
    moves: list[InputSteps]
    warnings: list[str]

    @property
    def channels(self) -> Channels:
        """The gains, time constants and dead times, each indexed by output and input."""
        return Channels(
            np.array([fit.gain for fit in self.fits]),
            np.array([[each.time_constant for each in fit.dynamics] for fit in self.fits]),
            np.array([[each.dead_time for each in fit.dynamics] for fit in self.fits]),
        )

    @property
    def offsets(self) -> Array:
        """The outputs at rest, with the inputs at their first values."""
        return np.array([fit.offset for fit in self.fits])

    def predict(self, time: Array, output: int) -> Array:
        fit = self.fits[output]
        if self.states:
            return self.states.predict(self.moves, time, output) + fit.drift * time
        return fit.predict(self.moves, time)

    @cached_property
    def predictions(self) -> list[Array]:
        return [self.predict(time, i) for i, (time, _) in enumerate(self.series)]

    def rms(self, output: int) -> float:
        return float(np.sqrt(np.mean((self.series[output][1] - self.predictions[output]) ** 2)))

    def fit(self, output: int) -> float:
        """Return the fit in per cent: 100 is exact, and 0 is no better than the mean and the drift."""
        time, values = self.series[output]
        return 100 * (1 - self.rms(output) / (float((values - self.fits[output].drift * time).std()) or 1.0))

    def channel(self, i: int, j: int) -> dict[str, Any]:
        """Return the channel from input `j` to output `i`, with the keys of a transfer-matrix plant."""
        fit = self.fits[i]
        dynamics = fit.dynamics[j]
        if not fit.gain[j]:  # what was fitted there means nothing, so the output's slowest lag stands in
            lags = [each.time_constant for each, gain in zip(fit.dynamics, fit.gain, strict=True) if gain]
            dynamics = Dynamics("first-order", max(lags, default=0.0), 0.0)
        keys: dict[str, Any] = {
            "gain": float(fit.gain[j]),
            "time_constant": float(dynamics.time_constant),
            "dead_time": float(dynamics.dead_time),
        }
        if dynamics.form == "second-order":
            keys["damping"] = float(dynamics.damping)
        if dynamics.integrating:
            keys["integrating"] = True
        return keys

    def rows(self) -> list[dict[str, Any]]:
        return [
            {"input": input_name, "output": output_name, **self.channel(i, j)}
            | {"rms": self.rms(i), "fit": self.fit(i)}
            | ({"drift": float(self.fits[i].drift)} if self.fits[i].drift else {})
            for j, input_name in enumerate(self.record.input_names)
            for i, output_name in enumerate(self.record.output_names)
        ]
