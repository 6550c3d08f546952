"""Stepping a model's stiff equations."""

import math
from functools import lru_cache

import casadi as ca
import numpy as np

from fccu_simulator.array_types import Array, Expr
from fccu_simulator.errors import SolverError
from fccu_simulator.models.base import Model
from fccu_simulator.numerics.casadi_buffers import BufferedFunction
from fccu_simulator.numerics.sparse_lu import factorise

GAMMA = 1 - math.sqrt(0.5)
MAX_TRIES = 5000


def rosenbrock(model: Model, state: Expr, model_input: Expr, h: Expr) -> tuple[Expr, Expr]:
    """One second-order, L-stable, linearly implicit step, and an estimate of each state's error.

    With W = I - γ h J:   W k1 = f(x),   W k2 = f(x + h k1) - 2 k1,   x' = x + h (3 k1 + k2) / 2
    """
    low, high = model.bounds
    rates = model.function(state, model_input)[0]
    solve = factorise(ca.SX.eye(state.numel()) - GAMMA * h * model.jacobian(state, model_input))
    k1 = solve(rates)
    trial = ca.fmin(ca.fmax(state + h * k1, low), high)
    k2 = solve(model.function(trial, model_input)[0] - 2 * k1)
    # Solving once more keeps a fast mode that has died away from counting as an error.
    return state + h * (3 * k1 + k2) / 2, solve(h * (k1 + k2) / 2)


@lru_cache(maxsize=8)
def _functions(model: Model) -> tuple[Expr, Expr]:
    """One that steps, and gives the new state and outputs and the misfit; and one that gives the outputs."""
    x, u, h = ca.SX.sym("x", len(model.states)), ca.SX.sym("u", len(model.model_inputs)), ca.SX.sym("h")
    low, high = model.bounds
    raw, error = rosenbrock(model, x, u, h)
    after = ca.fmin(ca.fmax(raw, low), high)
    outputs = ca.vertcat(*model.function(after, u)[1:])
    # The last term is 0 unless an output is not finite, and then makes the misfit NaN.
    error_norm = ca.norm_2((ca.fabs(error) + ca.fabs(raw - after)) / model.tolerances)
    error_norm += ca.sum1(outputs) * 1e-300
    step = ca.Function("step", [x, u, h], [ca.vertcat(after, outputs), error_norm], {"cse": True})
    observe = ca.Function("observe", [x, u], [ca.vertcat(*model.function(x, u)[1:])])
    return step, observe


class Integrator:
    """Holds a model's state and advances it. CasADi works in place on the arrays, which is what makes it fast.

    Callers set `drive` and `state` in place, and read `outputs`: the measurements, validity and signals.
    """

    def __init__(self, model: Model, state: Array, model_input: Array) -> None:
        step, observe = _functions(model)
        self._current = np.zeros(len(state) + observe.numel_out(0))
        self._trial, self._h, self._misfit = self._current.copy(), np.zeros(1), np.zeros(1)
        self.state, self.outputs = self._current[: len(state)], self._current[len(state) :]
        self.state[:] = state
        self.model_input = model_input.copy()
        self._stepper = BufferedFunction(
            step, [self.state, self.model_input, self._h], [self._trial, self._misfit]
        )
        self._observer = BufferedFunction(observe, [self.state, self.model_input], [self.outputs])
        self._try, self.observe = self._stepper.call, self._observer.call
        self.observe()

    def advance(self, duration: float) -> None:
        """Advance by `duration`, in shorter steps if one would miss the tolerances."""
        self._h[0] = duration
        self._try()
        if self._misfit[0] <= 1:
            self._current[:] = self._trial
        else:
            self._advance_in_parts(duration)

    def _advance_in_parts(self, duration: float) -> None:
        start, left, h = self._current.copy(), duration, duration / 2
        for _ in range(MAX_TRIES):
            self._h[0] = h = min(h, left)
            self._try()
            error_norm = float(self._misfit[0])
            if error_norm <= 1:
                self._current[:] = self._trial
                left -= h
                if left <= 0:
                    return
            h *= (
                min(4.0, max(0.1, 0.8 / math.sqrt(max(error_norm, 1e-9))))
                if math.isfinite(error_norm)
                else 0.1
            )
            if h < 1e-12 * duration:
                break
        self._current[:] = start
        raise SolverError("the equations could not be solved to their tolerance, even in very short steps")
