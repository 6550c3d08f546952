"""The search for the worst plant within a range of gains, time constants and dead times."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fccu_controllers.design.analysis import batched_linalg
from fccu_controllers.design.analysis.closed_loop import (
    LinearClosedLoop,
    LinearLaw,
    close_around,
    slowest_rate,
)
from fccu_controllers.design.analysis.devices import Devices
from fccu_controllers.design.analysis.integrators import count_integrators, split_integrators
from fccu_controllers.design.analysis.sampling import SampledPlant, sampled_plant
from fccu_controllers.design.analysis.weight_formulas import Weight
from fccu_simulator.array_types import Array, Mask
from fccu_simulator.numerics.linear_model import LinearModel

LEVELS = np.linspace(-1, 1, 5)
"""The points of its range, from -1 to 1, at which each factor is tried."""
MAX_CORNERS = 4096
DRAWN_CORNERS = 256
"""How many corners are tried when there are more than `MAX_CORNERS`."""
BATCH = 128
MAX_SWEEPS = 4

Cases = NDArray[np.int_]
"""Indices into `LEVELS`, by case, kind (gain, time constant or dead time), output and input."""


class WorstCase(NamedTuple):
    gain_factors: Array
    time_constant_factors: Array
    dead_time_factors: Array
    """Each array of factors is indexed by output and input."""
    loop: LinearClosedLoop
    tried: int
    every_corner: bool
    peak_sensitivity: float
    """The highest peak of any stable plant that was tried, which need not be this plant."""


@dataclass(frozen=True)
class UncertainLoop:
    linear: LinearModel
    devices: Devices
    law: LinearLaw

    @cached_property
    def slopes(self) -> Array:
        return split_integrators(self.linear).slopes

    @cached_property
    def has_dead_time(self) -> Mask:
        """Mark the channels with a dead time, of their own or in a device."""
        a, b, c, d = self.linear.core
        reach = np.linalg.matrix_power((a != 0) | np.eye(len(a), dtype=bool), len(a))
        linked = (c != 0) @ reach @ (b != 0) | (d != 0)
        own = (linked * self.linear.delays) @ self.linear.taps
        return np.asarray((own + self.devices.delays > 0) & (linked @ self.linear.taps > 0))

    def scaled(self, lag: float, delay: float, lowest: float, per_decade: int) -> SampledPlant:
        """Multiply the plant's time constants by `lag`, and every dead time by `delay`. The gains stay."""
        linear, devices = self.linear, self.devices
        core = linear.core._replace(a=linear.core.a / lag, b=linear.core.b / lag)
        delayed = devices._replace(
            actuator_delays=delay * devices.actuator_delays,
            instrument_delays=delay * devices.instrument_delays,
        )
        model = replace(linear, core=core, delays=delay * linear.delays)
        plant = sampled_plant(model, self.law.period, lowest, per_decade, delayed)
        return plant._replace(response=plant.response * np.where(self.slopes != 0, lag, 1.0))

    def closed(self, gains: Array, lags: Array, delays: Array) -> LinearClosedLoop:
        """Close the loop around the plant whose channels each have their own three factors."""

        def plant_on(lowest: float, per_decade: int) -> SampledPlant:
            total = np.zeros(1, dtype=complex)
            for lag, delay in set(zip(lags.flat, delays.flat, strict=True)):
                plant = self.scaled(lag, delay, lowest, per_decade)
                total = total + plant.response * gains * ((lags == lag) & (delays == delay))
            return plant._replace(response=total)

        rate = slowest_rate(self.linear, self.devices)
        return close_around(plant_on, self.law, rate, int(count_integrators(self.slopes * gains)))


