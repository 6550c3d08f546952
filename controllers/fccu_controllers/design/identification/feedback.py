"""Finds out whether a controller moved an input, by fitting the input to its own past and to the outputs."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fccu_controllers.design.identification.input_steps import regress
from fccu_simulator.array_types import Array

Feedback: TypeAlias = Literal["none", "with-steps", "partly", "alone"]
ORDER = 4
"""The number of past samples, which is enough for a filtered PID controller and a sample of delay."""
MAX_ROWS = 100_000
PARTLY, ALONE = 0.5, 0.1
"""The share of an input's unforeseen moves that is left when the outputs are known, below which we say so."""
OUTLIER = 8.0  # standard deviations


def find_feedback(time: Array, values: Array, outputs: list[tuple[Array, Array]]) -> Feedback:
    """Classify one input. `outputs` holds the times and values of each output.

    A controller's moves follow from the outputs. A setpoint step shows as a move that does not.
    """
    values, time = values[:MAX_ROWS], time[:MAX_ROWS]
    if _moves_in_ramps(time, values):
        return "none"
    moved = np.flatnonzero(np.diff(values)) + 1
    if 2 * len(moved) < len(values):
        # The controller may be slower than the record. The row before a move cannot show the plant's answer to it.
        values, time = values[moved], time[moved - 1]
    if len(np.unique(values)) < 12 or len(values) < 4 * (ORDER + 1) * (len(outputs) + 1):
        return "none"
    signals = [values, *(np.interp(time, *each) for each in outputs)]
    own, *others = (sliding_window_view(each - each.mean(), ORDER + 1) for each in signals)
    # A controller is not linear while it is in manual or at a limit.
    limits = [level for level in (own.min(), own.max()) if (own[:, -1] == level).sum() > 2]
    active = (np.ptp(own, axis=1) > 0) & ~np.isin(own, limits).any(axis=1)
    # Across a long rest the outputs jump, and one such jump would explain a turn of the input by chance.
    spans = sliding_window_view(np.diff(time), ORDER).max(axis=1)
    active &= spans <= 5 * np.median(spans)
    past = np.c_[np.ones(len(own)), own[:, :-1]][active]
    moves, columns = (own[:, -1] - own[:, -2])[active], np.c_[past, np.hstack(others)[active]]
    if len(moves) < 4 * columns.shape[1]:
        return "none"
    # The fit starts without the largest moves, so that setpoint steps do not distort it.
    usual = np.abs(moves) <= np.quantile(np.abs(moves), 0.98)
    for _ in range(4):
        errors = np.abs(moves - columns @ regress(columns[usual], moves[usual])[0])
        limit = max(OUTLIER * 1.48 * float(np.median(errors)), 0.02 * np.abs(moves).max())
        usual = errors <= limit
    left, unforeseen = (regress(each[usual], moves[usual])[1].var() for each in (columns, past))
    if unforeseen < 1e-10 * moves.var() or left > PARTLY * unforeseen:
        return "none"
    if not usual.all():
        return "with-steps"
    return "alone" if left < ALONE * unforeseen else "partly"


def _moves_in_ramps(time: Array, values: Array) -> bool:
    """Return whether the input moves in straight lines, as when it is ramped or a historian interpolates it.

    Only the few corners of such an input are unforeseen, and the outputs can fit those by chance.
    """
    moves, spans = np.diff(values), np.maximum(np.diff(time), 1e-9)
    digits = (10.0**-n for n in range(7) if np.abs(values - values.round(n)).max() < 1e-9)
    rounding, sizes = 1.01 * next(digits, 0.0), np.abs(moves[1:])
    bends = np.abs(moves[1:] - moves[:-1] * spans[1:] / spans[:-1])
    straight = bends <= 1e-4 * sizes + rounding * (sizes > 5 * rounding)
    return bool(straight[sizes > 0].sum() > 0.75 * (sizes > 0).sum())
