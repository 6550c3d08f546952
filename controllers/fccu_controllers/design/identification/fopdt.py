"""First order plus dead time from a step response: g(s) = gain exp(-dead_time s) / (time_constant s + 1)."""

import math

import numpy as np
from scipy.optimize import least_squares

from fccu_controllers.multivariable.interaction import Channels
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError
from fccu_simulator.numerics.linear_model import LinearModel

TWO_POINTS = (0.353, 0.853)
"""The shares of the final value whose times Sundaresan and Krishnaswamy take."""


def from_two_points(early: float, late: float) -> tuple[float, float]:
    """The time constant and dead time of the curve that passes `TWO_POINTS` at these times.

    This is τ = 0.67 (t₂ - t₁) and θ = 1.3 t₁ - 0.29 t₂, with the coefficients unrounded.
    """
    first, second = (-math.log(1 - share) for share in TWO_POINTS)
    lag = (late - early) / (second - first)
    delay = early - first * lag
    return lag, delay if delay > 1e-7 * lag else 0.0


def slowest_time_constant(linear: LinearModel) -> float:
    decay = float(-np.linalg.eigvals(linear.core.a).real.max())
    if decay <= 1e-12:
        raise FccuError("the plant is unstable or integrates, so its step responses do not settle")
    return 1 / decay


def fit_channels(linear: LinearModel) -> Channels:
    """Fit each channel, keeping its exact gain. With no gain, it gets the slowest lag and no dead time."""
    slowest, gain = slowest_time_constant(linear), linear.gain
    since = np.r_[0, np.geomspace(1e-5, 12, 240) * slowest]
    lags, delays = np.full(gain.shape, slowest), np.zeros(gain.shape)
    times = np.unique(np.r_[since, np.add.outer(np.unique(linear.delays), since[::6]).ravel()])
    responses = linear.step_response(times)
    for i, j in np.ndindex(gain.shape):
        if abs(gain[i, j]) <= 1e-9 * np.abs(responses[:, i, j]).max():
            continue
        share = responses[:, i, j] / gain[i, j]
        lags[i, j], delays[i, j] = from_two_points(*(_crossing(times, share, at) for at in TWO_POINTS))
        if lags[i, j]:
            lags[i, j], delays[i, j] = _closest(times, share, lags.item(i, j), delays.item(i, j))
    return Channels(gain, lags, delays)


def _crossing(times: Array, share: Array, level: float) -> float:
    """Return when `level` is first reached. The logarithmic interpolation is exact for a first-order lag."""
    after = int(np.argmax(share >= level)) if share.max() >= level else len(share) - 1
    if after == 0:
        return 0.0
    left = -np.log(np.maximum(1 - share[after - 1 : after + 1], 1e-12))
    return float(np.interp(-math.log(1 - level), left, times[after - 1 : after + 1]))


def _closest(times: Array, share: Array, lag: float, delay: float) -> tuple[float, float]:
    """Return the lag and delay that minimise the integral of the squared error, from a first guess."""
    weights, scale = np.sqrt(np.gradient(times) / (lag + delay)), lag + delay

    def errors(x: Array) -> Array:
        return np.asarray(weights * (share + np.expm1(-np.maximum(times / scale - x[1], 0) / x[0])))

    guess = np.array([lag, delay]) / scale
    if np.abs(errors(guess)).max() < 1e-9:
        return lag, delay
    best = least_squares(errors, np.maximum(guess, 1e-6), bounds=([1e-9, 0], np.inf), gtol=1e-12).x
    return best[0] * scale, best[1] * scale if best[1] > 1e-5 else 0.0
