"""A plant as a python-control system."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.models.base import Model
from fccu_simulator.numerics.linear_model import linear_model


def _signals(
    model: Model, inputs: Sequence[str] | None, outputs: Sequence[str] | None
) -> tuple[list[str], dict[str, list[str]]]:
    """The tag of each input, and the labels for python-control, which allows no dot in one."""
    model_inputs = {
        tag.short: tag.name
        for tag in (*model.tagged_model_inputs, *(view.tag for view in model.views))
        if tag.group != "Loops"
    }
    measurements = [tag.short for tag in model.measurements]
    inputs = list(model.manipulated) if inputs is None else inputs
    outputs = measurements if outputs is None else outputs
    inputs, outputs = ([names] if isinstance(names, str) else list(names) for names in (inputs, outputs))
    if not inputs or not outputs:
        raise FccuError("a system needs at least one input and one output")
    check_names("inputs", "input", inputs, model_inputs)
    check_names("outputs", "measurement", outputs, measurements)
    for key, names in (("inputs", inputs), ("outputs", outputs)):
        if len(set(names)) < len(names):
            raise FccuError(f"{key}: a name is given twice")
    if len({model.model_input_index(model_inputs[name])[0] for name in inputs}) < len(inputs):
        raise FccuError("inputs: two of them are views of one demand; choose one")
    labels = {"inputs": inputs, "outputs": outputs, "states": [state.name for state in model.states]}
    return [model_inputs[name] for name in inputs], labels


def linear_system(simulation: Simulation, inputs: Sequence[str] | None, outputs: Sequence[str] | None) -> Any:
    import control

    model = simulation.scenario.plant.model
    tags, labels = _signals(model, inputs, outputs)
    linear = linear_model(model, *simulation.operating_point(), tags, labels["outputs"])
    if linear.has_dead_time:
        del labels["states"]  # the approximation of each dead time adds its own
    return control.ss(*linear.pade_approximation(), **labels)


def nonlinear_system(
    simulation: Simulation, inputs: Sequence[str] | None, outputs: Sequence[str] | None
) -> Any:
    import control

    model = simulation.scenario.plant.model
    tags, labels = _signals(model, inputs, outputs)
    if model.delays:
        raise FccuError("python-control has no dead times; linear_system approximates them")
    columns, factors = (list(part) for part in zip(*map(model.model_input_index, tags), strict=True))
    rows = [model.output_index(name) for name in labels["outputs"]]
    _, held = simulation.operating_point()

    def evaluate(part: int, state: Array, given: Array) -> Array:
        model_input = held.copy()
        model_input[columns] = given * factors
        return np.array(model.function(state, model_input)[part]).ravel()

    return control.nlsys(
        lambda _time, state, given, _parameters: evaluate(0, state, given),
        lambda _time, state, given, _parameters: evaluate(1, state, given)[rows],
        **labels,
    )
