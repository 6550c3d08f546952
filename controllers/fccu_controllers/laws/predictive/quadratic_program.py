"""The quadratic program of dynamic matrix control."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.numerics.casadi_buffers import BufferedFunction


class MoveProblem(NamedTuple):
    """Choose the moves m, each a change of every input, and the slacks s to minimise

    |W (error - A m)|² + |Λ m|² + |V s|²

    where each move is at most `max_move`, their running sum is between `down` and `up`, and the outputs with
    soft limits keep `room_below` - s <= S m <= `room_above` - s.
    """

    responses: Array  # A
    error: Array
    weights: Array  # W, a diagonal
    move_weights: Array  # Λ, a diagonal
    max_move: Array
    down: Array
    up: Array
    soft_responses: Array  # S
    room_below: Array
    room_above: Array
    soft_weights: Array  # V, a diagonal


class QuadraticProgram:
    """Solves problems of one size with DAQP, an active-set solver."""

    def __init__(self, moves: int, inputs: int, soft_rows: int) -> None:
        self._n = n = moves * inputs
        size = n + soft_rows
        self._running_sum = np.kron(np.tril(np.ones((moves, moves))), np.eye(inputs))
        shapes = {"h": ca.Sparsity.dense(size, size), "a": ca.Sparsity.dense(size, size)}
        solver = ca.conic("moves", "daqp", shapes, {"error_on_fail": False, "daqp": {"primal_tol": 1e-9}})
        self._hessian, self._constraints = np.eye(size), np.zeros((size, size))
        self._gradient, self._solution = np.zeros(size), np.zeros(size)
        self._constraint_low, self._constraint_high = np.full(size, -np.inf), np.full(size, np.inf)
        self._variable_low, self._variable_high = np.full(size, -np.inf), np.full(size, np.inf)
        arguments = [
            self._hessian,
            self._gradient,
            self._constraints,
            self._constraint_low,
            self._constraint_high,
            self._variable_low,
            self._variable_high,
        ]
        self._solver = BufferedFunction(solver, arguments, [self._solution])

    def solve(self, problem: MoveProblem) -> Array | None:
        """Return the moves, or None if the solver fails."""
        n, p = self._n, problem
        weighted = p.responses * p.weights[:, None]
        hessian = weighted.T @ weighted + np.diag(p.move_weights**2)
        if not all(np.isfinite(part).all() for part in (hessian, p.error, p.soft_responses)):
            return None
        # Every variable is scaled to unit curvature, which the solver's fixed tolerances need.
        scale = 1 / np.sqrt(np.diag(hessian))
        self._hessian[:n, :n] = hessian * scale * scale[:, None]
        self._gradient[:n] = -scale * (weighted.T @ (p.weights * p.error))
        rows = self._constraints.T
        rows[:n, :n] = self._running_sum * scale
        rows[n:, :n] = p.soft_responses * p.soft_weights[:, None] * scale
        np.fill_diagonal(rows[n:, n:], 1.0)
        self._constraint_low[:n], self._constraint_high[:n] = p.down, p.up
        self._constraint_low[n:] = p.room_below * p.soft_weights
        self._constraint_high[n:] = p.room_above * p.soft_weights
        self._variable_low[:n], self._variable_high[:n] = -p.max_move / scale, p.max_move / scale
        self._solver.call()
        moves: Array = self._solution[:n] * scale
        return moves if self._solver.buffer.stats()["success"] and np.isfinite(moves).all() else None
