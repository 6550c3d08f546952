"""Quadratic dynamic matrix control, on the step responses of a linear model."""

from typing import Any

import numpy as np

from fccu_controllers.law import Sample, Setup
from fccu_controllers.laws.predictive.base import PredictiveLaw
from fccu_controllers.laws.predictive.settings import Settings
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError
from fccu_simulator.files.schema import parse


class QDMC(PredictiveLaw):
    """The prediction is the model's response to every move so far, plus the present gap to the measurements.

    The model's state replaces the list of past moves, so the step responses are never truncated.
    """

    def __init__(self, setup: Setup) -> None:
        settings = parse(Settings, setup.settings)
        super().__init__(setup, settings)
        self.extra_measurements = list(dict.fromkeys([*self.feedforward, *settings.soft_limits]))
        linear = self.plant.linear([*setup.inputs, *self.feedforward], self.predicted)
        self._model = a, b, c, d = linear.sampled(setup.period)
        if np.abs(np.linalg.eigvals(a)).max() >= 1:
            raise FccuError(
                "model: it is not stable at its starting point, so it has no step response that settles"
            )
        from_state, from_step = [c], [d]
        for _ in range(settings.horizon):
            from_step.append(from_step[-1] + from_state[-1] @ b)
            from_state.append(from_state[-1] @ a)
        ends, steps = self.horizon.ends, np.array(from_step)
        self._from_state, self._from_model_inputs = np.array(from_state)[ends], steps[ends]
        since = ends[:, None] - self.horizon.moves
        responses = steps[np.maximum(since, 0), :, : len(setup.inputs)] * (since > 0)[:, :, None, None]
        self._responses = responses.transpose(0, 2, 1, 3).reshape(len(ends), len(self.predicted), -1)

    def begin(self, sample: Sample, known: Array) -> None:
        a, b, *_ = self._model
        self._state = np.linalg.solve(np.eye(len(a)) - a, b @ (known - self.nominal))
        at_rest = self.plant.model.outputs(self.plant.state, self.plant.model_input)
        self._bias = at_rest[[self.plant.model.output_index(name) for name in self.predicted]]

    def observe(self, sample: Sample, before: Array, known: Array) -> None:
        a, b, c, d = self._model
        self._state = a @ self._state + b @ (before - self.nominal)
        measured = np.r_[
            sample.measured, [sample.extra[name] for name in self.predicted[len(sample.measured) :]]
        ]
        gap = measured - c @ self._state - d @ (known - self.nominal)
        self._bias = np.where(np.isnan(gap), self._bias, gap)

    def predict(self, plan: Array, disturbances: Array) -> tuple[Array, Array]:
        deviation = np.r_[plan[0], disturbances] - self.nominal
        held = self._from_state @ self._state + self._from_model_inputs @ deviation
        later_moves = np.diff(plan, axis=0, prepend=plan[:1]).ravel()
        return held + self._bias + self._responses @ later_moves, self._responses

    def save(self) -> Any:
        return super().save() | {"state": self._state.tolist(), "bias": self._bias.tolist()}

    def restore(self, saved: Any) -> None:
        super().restore(saved)
        self._state, self._bias = np.array(saved["state"]), np.array(saved["bias"])
