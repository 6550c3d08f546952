"""Least squares for one output with a given structure. Only the parameters that enter nonlinearly are searched for."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from fccu_controllers.design.identification.input_steps import InputSteps, informative_rows, regress
from fccu_controllers.design.identification.output_model import Dynamics, regressors
from fccu_simulator.array_types import Array

SLOWEST = 10.0
"""The longest time constant that is tried, in lengths of the record."""
DAMPING_RANGE = (0.02, 20.0)
SEARCHED = {
    "first-order": ("dead_time", "time_constant"),
    "second-order": ("dead_time", "time_constant", "damping"),
    "integrator": ("dead_time",),
    "lagged-integrator": ("dead_time", "time_constant"),
}


class Candidate(NamedTuple):
    dynamics: tuple[Dynamics, ...]
    drift: bool = False
    free_start: bool = False

    def with_channel(self, j: int, channel: Dynamics) -> "Candidate":
        return self._replace(dynamics=(*self.dynamics[:j], channel, *self.dynamics[j + 1 :]))

    @property
    def searched(self) -> list[tuple[int, str]]:
        """The input and the name of each parameter that enters nonlinearly."""
        return [(j, key) for j, each in enumerate(self.dynamics) for key in SEARCHED[each.form]]

    @property
    def parameter_count(self) -> int:
        return len(self.searched) + self.drift + self.free_start * sum(len(d.rates) for d in self.dynamics)


class SeparableFit:
    """The gains, the offset, the drift and the initial state enter linearly, so a regression gives them."""

    def __init__(self, moves: list[InputSteps], time: Array, values: Array, most_rows: int) -> None:
        rows = informative_rows(time, moves, most_rows)
        self.moves, self.time, self.values = moves, time[rows], values[rows]
        self.fastest, self.slowest = float(np.diff(self.time).min()) / 20, SLOWEST * float(time[-1])
        self.period = float(np.median(np.diff(time)))
        self.watched = np.array([max(time[-1] - each.steps[0], self.period) for each in moves])
        self.exact = 1e-10 * float(self.values.var()) * len(rows)
        """A cost below this is only rounding."""

    def columns(self, model: Candidate) -> Array:
        return regressors(model.dynamics, self.moves, self.time, model.drift, model.free_start)

    def solve(self, model: Candidate) -> tuple[Array, Array]:
        return regress(self.columns(model), self.values)

    def cost(self, model: Candidate) -> float:
        return max(float((self.solve(model)[1] ** 2).sum()), self.exact)

    def refine(self, model: Candidate) -> Candidate:
        """Go to the nearest minimum. Dead times are scaled, and the other parameters are logarithms."""
        size, searched = float(self.values.std()) or 1.0, model.searched
        spans = np.array([each.time_constant + each.dead_time + self.period for each in model.dynamics])
        scale = np.minimum(spans, self.watched)

        def start_and_bounds(j: int, key: str) -> Array:
            channel = model.dynamics[j]
            if key == "dead_time":
                return np.asarray(np.array([channel.dead_time, 0, 0.9 * self.watched[j]]) / scale[j])
            if key == "damping":
                return np.log([channel.damping, *DAMPING_RANGE])
            slowest = max(self.watched[j] / 3, self.period) if channel.integrating else self.slowest
            return np.log([channel.time_constant, self.fastest, slowest])

        def moved(x: Array) -> Candidate:
            fields = [each._asdict() for each in model.dynamics]
            for (j, key), value in zip(searched, x, strict=True):
                fields[j][key] = float(value * scale[j] if key == "dead_time" else np.exp(value))
            return model._replace(dynamics=tuple(Dynamics(**each) for each in fields))

        start, low, high = np.array([start_and_bounds(*each) for each in searched]).T
        # The first trust region is as large as the starting point, which must therefore not be near zero.
        shift = 1 - np.clip(start, low + 1e-4, high - 1e-4)
        best = least_squares(
            lambda x: self.solve(moved(x - shift))[1] / size,
            np.ones(len(start)),
            bounds=(low + shift, high + shift),
            ftol=1e-5,
            max_nfev=40,
        )
        return moved(best.x - shift)

    def _grid(self, j: int, channel: Dynamics) -> list[Dynamics]:
        if channel.form == "integrator":
            return [channel]
        lags = np.geomspace(self.period / 2, 2 * self.watched[j], 14)
        if channel.form == "second-order":
            return [Dynamics(channel.form, lag, 0.0, damping) for lag in lags[1:-3] for damping in (0.2, 0.7)]
        return [Dynamics(channel.form, lag, 0.0) for lag in (lags[:-4] if channel.integrating else lags)]

    def scan(self, j: int, model: Candidate) -> Candidate:
        """Move channel `j` to the best point of a grid, if that is better. Dead time has many local minima."""
        basis = np.linalg.qr(np.delete(self.columns(model), 1 + j, axis=1))[0]
        left = self.values - basis @ (basis.T @ self.values)
        delays = np.r_[0, np.geomspace(self.period / 2, 0.7 * self.watched[j], 40)]
        least, best = self.cost(model), model.dynamics[j]
        for channel in self._grid(j, best):
            shapes = channel._replace(dead_time=0.0).response(self.moves[j], self.time - delays[:, None])
            shapes = shapes - shapes @ basis @ basis.T
            costs = left @ left - (shapes @ left) ** 2 / np.maximum((shapes**2).sum(axis=1), 1e-200)
            if costs.min() < least:
                least, best = costs.min(), channel._replace(dead_time=delays[costs.argmin()])
        return model.with_channel(j, best)

    def search(self, model: Candidate) -> Candidate:
        """Scan and refine in turn, until a scan finds nothing better."""
        least = np.inf
        for _ in range(4):
            for j in range(len(self.moves)):
                model = self.scan(j, model)
            if self.cost(model) > 0.999 * least:
                break
            model = self.refine(model)
            least = self.cost(model)
        return model

    def standard_errors(self, model: Candidate) -> list[dict[str, float]]:
        """Return the standard error of each channel's parameters, allowing for correlated errors."""
        columns = self.columns(model)
        weights, errors = regress(columns, self.values)
        slopes = []
        for j, key in model.searched:
            channel = model.dynamics[j]
            value = getattr(channel, key)
            change = self.period / 2 if key == "dead_time" else 1e-4 * value
            above, below = (
                self.columns(model.with_channel(j, channel._replace(**{key: value + sign * change})))
                for sign in (1, -1)
            )
            slopes.append((above - below) @ weights / (2 * change))
        jacobian = np.column_stack([*slopes, columns])
        norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-150)
        scaled = jacobian / norms
        inverse = np.linalg.inv(scaled.T @ scaled + 1e-12 * np.eye(len(norms)))
        variance = errors @ errors / max(len(errors) - len(norms), 1) * correlation_length(errors)
        sizes = np.sqrt(variance * np.abs(np.diag(inverse))) / norms
        found = [{"gain": float(sizes[len(slopes) + 1 + j])} for j in range(len(self.moves))]
        for (j, key), size in zip(model.searched, sizes, strict=False):
            found[j][key] = float(size)
        return found


def autocorrelation(errors: Array) -> Array:
    products = np.fft.irfft(np.abs(np.fft.rfft(errors, 2 * len(errors))) ** 2)[: len(errors)]
    return np.asarray(products / (products[0] or 1.0))


def correlation_length(errors: Array) -> float:
    """Return the number of consecutive errors that tell as much as one independent error."""
    later = autocorrelation(errors)[1:]
    return float(1 + 2 * later[: np.argmax(later < 0.05)].sum())
