"""Measures of how much loops disturb each other. Rows are outputs and columns are inputs."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fccu_simulator.array_types import Array, Mask
from fccu_simulator.errors import FccuError

SINGULAR = 1e8
"""The condition number from which a matrix counts as singular: half the digits of its inverse are lost."""


class Channels(NamedTuple):
    """A first-order model with dead time for every pair: g(s) = gain exp(-dead_time s) / (time_constant s + 1)."""

    gain: Array
    time_constant: Array
    dead_time: Array

    @property
    def residence_time(self) -> Array:
        return self.time_constant + self.dead_time


def is_singular(matrix: NDArray[Any]) -> bool:
    """Test the condition number after scaling the rows and columns, so that units do not affect it."""
    for axis in (1, 0):
        largest = np.abs(matrix).max(axis=axis, keepdims=True)
        if not (np.isfinite(largest).all() and largest.all()):
            return True
        matrix = matrix / largest
    return bool(np.linalg.cond(matrix) > SINGULAR)


def inverse(matrix: Array, what: str = "the gain matrix") -> Array:
    if is_singular(matrix):
        raise FccuError(f"{what} is singular, so the outputs cannot be set independently")
    return np.asarray(np.linalg.inv(matrix))


def rga(gain: Array) -> Array:
    """The relative gain array (RGA), K ⊗ K⁻ᵀ: each open-loop gain over its value with the other loops closed."""
    return gain * inverse(gain).T


def rnga(channels: Channels) -> Array:
    """The relative normalised gain array: the RGA of each gain over its average residence time."""
    normalised = channels.gain / channels.residence_time
    return normalised * inverse(normalised, "the normalised gain matrix").T


def rarta(channels: Channels) -> Array:
    """The relative average residence times, RNGA / RGA: how closing the other loops stretches each channel.

    The gains are cancelled by hand, so a channel without gain has a ratio too. Where K⁻ᵀ is zero it is 1.
    """
    residence = channels.residence_time
    denominator = residence * inverse(channels.gain).T
    numerator = inverse(channels.gain / residence, "the normalised gain matrix").T
    return np.asarray(
        np.divide(numerator, denominator, out=np.ones_like(denominator), where=linked(channels.gain))
    )


def linked(gain: Array) -> Mask:
    """Mark where K⁻ᵀ is not zero, apart from rounding. These inputs must move to change one output alone."""
    needed = np.abs(inverse(gain))
    return np.asarray(needed > 1e-12 * needed @ np.abs(gain) @ needed).T
