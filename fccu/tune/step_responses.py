"""Closed-loop step responses: the law that `fccu run` would run, on the linear model, with no limits."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fccu.tune.request import TuningProblem
from fccu_controllers.config import ControllerFile, InputLimits
from fccu_controllers.runtime.controller import Controller, InputDescription, PlantDescription
from fccu_simulator.array_types import Array

MAX_SAMPLES = 5000
BAND = 0.02


class StepResponses(NamedTuple):
    """The responses to a unit step in each setpoint. The arrays are indexed by time, signal and stepped setpoint."""

    time: Array
    outputs: Array
    inputs: Array

    def figures(self, i: int) -> dict[str, float | None]:
        """Return output i's step figures.

        The settling time is None if it ends outside the band or has only just entered it.
        """
        own = self.outputs[:, i, i]
        last = np.flatnonzero(np.abs(own - 1) > BAND)[-1]
        return {
            "overshoot": 100 * max(float(own.max()) - 1, 0.0),
            "settling_time": float(self.time[last + 1]) if last < 0.9 * len(own) else None,
            "largest_upset": float(np.abs(np.delete(self.outputs[:, :, i], i, axis=1)).max(initial=0)),
        }


def unlimited_controller(tuning: TuningProblem, file: ControllerFile) -> Controller:
    """Build the controller without input limits. It rejects the same settings here as it would in a run."""
    outputs, inputs = tuning.linear.outputs, tuning.linear.inputs
    header = file.header.model_copy(update={"inputs": dict.fromkeys(inputs, InputLimits())})
    facts = PlantDescription(
        outputs, outputs, dict.fromkeys(inputs, InputDescription(-1e300, 1e300, 0.0, False))
    )
    return Controller(replace(file, header=header), facts)


def step_responses(tuning: TuningProblem, file: ControllerFile) -> StepResponses:
    size = len(tuning.linear.outputs)
    count = min(max(math.ceil(10 * tuning.slowest / tuning.period), 200), MAX_SAMPLES)
    time = tuning.period * np.arange(count)
    # A sample is taken just before the move that answers it.
    open_loop = tuning.linear.step_response(time - 1e-6 * tuning.period)
    by_input = np.ascontiguousarray(open_loop.transpose(2, 0, 1)).reshape(size, -1)
    outputs, inputs = np.zeros((2, count, size, size))
    for i, setpoints in enumerate(np.eye(size)):
        controller, present, ahead = (
            unlimited_controller(tuning, file),
            np.zeros(size),
            np.zeros((count, size)),
        )
        # Start at rest, since a law does not react to a setpoint step at its first sample.
        controller.answer(-tuning.period, np.zeros(4 * size))
        for k in range(count):
            values = np.concatenate([ahead[k], setpoints, present, np.zeros(size)])
            inputs[k, :, i] = controller.answer(time[k], values).moves
            ahead[k:] += ((inputs[k, :, i] - present) @ by_input[:, : (count - k) * size]).reshape(-1, size)
            present = inputs[k, :, i].copy()
        outputs[:, :, i] = ahead
    return StepResponses(np.asarray(time, dtype=float), outputs, inputs)
