"""A plant's exact linear model, dead times included: in the frequency domain, in time, and sampled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fccu_simulator.array_types import Array
from fccu_simulator.models.base import DEAD_TIMES_ENABLED, Model
from fccu_simulator.numerics.steady_state import StateSpace, linearise


def sampled(linear: StateSpace, period: float) -> StateSpace:
    """Discretise with a zero-order hold, so that x' = A x + B u leads from one sample to the next."""
    from scipy.linalg import expm

    states, inputs = linear.b.shape
    exponential = expm(period * np.block([[linear.a, linear.b], [np.zeros((inputs, states + inputs))]]))
    return StateSpace(exponential[:states, :states], exponential[:states, states:], linear.c, linear.d)


@dataclass(frozen=True, eq=False)
class LinearModel:
    """G(s) = (C (sI - A)⁻¹ B + D) diag(exp(-delays s)) taps, in deviations and seconds.

    Each column of B and D is a tap: one of the inputs, after a dead time.
    """

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    """Inputs and outputs are given by their short names."""
    core: StateSpace
    delays: Array
    taps: Array

    @property
    def has_dead_time(self) -> bool:
        return bool(self.delays.any())

    @property
    def gain(self) -> Array:
        return np.asarray(self.response([0.0])[0].real)

    def response(self, frequencies: ArrayLike) -> NDArray[np.complex128]:
        """Return G(jω) at frequencies in rad/s, indexed by frequency, output and input."""
        a, b, c, d = self.core
        s = 1j * np.asarray(frequencies, dtype=float)[:, None, None]
        undelayed = c @ np.linalg.solve(s * np.eye(len(a)) - a, b.astype(complex)[None]) + d
        return np.asarray(undelayed * np.exp(-s * self.delays) @ self.taps, dtype=complex)

    def step_response(self, times: ArrayLike) -> Array:
        """Return the response to a unit step at time zero, indexed by time, output and input.

        Direct feedthrough is included from the instant at which it begins.
        """
        from scipy.linalg import expm

        a, b, c, d = self.core
        block = np.block([[a, b], [np.zeros((b.shape[1], len(a) + b.shape[1]))]])
        total = np.zeros((len(np.atleast_1d(times)), len(self.outputs), len(self.inputs)))
        for delay in np.unique(self.delays):
            elapsed, taps = np.atleast_1d(times) - delay, self.delays == delay
            states = expm(np.maximum(elapsed, 0)[:, None, None] * block)[:, : len(a), len(a) :]
            total += (elapsed >= 0)[:, None, None] * ((c @ states + d)[:, :, taps] @ self.taps[taps])
        return total

    def pade_approximation(self, order: int = 5) -> StateSpace:
        """Replace each dead time with a Padé approximation, so that poles and zeros can be computed."""
        from scipy.linalg import block_diag

        a, b, c, d = self.core
        pa, pb, pc, pd = (
            block_diag(*parts) for parts in zip(*(_pade(delay, order) for delay in self.delays), strict=True)
        )
        augmented = np.block([[a, b @ pc], [np.zeros((len(pa), len(a))), pa]])
        return StateSpace(augmented, np.r_[b @ pd, pb] @ self.taps, np.c_[c, d @ pc], d @ pd @ self.taps)

    def sampled(self, period: float) -> StateSpace:
        """Discretise: x' = A x + B u over one period, and y = C x' + D u at its end.

        Past inputs become extra states, which represent the dead times.
        """
        a, b, c, d = self.core
        n, m = len(a), len(self.inputs)
        whole_periods = [math.floor(delay / period + 1e-9) for delay in self.delays]
        depth = max(whole_periods) + 1 if self.has_dead_time else 0
        # The columns are the states, then the inputs of 1, 2, ... periods ago, and last the present inputs.
        step = np.zeros((n + depth * m, n + depth * m + m))
        output_matrix = np.zeros((len(c), n + depth * m + m))
        step[:n, :n], output_matrix[:, :n] = sampled(self.core, period).a, c

        def column(back: int) -> slice:
            return slice(n + (back - 1) * m, n + back * m) if back else slice(n + depth * m, None)

        for tap, whole in enumerate(whole_periods):
            tap_model = StateSpace(a, b[:, [tap]] @ self.taps[[tap]], c, d)
            late = sampled(tap_model, period - max(self.delays[tap] - whole * period, 0.0)).b
            step[:n, column(whole)] += late
            if depth:
                step[:n, column(whole + 1)] += sampled(tap_model, period).b - late
            output_matrix[:, column(whole + 1 if whole else 0)] += d[:, [tap]] @ self.taps[[tap]]
        for back in range(1, depth + 1):
            step[column(back), column(back - 1)] = np.eye(m)
        return StateSpace(step[:, :-m], step[:, -m:], output_matrix[:, :-m], output_matrix[:, -m:])


def _pade(delay: float, order: int) -> tuple[Array, Array, Array, Array]:
    if not delay:
        return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))
    from scipy.signal import tf2ss

    terms = [math.comb(order, k) / math.perm(2 * order, k) for k in range(order, -1, -1)]
    a, b, c, d = tf2ss(np.array(terms) * (-1.0) ** np.arange(order, -1, -1), terms)
    return a / delay, b / delay, c, d


def linear_model(
    model: Model, state: Array, model_input: Array, inputs: Sequence[str], outputs: Sequence[str]
) -> LinearModel:
    """Linearise at an operating point, from `inputs` (tag names) to `outputs` (measurements' short names)."""
    delays = [delay for delay in model.delays if delay.source in inputs]
    if model.delays:
        model_input = model_input.copy()
        model_input[model.model_input_index(DEAD_TIMES_ENABLED.name)[0]] = 1.0
    core = linearise(model, state, model_input, [*inputs, *(delay.target for delay in delays)], outputs)
    taps = np.eye(len(inputs))[[*range(len(inputs)), *(list(inputs).index(delay.source) for delay in delays)]]
    seconds = np.array([0.0] * len(inputs) + [delay.seconds for delay in delays])
    return LinearModel(tuple(name.partition(".")[2] for name in inputs), tuple(outputs), core, seconds, taps)
