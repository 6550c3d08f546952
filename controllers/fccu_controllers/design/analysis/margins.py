"""Margins of a loop that is stable when closed, from its frequency response L alone, continuous or sampled."""

import math
from typing import NamedTuple

import numpy as np

from fccu_controllers.design.analysis.batched_linalg import Complex
from fccu_controllers.design.analysis.mu import mu
from fccu_simulator.array_types import Array


class Margins(NamedTuple):
    """Each margin is the smallest change that makes L pass through -1, and is infinite if none does."""

    gain_margin: float  # times
    lower_gain_margin: float  # times; 0 if the gain may fall freely
    phase_margin: float  # degrees
    crossover: float  # the frequency of the phase margin
    delay_margin: float  # in the frequencies' unit of time
    peak_sensitivity: float


class Disk(NamedTuple):
    """Gain and phase may change together, by any factor (2 + δ) / (2 - δ) with |δ| below `size`."""

    size: float
    gain_margin: float  # times, up or down
    phase_margin: float  # degrees
    frequency: float


def sensitivity(loop: Complex) -> Complex:
    """(I + L)⁻¹, by frequency."""
    return np.asarray(np.linalg.inv(np.eye(loop.shape[-1]) + loop), dtype=complex)


def loop_at_a_time(loop: Complex) -> Complex:
    """Return each loop's response with that loop broken and the others closed, by loop and frequency."""
    return np.asarray(1 / np.diagonal(sensitivity(loop), axis1=1, axis2=2).T - 1)


def margins(frequencies: Array, loop: Complex) -> Margins:
    """Return the gain, phase and delay margins of a single loop."""

    def crossings(values: Array) -> tuple[Array, Complex]:
        k = np.flatnonzero((values[:-1] < 0) != (values[1:] < 0))
        share = values[k] / (values[k] - values[k + 1])
        return frequencies[k] + share * np.diff(frequencies)[k], loop[k] + share * np.diff(loop)[k]

    on_axis = -crossings(loop.imag)[1].real
    if abs(loop[-1].imag) <= 1e-6 * abs(loop[-1]):  # a sampled loop ends on the axis
        on_axis = np.append(on_axis, -loop[-1].real)
    inside = on_axis[on_axis < 1].max(initial=0)
    crossovers, on_circle = crossings(np.abs(loop) - 1)
    angles = np.angle(-on_circle)
    return Margins(
        gain_margin=1 / inside if inside else math.inf,
        lower_gain_margin=1 / on_axis[on_axis >= 1].min(initial=math.inf),
        phase_margin=math.degrees(np.abs(angles).min(initial=math.inf)),
        crossover=float(crossovers[np.abs(angles).argmin()]) if len(angles) else math.nan,
        delay_margin=(angles % (2 * math.pi) / crossovers).min(initial=math.inf),
        peak_sensitivity=np.abs(1 / (1 + loop)).max(),
    )


def disk_margin(frequencies: Array, loop: Complex) -> Disk:
    """Return the disk margin of a single loop, or of several loops that vary independently at once."""
    matrices = loop[:, None, None] if loop.ndim == 1 else loop
    count = matrices.shape[-1]
    values = mu(sensitivity(matrices) - np.eye(count) / 2, [1] * count)
    size = float(1 / values.max())
    gain = (2 + size) / (2 - size) if size < 2 else math.inf
    return Disk(size, gain, math.degrees(2 * math.atan(size / 2)), float(frequencies[values.argmax()]))
