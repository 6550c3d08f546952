"""Finds readings that are not measurements: sentinel values, spikes, and saturated or frozen readings."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from fccu_simulator.array_types import Array

Mask: TypeAlias = NDArray[np.bool_]
SENTINELS = (999, 999.25, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 32767, 32768, 65535)
"""The magnitudes that loggers commonly write for a missing value. So is anything from `HUGE` up."""
HUGE = 2**31 - 1
MIN_RUN = 5


def is_noisy(values: Array) -> bool:
    """Return whether the noise is so far above the resolution that a reading seldom repeats."""
    values = values[np.diff(values, prepend=np.inf) != 0]
    if len(values) < 20:
        return False
    bends, resolution = np.diff(values, 2), np.diff(np.unique(values)).min()
    alternates = np.mean(bends[1:] * bends[:-1] < 0) > 0.45
    return bool(alternates and np.median(np.abs(bends)) > 2.5 * resolution)


def sentinels(values: Array, is_input: bool) -> Mask:
    """Mark the values that stand for "no reading": an extreme that is repeated exactly, far from all the others.

    An input may well be stepped to such a value, so there only the customary numbers count.
    """
    customary = np.isin(np.abs(values), SENTINELS) | (np.abs(values) >= HUGE)
    marked, rest = np.zeros(len(values), bool), values[~customary]
    if len(rest) and (np.ptp(rest) > 0 or not is_input):
        gap = np.maximum(rest.min() - values, values - rest.max())
        marked = customary & (gap > (5 if is_input else 1) * np.ptp(rest))
    if is_input or marked.all():
        return marked
    for extreme in (np.min, np.max):
        level = extreme(values[~marked])
        same = values == level
        rest = values[~marked & ~same]
        # Without noise, a quick response also leaves a gap beside the value at rest.
        if same.sum() > 1 and len(np.unique(rest)) > 10 and (not same[0] or is_noisy(rest)):
            marked |= same & (np.abs(rest - level).min() > 0.25 * np.ptp(rest))
    return marked


def spikes(values: Array) -> Mask:
    """Mark lone readings that are far from their neighbours on both sides."""
    smooth = median_filter(values, 7, mode="mirror")
    distance = np.abs(values - smooth)
    wild = distance > 2 * np.ptp(smooth)
    if is_noisy(values):
        before, after = np.diff(values, prepend=values[0]), -np.diff(values, append=values[-1])
        lone = (before * after > 0) & (np.minimum(np.abs(before), np.abs(after)) > 0.9 * distance)
        wild |= lone & (distance > max(0.3 * np.ptp(smooth), 10 * np.median(np.abs(before))))
    return np.asarray(wild)


def _runs(values: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the first row and the length of each run of equal values."""
    starts = np.flatnonzero(np.diff(values, prepend=np.inf))
    return starts, np.diff(starts, append=len(values))


def plateaus(values: Array) -> list[float]:
    """Return the lowest and the highest value, each only if the readings stay exactly there for a while."""
    starts, lengths = _runs(values)
    levels = values[starts[lengths >= MIN_RUN]]
    return [float(level) for level in (values.min(), values.max()) if level in levels]


def stuck(values: Array) -> Mask:
    """Mark the runs of equal readings that are too long to be chance in a noisy signal."""
    if not is_noisy(values):
        return np.zeros(len(values), bool)
    starts, lengths = _runs(values)
    inner = lengths[(values[starts] > values.min()) & (values[starts] < values.max())]
    repeats = max(float(np.mean(inner > 1)), 0.02)
    unlikely = len(values) * repeats ** (lengths - 1.0) < 1e-4
    return np.repeat(unlikely & (lengths >= max(MIN_RUN, 3 * np.median(inner))), lengths)


def update_interval(time: Array, values: Array) -> float:
    """Return the time between new readings if each is repeated in several rows, as an analyser's is, and else 0."""
    starts, lengths = _runs(values)
    if len(starts) < 12 or np.median(lengths) < 2:
        return 0.0
    intervals, jumps = np.diff(time[starts[1:]]), np.abs(np.diff(values[starts]))
    usual = float(np.median(intervals))
    is_regular = np.mean(np.abs(intervals - usual) <= 0.2 * usual) >= 0.7
    # A rounded ramp also changes at regular times, but always by its last digit.
    return usual if is_regular and jumps.max() > 3 * jumps.min() else 0.0
