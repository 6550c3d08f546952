"""Closed-loop step responses: the law that `fccu run` would run, on the linear model, with no limits."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fccu.tune.request import Job
from fccu_controllers.config import ControllerFile, InputLimits
from fccu_controllers.runtime.controller import Controller, InputFacts, PlantFacts
from fccu_simulator.array_types import Array

MOST_SAMPLES = 5000
BAND = 0.02


class Steps(NamedTuple):
    """After a unit step in one setpoint: indexed by time, signal and that setpoint."""

    time: Array
    outputs: Array
    inputs: Array

    def figures(self, i: int) -> dict[str, float | None]:
        """The settling time is None if the output ends outside the band, or has only just entered it."""
        own = self.outputs[:, i, i]
        last = np.flatnonzero(np.abs(own - 1) > BAND)[-1]
        return {
            "overshoot": 100 * max(float(own.max()) - 1, 0.0),
            "settling_time": float(self.time[last + 1]) if last < 0.9 * len(own) else None,
            "largest_upset": float(np.abs(np.delete(self.outputs[:, :, i], i, axis=1)).max(initial=0)),
        }


def unlimited(job: Job, file: ControllerFile) -> Controller:
    """The law, which refuses here whatever it would refuse in a run."""
    outputs, inputs = job.linear.outputs, job.linear.inputs
    header = file.header.model_copy(update={"inputs": dict.fromkeys(inputs, InputLimits())})
    facts = PlantFacts(outputs, outputs, dict.fromkeys(inputs, InputFacts(-1e300, 1e300, 0.0, False)))
    return Controller(replace(file, header=header), facts)


def step_responses(job: Job, file: ControllerFile) -> Steps:
    size = len(job.linear.outputs)
    count = min(max(math.ceil(10 * job.slowest / job.period), 200), MOST_SAMPLES)
    time = job.period * np.arange(count)
    # A sample is taken just before the move that answers it.
    open_loop = job.linear.step_response(time - 1e-6 * job.period)
    by_input = np.ascontiguousarray(open_loop.transpose(2, 0, 1)).reshape(size, -1)
    outputs, inputs = np.zeros((2, count, size, size))
    for i, setpoints in enumerate(np.eye(size)):
        controller, present, ahead = unlimited(job, file), np.zeros(size), np.zeros((count, size))
        controller.answer(-job.period, np.zeros(4 * size))  # at rest, since a first sample makes no kick
        for k in range(count):
            values = np.concatenate([ahead[k], setpoints, present, np.zeros(size)])
            inputs[k, :, i] = controller.answer(time[k], values).moves
            ahead[k:] += ((inputs[k, :, i] - present) @ by_input[:, : (count - k) * size]).reshape(-1, size)
            present = inputs[k, :, i].copy()
        outputs[:, :, i] = ahead
    return Steps(np.asarray(time, dtype=float), outputs, inputs)
