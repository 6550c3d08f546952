"""The setpoint steps with which a design is tried, and how long each may take."""

import math
from typing import NamedTuple

import numpy as np

from fccu.analyze.pairing import for_each_output
from fccu.tune.request import TuningProblem
from fccu_controllers.design.analysis.closed_loop import LinearClosedLoop
from fccu_controllers.design.analysis.devices import actuator, instrument
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError

ROOM = 0.5
"""A step may use this share of the distance from each signal to its limit."""


class SetpointStep(NamedTuple):
    output: int
    size: float
    time_scale: float
    """The loop's slowest time constant, and the time that its dead times and rate limits add, in seconds."""
    lasting_moves: Array
    """Where the linear model expects the inputs to end, less their values before the step."""


def input_spans(tuning: TuningProblem) -> Array:
    """Return each input's lowest and highest value, within the controller's limits and the actuator's range."""
    spans = []
    for name, (low, high) in tuning.limits.items():
        device, factor = actuator(tuning.plant, name)
        first, last = device.range or (-math.inf, math.inf)
        spans.append((max(low, first / factor), min(high, last / factor)))
    return np.array(spans)


def setpoint_steps(tuning: TuningProblem, loop: LinearClosedLoop) -> list[SetpointStep]:
    """Choose a step for each output: the given one, or else 1, or less or downwards if the limits require it."""
    plant, linear = tuning.plant, tuning.linear
    places = [plant.model.model_input_index(f"Inputs.{name}") for name in linear.inputs]
    input_room = input_spans(tuning) - [[plant.model_input[index] / factor] for index, factor in places]
    actuators = [actuator(plant, name) for name in linear.inputs]
    rates = np.array([(device.rate_limit or math.inf) / factor for device, factor in actuators])
    # The lasting moves for a unit step in each output. An integrator needs none.
    moves = np.linalg.inv(loop.plant[0]).real
    moves[np.abs(moves) < 1e-3 * np.abs(np.linalg.inv(loop.plant[0]))] = 0
    given = tuning.options.step_size
    sizes = for_each_output("--step-size", given or [None], linear.outputs).tolist()
    time_scale = max(loop.slowest_time_constant, 0) + linear.delays.max() + tuning.devices.delays.max()
    steps = []
    for i, name in enumerate(linear.outputs):
        tag, device = plant.tags[f"Setpoints.{name}"], instrument(plant, name)
        start = plant.model.outputs(plant.state, plant.model_input)[plant.model.output_index(name)]
        if sizes[i] and not tag.low <= start + sizes[i] <= tag.high:
            raise FccuError(
                f"--step-size: {sizes[i]:g} takes {name} outside its range, {tag.low:g} to {tag.high:g}"
            )
        low, high = device.range or (-math.inf, math.inf)
        room = np.r_[input_room, [[max(low, tag.low) - start, min(high, tag.high) - start]]]
        size = sizes[i] or _largest_step(name, np.r_[moves[:, i], 1], room, [*linear.inputs, name])
        travel = abs(size) * max(np.abs(moves[:, i] / rates).max(), 1 / (device.rate_limit or math.inf))
        steps.append(
            SetpointStep(i, size, float(time_scale + travel / 4 + tuning.period), size * moves[:, i])
        )
    return steps


def _largest_step(output: str, changes: Array, room: Array, names: list[str]) -> float:
    """`changes` are those of the named signals for a unit step, and `room` is how far each can fall and rise."""
    moved = changes != 0
    ends = np.sort(ROOM * room[moved] / changes[moved, None], axis=1)
    down, up = max(ends[:, 0].max(), -1.0), min(ends[:, 1].min(), 1.0)
    size = up if up >= -down / 2 else down
    if not down <= 0 <= up or abs(size) < 1e-9:
        blocked = np.array(names)[moved][(ends[:, 0] > -1e-9) | (ends[:, 1] < 1e-9)]
        raise FccuError(
            f"no step in {output} can be tried, because a limit or a range leaves no room for {' and '.join(blocked)}"
        )
    digit = 10.0 ** math.floor(math.log10(abs(size)))
    return float(f"{math.trunc(size / digit) * digit:.1g}")
