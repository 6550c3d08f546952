"""Exact dead times, made by storing the past values of a model's inputs."""

import math
from typing import Any

import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.models.base import DEAD_TIMES_ENABLED, Model


class DeadTimes:
    """Delays the inputs of a model's first-order channels.

    If a dead time is not a whole number of steps, the delayed input changes during a step. The input is then
    held at the weighted mean of the two values that gives the channel exactly the right state at the end of
    the step.
    """

    def __init__(self, model: Model, model_input: Array, step: float) -> None:
        self._model_input = model_input
        self.sources = [model.model_input_index(delay.source)[0] for delay in model.delays]
        self.targets = [model.model_input_index(delay.target)[0] for delay in model.delays]
        self.whole_steps = np.array([math.floor(delay.seconds / step + 1e-9) for delay in model.delays])
        remainders = [
            step - max(delay.seconds - whole * step, 0.0)
            for delay, whole in zip(model.delays, self.whole_steps, strict=True)
        ]
        self.newer_weight = np.array(
            [
                math.expm1(-remainder / d.lag) / math.expm1(-step / d.lag) if d.lag else 1.0
                for d, remainder in zip(model.delays, remainders, strict=True)
            ]
        )
        self._history = np.tile(
            model_input[: len(model.tagged_model_inputs)], (self.whole_steps.max() + 2, 1)
        )
        model_input[self.targets] = model_input[self.sources]
        model_input[model.model_input_index(DEAD_TIMES_ENABLED.name)[0]] = 1.0

    def advance(self, tick: int) -> None:
        """Store the model's inputs for the step from `tick`, and set the delayed inputs for that step."""
        depth, width = self._history.shape
        self._history[tick % depth] = self._model_input[:width]
        newer, older = (
            self._history[(tick - self.whole_steps - back) % depth, self.sources] for back in (0, 1)
        )
        self._model_input[self.targets] = older + self.newer_weight * (newer - older)

    def save(self) -> Any:
        return self._history.tolist()

    def restore(self, saved: Any) -> None:
        self._history[:] = np.reshape(saved, self._history.shape)
