"""Linear algebra on many small matrices at once, indexed by row, column, candidate and frequency.

A search evaluates millions of them. LAPACK takes them one at a time, which is ten times slower at this size.
"""

import numpy as np
from numpy.typing import NDArray

from fccu_simulator.array_types import Array, Mask

Complex = NDArray[np.complex128]


def product(left: Complex, right: Complex) -> Complex:
    return np.asarray(sum(left[:, k, None] * right[k] for k in range(len(right))))


def sensitivity(loop: Complex) -> tuple[Complex, Complex]:
    """(I + L)⁻¹ and det(I + L), by Gauss-Jordan elimination in place."""
    size = len(loop)
    matrix = loop + np.eye(size)[:, :, None, None]
    determinant = np.ones_like(matrix[0, 0])
    for k in range(size):
        determinant *= matrix[k, k]
        scale, matrix[k, k] = 1 / matrix[k, k], 1
        matrix[k] *= scale
        for i in range(size):
            if i != k:
                share, matrix[i, k] = matrix[i, k].copy(), 0
                matrix[i] -= share * matrix[k]
    return matrix, determinant


def peak(matrices: Complex) -> Array:
    """Each candidate's greatest singular value over the frequencies."""
    squares = (matrices.real**2 + matrices.imag**2).sum(axis=(0, 1))
    if len(matrices) == 1:
        return np.asarray(np.sqrt(squares.max(axis=-1)))
    if len(matrices) == 2:
        area = np.abs(matrices[0, 0] * matrices[1, 1] - matrices[0, 1] * matrices[1, 0])
        return np.asarray(np.sqrt((squares + np.sqrt(np.abs(squares**2 - 4 * area**2))).max(axis=-1) / 2))
    gram = np.nan_to_num(
        product(matrices, matrices.conj().swapaxes(0, 1)), nan=1e60, posinf=1e60, neginf=1e60
    )
    # Eigenvalues are needed only at frequencies where the upper bound exceeds a known singular value.
    upper = np.sqrt((gram.real**2 + gram.imag**2).sum(axis=(0, 1)))
    each = np.moveaxis(gram, (0, 1), (2, 3))
    lower = np.linalg.eigvalsh(each[np.arange(len(upper)), upper.argmax(axis=-1)])[:, -1:]
    values, undecided = np.repeat(lower, upper.shape[1], axis=1), upper > lower
    values[undecided] = np.linalg.eigvalsh(each[undecided])[:, -1]
    return np.asarray(np.sqrt(values.max(axis=-1)))


def encircles(determinant: Complex, integrators: int | Array) -> Mask:
    """Nyquist's test with no unstable pole: det(I + L) must turn from -90° for each integrator back to 0.

    The result depends on the frequency grid, so a search may use it, but a final check may not.
    """
    start = np.angle(determinant[..., 0] * 1j**integrators)
    turned = np.angle(determinant[..., 1:] * determinant[..., :-1].conj()).sum(axis=-1)
    return np.asarray((np.abs(start) > 2) | (np.abs(start + turned - integrators * np.pi / 2) > 2))
