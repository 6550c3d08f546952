"""The eigensystem realisation algorithm of Juang and Pappa: a state-space model from step responses."""

from typing import NamedTuple

import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError
from fccu_simulator.numerics.steady_state import Linear

NEGLIGIBLE = 2e-3
"""A state is left out if its Hankel singular value is below this share of the largest."""
MOST_STATES = 40
MOST_ROWS = 600  # of the Hankel matrix, and as many columns
FASTEST = 1e-3
"""What is left of the fastest mode after one period. The samples say nothing about faster ones."""


class Realisation(NamedTuple):
    model: Linear
    """Stable and in continuous time, with A in blocks of one real pole or one complex pair."""
    singular_values: Array
    """Of the Hankel matrix, with the outputs and inputs scaled alike, over the largest."""
    threshold: float
    """Those above it count, unless the order was given."""

    @property
    def order(self) -> int:
        return len(self.model.a)


def hankel(step_responses: Array) -> tuple[Array, Array]:
    """The block Hankel matrix of the impulse responses, and the same one sample later."""
    pulses = np.diff(step_responses, axis=0)
    count, outputs, inputs = pulses.shape
    rows = min(count // 2, MOST_ROWS // outputs)
    columns = min(count - rows, 4 * MOST_ROWS // inputs)
    places = np.add.outer(np.arange(rows), np.arange(columns))
    now, later = (pulses[places + k].transpose(0, 2, 1, 3).reshape(rows * outputs, -1) for k in (0, 1))
    return now, later


def era(
    step_responses: Array, period: float, order: int | None = None, errors: Array | None = None
) -> Realisation:
    """Realise unit step responses, indexed by time, output and input, and sampled every `period` from zero.

    The first sample is the jump, D. `errors` is a typical error of the responses, in the same shape:
    states that are no stronger than its own are not chosen.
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
    most = min(int((values > 1e-11 * values[0]).sum()), MOST_STATES)
    if order is None:
        order = min(max(int((values > threshold * values[0]).sum()), 1), most)
    if not 1 <= order <= most:
        raise FccuError(f"the order must be from 1 to {most} for these responses, not {order}")
    root = np.sqrt(values[:order])
    a = (left[:, :order] / root).T @ later @ (right[:order].T / root)
    b = (root[:, None] * right[:order])[:, : len(per_input)] * per_input
    c = (left[:, :order] * root)[: len(per_output)] * per_output
    return Realisation(_continuous(Linear(a, b, c, step_responses[0]), period), values / values[0], threshold)


def _continuous(sampled: Linear, period: float) -> Linear:
    """Mode by mode, each keeping its gain. Noise can put a pole where no stable plant has one; it is mirrored."""
    poles, shapes = np.linalg.eig(sampled.a)
    model_inputs, seen = np.linalg.solve(shapes, sampled.b), sampled.c @ shapes
    a, b, c = np.zeros_like(sampled.a), np.zeros_like(sampled.b), np.zeros_like(sampled.c)
    at = 0
    for k in np.argsort(-np.abs(poles)):
        pole = complex(poles[k])
        if pole.imag < 0:
            continue
        decay = max(abs(np.log(max(abs(pole), FASTEST))), 1e-9)
        rate = complex(-decay, np.angle(pole) if pole.imag else 0.0) / period
        model_input = model_inputs[k] * rate / ((pole if abs(pole) < 1 else np.exp(rate * period)) - 1)
        if pole.imag:
            pair = slice(at, at + 2)
            a[pair, pair] = [[rate.real, -rate.imag], [rate.imag, rate.real]]
            b[pair], c[:, pair] = (
                [model_input.real, model_input.imag],
                2 * np.c_[seen[:, k].real, -seen[:, k].imag],
            )
        else:
            a[at, at], b[at], c[:, at] = rate.real, model_input.real, seen[:, k].real
        at += 2 if pole.imag else 1
    return Linear(a, b, c, sampled.d)
