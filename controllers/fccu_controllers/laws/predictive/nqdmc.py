"""Nonlinear QDMC: the step responses are taken anew at every sample, along the plan."""

from typing import Any

import casadi as ca
import numpy as np

from fccu_controllers.law import Sample, Setup
from fccu_controllers.laws.predictive.base import PredictiveLaw
from fccu_controllers.laws.predictive.jacobians import Jacobians, directions
from fccu_controllers.laws.predictive.kalman_filter import ExtendedKalmanFilter
from fccu_controllers.laws.predictive.settings import NonlinearSettings
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError, SolverError
from fccu_simulator.files.schema import parse
from fccu_simulator.numerics.casadi_buffers import BufferedFunction
from fccu_simulator.numerics.integrator import rosenbrock

LONGEST_STEP = 600.0  # s, in a prediction


class NQDMC(PredictiveLaw):
    """Simulates and linearises along the last plan.

    The textbook form predicts with the inputs held. On this plant, a temporary move that is held for hours
    predicts a runaway build-up of coke that will never happen.
    """

    def __init__(self, setup: Setup) -> None:
        settings = parse(NonlinearSettings, setup.settings)
        super().__init__(setup, settings)
        model, horizon = self.plant.model, self.horizon
        if model.delays:
            raise FccuError("model: it has dead times, which nqdmc does not predict; qdmc does")
        self._estimator = ExtendedKalmanFilter(self.plant, settings.estimator)
        if missing := [name for name in setup.outputs if name not in self._estimator.measurements]:
            raise FccuError(f"estimator.noise: it must use {missing[0]}, which the scenario controls")
        self.extra_measurements = list(dict.fromkeys([*self.feedforward, *self._estimator.measurements]))
        self._directions = directions(model, self.known)
        self._durations = horizon.lengths * setup.period
        self._jacobians = Jacobians(
            model, self._directions[:, : len(setup.inputs)], self.predicted, len(horizon.ends)
        )

        # An interval that begins with a move takes at least two steps, so that the fast modes decay.
        moved = np.diff(horizon.move_in_force, prepend=-1)
        steps = np.maximum(np.ceil(self._durations / LONGEST_STEP).astype(int), 1 + moved)
        self._interval, self._last_step = np.repeat(np.arange(len(steps)), steps), np.cumsum(steps) - 1
        x, u, h = ca.SX.sym("x", len(model.states)), ca.SX.sym("u", len(model.model_inputs)), ca.SX.sym("h")
        after = ca.fmin(ca.fmax(rosenbrock(model, x, u, h)[0], model.bounds[0]), model.bounds[1])
        simulate = ca.Function("step", [x, u, h], [after], {"cse": True}).mapaccum(len(self._interval))
        self._initial_state = np.zeros(x.numel())
        self._model_inputs = np.zeros((len(self._interval), u.numel()))
        self._predicted_states = np.zeros((len(self._interval), x.numel()))
        lengths = (self._durations / steps)[self._interval]
        self._simulate = BufferedFunction(
            simulate, [self._initial_state, self._model_inputs, lengths], [self._predicted_states]
        )

    def _model_input(self, known: Array) -> Array:
        """Return the model's full input vector for one row of known inputs, or for each of many rows."""
        model_input: Array = self.plant.model_input + (known - self.nominal) @ self._directions.T
        return model_input

    def _measured(self, sample: Sample) -> Array:
        return np.array([sample.extra[name] for name in self._estimator.measurements])

    def begin(self, sample: Sample, known: Array) -> None:
        self._estimator.begin(self._model_input(known), self._measured(sample))

    def observe(self, sample: Sample, before: Array, known: Array) -> None:
        try:
            self._estimator.advance(self._model_input(before), self.setup.period)
        except SolverError:
            self.setup.report("the estimator's model could not be solved, so its estimate stands still")
        self._estimator.correct(self._model_input(known), self._measured(sample))

    def predict(self, plan: Array, disturbances: Array) -> tuple[Array, Array]:
        jacobians, n = self._jacobians, len(self._initial_state)
        known = np.c_[plan, np.tile(disturbances, (len(plan), 1))]
        model_inputs = self._model_input(known) + self._estimator.offsets
        jacobians.model_inputs[:] = model_inputs[self.horizon.move_in_force]
        self._initial_state[:] = self._estimator.state
        self._model_inputs[:] = jacobians.model_inputs[self._interval]
        self._simulate.call()
        jacobians.states[:] = self._predicted_states[self._last_step]
        jacobians.evaluate()
        transitions = jacobians.transitions(self._durations)[:, :n]
        a, b = transitions[:, :, :n], transitions[:, :, n:]
        c, d = jacobians.of_outputs[:, :, :n], jacobians.of_outputs[:, :, n:]
        return jacobians.outputs.copy(), self.horizon.step_responses(a, b, c, d)

    def save(self) -> Any:
        return super().save() | self._estimator.save()

    def restore(self, saved: Any) -> None:
        super().restore(saved)
        self._estimator.restore(saved)
