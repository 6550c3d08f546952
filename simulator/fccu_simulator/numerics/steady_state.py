"""Steady states, and exact linear models."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError
from fccu_simulator.models.base import Model

Evaluate = Callable[[Array], tuple[Array, Array]]
"""A function that returns the residuals at a point, and their Jacobian."""


class IntegratorNotAtRestError(FccuError):
    """A linear plant has no steady state, because its inputs keep an integrator moving."""


class StateSpace(NamedTuple):
    """dx/dt = A x + B u and y = C x + D u, in deviations from an operating point, with time in seconds."""

    a: Array
    b: Array
    c: Array
    d: Array


def linearise(
    model: Model, state: Array, model_input: Array, inputs: Sequence[str], outputs: Sequence[str]
) -> StateSpace:
    """Return the linear model from `inputs` (tag names) to `outputs` (short names of measurements)."""
    x, u = ca.SX.sym("x", len(state)), ca.SX.sym("u", len(model_input))
    rates, measured, _ = model.function(x, u)
    jacobians = [ca.jacobian(f, v) for f in (rates, measured) for v in (x, u)]
    a, b, c, d = (np.array(m) for m in ca.Function("linear", [x, u], jacobians)(state, model_input))
    columns, factors = (list(part) for part in zip(*map(model.model_input_index, inputs), strict=True))
    rows = [model.output_index(name) for name in outputs]
    return StateSpace(a, b[:, columns] * factors, c[rows], d[rows][:, columns] * factors)


def steady_state(
    model: Model, state: Array, model_input: Array, hold: Mapping[str, float] = {}, adjust: Sequence[str] = ()
) -> tuple[Array, Array]:
    """Return the steady state near `state`, and its model inputs.

    The model inputs stay as given, except that those in `adjust` move to bring the measurements in `hold` to
    their values.
    """
    x, u = ca.SX.sym("x", len(state)), ca.SX.sym("u", len(model_input))
    free = [model.model_input_index(name)[0] for name in adjust]
    rates, measured, _ = model.function(x, u)
    residual = ca.vertcat(rates, *(measured[model.output_index(name)] - at for name, at in hold.items()))
    unknowns = ca.vertcat(x, *(u[i] for i in free))
    derivative = ca.jacobian(residual, unknowns)
    system = ca.Function("steady", [x, u], [residual, derivative])
    tags = [model.model_inputs[i] for i in free]
    low = np.r_[model.bounds[0], [tag.low for tag in tags]]
    high = np.r_[model.bounds[1], [tag.high for tag in tags]]
    scale = np.r_[model.tolerances, [1e-5 * (tag.high - tag.low) for tag in tags]]
    model_input = model_input.copy()

    def evaluate(point: Array) -> tuple[Array, Array]:
        model_input[free] = point[len(state) :]
        residuals, jacobian = system(point[: len(state)], model_input)
        return residuals.full().ravel(), jacobian.full()

    start = np.r_[state, model_input[free]]
    point: Array | None
    if not ca.depends_on(derivative, unknowns) and _has_integrator(
        evaluate(start)[1][: len(state), : len(state)]
    ):
        point = _rest_with_integrators(model, evaluate, start, model_input, scale)
        if np.any(point < low) or np.any(point > high):
            raise FccuError("found no steady state")
    else:
        point = _newton(evaluate, start, (low, high), scale)
    if point is None:
        guess = _guess_by_simulation(evaluate, start, (low, high), len(state))
        point = _newton(evaluate, guess, (low, high), scale)
    if point is None:
        raise FccuError("found no steady state")
    model_input[free] = point[len(state) :]
    return point[: len(state)], model_input


def _has_integrator(a: Array) -> bool:
    return bool(np.isfinite(a).all() and np.linalg.matrix_rank(a) < len(a))


def _rest_with_integrators(
    model: Model, evaluate: Evaluate, point: Array, model_input: Array, scale: Array
) -> Array:
    """Return the nearest steady state of a linear plant. An integrator can rest anywhere, so it stays in place."""
    first, jacobian = evaluate(point)
    residuals = first
    for _ in range(2):  # The second pass removes the rounding error of the first.
        point = point + scale * np.linalg.lstsq(jacobian * scale, -residuals)[0]
        residuals = evaluate(point)[0]
    if np.abs(residuals).max() <= 1e-9 * np.abs(first).max() + 1e-14:
        return point
    states = len(model.states)
    if np.abs(residuals[:states]).max() <= 1e-9 * np.abs(first).max():
        raise FccuError("found no steady state")
    _, sizes, directions = np.linalg.svd(jacobian[:states, :states])
    drift = directions[sizes <= 1e-12 * sizes[0]]
    drift = drift.T @ drift @ residuals[:states]
    change = np.abs(
        model.outputs(point[:states] + drift, model_input) - model.outputs(point[:states], model_input)
    )
    moving = [
        tag.short for tag, size in zip(model.measurements, change, strict=True) if size > 1e-6 * change.max()
    ]
    raise IntegratorNotAtRestError(
        f"the plant has no steady state: these inputs keep {', '.join(moving) or 'an integrator'} rising or "
        "falling; balance the inputs, let one move with hold and adjust, or start with steady = false"
    )


def _solvable(residuals: Array, jacobian: Array) -> bool:
    return bool(
        np.isfinite(residuals).all() and np.isfinite(jacobian).all() and np.linalg.slogdet(jacobian)[0] != 0
    )


def _newton(evaluate: Evaluate, point: Array, bounds: tuple[Array, Array], scale: Array) -> Array | None:
    """Solve by Newton's method, damped so that each correction is smaller than the last. Return None on failure."""
    for _ in range(50):
        residuals, jacobian = evaluate(point)
        if not _solvable(residuals, jacobian):
            return None
        correction = np.linalg.solve(jacobian, -residuals)
        size = np.linalg.norm(correction / scale)
        if size < 1e-6:
            return point
        for damping in 0.5 ** np.arange(12):
            trial = np.clip(point + damping * correction, *bounds)
            next_size = np.linalg.norm(np.linalg.solve(jacobian, evaluate(trial)[0]) / scale)
            if next_size < (1 - damping / 4) * size:
                break
        else:
            return None
        point = trial
    return None


def _guess_by_simulation(evaluate: Evaluate, point: Array, bounds: tuple[Array, Array], states: int) -> Array:
    """Improve a guess by simulating some minutes with implicit Euler steps, so that the fast loops settle."""
    point = point.copy()
    for step in np.geomspace(0.2, 20, 120):
        residuals, jacobian = evaluate(point)
        matrix = np.eye(states) / step - jacobian[:states, :states]
        if _solvable(residuals, matrix):
            point[:states] += np.linalg.solve(matrix, residuals[:states])
            point = np.clip(point, *bounds)
    return point
