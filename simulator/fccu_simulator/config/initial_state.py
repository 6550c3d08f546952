"""A plant's initial state: either a steady state for given inputs, or a state given directly."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field, StrictBool

from fccu_simulator.array_types import Array, Expr
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files.schema import Number, Section, TagAssignments
from fccu_simulator.models.base import Balances, Model
from fccu_simulator.numerics.steady_state import IntegratorNotAtRestError, steady_state
from fccu_simulator.tags.table import TagTable


class InitialState(Section):
    description: str = ""
    """A line that says what the condition is."""
    set: TagAssignments = Field(default_factory=dict)
    """Writable tags and their values at time zero. The others have their design values."""
    state: dict[str, Number] = Field(default_factory=dict)
    """States and their values, by name. The others have their design values."""
    steady: StrictBool | None = None
    """Whether to search from there for a steady state, and start at it. It is true unless `state` is given."""
    hold: dict[str, Number] = Field(default_factory=dict)
    """Measurements, and the values that they must have in the steady state."""
    adjust: list[str] = Field(default_factory=list)
    """The inputs that the search may move to meet `hold`: one for each measurement."""
    keep: list[str] = Field(default_factory=list)
    """The states that the search leaves at their given values, such as the level in a vessel that is shut in."""
    stopped: list[str] = Field(default_factory=list)
    """The machines that are not running."""
    controlled: list[str] | None = Field(default=None, min_length=1)
    """The measurements to control from this start, unless the scenario names others. The default is the model's."""


def starting_point(
    model: Model, tags: TagTable, start: InitialState
) -> tuple[Array, Array, dict[str, float]]:
    """Return the state and the model inputs at time zero, and the values of the other tags that `start` sets."""
    state, model_input = model.design_state, model.design_model_input
    settings = {}
    input_names = {tag.name for tag in model.model_inputs} | {view.tag.name for view in model.views}
    for name, value in start.set.items():
        number = tags.find(name).accept(value)
        if name in input_names:
            index, factor = model.model_input_index(name)
            model_input[index] = number * factor
        else:
            settings[name] = number
    machines = [name.removesuffix(".Running") for name in tags.group("Machines") if name.endswith(".Running")]
    check_names("stopped", "machine", start.stopped, machines)
    for name in start.stopped:
        model_input[model.model_input_index(f"Machines.{name}.Running")[0]] = 0.0
    check_names("controlled", "setpoint", start.controlled or [], [tag.short for tag in model.setpoints])
    names = [s.name for s in model.states]
    check_names("keep", "state", start.keep, names)
    check_names("state", "state", start.state, names)
    for name, value in start.state.items():
        declared = model.states[names.index(name)]
        if not declared.low <= value <= declared.high:
            span = f"{declared.low:g} to {declared.high:g} {declared.unit}"
            raise FccuError(f"state.{name} = {value:g} is outside its range, {span}")
        state[names.index(name)] = value
    check_names("hold", "measurement", start.hold, [tag.short for tag in model.measurements])
    check_names("adjust", "input", start.adjust, list(tags.group("Inputs")))
    if len(start.hold) != len(start.adjust):
        raise FccuError("hold and adjust must be the same length: one input for each measurement held")
    if start.hold and start.steady is False:
        raise FccuError("hold searches for a steady state, so it cannot go with steady = false")

    steady = start.steady
    if steady is None:
        steady = not start.state
    if start.hold or steady:
        state, model_input = _find_steady_state(_keeping(model, state, start.keep), state, model_input, start)
    if not np.isfinite(model.outputs(state, model_input)).all():
        raise FccuError("the equations give no finite result here; check the parameters and the state")
    return state, model_input, settings


def _keeping(model: Model, state: Array, kept: Sequence[str]) -> Model:
    """Return a model whose steady states have the `kept` states at their values in `state`."""
    if not kept:
        return model
    given = {s.name: value for s, value in zip(model.states, state.tolist(), strict=True) if s.name in kept}

    def equations(states: Mapping[str, Expr], model_input: Mapping[str, Expr]) -> Balances:
        balances = model.equations(states, model_input)
        pinned = {name: value - states[name] for name, value in given.items()}
        return balances._replace(rates={**balances.rates, **pinned})

    return replace(model, equations=equations)


def _find_steady_state(
    model: Model, state: Array, model_input: Array, start: InitialState
) -> tuple[Array, Array]:
    try:
        return steady_state(
            model, state, model_input, start.hold, [f"Inputs.{name}" for name in start.adjust]
        )
    except IntegratorNotAtRestError:
        raise
    except FccuError:
        raise FccuError(
            "found no steady state near the design point with these parameters and inputs; "
            "change them, let inputs move with hold and adjust, or start away from rest with steady = false"
        ) from None