class _Search:
    """Scores many plants at once on a coarse grid, and keeps the worst."""

    def __init__(self, loop: UncertainLoop, performance: Weight, share: float) -> None:
        self._loop, self.factors = loop, 1 + share * LEVELS
        size, middle = len(loop.law.inputs), len(LEVELS) // 2
        self.worst: Cases = np.full((3, size, size), middle)
        self.cost, self.peak_sensitivity = -np.inf, 0.0
        self.tried: set[bytes] = set()
        nominal = loop.closed(*self.factors[self.worst])
        turns = np.abs(np.angle(nominal.determinant[1:] / nominal.determinant[:-1]))
        # The grid is as coarse as it can be while the determinant turns by about half a radian between points.
        per_decade = int(np.clip(2 * (turns / np.diff(np.log10(nominal.frequencies))).max(), 40, 300))
        grid = nominal.frequencies[0] / 10, per_decade
        delays = self.factors if loop.has_dead_time.any() else [1.0]
        plants = [[loop.scaled(lag, delay, *grid) for delay in delays] for lag in self.factors]
        responses = np.array([[each.response for each in row] for row in plants])
        self._responses = np.broadcast_to(responses, (len(LEVELS), len(LEVELS), *responses.shape[2:]))
        frequencies = plants[0][0].frequencies
        self._controller = loop.law.response(frequencies).transpose(1, 2, 0)[:, :, None]
        self._weight = performance(frequencies).T[:, None, None]
        self.score(self.worst[None])

    def score(self, cases: Cases) -> None:
        new = {key: case for case in cases if (key := case.tobytes()) not in self.tried}
        if not new or self.cost == np.inf:
            return
        self.tried.update(new)
        cases = np.array(list(new.values()))
        gains, lags, delays = cases.transpose(1, 2, 3, 0)
        rows, columns, _ = np.indices(gains.shape)
        plants = self._responses[lags, delays, :, rows, columns] * self.factors[gains][..., None]
        s, determinant = batched_linalg.sensitivity(batched_linalg.product(plants, self._controller))
        integrators = self._loop.law.integrators + count_integrators(
            self._loop.slopes * self.factors[cases[:, 0]]
        )
        costs = batched_linalg.peak(self._weight * s)
        for k in np.flatnonzero(batched_linalg.encircles(determinant, integrators)):
            # The coarse grid can be wrong, so instability is confirmed on a fine one.
            if not self._loop.closed(*self.factors[cases[k]]).stable:
                self.worst, self.cost = cases[k], np.inf
                return
        self.peak_sensitivity = max(self.peak_sensitivity, float(batched_linalg.peak(s).max()))
        if costs.max() > self.cost:
            self.worst, self.cost = cases[costs.argmax()], costs.max()


def worst_case(loop: UncertainLoop, performance: Weight, share: float) -> WorstCase:
    """Find an unstable plant within ±`share` of the model, or else the plant of greatest ‖Wp S‖∞.

    The search tries the corners, then moves one factor at a time from the worst. It is no proof.
    """
    search, top = _Search(loop, performance, share), len(LEVELS) - 1
    nominal = search.worst
    varies = np.ones(nominal.shape, dtype=bool)
    varies[2] = loop.has_dead_time
    count = int(varies.sum())
    every_corner = 2**count <= MAX_CORNERS
    if every_corner:
        ends = np.array(list(itertools.product((0, top), repeat=count)))
    else:
        ends = np.random.default_rng(0).choice((0, top), (DRAWN_CORNERS, count))
    corners = np.repeat(nominal[None], len(ends), axis=0)
    corners[:, varies] = ends
    for first in range(0, len(corners), BATCH):
        search.score(corners[first : first + BATCH])
    for _, place in itertools.product(range(MAX_SWEEPS), np.argwhere(varies)):
        cases = np.repeat(search.worst[None], len(LEVELS), axis=0)
        cases[:, *place] = range(len(LEVELS))
        search.score(cases)
    gains, lags, delays = search.factors[search.worst]
    closed = loop.closed(gains, lags, delays)
    return WorstCase(gains, lags, delays, closed, len(search.tried), every_corner, search.peak_sensitivity)
