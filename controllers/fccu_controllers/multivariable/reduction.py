"""Model reduction and steady-state gains for a continuous linear model."""

import numpy as np

from fccu_controllers.multivariable.interaction import is_singular
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError
from fccu_simulator.numerics.steady_state import StateSpace


def residualised(linear: StateSpace, faster_than: float) -> StateSpace:
    """The model with each state whose own time constant is below `faster_than` seconds always at rest.

    The steady-state gains stay exact. This removes the zeros that are too fast to matter for control.
    """
    a, b, c, d = linear
    fast = np.diag(a) * faster_than < -1
    slow = ~fast
    if not fast.any() or is_singular(a[fast][:, fast]):
        return linear
    by_state = np.linalg.solve(a[fast][:, fast], a[fast][:, slow])
    by_input = np.linalg.solve(a[fast][:, fast], b[fast])
    return StateSpace(
        a[slow][:, slow] - a[slow][:, fast] @ by_state,
        b[slow] - a[slow][:, fast] @ by_input,
        c[:, slow] - c[:, fast] @ by_state,
        d - c[:, fast] @ by_input,
    )


def steady_gain(linear: StateSpace) -> Array:
    """D - C A⁻¹ B."""
    try:
        return np.asarray(linear.d - linear.c @ np.linalg.solve(linear.a, linear.b))
    except np.linalg.LinAlgError:
        raise FccuError("the plant integrates, so it has no steady-state gains") from None
