"""Which signals `analyze` and `tune` work on, and how they pair them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from fccu_controllers.design.analysis.integrators import lasting_gain, split_integrators
from fccu_controllers.multivariable.interaction import is_singular, rga
from fccu_simulator.config.plant import LoadedPlant
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files.schema import within
from fccu_simulator.numerics.linear_model import LinearModel

LARGE_RGA = 10.0


def square_model(
    plant: LoadedPlant,
    outputs: Sequence[str] | None,
    inputs: Sequence[str] | None,
    preferred: Sequence[str] = (),
) -> LinearModel:
    """Return a square linear model that is stable or integrates.

    If no inputs are named, the `preferred` inputs are chosen first.
    """
    model_inputs = list(plant.model.manipulated)
    outputs = outputs or plant.model.controlled[: len(inputs or model_inputs)]
    inputs = inputs or list(dict.fromkeys([*preferred, *model_inputs]))[: len(outputs)]
    if not len(inputs) == len(set(inputs)) == len(outputs) == len(set(outputs)):
        raise FccuError(
            f"each output needs an input of its own, but the outputs are {', '.join(outputs)} and the inputs "
            f"{', '.join(inputs)}; choose them with --outputs and --inputs"
        )
    linear = plant.linear(inputs, outputs)
    with within(plant.name):
        split_integrators(linear)
    return linear


def refuse_singular(linear: LinearModel) -> None:
    gain = lasting_gain(linear)
    if not is_singular(gain):
        return
    if not gain.any(axis=1).all():
        cause = f"no input has a lasting effect on {linear.outputs[gain.any(axis=1).argmin()]}"
    elif not gain.any(axis=0).all():
        cause = f"{linear.inputs[gain.any(axis=0).argmin()]} has no lasting effect on any output"
    else:
        scaled = gain / np.abs(gain).max(axis=1, keepdims=True)
        idle = np.abs(np.linalg.svd(scaled / np.abs(scaled).max(axis=0))[2][-1]) > 1e-6
        cause = f"the lasting effects of {' and '.join(np.array(linear.inputs)[idle])} can cancel each other"
    raise FccuError(f"the gain matrix is singular: {cause}; choose other --inputs or --outputs")


def for_each_output(option: str, values: Sequence[Any], outputs: Sequence[str]) -> NDArray[Any]:
    if len(values) not in (1, len(outputs)):
        raise FccuError(f"{option}: give one value, or one for each of {', '.join(outputs)}")
    return np.resize(values, len(outputs))


def paired_inputs(linear: LinearModel, fixed: Mapping[str, str], warnings: list[str]) -> list[str]:
    """The pairing whose relative gains are positive, and nearest to 1 on a logarithmic scale."""
    check_names("--pair", "output", fixed, linear.outputs)
    check_names("--pair", "input", fixed.values(), linear.inputs)
    if len(set(fixed.values())) < len(fixed):
        raise FccuError("--pair: two outputs cannot share an input")
    relative = rga(lasting_gain(linear))
    costs = np.where(relative > 1e-9, np.abs(np.log(np.maximum(relative, 1e-9))), 1e3)
    costs[np.abs(relative) <= 1e-9] = 1e5
    for output, name in fixed.items():
        costs[linear.outputs.index(output), linear.inputs.index(name)] = -1e6
    columns = linear_sum_assignment(costs)[1]
    for i, j in enumerate(columns):
        loop = f"the relative gain from {linear.inputs[j]} to {linear.outputs[i]} is {relative[i, j]:.3g}"
        if abs(relative[i, j]) <= 1e-9:
            raise FccuError(f"{loop}, so they cannot be paired; choose others")
        if relative[i, j] < 0:
            warnings.append(f"Mind the pairing: {loop}, so its sign changes with the other loops in manual.")
    if (largest := np.abs(relative).max()) > LARGE_RGA:
        warnings.append(
            f"The gain matrix is nearly singular, with a relative gain of {largest:.4g}: an error of "
            f"{100 / largest:.2g} % in one gain can make any design unstable. Control fewer outputs."
        )
    return [linear.inputs[j] for j in columns]
