"""Anti-windup for laws in which every loop moves every input."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from fccu_controllers.law import Sample, Setup
from fccu_controllers.multivariable.interaction import is_singular
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError


class Limiter:
    """Fits moves to the limits, so that a blocked input costs only the loop it is paired with.

    `effect` maps input moves to the loops' requests. If input i is in manual or at a limit, row i is
    dropped, and the free inputs are solved again to satisfy their own rows. With clipping alone they would
    compensate for a move that never happened, which would leave their loops with an offset.
    """

    def __init__(self, setup: Setup, inputs: Sequence[str], effect: Array) -> None:
        for size in range(1, len(inputs)):
            for free in map(list, combinations(range(len(inputs)), size)):
                if is_singular(effect[free][:, free]):
                    raise FccuError(
                        f"the pairing is singular: {' and '.join(inputs[i] for i in free)} could not control "
                        "with the other inputs in manual or at a limit"
                    )
        self.moved = moved = [setup.inputs.index(name) for name in inputs]
        self._span = np.array([setup.low[moved], setup.high[moved]])
        self._max_move = setup.max_move[moved]
        self._effect = effect / np.diag(effect)[:, None]

    def move_bounds(self, sample: Sample) -> Array:
        """Return the lowest and the highest move that each input can make."""
        to_limits = self._span - sample.inputs[self.moved]
        bounds = np.minimum(np.maximum(to_limits, -self._max_move), self._max_move)
        return np.where(sample.manual[self.moved], 0.0, bounds)

    def allows(self, wanted: Array, sample: Sample) -> bool:
        low, high = self.move_bounds(sample)
        return bool(((low <= wanted) & (wanted <= high)).all())

    def fit(self, wanted: Array, sample: Sample) -> Array:
        """Return the moves to make. Murty's rule blocks or frees one input at a time until all are consistent."""
        low, high = self.move_bounds(sample)
        moves, blocked = wanted.copy(), np.zeros(len(wanted), dtype=bool)
        for _ in range(3 ** len(wanted)):
            unconstrained = moves + self._effect @ (wanted - moves)
            allowed = np.minimum(np.maximum(unconstrained, low), high)
            inconsistent = np.abs(allowed - moves) > 1e-12 * (1 + np.abs(moves))
            if not inconsistent.any():
                break
            first = inconsistent.argmax()
            blocked[first] = not blocked[first]
            moves[first] = allowed[first]
            free = ~blocked
            lost = self._effect[free][:, blocked] @ (wanted - moves)[blocked]
            moves[free] = wanted[free] + np.linalg.solve(self._effect[free][:, free], lost)
        return np.asarray(np.minimum(np.maximum(moves, low), high))

    def demands(self, moves: Array, sample: Sample) -> Array:
        """Return the new demand of every input. An input that no loop uses keeps its value."""
        demands = sample.inputs.copy()
        demands[self.moved] += moves
        return demands
