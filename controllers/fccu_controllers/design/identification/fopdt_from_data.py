"""First order plus dead time from a record: one output, as the sum of a channel from each input."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from fccu_controllers.design.identification.fopdt import TWO_POINTS, from_two_points
from fccu_controllers.design.identification.input_steps import (
    InputSteps,
    effective_sample_size,
    informative_rows,
    regress,
)
from fccu_simulator.array_types import Array

MAX_ROWS, SEARCH_ROWS = 20_000, 1200
SLOWEST = 10.0
"""The longest time constant that is tried, in lengths of the record."""
F_THRESHOLD = 16.0
"""The F statistic from which an input's effect counts as real: four standard errors."""


class OutputFit(NamedTuple):
    """The fitted channels of one output. Each array has an entry for each input."""

    gain: Array
    time_constant: Array
    dead_time: Array
    offset: float
    initial_deviation: Array
    """The initial deviation of each channel from its steady state."""
    watched: Array
    """The length of each channel's response in the record, in s."""

    def predict(self, moves: list[InputSteps], time: Array) -> Array:
        columns = _columns(moves, time, self.time_constant, self.dead_time, True)
        return np.asarray(columns @ np.r_[self.offset, self.gain, self.initial_deviation])


def _columns(moves: list[InputSteps], time: Array, lags: Array, delays: Array, free_start: bool) -> Array:
    lagged = [
        each.lagged(1 / lag, time - delay) for each, lag, delay in zip(moves, lags, delays, strict=True)
    ]
    return np.column_stack(
        [np.ones(len(time)), *lagged, *(np.exp(-time / lag) for lag in lags if free_start)]
    )


class _SeparableFit:
    """Gains and the offset enter linearly, so only the time constants and dead times are searched for."""

    def __init__(
        self, moves: list[InputSteps], time: Array, values: Array, most: int, free_start: bool
    ) -> None:
        rows = informative_rows(time, moves, most)
        self.moves, self.time, self.values, self.free_start = moves, time[rows], values[rows], free_start
        self.fastest, self.slowest = float(np.diff(self.time).min()) / 20, SLOWEST * float(time[-1])
        self.period = float(np.median(np.diff(time)))
        self.watched = np.array([max(time[-1] - each.steps[0], self.period) for each in moves])

    def solve(self, lags: Array, delays: Array) -> tuple[Array, Array]:
        return regress(_columns(self.moves, self.time, lags, delays, self.free_start), self.values)

    def cost(self, lags: Array, delays: Array) -> float:
        return float((self.solve(lags, delays)[1] ** 2).sum())

    def refine(self, lags: Array, delays: Array) -> tuple[Array, Array]:
        n, size = len(lags), float(self.values.std()) or 1.0
        scale = np.minimum(lags + delays + self.period, self.watched)
        low = np.r_[np.full(n, np.log(self.fastest)), np.zeros(n)]
        high = np.r_[np.full(n, np.log(self.slowest)), 0.9 * self.watched / scale]
        best = least_squares(
            lambda x: self.solve(np.exp(x[:n]), x[n:] * scale)[1] / size,
            np.clip(np.r_[np.log(lags), delays / scale], low + 1e-4, high - 1e-4),
            bounds=(low, high),
            ftol=1e-6,
            max_nfev=40,
        ).x
        return np.exp(best[:n]), best[n:] * scale

    def scan(self, j: int, lags: Array, delays: Array) -> None:
        """Move channel `j` to the best point of a grid, if that is better. Dead time has many local minima."""
        others = np.delete(_columns(self.moves, self.time, lags, delays, self.free_start), 1 + j, axis=1)
        basis = np.linalg.qr(others)[0]
        left = self.values - basis @ (basis.T @ self.values)
        tried = np.r_[0, np.geomspace(self.period / 2, 0.7 * self.watched[j], 40)]
        least = self.cost(lags, delays)
        for lag in np.geomspace(self.period / 2, 2 * self.watched[j], 14):
            shapes = self.moves[j].lagged(1 / lag, self.time - tried[:, None])
            shapes -= shapes @ basis @ basis.T
            costs = left @ left - (shapes @ left) ** 2 / np.maximum((shapes**2).sum(axis=1), 1e-200)
            if costs.min() < least:
                least, lags[j], delays[j] = costs.min(), lag, tried[costs.argmin()]

    def search(self) -> tuple[Array, Array]:
        lags, delays, least = self.watched / 10, np.zeros(len(self.moves)), np.inf
        for _ in range(4):
            for j in range(len(lags)):
                self.scan(j, lags, delays)
            if self.cost(lags, delays) > 0.999 * least:
                break
            lags, delays = self.refine(lags, delays)
            least = self.cost(lags, delays)
        return lags, delays


