"""The two-point method on a record: first order plus dead time, from the mean response to each input's steps."""

import numpy as np

from fccu_controllers.design.identification.fopdt import TWO_POINTS, from_two_points
from fccu_controllers.design.identification.input_steps import InputSteps
from fccu_controllers.design.identification.output_model import Dynamics, OutputFit
from fccu_simulator.array_types import Array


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
    dynamics = tuple(Dynamics("first-order", lag, delay) for lag, delay in zip(lags, delays, strict=True))
    fit = OutputFit(dynamics, gains, 0.0, 0.0, np.zeros(0), watched)
    return fit._replace(offset=float((values - fit.predict(moves, time)).mean()))
