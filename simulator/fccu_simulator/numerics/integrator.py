"""Integration of a model's stiff equations by a Rosenbrock method."""

import math
from functools import lru_cache

import casadi as ca
import numpy as np

from fccu_simulator.array_types import Array, Expr
from fccu_simulator.errors import SolverError
from fccu_simulator.models.base import Model
from fccu_simulator.numerics.casadi_buffers import BufferedFunction, as_memoryview
from fccu_simulator.numerics.sparse_lu import factorise

GAMMA = 1 - math.sqrt(0.5)
MAX_TRIES = 5000


def rosenbrock(model: Model, state: Expr, model_input: Expr, h: Expr) -> tuple[Expr, Expr]:
    """Take one second-order, L-stable, linearly implicit step. Return the new state and its error estimate.

    With W = I - γ h J:   W k1 = f(x),   W k2 = f(x + h k1) - 2 k1,   x' = x + h (3 k1 + k2) / 2
    """
    low, high = model.bounds
    rates = model.function(state, model_input)[0]
    solve = factorise(ca.SX.eye(state.numel()) - GAMMA * h * model.jacobian(state, model_input))
    k1 = solve(rates)
    trial = ca.fmin(ca.fmax(state + h * k1, low), high)
    k2 = solve(model.function(trial, model_input)[0] - 2 * k1)
    # The extra solve filters the estimate, so that a fast mode that has decayed does not count as an error.
    return state + h * (3 * k1 + k2) / 2, solve(h * (k1 + k2) / 2)


@lru_cache(maxsize=8)
def build_functions(model: Model) -> tuple[Expr, Expr]:
    """Return the step function (new state and outputs, error norm) and the output function."""
    x, u, h = ca.SX.sym("x", len(model.states)), ca.SX.sym("u", len(model.model_inputs)), ca.SX.sym("h")
    low, high = model.bounds
    unclipped, error = rosenbrock(model, x, u, h)
    next_state = ca.fmin(ca.fmax(unclipped, low), high)
    outputs = ca.vertcat(*model.function(next_state, u)[1:])
    # The second term is negligible, but it makes the norm infinite or NaN if any output is not finite.
    error_norm = ca.norm_2((ca.fabs(error) + ca.fabs(unclipped - next_state)) / model.tolerances)
    error_norm += ca.sum1(outputs) * 1e-300
    step = ca.Function("step", [x, u, h], [ca.vertcat(next_state, outputs), error_norm], {"cse": True})
    observe = ca.Function("observe", [x, u], [ca.vertcat(*model.function(x, u)[1:])])
    return step, observe


class Integrator:
    """Holds a model's state and advances it. For speed, CasADi reads and writes the arrays in place.

    Callers change `model_input` and `state` in place. `outputs` holds the measurements, validity and signals.
    """

    def __init__(self, model: Model, state: Array, model_input: Array) -> None:
        step, observe = build_functions(model)
        current = np.zeros(len(state) + observe.numel_out(0))
        trial, h, error_norm = current.copy(), np.zeros(1), np.zeros(1)
        self._current, self._trial, self._h, self._error_norm = map(
            as_memoryview, (current, trial, h, error_norm)
        )
        self.state, self.outputs = current[: len(state)], current[len(state) :]
        self.state[:] = state
        self.model_input = model_input.copy()
        self._step_function = BufferedFunction(step, [self.state, self.model_input, h], [trial, error_norm])
        self._output_function = BufferedFunction(observe, [self.state, self.model_input], [self.outputs])
        self._try_step, self.observe = self._step_function.call, self._output_function.call
        self.observe()

    def advance(self, duration: float) -> None:
        """Advance by `duration`, in shorter steps if one would miss the tolerances."""
        self._h[0] = duration
        self._try_step()
        if self._error_norm[0] <= 1:
            self._current[:] = self._trial
        else:
            self._advance_in_parts(duration)

    def _advance_in_parts(self, duration: float) -> None:
        start, remaining, h = as_memoryview(np.array(self._current)), duration, duration / 2
        for _ in range(MAX_TRIES):
            self._h[0] = h = min(h, remaining)
            self._try_step()
            error_norm = self._error_norm[0]
            if error_norm <= 1:
                self._current[:] = self._trial
                remaining -= h
                if remaining <= 0:
                    return
            if math.isfinite(error_norm):
                h *= min(4.0, max(0.1, 0.8 / math.sqrt(max(error_norm, 1e-9))))
            else:
                h *= 0.1
            if h < 1e-12 * duration:
                break
        self._current[:] = start
        raise SolverError("the equations could not be solved to their tolerance, even in very short steps")
