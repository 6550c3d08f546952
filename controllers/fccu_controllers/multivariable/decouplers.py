"""Decouplers for a square plant whose output i is paired with input i."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fccu_controllers.multivariable.interaction import Channels, inverse, is_singular, linked, rarta
from fccu_controllers.multivariable.reduction import residualised
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError
from fccu_simulator.numerics.linear_model import sampled
from fccu_simulator.numerics.steady_state import StateSpace


def static_decoupler(gain: Array) -> Array:
    """K⁻¹ diag(K): at steady state each loop sees its own channel, and nothing else."""
    return inverse(gain) * np.diag(gain)


class NormalisedDecoupler(NamedTuple):
    """Element (i, j), from loop j to input i, is gain (lead s + 1) / (lag[j] s + 1) exp(-delay s).

    Loop j then sees about exp(-dead_time[j] s) / (lag[j] s + 1).
    """

    gain: Array
    lead: Array
    delay: Array
    lag: Array
    dead_time: Array


def normalised_decoupler(channels: Channels, ratios: Array | None = None) -> NormalisedDecoupler:
    """Teja and Rao's decoupler, Ĝᵀ G_R (their equations 12, 17 and 47 to 49).

    Each channel's times are stretched by its ratio, the RARTA unless given. G_R takes the longest of each
    row, so that no element has to predict or to amplify.
    """
    ratios = rarta(channels) if ratios is None else ratios
    used = linked(channels.gain)
    if (ratios[used] <= 0).any():
        raise FccuError(
            f"the normalised decoupler would be unstable: a relative average residence time is "
            f"{ratios[used].min():.3g}, and all must be positive"
        )
    leads, dead_times = (used * ratios * times for times in (channels.time_constant, channels.dead_time))
    longest = dead_times.max(axis=1)
    delays = used.T * (longest - dead_times.T)
    return NormalisedDecoupler(inverse(channels.gain), leads.T, delays, leads.max(axis=1), longest)


def inverted_decoupler(linear: StateSpace, period: float, outputs: Sequence[str]) -> StateSpace:
    """The sampled filter F in u = v + F u, with Fᵢⱼ = -gᵢⱼ / gᵢᵢ and a zero diagonal.

    Each input makes up for what the others do to its output, so loop i sees gᵢᵢ alone. `outputs` are names
    for the messages.
    """
    from scipy.linalg import block_diag

    a, b, c, d = sampled(residualised(linear, period), period)
    # A move first affects the next sample, so the decoupler cancels the interaction at that sample.
    c, d = c @ a, c @ b + d
    for i, name in enumerate(outputs):
        if abs(d[i, i]) <= 1e-9 * np.abs(d[i]).max():
            raise FccuError(f"{name} does not answer its own input within a sample, so it has no inverse")
    # Any of the inputs may be in manual or at a limit, so the rest must be stable without them.
    for size in range(1, len(d) + 1):
        for loops in map(list, combinations(range(len(d)), size)):
            part = StateSpace(a, b[:, loops], c[loops], d[loops][:, loops])
            _check_inverse(part, " and ".join(outputs[i] for i in loops))
    # Each loop has a copy of the plant, in which its own input holds its output at zero.
    from_state = -c / np.diag(d)[:, None]
    from_input = np.eye(len(d)) - d / np.diag(d)[:, None]
    return StateSpace(
        block_diag(*(a + np.outer(b[:, i], from_state[i]) for i in range(len(d)))),
        np.vstack([b + np.outer(b[:, i], from_input[i] - np.eye(len(d))[i]) for i in range(len(d))]),
        block_diag(*from_state[:, None]),
        from_input,
    )


def _check_inverse(part: StateSpace, names: str) -> None:
    if is_singular(part.d):
        raise FccuError(f"the inverted decoupler is singular: the inputs first move {names} alike")
    poles = np.linalg.eigvals(part.a - part.b @ np.linalg.solve(part.d, part.c))
    if (radius := np.abs(poles).max(initial=0)) >= 1:
        raise FccuError(
            f"the inverted decoupler would be unstable: the sampled response of {names} has a zero at "
            f"|z| = {radius:.6g}, which must be below 1; try another pairing, period or form"
        )