def fit_least_squares(moves: list[InputSteps], time: Array, values: Array) -> OutputFit:
    """Fit all channels by least squares. An input with no significant effect gets a gain of zero."""
    searches = [_SeparableFit(moves, time, values, SEARCH_ROWS, free_start) for free_start in (False, True)]
    found = [each.search() for each in searches]
    at_rest, moving = (each.cost(*best) for each, best in zip(searches, found, strict=True))
    # A free initial state can also absorb model errors, so it is used only if it fits much better.
    free_start = moving < at_rest / 4 and at_rest > 1e-10 * values.var() * len(searches[0].time)
    problem = _SeparableFit(moves, time, values, MAX_ROWS, free_start)
    lags, delays = problem.refine(*found[int(free_start)])
    delays[delays < 1e-3 * np.minimum(lags, 10 * problem.period)] = 0.0
    columns, n = _columns(moves, problem.time, lags, delays, free_start), len(moves)
    errors = regress(columns, problem.values)[1]
    cost = max(errors @ errors, 1e-10 * values.var() * len(errors))
    needed = cost * (1 + F_THRESHOLD / effective_sample_size(errors))
    insignificant = [
        j
        for j in range(n)
        if (regress(np.delete(columns, 1 + j, axis=1), problem.values)[1] ** 2).sum() < needed
    ]
    columns[:, [1 + j for j in insignificant]] = 0.0
    weights = regress(columns, problem.values)[0]
    weights[[1 + j for j in insignificant]] = 0.0
    deviations = weights[1 + n :] if free_start else np.zeros(n)
    return OutputFit(weights[1 : 1 + n], lags, delays, weights[0], deviations, problem.watched)


def isolated_steps(moves: list[InputSteps], j: int, end: float) -> list[tuple[float, float, float]]:
    """Return the times (previous move, step, next move) of the longest steps that input `j` makes alone."""
    others = np.concatenate([[], *(each.steps for k, each in enumerate(moves) if k != j)])
    edges = np.unique(np.r_[0.0, others, moves[j].steps, end])
    own = np.flatnonzero(np.isin(edges[1:-1], np.setdiff1d(moves[j].steps, others))) + 1
    holds = edges[own + 1] - edges[own]
    return [(edges[k - 1], edges[k], edges[k + 1]) for k in own[holds >= 0.7 * holds.max(initial=0)][:200]]


def fit_two_points(moves: list[InputSteps], time: Array, values: Array) -> OutputFit:
    """Fit by the two-point method, from the mean response to each input's `isolated_steps`. Each needs at least one."""
    gains, lags, delays, watched = np.zeros((4, len(moves)))
    period = float(np.median(np.diff(time)))
    for j, each in enumerate(moves):
        steps = isolated_steps(moves, j, time[-1])
        watched[j] = hold = min(end - at for _, at, end in steps)
        edges = hold * np.linspace(0, 1, 10_001) ** 3  # closer at first, for a quick response in a long hold
        since, spans = edges[:-1], np.diff(edges)
        total, weight = np.zeros(len(since)), 0.0
        for before, at, _ in steps:
            # The row of the step itself may already show a jump.
            last = time[max(int(np.searchsorted(time, at)) - 1, 0)]
            rest = np.linspace(last - 0.1 * min(at - before, hold), last, 200)
            size = each.held(at + edges[1:]) @ spans / hold - each.held(rest).mean()
            total += size * (np.interp(at + since, time, values) - np.interp(rest, time, values).mean())
            weight += size**2
        response = total / (weight or 1.0)
        final, lags[j] = response[since > 0.9 * hold], hold
        if abs(final.mean()) > 2 * final.std():
            gains[j] = final.mean()
            # The time spent below a level estimates the crossing time, and is insensitive to noise.
            lag, delays[j] = from_two_points(*(spans[response / gains[j] < at].sum() for at in TWO_POINTS))
            lags[j] = max(lag, period / 20)
    fit = OutputFit(gains, lags, delays, 0.0, np.zeros(len(moves)), watched)
    return fit._replace(offset=float((values - fit.predict(moves, time)).mean()))
