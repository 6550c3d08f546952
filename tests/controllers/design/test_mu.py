import numpy as np
import pytest
from scipy.optimize import minimize

from fccu_controllers.design.analysis.mu import mu


def drawn(*shape):
    random = np.random.default_rng(sum(shape))
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def test_one_full_block_gives_the_greatest_singular_value():
    matrices = drawn(4, 5, 3, 3)
    assert mu(matrices, [3]) == pytest.approx(np.linalg.norm(matrices, 2, axis=(2, 3)))


def test_a_matrix_of_rank_one_gives_the_sum_of_its_diagonals_sizes():
    left, right = drawn(2, 40, 5)
    assert mu(left[:, :, None] * right[:, None], [1] * 5) == pytest.approx(np.abs(left * right).sum(axis=1))


@pytest.mark.parametrize(
    ("matrix", "value"), [([[1, 500], [0, 0.5]], 1), ([[0, 2], [8, 0]], 4), ([[0, 0], [0, 0]], 0)]
)
def test_degenerate_matrices_give_their_closed_forms(matrix, value):
    assert mu(matrix, [1, 1]) == pytest.approx(value)


def test_three_blocks_meet_the_lower_bound_of_the_worst_phases():
    for matrix in drawn(8, 3, 3):

        def radius(phases, matrix=matrix):
            return -np.abs(np.linalg.eigvals(matrix * np.exp(1j * np.r_[0, phases]))).max()

        start = min(np.mgrid[0:6.3:0.5, 0:6.3:0.5].reshape(2, -1).T, key=radius)
        assert mu(matrix, [1, 1, 1]) == pytest.approx(-minimize(radius, start).fun, rel=1e-5)


def test_the_units_of_the_blocks_do_not_matter():
    matrices, units = drawn(50, 4, 4), np.array([1e3, 1e-2, 1, 1])
    assert mu(matrices * units[:, None] / units, [1, 1, 2]) == pytest.approx(
        mu(matrices, [1, 1, 2]), rel=1e-5
    )


def test_blocks_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        mu(np.eye(3), [1, 1])
