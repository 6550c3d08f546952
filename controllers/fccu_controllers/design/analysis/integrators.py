"""Plants that integrate: G(s) = slopes / s + a part that settles."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fccu_controllers.multivariable.interaction import is_singular
from fccu_simulator.array_types import Array, Mask
from fccu_simulator.errors import FccuError
from fccu_simulator.numerics.linear_model import LinearModel
from fccu_simulator.numerics.steady_state import StateSpace

AT_ORIGIN = 1e-12
"""A pole of this size or less, in rad/s, is an integrator."""


class SplitModel(NamedTuple):
    settling: LinearModel
    """The model without its integrators."""
    rate: LinearModel
    """s G(s): the rate of change of the outputs, apart from jumps. It settles at `slopes`."""
    slopes: Array
    """The lasting rate of change of each output, per second, for a unit step in each input."""
    offsets: Array
    """What the integrators' dead times add to the steady gain of a channel whose slopes cancel."""

    @property
    def integrating(self) -> Mask:
        return np.asarray(self.slopes != 0)


def slowest_pole(linear: LinearModel) -> float | None:
    """Return the size, in rad/s, of the slowest pole that is not an integrator, if there is one."""
    sizes = np.abs(np.linalg.eigvals(linear.core.a))
    return float(sizes[sizes > AT_ORIGIN].min()) if sizes.max() > AT_ORIGIN else None


def split_integrators(linear: LinearModel) -> SplitModel:
    """Separate the integrators by their spectral projector. An unstable plant is refused."""
    a, b, c, d = linear.core
    poles = np.linalg.eigvals(a)
    at_origin = np.abs(poles) <= AT_ORIGIN
    if (poles[~at_origin].real > -AT_ORIGIN).any():
        raise FccuError(
            "the plant is unstable by itself, and these methods need one that settles or integrates"
        )
    projector = np.zeros_like(a)
    if count := int(at_origin.sum()):
        left, sizes, right = np.linalg.svd(a)
        if sizes[-count] > 10 * AT_ORIGIN * max(sizes[0], 1):
            raise FccuError("the plant has two integrators in series, and these methods allow only one")
        left, right = left[:, -count:].T, right[-count:].T
        projector = right @ np.linalg.solve(left @ right, left)
        projector[np.abs(projector) < 1e-13 * np.abs(projector).max()] = 0
    by_tap, rounding = c @ projector @ b, 1e-9 * np.abs(c) @ np.abs(projector) @ np.abs(b)
    slopes = by_tap @ linear.taps
    # The integrators' states remain, but nothing reaches them, so any stable pole will do.
    stable = a - (slowest_pole(linear) or 1.0) * projector
    return SplitModel(
        replace(linear, core=StateSpace(stable, b - projector @ b, c, d)),
        replace(linear, core=StateSpace(stable, b, c @ a, c @ b)),
        np.where(np.abs(slopes) > rounding @ linear.taps, slopes, 0.0),
        -(by_tap * linear.delays) @ linear.taps,
    )


def count_integrators(slopes: Array) -> Array:
    """Return the number of independent integrators behind a matrix of slopes, or behind each of a stack."""
    for axis in (-1, -2):
        largest = np.abs(slopes).max(axis=axis, keepdims=True)
        slopes = slopes / np.where(largest > 0, largest, 1)
    return np.asarray(np.linalg.matrix_rank(slopes, tol=1e-9))


def lasting_gain(linear: LinearModel) -> Array:
    """Return the steady gain, with the slopes in the row of each output that integrates.

    Relative gains do not change when a row is multiplied by s, so they can be taken from this matrix. If several
    outputs share an integrator, the columns of the inputs that drive it hold the slopes instead.
    """
    split = split_integrators(linear)
    gain = split.settling.gain + split.offsets
    by_row, by_column = (
        np.where(split.integrating.any(axis=axis, keepdims=True), split.slopes, gain) for axis in (1, 0)
    )
    return by_column if is_singular(by_row) and not is_singular(by_column) else by_row
