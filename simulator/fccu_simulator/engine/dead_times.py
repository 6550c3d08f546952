"""True dead times: what a model's inputs were, kept for as long as its channels need."""

import math
from typing import Any

import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.models.base import DELAYING, Model


class DeadTimes:
    """A dead time that is no whole number of steps changes its input part of the way through one. We hold the mix
    of the two values that leaves its first-order channel in exactly the right state at the step's end.
    """

    def __init__(self, model: Model, model_input: Array, step: float) -> None:
        self._model_input = model_input
        self._sources = [model.model_input_index(delay.source)[0] for delay in model.delays]
        self._targets = [model.model_input_index(delay.target)[0] for delay in model.delays]
        self._whole = np.array([math.floor(delay.seconds / step + 1e-9) for delay in model.delays])
        rest = [
            step - max(delay.seconds - whole * step, 0.0)
            for delay, whole in zip(model.delays, self._whole, strict=True)
        ]
        self._newer = np.array(
            [
                math.expm1(-part / d.lag) / math.expm1(-step / d.lag) if d.lag else 1.0
                for d, part in zip(model.delays, rest, strict=True)
            ]
        )
        self._past = np.tile(model_input[: len(model.tagged_model_inputs)], (self._whole.max() + 2, 1))
        model_input[self._targets], model_input[model.model_input_index(DELAYING.name)[0]] = (
            model_input[self._sources],
            1.0,
        )

    def advance(self, tick: int) -> None:
        """Take the drives of the step from `tick`, and set the delayed ones for it."""
        depth, width = self._past.shape
        self._past[tick % depth] = self._model_input[:width]
        newer, older = (self._past[(tick - self._whole - back) % depth, self._sources] for back in (0, 1))
        self._model_input[self._targets] = older + self._newer * (newer - older)

    def save(self) -> Any:
        return self._past.tolist()

    def restore(self, saved: Any) -> None:
        self._past[:] = np.reshape(saved, self._past.shape)
