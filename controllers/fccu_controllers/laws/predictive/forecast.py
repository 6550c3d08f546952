"""Publishes a plan: the predicted outputs, the planned moves and the limits that bind."""

from collections.abc import Mapping

import numpy as np

from fccu_controllers.law import Sample, Setup
from fccu_controllers.laws.predictive.binding_limits import ROUNDING
from fccu_controllers.laws.predictive.horizon import Horizon, moves_of
from fccu_controllers.laws.predictive.settings import SoftLimit
from fccu_simulator.array_types import Array


def publish_plan(
    setup: Setup,
    horizon: Horizon,
    soft_limits: Mapping[str, SoftLimit],
    sample: Sample,
    present: Array,
    outputs: Array,
    plan: Array,
) -> None:
    """`outputs` has a row for each point: the controlled outputs, then those with soft limits.

    `present` holds the controlled outputs now, and `plan` has a row of inputs for each move.
    """
    samples = np.concatenate([[0], horizon.ends])
    values, limits = {}, {}
    for (name, limit), path in zip(soft_limits.items(), outputs.T[len(present) :], strict=True):
        values[f"Measurements.{name}"] = np.concatenate([[np.nan], path])
        limits[f"Measurements.{name}"] = _reached(path, limit.low, limit.high)
    for i, name in enumerate(setup.outputs):
        values[f"Measurements.{name}"] = np.concatenate([[present[i]], outputs[:, i]])
    in_force = plan[np.searchsorted(horizon.moves, samples, side="right") - 1]
    largest_moves = np.abs(moves_of(plan, sample.inputs)).max(axis=0)
    for i, name in enumerate(setup.inputs):
        values[f"Inputs.{name}"] = in_force[:, i]
        limits[f"Inputs.{name}"] = reached = _reached(plan[:, i], setup.low[i], setup.high[i])
        if largest_moves[i] >= (1 - ROUNDING) * setup.max_move[i]:
            reached["max_move"] = setup.max_move[i]
    binding = {tag: reached for tag, reached in limits.items() if reached}
    setup.publish_forecast(sample.time + setup.period * samples, values, binding)


def _reached(path: Array, low: float | None, high: float | None) -> dict[str, float]:
    """Return the limits that a path touches or passes."""
    reached = {}
    if low is not None and path.min() <= low + ROUNDING * max(abs(low), 1):
        reached["low"] = low
    if high is not None and path.max() >= high - ROUNDING * max(abs(high), 1):
        reached["high"] = high
    return reached
