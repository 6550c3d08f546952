"""The predictions and step responses of a nonlinear model, along a plan or about its present state."""

from itertools import pairwise

import numpy as np

from fccu_controllers.laws.predictive.delayed_inputs import DelayedInputs
from fccu_controllers.laws.predictive.jacobians import Jacobians, directions
from fccu_controllers.laws.predictive.simulators import AdaptiveSteps, FixedSteps
from fccu_simulator.array_types import Array
from fccu_simulator.models.base import Model


class Linearisation:
    """Both methods take the present state, and the model's inputs in each interval of the horizon.

    They return the outputs under those inputs, by point and output, and the step responses, which are then
    indexed by move and input together.
    """

    def __init__(
        self,
        model: Model,
        inputs: DelayedInputs,
        outputs: list[str],
        plan_shape: tuple[int, int],
        period: float,
        adaptive: bool,
    ) -> None:
        """`plan_shape` counts the moves and the manipulated inputs."""
        moves, manipulated = plan_shape
        self._model, self._points = model, inputs.points
        self._durations = np.diff(inputs.ends, prepend=0) * period
        moved = inputs.sources < manipulated
        self._jacobians = Jacobians(
            model, directions(model, inputs.taps)[:, moved], outputs, len(inputs.ends)
        )
        has_arrived = inputs.move_in_force[:, moved, None] >= np.arange(moves)
        carries = inputs.sources[moved, None] == np.arange(manipulated)
        self._stepped = (
            (has_arrived[..., None] & carries[:, None]).reshape(*has_arrived.shape[:2], -1).astype(float)
        )
        """For each interval and tap, whether it carries the step of each move and input."""
        self._simulator = (
            AdaptiveSteps(model, self._durations)
            if adaptive
            else FixedSteps(model, self._durations, inputs.begins_with_change)
        )

    def along_path(self, state: Array, model_inputs: Array) -> tuple[Array, Array]:
        """Simulate the nonlinear model, and linearise it in each interval of that path."""
        jacobians, n = self._jacobians, len(state)
        jacobians.model_inputs[:] = model_inputs
        jacobians.states[:] = self._simulator.simulate(state, model_inputs)
        jacobians.evaluate()
        transitions = jacobians.transitions(self._durations)[:, :n]
        responses = self._step_responses(transitions[:, :, :n], transitions[:, :, n:])
        return jacobians.outputs[self._points], responses[self._points]

    def about_state(self, state: Array, model_inputs: Array) -> tuple[Array, Array]:
        """Linearise at the present state x0, which need not be at rest: dx/dt = f(x0, u) + A (x - x0)."""
        jacobians, n = self._jacobians, len(state)
        jacobians.model_inputs[:], jacobians.states[:] = model_inputs, state
        jacobians.evaluate()
        rates = self._model.function(jacobians.states.T, model_inputs.T)[0].full().T
        transitions = jacobians.transitions(self._durations, rates)[:, :n]
        a, b, drift = np.split(transitions, [n, -1], axis=2)
        outputs = jacobians.outputs + self._output_changes(a, drift)[:, :, 0]
        return outputs[self._points], self._step_responses(a, b)[self._points]

    def _step_responses(self, a: Array, b: Array) -> Array:
        """In each interval x' = A x + B u and y = C x' + D u, where u is a step at each move in turn."""
        d = self._jacobians.of_outputs[:, :, a.shape[1] :]
        responses: Array = self._output_changes(a, b @ self._stepped) + d @ self._stepped
        return responses

    def _output_changes(self, a: Array, forcing: Array) -> Array:
        """Return C x' in each interval, where x' = A x + forcing, and x starts at zero."""
        states = forcing.copy()
        for transition, (before, after) in zip(a[1:], pairwise(states), strict=True):
            after += transition @ before
        changes: Array = self._jacobians.of_outputs[:, :, : a.shape[1]] @ states
        return changes
