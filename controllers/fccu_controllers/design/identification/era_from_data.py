"""ERA on a record with any moves: estimate the step responses, realise them, and refine on the record."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares

from fccu_controllers.design.identification.era import Realisation, era
from fccu_controllers.design.identification.input_steps import (
    InputSteps,
    effective_sample_size,
    informative_rows,
    regress,
)
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError
from fccu_simulator.numerics.steady_state import StateSpace

MAX_ROWS, SEARCH_ROWS = 6000, 900
MAX_REFINED_ORDER = 8  # states
ERROR_FACTOR, NEGLIGIBLE_ERROR = 1.1, 0.01
"""A lower order is accepted if its error is within this factor, or below this share of the outputs' spread."""
SAMPLES = 400  # of each step response
KNOTS = (3, 5, 8, 12, 18, 28)

Series = tuple[Array, Array]
"""The times and values of an output's valid samples."""


class StateFit(NamedTuple):
    realisation: Realisation
    offsets: Array
    lead: float
    """A small time shift, above zero if direct feedthrough shows in the same row as the input's move."""

    def predict(self, moves: list[InputSteps], time: Array, output: int) -> Array:
        a, b, c, d = self.realisation.model
        total = np.full(len(time), self.offsets[output])
        for rows in np.array_split(np.arange(len(time)), len(time) // 50_000 + 1):
            total[rows] += _input_regressors(a, c[output], moves, time[rows]) @ b.T.ravel()
            total[rows] += _held(moves, time[rows] + self.lead) @ d[output]
        return total


class _Curves(NamedTuple):
    """One output's step responses, which are linear between the knots and constant after the last."""

    score: float
    knots: Array
    lead: float


def _held(moves: list[InputSteps], time: Array) -> Array:
    return np.column_stack([each.held(time) for each in moves])


def _ramps(moves: list[InputSteps], time: Array, knots: Array, lead: float) -> Array:
    """For each input, the effect of a jump, and of a rise by one between each knot and the next."""
    columns = [np.ones((1, len(time)))]
    for each in moves:
        areas = each.integral(time - knots[:, None])
        columns += [each.held(time + lead)[None], -np.diff(areas, axis=0) / np.diff(knots)[:, None]]
    return np.concatenate(columns).T


def _choose_curves(moves: list[InputSteps], time: Array, values: Array, period: float) -> _Curves:
    """Choose the horizon and the number of knots by the Bayesian information criterion."""
    watched = min(time[-1] - each.steps[0] for each in moves)

    def tried(horizon: float, count: int, lead: float) -> _Curves:
        knots = np.geomspace(1, 31, count + 1) - 1
        knots = np.unique(np.round(knots * horizon / 30 / period)) * period
        columns = _ramps(moves, time, knots, lead)
        if len(knots) < 2 or 2 * columns.shape[1] > len(time):
            return _Curves(np.inf, knots, lead)
        cost = max((regress(columns, values)[1] ** 2).mean(), 1e-12 * values.var())
        return _Curves(len(time) * np.log(cost) + columns.shape[1] * np.log(len(time)), knots, lead)

    horizons = np.geomspace(min(4 * period, watched), watched, 14) if watched > 0 else np.array([period])
    best = min((tried(h, count, 0.0) for h in horizons for count in (3, 12)), key=lambda each: each.score)
    finer = [
        tried(min(factor * max(best.knots[-1], period), horizons[-1]), count, lead)
        for factor in (0.75, 1, 1.4)
        for count in KNOTS
        for lead in (0.0, 1e-6 * period)
    ]
    best = min([best, *finer], key=lambda each: each.score)
    if best.score == np.inf:
        raise FccuError("the record has too few rows after its steps for ERA")
    return best


def _responses(moves: list[InputSteps], series: Series, curves: _Curves, since: Array) -> tuple[Array, Array]:
    """Return the step responses and a typical error of them, both indexed by time and input."""
    time, values = series
    columns = _ramps(moves, time, curves.knots, curves.lead)
    weights, errors = regress(columns, values)
    spread = errors.std() * np.sqrt(len(errors) / effective_sample_size(errors))
    # The noise is doubled, so that it is seldom mistaken for a state.
    weight_errors = regress(columns, np.random.default_rng(0).normal(0, 2 * spread, len(time)))[0]
    at = np.minimum(since, curves.knots[-1])
    response, error = (
        PchipInterpolator(curves.knots, each[1:].reshape(len(moves), -1).cumsum(axis=1).T)(at)
        for each in (weights, weight_errors)
    )
    return response, error


def _input_regressors(a: Array, c: Array, moves: list[InputSteps], time: Array) -> Array:
    """Return the regressors of B: the response of one output to each entry of B, input by input."""
    poles, shapes = np.linalg.eig(a)
    weights = (c @ shapes / -poles)[:, None] * np.linalg.inv(shapes)
    return np.hstack([(np.array([each.lagged(-p, time) for p in poles]).T @ weights).real for each in moves])


def fit_era(moves: list[InputSteps], outputs: list[Series], order: int | None) -> StateFit:
    period = max(float(np.median(np.diff(time))) for time, _ in outputs)
    rows = [informative_rows(time, moves, MAX_ROWS) for time, _ in outputs]
    outputs = [(time[kept], values[kept]) for (time, values), kept in zip(outputs, rows, strict=True)]
    curves = [_choose_curves(moves, *series, period) for series in outputs]
    # The constant tail beyond the horizon tells ERA that the responses have settled.
    since = np.linspace(0, 1.3 * max(each.knots[-1] for each in curves), SAMPLES)
    estimates = [_responses(moves, series, each, since) for series, each in zip(outputs, curves, strict=True)]
    responses, errors = (np.stack(part, axis=1) for part in zip(*estimates, strict=True))
    found = era(responses, since[1], order, errors)
    count, moves = len(moves), [*moves, *_squares(moves, outputs[0][0])]
    lead = min({each.lead for each in curves}, key=lambda lead: _cost(found, moves, outputs, lead))
    rows = [informative_rows(time, moves, SEARCH_ROWS) for time, _ in outputs]
    few = [(time[kept], values[kept]) for (time, values), kept in zip(outputs, rows, strict=True)]
    found = _refine(found, moves, few, lead)
    # The knots and the plant's nonlinearity add small singular values, so lower orders are tried too.
    enough = max(ERROR_FACTOR * _cost(found, moves, few, lead), NEGLIGIBLE_ERROR)
    for fewer in range(1, 1 if order else min(found.order, MAX_REFINED_ORDER + 1)):
        smaller = _refine(era(responses, since[1], fewer, errors), moves, few, lead)
        if _cost(smaller, moves, few, lead) <= enough:
            found = smaller
            break
    fit = _refit(found, moves, outputs, lead)[1]
    a, b, c, d = fit.realisation.model
    return fit._replace(realisation=found._replace(model=StateSpace(a, b[:, :count], c, d[:, :count])))


def _squares(moves: list[InputSteps], time: Array) -> list[InputSteps]:
    """Square the inputs that move both ways. The squares absorb nonlinearity that would look like a slow state."""
    both_ways = [
        each
        for each in moves
        if abs(np.mean(each.held(time) ** 3)) < 0.3 * np.mean(np.abs(each.held(time)) ** 3)
    ]
    return [InputSteps(each.times, each.levels**2) for each in both_ways]


def _cost(found: Realisation, moves: list[InputSteps], outputs: list[Series], lead: float) -> float:
    """Return the root mean square error, with each output scaled by its standard deviation."""
    return float(np.sqrt(np.mean(_refit(found, moves, outputs, lead)[0] ** 2)))


def _refine(found: Realisation, moves: list[InputSteps], outputs: list[Series], lead: float) -> Realisation:
    """Move the poles and C to where the record is fitted best. No mode may be slower than the record is long."""
    a, b, c, d = found.model
    if found.order > MAX_REFINED_ORDER:
        return found
    pairs, decays, n = np.flatnonzero(np.diag(a, -1)), -np.diag(a), len(a)
    length = max(time[-1] for time, _ in outputs)
    sizes = np.array([values.std() for _, values in outputs])[:, None]
    sizes = sizes * np.abs(c / sizes).max(axis=0)

    def moved(x: Array) -> Realisation:
        own = np.diag(-np.exp(x[:n]))
        own[pairs + 1, pairs + 1] = own[pairs, pairs]
        own[pairs + 1, pairs], own[pairs, pairs + 1] = np.exp(x[pairs + 1]), -np.exp(x[pairs + 1])
        return found._replace(
            model=StateSpace(own, b, x[n:].reshape(c.shape) * sizes if x[n:].size else c, d)
        )

    rates = decays.copy()
    rates[pairs + 1] = a[pairs + 1, pairs]
    shapes = (c / sizes).ravel() if len(c) > 1 else np.zeros(0)  # with one output, B can make up for any C
    slowest, fastest = 1 / length, 5 / min(np.diff(time).min() for time, _ in outputs)
    free = np.full(len(shapes), np.inf)
    margin = 1.1 + 0.1 * np.arange(n)  # keeps the starting poles inside the bounds, and apart
    best = least_squares(
        lambda x: _refit(moved(x), moves, outputs, lead)[0],
        np.r_[np.log(np.clip(rates, slowest * margin, fastest / margin)), shapes],
        bounds=(np.r_[np.full(n, np.log(slowest)), -free], np.r_[np.full(n, np.log(fastest)), free]),
        ftol=1e-2,
        max_nfev=12,
    )
    return moved(best.x)


def _refit(
    found: Realisation, moves: list[InputSteps], outputs: list[Series], lead: float
) -> tuple[Array, StateFit]:
    """With A and C known, the record is linear in B, D and the offsets. Returns the errors too."""
    a, _, c, _ = found.model
    blocks, targets, p, m = [], [], len(outputs), len(moves)
    for i, (time, values) in enumerate(outputs):
        own = np.kron(np.eye(p)[i], np.c_[np.ones(len(time)), _held(moves, time + lead)])
        blocks.append(np.c_[own, _input_regressors(a, c[i], moves, time)] / values.std())
        targets.append(values / values.std())
    weights, errors = regress(np.concatenate(blocks), np.concatenate(targets))
    direct, b = weights[: p * (m + 1)].reshape(p, -1), weights[p * (m + 1) :].reshape(m, -1).T
    fit = StateFit(found._replace(model=StateSpace(a, b, c, direct[:, 1:])), direct[:, 0], lead)
    return errors, fit
