"""The instants at which a prediction is made, and the move that is in force at each."""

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
        self.move_in_force = np.searchsorted(self.moves, self.ends - self.lengths, side="right") - 1

    def shifted(self, plan: Array, age: int) -> Array:
        """Shift a plan that was made `age` samples ago to the present. It has a row of inputs for each move."""
        rows: Array = plan[np.searchsorted(self.moves, self.moves + age, side="right") - 1]
        return rows

    def step_responses(self, transitions: Array, gains: Array, c: Array, d: Array) -> Array:
        """The dynamic matrix of x' = A x + B u and y = C x' + D u, given those four for each interval.

        It is indexed by point, output, and then move and input together: the response to a step at that move.
        """
        inputs = gains.shape[2]
        stepped = np.arange(len(self.moves)) <= self.move_in_force[:, None]
        driven = (stepped[:, None, :, None] * gains[:, :, None, :]).reshape(
            len(self.ends), gains.shape[1], -1
        )
        direct = (stepped[:, None, :, None] * d[:, :, None, :]).reshape(
            len(self.ends), -1, len(self.moves) * inputs
        )
        for k in range(1, len(driven)):
            driven[k] += transitions[k] @ driven[k - 1]
        responses: Array = c @ driven + direct
        return responses
