"""The part of a record that is fitted, and the inputs' values before it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fccu.identify.csv_import.record import Record
from fccu_simulator.errors import FccuError

INSTANT = 1e-6
"""The time, in s, between the two rows of a step that has no earlier row."""


def cut_to_window(record: Record, start: float | None, end: float | None) -> Record:
    """Keep the rows from `start` to `end`, in s from the first row. Each input starts at its last good value."""
    if start is None and end is None:
        return record
    low, high = -np.inf if start is None else start, np.inf if end is None else end
    rows = np.flatnonzero((record.time >= low - 2 * INSTANT) & (record.time <= high + 2 * INSTANT))
    if len(rows) < 2:
        raise FccuError(
            f"--start and --end leave {len(rows)} rows; the record runs for {record.time[-1]:,g} s from its first row"
        )
    inputs = record.inputs[rows]
    for j, earlier in enumerate(record.inputs[: rows[0] + 1].T):
        if np.isfinite(earlier).any():
            inputs[0, j] = earlier[np.isfinite(earlier)][-1]
    return replace(
        record, time=record.time[rows] - record.time[rows[0]], inputs=inputs, outputs=record.outputs[rows]
    )


def with_inputs_before(record: Record, before: Sequence[float]) -> Record:
    """Add a row just before the first, with the values at which the plant had been at rest."""
    count = len(record.input_names)
    if len(before) not in (1, count) or not np.isfinite(before).all():
        raise FccuError(f"--before needs one number for all inputs, or one for each of the {count}")
    return replace(
        record,
        time=np.r_[0, record.time + INSTANT],
        inputs=np.vstack([np.broadcast_to(before, count), record.inputs]),
        outputs=np.vstack([np.full(len(record.output_names), np.nan), record.outputs]),
    )
