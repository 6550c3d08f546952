"""The eigensystem realisation algorithm of Juang and Pappa: a state-space model from step responses."""

from typing import NamedTuple

import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError
from fccu_simulator.numerics.steady_state import StateSpace

NEGLIGIBLE = 2e-3
"""A state is left out if its Hankel singular value is below this share of the largest."""
MAX_STATES = 40
MAX_ROWS = 600  # of the Hankel matrix, and as many columns
MIN_POLE_MAGNITUDE = 1e-3
"""The smallest magnitude of a sampled pole. The samples say nothing about faster modes."""


class Realisation(NamedTuple):
    model: StateSpace
    """Stable and in continuous time, with A in blocks of one real pole or one complex pair."""
    singular_values: Array
    """The Hankel singular values, with outputs and inputs scaled alike, divided by the largest."""
    threshold: float
    """Unless the order was given, there is one state for each singular value above this threshold."""

    @property
    def order(self) -> int:
        return len(self.model.a)


def hankel(step_responses: Array) -> tuple[Array, Array]:
    """The block Hankel matrix of the impulse responses, and the same one sample later."""
    pulses = np.diff(step_responses, axis=0)
    count, outputs, inputs = pulses.shape
    rows = min(count // 2, MAX_ROWS // outputs)
    columns = min(count - rows, 4 * MAX_ROWS // inputs)
    places = np.add.outer(np.arange(rows), np.arange(columns))
    now, later = (pulses[places + k].transpose(0, 2, 1, 3).reshape(rows * outputs, -1) for k in (0, 1))
    return now, later


def era(
    step_responses: Array, period: float, order: int | None = None, errors: Array | None = None
) -> Realisation:
    """Realise unit step responses, indexed by time, output and input, and sampled every `period` from zero.

    The first sample is the direct feedthrough, D. `errors` is a typical error of the responses, in the same
    shape. States that are no stronger than this error are left out.
    """
    if len(step_responses) < 5 or not np.isfinite(step_responses).all():
        raise FccuError("ERA needs at least five samples of each step response, all of them numbers")
    sizes = np.ptp(step_responses, axis=0)
    if not sizes.any():
        raise FccuError("the step responses are flat, so there are no states to find")
    per_output = np.where(sizes.any(axis=1), sizes.max(axis=1), 1.0)[:, None]
    per_input = np.where(sizes.any(axis=0), (sizes / per_output).max(axis=0), 1.0)
    now, later = hankel(step_responses / per_output / per_input)
    left, values, right = np.linalg.svd(now, full_matrices=False)
    noise = 0.0 if errors is None else np.linalg.norm(hankel(errors / per_output / per_input)[0], 2)
    threshold = max(NEGLIGIBLE, float(noise / values[0]))
    most = min(int((values > 1e-11 * values[0]).sum()), MAX_STATES)
    if order is None:
        order = min(max(int((values > threshold * values[0]).sum()), 1), most)
    if not 1 <= order <= most:
        raise FccuError(f"the order must be from 1 to {most} for these responses, not {order}")
    root = np.sqrt(values[:order])
    a = (left[:, :order] / root).T @ later @ (right[:order].T / root)
    b = (root[:, None] * right[:order])[:, : len(per_input)] * per_input
    c = (left[:, :order] * root)[: len(per_output)] * per_output
    return Realisation(
        _continuous(StateSpace(a, b, c, step_responses[0]), period), values / values[0], threshold
    )


def _continuous(sampled: StateSpace, period: float) -> StateSpace:
    """Convert each mode to continuous time, keeping its gain. A pole that noise made unstable is mirrored."""
    poles, eigenvectors = np.linalg.eig(sampled.a)
    modal_b, modal_c = np.linalg.solve(eigenvectors, sampled.b), sampled.c @ eigenvectors
    a, b, c = np.zeros_like(sampled.a), np.zeros_like(sampled.b), np.zeros_like(sampled.c)
    at = 0
    for k in np.argsort(-np.abs(poles)):
        pole = complex(poles[k])
        if pole.imag < 0:
            continue
        decay = max(abs(np.log(max(abs(pole), MIN_POLE_MAGNITUDE))), 1e-9)
        rate = complex(-decay, np.angle(pole) if pole.imag else 0.0) / period
        input_row = modal_b[k] * rate / ((pole if abs(pole) < 1 else np.exp(rate * period)) - 1)
        if pole.imag:
            pair = slice(at, at + 2)
            a[pair, pair] = [[rate.real, -rate.imag], [rate.imag, rate.real]]
            b[pair] = [input_row.real, input_row.imag]
            c[:, pair] = 2 * np.c_[modal_c[:, k].real, -modal_c[:, k].imag]
        else:
            a[at, at], b[at], c[:, at] = rate.real, input_row.real, modal_c[:, k].real
        at += 2 if pole.imag else 1
    return StateSpace(a, b, c, sampled.d)
