"""The definition of a plant model: named states and tags, and the equations that relate them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import casadi as ca
import numpy as np

from fccu_simulator.array_types import Array, Expr
from fccu_simulator.tags.table import ScaledInput, Tag

if TYPE_CHECKING:
    from fccu_simulator.equipment.discrete_logic import Logic, Wiring


@dataclass(frozen=True)
class State:
    name: str
    unit: str
    design: float
    """The value at the design point, where the search for a steady state begins."""
    tolerance: float
    """The error allowed in one step."""
    low: float = 0.0
    high: float = math.inf


class Balances(NamedTuple):
    rates: Mapping[str, Expr]
    """The time derivative of each state, per second."""
    outputs: Mapping[str, Expr]
    """The true value of each measurement, by short name, in the tag's unit."""
    valid: Expr = 1.0
    """Whether the equations are valid at this state."""
    signals: Mapping[str, Expr] = {}
    """The values that the model's discrete logic needs, besides the measurements."""


def internal(name: str) -> Tag:
    """Make a model input that the model's logic sets. Clients cannot see it."""
    return Tag(f"Internal.{name}", "")


class Delay(NamedTuple):
    """A dead time: the internal input `target` is `source` delayed by `seconds`.

    The delayed signal enters a first-order lag with the time constant `lag`, in seconds.
    """

    source: str
    target: str
    seconds: float
    lag: float


DEAD_TIMES_ENABLED = internal("Delaying")
"""This is 1 in a simulation. At 0 the equations bypass their dead times, as the steady-state search needs."""


@dataclass(frozen=True, eq=False)
class Model:
    """A plant's equations with its parameters filled in."""

    states: tuple[State, ...]
    model_inputs: tuple[Tag, ...]
    """Everything that acts on the equations from outside: inputs, disturbances, malfunctions, then internal inputs."""
    measurements: tuple[Tag, ...]
    setpoints: tuple[Tag, ...]
    controlled: tuple[str, ...]
    """The measurements under control when no scenario says otherwise."""
    equations: Callable[[Mapping[str, Expr], Mapping[str, Expr]], Balances]
    """The equations take the states by name and the model inputs by tag name."""
    views: tuple[ScaledInput, ...] = ()
    delays: tuple[Delay, ...] = ()
    signals: tuple[str, ...] = ()
    logic: tuple[Callable[["Wiring"], "Logic"], ...] = ()
    logic_tags: tuple[Tag, ...] = ()

    @property
    def tagged_model_inputs(self) -> tuple[Tag, ...]:
        return tuple(tag for tag in self.model_inputs if tag.group != "Internal")

    @property
    def manipulated(self) -> tuple[str, ...]:
        """The short names of the inputs that a controller or an operator can move, without their views."""
        return tuple(tag.short for tag in self.model_inputs if tag.group == "Inputs")

    @cached_property
    def function(self) -> Expr:
        """The CasADi function (state, model input) → (rates, outputs, validity and signals), in declared order."""
        state, model_input = ca.SX.sym("state", len(self.states)), ca.SX.sym("input", len(self.model_inputs))
        balances = self.equations(
            {s.name: state[i] for i, s in enumerate(self.states)},
            {tag.name: model_input[i] for i, tag in enumerate(self.model_inputs)},
        )
        rates = ca.vertcat(*(balances.rates[s.name] for s in self.states))
        outputs = ca.vertcat(*(balances.outputs[tag.short] for tag in self.measurements))
        others = ca.vertcat(balances.valid, *(balances.signals[name] for name in self.signals))
        results = [ca.densify(ca.SX(result)) for result in (rates, outputs, others)]
        return ca.Function("plant", [state, model_input], results, {"cse": True})

    @cached_property
    def jacobian(self) -> Expr:
        """The CasADi function (state, model input) → the exact derivative of the rates by the state."""
        state, model_input = self.function.sx_in()
        return ca.Function(
            "jacobian", [state, model_input], [ca.jacobian(self.function(state, model_input)[0], state)]
        )

    def outputs(self, state: Array, model_input: Array) -> Array:
        return np.array(self.function(state, model_input)[1]).ravel()

    @property
    def design_state(self) -> Array:
        return np.array([s.design for s in self.states])

    @property
    def design_model_input(self) -> Array:
        return np.array([tag.initial for tag in self.model_inputs], dtype=float)

    @property
    def tolerances(self) -> Array:
        return np.array([s.tolerance for s in self.states])

    @property
    def bounds(self) -> tuple[Array, Array]:
        return np.array([s.low for s in self.states]), np.array([s.high for s in self.states])

    def model_input_index(self, name: str) -> tuple[int, float]:
        """Return a tag's index in the model input vector, and its scale factor, which is 1 except for a view."""
        names = [tag.name for tag in self.model_inputs]
        for view in self.views:
            if view.tag.name == name:
                return names.index(view.of), view.factor
        return names.index(name), 1.0

    def output_index(self, short: str) -> int:
        return [tag.short for tag in self.measurements].index(short)
