"""Two ways to simulate a model over the intervals of a prediction. Each returns the state at every interval's end."""

from contextlib import suppress
from dataclasses import replace

import casadi as ca
import numpy as np

from fccu_simulator.array_types import Array, Mask
from fccu_simulator.errors import SolverError
from fccu_simulator.models.base import Model
from fccu_simulator.numerics.casadi_buffers import BufferedFunction
from fccu_simulator.numerics.integrator import Integrator, rosenbrock

LONGEST_STEP = 600.0  # s, of a fixed step
LOOSENESS = 30.0  # the tolerances of an adaptive prediction, as a multiple of the plant's


class FixedSteps:
    """One or two long steps for each interval. This is quick, and suits smooth equations."""

    def __init__(self, model: Model, durations: Array, begins_with_change: Mask) -> None:
        # An interval that begins with a move takes at least two steps, so that the fast modes decay.
        steps = np.maximum(np.ceil(durations / LONGEST_STEP).astype(int), 1 + begins_with_change)
        self._interval, self._last_step = np.repeat(np.arange(len(steps)), steps), np.cumsum(steps) - 1
        x, u, h = ca.SX.sym("x", len(model.states)), ca.SX.sym("u", len(model.model_inputs)), ca.SX.sym("h")
        after = ca.fmin(ca.fmax(rosenbrock(model, x, u, h)[0], model.bounds[0]), model.bounds[1])
        simulate = ca.Function("step", [x, u, h], [after], {"cse": True}).mapaccum(len(self._interval))
        self._initial_state = np.zeros(x.numel())
        self._model_inputs = np.zeros((len(self._interval), u.numel()))
        self._states = np.zeros((len(self._interval), x.numel()))
        lengths = (durations / steps)[self._interval]
        self._simulate = BufferedFunction(
            simulate, [self._initial_state, self._model_inputs, lengths], [self._states]
        )

    def simulate(self, state: Array, model_inputs: Array) -> Array:
        self._initial_state[:], self._model_inputs[:] = state, model_inputs[self._interval]
        self._simulate.call()
        states: Array = self._states[self._last_step]
        return states


class AdaptiveSteps:
    """Steps under error control. A long step would jump over the point at which a base loop opens or saturates."""

    def __init__(self, model: Model, durations: Array) -> None:
        loose = tuple(replace(state, tolerance=LOOSENESS * state.tolerance) for state in model.states)
        self._integrator = Integrator(
            replace(model, states=loose), model.design_state, model.design_model_input
        )
        self._durations = durations.tolist()

    def simulate(self, state: Array, model_inputs: Array) -> Array:
        """The state stands still over an interval that cannot be solved."""
        integrator, states = self._integrator, np.zeros((len(model_inputs), len(state)))
        integrator.state[:] = state
        for row, model_input, duration in zip(states, model_inputs, self._durations, strict=True):
            integrator.model_input[:] = model_input
            with suppress(SolverError):
                integrator.advance(duration)
            row[:] = integrator.state
        return states
