"""Controllability measures of a plant and of its pairing. Output i is paired with input i."""

import itertools
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvals, matrix_balance

from fccu_controllers.design.analysis.batched_linalg import Complex
from fccu_controllers.design.analysis.mu import mu
from fccu_controllers.multivariable.interaction import rga
from fccu_simulator.array_types import Array
from fccu_simulator.numerics.linear_model import LinearModel

PADE_ORDER = 5


def dynamic_rga(response: Complex) -> Complex:
    return np.asarray(response * np.linalg.pinv(response, rcond=0).swapaxes(-1, -2))


def niederlinski(gain: Array) -> float:
    """det K over the product of the paired gains. If it is negative, integrating loops are unstable together."""
    return float(np.linalg.det(gain / np.diag(gain)))


def interaction_measure(response: NDArray[Any]) -> Array:
    """μ(E), with E = (G - Gd) Gd⁻¹. Loops that are stable alone are so together if each |T| < 1 / μ(E)."""
    size = response.shape[-1]
    own = np.diagonal(response, axis1=-2, axis2=-1)
    return mu(response / own[..., None, :] - np.eye(size), [1] * size)


def integral_controllability(gain: Array) -> tuple[Literal["yes", "no", "undecided"], str]:
    """Test decentralized integral controllability (loops stay stable when detuned), and give the reason.

    The test is exact up to three loops (Yu and Fan). With more, the result may be undecided.
    """
    size, relative, scaled = len(gain), np.diag(rga(gain)), gain / np.diag(gain)
    if relative.min() < 0:
        return "no", "a paired relative gain is negative"
    sets = (each for count in range(2, size + 1) for each in itertools.combinations(range(size), count))
    least = min((niederlinski(gain[np.ix_(each, each)]) for each in sets), default=1.0)
    if least < 0:
        return "no", "the Niederlinski index of some of the loops is negative"
    if size <= 2:
        return "yes", "the paired relative gains are positive"
    if size == 3 and least > 0:
        roots = np.sqrt(relative).sum()
        reason = f"the square roots of the paired relative gains add up to {roots:.3g}, and must pass 1"
        return "yes" if roots > 1 else "no", reason
    if np.linalg.eigvals(scaled).real.min() < 0:
        return "no", "equally tuned slow loops are unstable together"
    if mu(np.linalg.solve(np.eye(size) + scaled, np.eye(size) - scaled), [1] * size) < 1:
        return "yes", "the gain matrix is diagonally stable"
    return "undecided", "the necessary tests pass, but the sufficient one does not"


def zeros(linear: LinearModel) -> Complex:
    """Return the transmission zeros in rad/s, slowest first, except those that coincide with a pole.

    Dead times go through Padé's approximation, and zeros beyond its reach are left out.
    """
    a, b, c, d = linear.pade_approximation(PADE_ORDER)
    system = matrix_balance(np.block([[a, b], [c, d]]), permute=False)[0]
    found = eigvals(system, np.diag([1.0] * len(a) + [0.0] * len(d)))
    poles = np.linalg.eigvals(a)
    reach = PADE_ORDER / linear.delays.max() if linear.has_dead_time else 1e4 * np.abs(poles).max()
    kept = [zero for zero in found[np.abs(found) < reach] if np.abs(poles - zero).min() > 1e-6 * abs(zero)]
    return np.array(sorted(kept, key=lambda zero: (abs(zero), zero.imag)), dtype=complex)
