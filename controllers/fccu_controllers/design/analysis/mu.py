"""The structured singular value, for full complex blocks."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fccu_simulator.array_types import Array

_BALANCING_SWEEPS = 30
_ITERATIONS = 200
_TOLERANCE = 1e-7
# A triangular matrix has its best scales at infinity. Beyond this ratio nothing more is gained.
_LOG_SCALE_LIMIT = 30.0


def mu(matrices: ArrayLike, blocks: Sequence[int]) -> Array:
    """The upper bound of mu of each matrix of a stack: the least norm of D M D^-1 over the scales D.

    `blocks` are the sizes of the full complex blocks; [1, 1] is a diagonal uncertainty.
    The bound equals mu for up to three blocks.
    """
    stack = np.asarray(matrices, dtype=np.complex128)
    size = sum(blocks)
    if stack.shape[-2:] != (size, size):
        raise ValueError(f"blocks {list(blocks)} do not fit matrices of shape {stack.shape}")
    flat = stack.reshape(-1, size, size)
    membership = np.repeat(np.eye(len(blocks)), blocks, axis=0)
    scales = _balanced(membership.T @ np.abs(flat) ** 2 @ membership)
    return _descend(flat, membership, scales).reshape(stack.shape[:-2])


def _balanced(squares: Array) -> Array:
    """Return the log scales of least Frobenius norm (Osborne's method), as a starting point."""
    count = squares.shape[-1]
    squares = squares + 1e-24 * squares.max(axis=(1, 2), keepdims=True) + 1e-200
    squares = squares * (1 - np.eye(count))
    scales = np.zeros(squares.shape[:2])
    for _ in range(_BALANCING_SWEEPS if count > 1 else 0):
        for block in range(count):
            row = (squares[:, block, :] * np.exp(-2 * scales)).sum(axis=1)
            column = (squares[:, :, block] * np.exp(2 * scales)).sum(axis=1)
            scales[:, block] = np.log(column / row) / 4
    return scales


def _norm(stack: NDArray[np.complex128], membership: Array, scales: Array) -> tuple[Array, Array]:
    """The log of the scaled norm, and its gradient in the log scales."""
    d = np.exp(np.clip(scales, -_LOG_SCALE_LIMIT, _LOG_SCALE_LIMIT) @ membership.T)
    left, values, right = np.linalg.svd(stack * d[:, :, None] / d[:, None, :])
    gradient = (np.abs(left[:, :, 0]) ** 2 - np.abs(right[:, 0, :]) ** 2) @ membership
    return np.log(np.maximum(values[:, 0], 1e-300)), gradient


def _descend(stack: NDArray[np.complex128], membership: Array, scales: Array) -> Array:
    """BFGS with a bisecting Wolfe search, which copes with the corner where two singular values meet.

    SciPy's minimisers take one matrix at a time, which is too slow for a frequency response.
    """
    count, eye = len(stack), np.eye(membership.shape[1])
    value, gradient = _norm(stack, membership, scales)
    best = value.copy()
    inverse = np.tile(eye, (count, 1, 1))
    step, low, high = np.ones(count), np.zeros(count), np.full(count, np.inf)
    for _ in range(_ITERATIONS):
        direction = -np.einsum("kij,kj->ki", inverse, gradient)
        slope = (direction * gradient).sum(axis=1)
        active = np.flatnonzero(-slope * step > _TOLERANCE**2 * 1e3)
        if not len(active):
            break
        move = step[active, None] * direction[active]
        trial, trial_gradient = _norm(stack[active], membership, scales[active] + move)
        best[active] = np.minimum(best[active], trial)
        long = trial > value[active] + 1e-4 * step[active] * slope[active]
        short = ~long & ((trial_gradient * direction[active]).sum(axis=1) < 0.9 * slope[active])
        high[active[long]], low[active[short]] = step[active[long]], step[active[short]]
        step[active] = np.where(np.isinf(high[active]), 2 * step[active], (low[active] + high[active]) / 2)
        good = ~long & ~short
        taken, move = active[good], move[good]
        change = trial_gradient[good] - gradient[taken]
        curvature = (move * change).sum(axis=1)[:, None, None]
        turn = eye - move[:, :, None] * change[:, None, :] / curvature
        inverse[taken] = turn @ inverse[taken] @ turn.transpose(0, 2, 1)
        inverse[taken] += move[:, :, None] * move[:, None, :] / curvature
        scales[taken] += move
        value[taken], gradient[taken] = trial[good], trial_gradient[good]
        step[taken], low[taken], high[taken] = 1.0, 0.0, np.inf
    return np.where(stack.any(axis=(1, 2)), np.exp(best), 0.0)
