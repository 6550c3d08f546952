"""Sparse symbolic LU factorisation. CasADi's QR solver causes fill-in, which makes a step several times slower."""

from collections.abc import Callable

import casadi as ca

from fccu_simulator.array_types import Expr


def factorise(matrix: Expr) -> Callable[[Expr], Expr]:
    """Return a function that solves matrix x = b. Pivots are on the diagonal, chosen for the least fill-in.

    This suits a matrix near the identity. A bad pivot raises the integrator's error estimate, which shortens the step.
    """
    rows: dict[int, dict[int, Expr]] = {i: {} for i in range(matrix.size1())}
    for i, j, entry in zip(*matrix.sparsity().get_triplet(), matrix.nonzeros(), strict=True):
        rows[i][j] = entry
    steps = []
    while rows:
        k = min(rows, key=lambda i: (len(rows[i]) - 1) * sum(i in row for j, row in rows.items() if j != i))
        upper = rows.pop(k)
        inverse = 1 / upper.pop(k)
        lower = {i: row.pop(k) * inverse for i, row in rows.items() if k in row}
        for i, factor in lower.items():
            for j, entry in upper.items():
                rows[i][j] = rows[i].get(j, 0) - factor * entry
        steps.append((k, inverse, lower, upper))

    def solve(right: Expr) -> Expr:
        x = ca.vertsplit(right)
        for k, _, lower, _ in steps:
            for i, factor in lower.items():
                x[i] -= factor * x[k]
        for k, inverse, _, upper in reversed(steps):
            x[k] = (x[k] - sum(entry * x[j] for j, entry in upper.items())) * inverse
        return ca.vertcat(*x)

    return solve
