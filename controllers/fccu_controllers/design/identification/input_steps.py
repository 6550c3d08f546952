"""A recorded input as a piecewise constant signal, and its exact effect at unevenly spaced times."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_lapack_funcs

from fccu_simulator.array_types import Array

MAX_MOVES = 60_000


class InputSteps(NamedTuple):
    """The input holds each level from its time on. Levels are deviations from the first value."""

    times: Array
    levels: Array

    @classmethod
    def of(cls, time: Array, values: Array) -> Self:
        """A bad value holds the last good one. If there are too many moves, the small ones are averaged."""
        good = np.isfinite(values)
        time, values = time[good], values[good] - values[good][0]
        sizes = np.abs(np.diff(values, prepend=np.inf))
        rows = np.flatnonzero(sizes)
        if len(rows) <= MAX_MOVES:
            return cls(time[rows], values[rows])
        even = np.linspace(1, len(time) - 1, MAX_MOVES // 2).astype(int)
        rows = np.union1d(even, np.argpartition(sizes, -MAX_MOVES // 2)[-MAX_MOVES // 2 :])
        spans = np.diff(time, append=2 * time[-1] - time[-2])
        return cls(time[rows], np.add.reduceat(values * spans, rows) / np.add.reduceat(spans, rows))

    @property
    def sizes(self) -> Array:
        return np.diff(self.levels, prepend=0.0)

    @property
    def steps(self) -> Array:
        """The times of the moves that are at least a fifth of the largest."""
        sizes = np.abs(self.sizes)
        return np.asarray(self.times[sizes >= 0.2 * sizes.max()])

    def _latest(self, at: Array) -> NDArray[np.intp]:
        return np.maximum(np.searchsorted(self.times, at) - 1, 0)

    def held(self, at: Array) -> Array:
        """Return the level just before each time, since a row's reading is taken before its move."""
        return np.asarray(self.levels[self._latest(at)])

    def integral(self, at: Array) -> Array:
        areas, k = np.r_[0, np.cumsum(self.levels[:-1] * np.diff(self.times))], self._latest(at)
        return np.asarray(areas[k] + self.levels[k] * (at - self.times[k]))

    def lagged(self, rate: complex, at: Array) -> NDArray[Any]:
        """x(at), for dx/dt = rate (input - x)."""
        # The gap from x to the input decays between moves and jumps at each, which gives a bidiagonal system.
        decay = np.exp(-rate * np.diff(self.times))
        band = np.array([np.ones(len(self.times)), np.r_[-decay, 0]], order="F")
        behind, _ = get_lapack_funcs("tbtrs", (band,))(band, self.sizes.astype(band.dtype), uplo="L")
        k = self._latest(at)
        return np.asarray(self.levels[k] - behind[k] * np.exp(-rate * np.maximum(at - self.times[k], 0)))


def informative_rows(time: Array, moves: list[InputSteps], most: int) -> NDArray[np.intp]:
    """Choose about `most` rows: evenly spread, and closer after the largest moves to capture fast dynamics."""
    if len(time) <= most:
        return np.arange(len(time))
    largest = np.concatenate([each.times[np.argsort(-np.abs(each.sizes))[:10]] for each in moves])
    after = np.geomspace(1, len(time), max(most // (3 * len(largest)), 2)).astype(int) - 1
    close = np.add.outer(np.searchsorted(time, largest), after).ravel()
    return np.union1d(close[close < len(time)], np.linspace(0, len(time) - 1, 2 * most // 3).astype(int))


def regress(columns: Array, values: Array) -> tuple[Array, Array]:
    """Return the linear least-squares coefficients of the columns, and the residuals."""
    scale = np.sqrt((columns**2).sum(axis=0))
    scale[scale == 0] = 1.0
    weights = np.linalg.lstsq(columns / scale, values, rcond=1e-10)[0] / scale
    return weights, values - columns @ weights


def effective_sample_size(errors: Array) -> float:
    """Return the effective sample size of the errors, allowing for their autocorrelation."""
    autocorrelation = max(float(errors[1:] @ errors[:-1] / (errors @ errors or 1.0)), 0.0)
    return max(len(errors) * (1 - autocorrelation) / (1 + autocorrelation), min(len(errors), 100))
