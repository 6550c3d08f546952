"""A model's derivatives at many points at once, and the linear models of the intervals between them."""

import casadi as ca
import numpy as np

from fccu_simulator.array_types import Array, Expr
from fccu_simulator.models.base import Model
from fccu_simulator.numerics.casadi_buffers import BufferedFunction
from fccu_simulator.numerics.integrator import GAMMA

HALVINGS = 2  # a transition matrix is computed over 1 / 2**HALVINGS of its interval, and then squared


class Jacobians:
    """After `evaluate`, holds the outputs and the Jacobians of the rates and outputs at `count` points.

    A Jacobian has a column for each state, then one for each model input that `directions` selects.
    """

    def __init__(self, model: Model, directions: Array, outputs: list[str], count: int) -> None:
        self._n = n = len(model.states)
        x = ca.SX.sym("x", n)
        u = ca.SX.sym("u", len(model.model_inputs))
        perturbation = ca.SX.sym("v", directions.shape[1])
        rates, measured, _ = model.function(x, u + ca.sparsify(ca.DM(directions)) @ perturbation)
        chosen = ca.vertcat(*(measured[model.output_index(name)] for name in outputs))
        jacobian = ca.densify(ca.jacobian(ca.vertcat(rates, chosen), ca.vertcat(x, perturbation))).T
        results: Expr = ca.substitute([chosen, jacobian], [perturbation], [ca.SX.zeros(perturbation.shape)])
        function = ca.Function("jacobian", [x, u], results, {"cse": True})
        self.states, self.model_inputs = np.zeros((count, n)), np.zeros((count, len(model.model_inputs)))
        self.outputs = np.zeros((count, len(outputs)))
        self._matrices = np.zeros((count, n + len(outputs), n + directions.shape[1]))
        self._identity = np.eye(n + directions.shape[1])
        self._function = BufferedFunction(
            function.map(count), [self.states, self.model_inputs], [self.outputs, self._matrices]
        )
        self.evaluate = self._function.call

    @property
    def of_outputs(self) -> Array:
        return self._matrices[:, self._n :]

    def transitions(self, durations: Array, rates: Array | None = None) -> Array:
        """exp(h [[A, B], [0, 0]]) at each point, by the integrator's own L-stable formula over quarter steps.

        If the `rates` at each point are given, they become a last column of B.
        """
        identity, a_and_b = self._identity, self._matrices[:, : self._n]
        if rates is not None:
            identity, a_and_b = np.eye(len(identity) + 1), np.dstack([a_and_b, rates])
        z = np.zeros((len(durations), *identity.shape))
        z[:, : self._n] = a_and_b * (durations / 2**HALVINGS)[:, None, None]
        inverse = np.linalg.inv(identity - GAMMA * z)
        transition: Array = inverse @ inverse @ (identity + (1 - 2 * GAMMA) * z)
        for _ in range(HALVINGS):
            transition = transition @ transition
        return transition


def directions(model: Model, names: list[str]) -> Array:
    """Return the derivative of the model's input vector with respect to each of these tags, as columns."""
    columns = np.zeros((len(model.model_inputs), len(names)))
    for column, (index, factor) in enumerate(map(model.model_input_index, names)):
        columns[index, column] = factor
    return columns
