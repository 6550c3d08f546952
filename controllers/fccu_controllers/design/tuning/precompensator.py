"""A constant matrix in front of the plant that makes it as nearly diagonal as can be at one frequency."""

import numpy as np
from numpy.typing import NDArray

from fccu_controllers.multivariable.interaction import is_singular
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError


def most_diagonal(response: NDArray[np.complex128]) -> Array:
    """The real P that puts the greatest share of each column of G(jω) P on the diagonal.

    This is pseudo-diagonalisation: column j maximises |gⱼ p|² / |G p|², a generalised eigenproblem. The
    diagonal of G P is scaled to magnitude 1, with a positive real part, so at frequency 0 P is G⁻¹.
    """
    from scipy.linalg import eigh

    whole = (response.conj().T @ response).real
    if is_singular(response):
        raise FccuError("the plant is singular at this frequency, so it has no precompensator")
    columns = []
    for row in response:
        column = eigh(np.outer(row.conj(), row).real, whole)[1][:, -1]
        diagonal = row @ column
        columns.append(column / np.copysign(abs(diagonal), diagonal.real))
    return np.column_stack(columns)
