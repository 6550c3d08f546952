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
    """The textbook form predicts with the inputs held. Held for hours, a transient move runs this plant's model
    into a coke snowball that will never happen, so we simulate and linearise along the last plan instead.
    """

    def __init__(self, setup: Setup) -> None:
        settings = parse(NonlinearSettings, setup.settings)
        super().__init__(setup, settings)
        model, horizon = self.plant.model, self.horizon
        if model.delays:
            raise FccuError("model: it has dead times, which nqdmc does not predict; qdmc does")
        self._estimator = ExtendedKalmanFilter(self.plant, settings.estimator)
        if unseen := [name for name in setup.outputs if name not in self._estimator.measurements]:
            raise FccuError(f"estimator.noise: it must use {unseen[0]}, which the scenario controls")
        self.extra_measurements = list(dict.fromkeys([*self.feedforward, *self._estimator.measurements]))
        self._directions = directions(model, self.known)
        self._durations = horizon.lengths * setup.period
        self._slopes = Jacobians(
            model, self._directions[:, : len(setup.inputs)], self.predicted, len(horizon.ends)
        )

        # An interval that begins with a move takes two steps at least, to let the fast modes die.
        moved = np.diff(horizon.move_in_force, prepend=-1)
        steps = np.maximum(np.ceil(self._durations / LONGEST_STEP).astype(int), 1 + moved)
        self._interval, self._last_step = np.repeat(np.arange(len(steps)), steps), np.cumsum(steps) - 1
        x, u, h = ca.SX.sym("x", len(model.states)), ca.SX.sym("u", len(model.model_inputs)), ca.SX.sym("h")
        after = ca.fmin(ca.fmax(rosenbrock(model, x, u, h)[0], model.bounds[0]), model.bounds[1])
        simulate = ca.Function("step", [x, u, h], [after], {"cse": True}).mapaccum(len(self._interval))
        self._from, self._model_inputs = np.zeros(x.numel()), np.zeros((len(self._interval), u.numel()))
        self._path = np.zeros((len(self._interval), x.numel()))
        lengths = (self._durations / steps)[self._interval]
        self._simulate = BufferedFunction(simulate, [self._from, self._model_inputs, lengths], [self._path])

    def _model_input(self, known: Array) -> Array:
        """The model's drives, for one row of known ones or for many."""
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

    def predict(self, plan: Array, loads: Array) -> tuple[Array, Array]:
        slopes, n = self._slopes, len(self._from)
        known = np.c_[plan, np.tile(loads, (len(plan), 1))]
        slopes.model_inputs[:] = (self._model_input(known) + self._estimator.offsets)[
            self.horizon.move_in_force
        ]
        self._from[:], self._model_inputs[:] = self._estimator.state, slopes.model_inputs[self._interval]
        self._simulate.call()
        slopes.states[:] = self._path[self._last_step]
        slopes.evaluate()
        held, seen = slopes.transitions(self._durations)[:, :n], slopes.of_outputs
        parts = held[:, :, :n], held[:, :, n:], seen[:, :, :n], seen[:, :, n:]
        return slopes.outputs.copy(), self.horizon.step_responses(*parts)

    def save(self) -> Any:
        return super().save() | self._estimator.save()

    def restore(self, saved: Any) -> None:
        super().restore(saved)
        self._estimator.restore(saved)
