"""The instants at which a prediction is made, and those at which the inputs may move."""

from collections.abc import Sequence

import numpy as np

from fccu_simulator.array_types import Array


class Horizon:
    """The prediction points. A horizon of more than `points` samples has them spaced geometrically."""

    def __init__(self, samples: int, points: int, moves: Sequence[int]) -> None:
        spread = np.arange(1, samples + 1) if samples <= points else np.geomspace(1, samples, points)
        self.moves = np.array(moves)
        self.ends = np.union1d(np.rint(spread).astype(int), self.moves[1:])
        """The sample at which each interval ends."""
        self.lengths = np.diff(self.ends, prepend=0)

    def shifted(self, plan: Array, age: int) -> Array:
        """Shift a plan that was made `age` samples ago to the present. It has a row of inputs for each move."""
        rows: Array = plan[np.searchsorted(self.moves, self.moves + age, side="right") - 1]
        return rows


def moves_of(plan: Array, now: Array) -> Array:
    """Return the changes that take the inputs from their present values through each row of the plan."""
    moves: Array = plan - np.concatenate([now[None], plan[:-1]])
    return moves
