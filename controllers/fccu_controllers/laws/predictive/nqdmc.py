"""Nonlinear QDMC: the step responses are taken anew at every sample, along the plan."""

from typing import Any

import casadi as ca
import numpy as np

from fccu_controllers.law import Sample, Setup
from fccu_controllers.laws.predictive.base import PredictiveLaw
from fccu_controllers.laws.predictive.delayed_inputs import DelayedInputs
from fccu_controllers.laws.predictive.jacobians import Jacobians, directions
from fccu_controllers.laws.predictive.kalman_filter import ExtendedKalmanFilter
from fccu_controllers.laws.predictive.settings import NonlinearSettings, Settings
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError, SolverError, check_names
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
        self._settings = settings = parse(NonlinearSettings, setup.settings)
        super().__init__(setup, settings, list(settings.estimator.noise))
        model, horizon = self.plant.model, self.horizon
        self._estimator = estimator = ExtendedKalmanFilter(
            self.plant, settings.estimator, self.readings, setup.period
        )
        self.extra_measurements = list(dict.fromkeys([*self.feedforward, *estimator.measurements]))
        self._measurement_of = np.array(
            [[name == each for each in estimator.measurements] for name in self.predicted]
        )
        self._inputs = inputs = DelayedInputs(
            model, self.known, setup.period, horizon, list(estimator.instants.values())
        )
        self._directions = directions(model, inputs.taps)
        self._durations = np.diff(inputs.ends, prepend=0) * setup.period
        moved = inputs.sources < len(setup.inputs)
        self._jacobians = Jacobians(model, self._directions[:, moved], self.predicted, len(inputs.ends))
        has_arrived = inputs.move_in_force[:, moved, None] >= np.arange(len(horizon.moves))
        carries = inputs.sources[moved, None] == np.arange(len(setup.inputs))
        self._stepped = (
            (has_arrived[..., None] & carries[:, None]).reshape(*has_arrived.shape[:2], -1).astype(float)
        )
        """For each interval and tap, whether it carries the step of each move and input."""
        self._is_solvable, self._has_held = True, False

        # An interval that begins with a move takes at least two steps, so that the fast modes decay.
        steps = np.maximum(np.ceil(self._durations / LONGEST_STEP).astype(int), 1 + inputs.begins_with_change)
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

    def check(self, settings: Settings) -> None:
        super().check(settings)
        model, estimator = self.plant.model, self._settings.estimator
        check_names("estimator.noise", "measurement", estimator.noise, [t.short for t in model.measurements])
        check_names(
            "estimator.drift", "tag", estimator.drift, [tag.name for tag in model.tagged_model_inputs]
        )
        if len(estimator.drift) < len(estimator.noise):
            raise FccuError(
                "estimator: it needs a drift for each measurement under noise, or it leaves an offset"
            )
        if missing := [name for name in self.setup.outputs if name not in estimator.noise]:
            raise FccuError(f"estimator.noise: it must use {missing[0]}, which the scenario controls")

    def _model_input(self, taps: Array) -> Array:
        """Return the model's full input vector for one row of the taps' values, or for each of many rows."""
        deviation = taps - self.origin[self._inputs.sources]
        model_input: Array = self.plant.model_input + deviation @ self._directions.T
        return model_input

    def _measured(self, sample: Sample) -> Array:
        return np.array([sample.extra[name] for name in self._estimator.measurements])

    def begin(self, sample: Sample, known: Array) -> None:
        """Fit the model to the sample. If it cannot rest there, use its changes from its own starting point."""
        measured, self.origin = self._measured(sample), self.nominal
        self._has_held = False
        self._inputs.history[:], self._unseen = known, np.isnan(measured)
        model_input = self._model_input(self._inputs.now(known))
        if self._estimator.fit(model_input, measured) and not self._invents_an_excess(model_input):
            return
        self.origin = known
        self._estimator.shift_to(measured)
        if not sample.manual.all():
            self.setup.report(
                "the model does not fit the plant's present state, so it predicts changes from its own "
                "starting point, where the gains may be different"
            )

    def _invents_an_excess(self, model_input: Array) -> bool:
        """Whether a fit that needed large disturbances puts an unmeasured output past its soft limit."""
        estimator, model = self._estimator, self.plant.model
        if estimator.has_small_offsets:
            return False
        outputs = model.outputs(estimator.state, model_input + estimator.offsets)
        seen = [name for name, unseen in zip(estimator.measurements, self._unseen, strict=True) if not unseen]
        return any(
            name not in seen and limit.is_exceeded_by(outputs[model.output_index(name)])
            for name, limit in self._settings.soft_limits.items()
        )

    def observe(self, sample: Sample, before: Array, known: Array) -> Array:
        measured = self._measured(sample)
        ahead = self._follow(before, known, measured)
        holds = bool(sample.manual.all() or np.isnan(sample.measured).any())
        resumes = self._has_held and not holds
        is_lost = resumes and not self._estimator.follows(
            self._model_input(self._inputs.now(known)), measured
        )
        if is_lost or (self._unseen & ~np.isnan(measured)).any():
            self.begin(sample, known)
            ahead = np.zeros(len(measured))
        self._has_held = holds
        return np.asarray(self._measurement_of[: len(sample.measured)] @ ahead)

    def _follow(self, before: Array, known: Array, measured: Array) -> Array:
        inputs, estimator = self._inputs, self._estimator
        inputs.record(before)
        durations = np.diff(inputs.period_ends, prepend=0) * self.setup.period
        model_inputs = self._model_input(inputs.over_last_period())
        was_solvable, self._is_solvable = self._is_solvable, True
        try:
            for model_input, seconds, end in zip(model_inputs, durations, inputs.period_ends, strict=True):
                estimator.advance(model_input, seconds, end)
        except SolverError:
            self._is_solvable = False
        try:
            ahead = estimator.correct(self._model_input(inputs.now(known)), measured)
        except (SolverError, np.linalg.LinAlgError):
            ahead, self._is_solvable = np.zeros(len(measured)), False
        if was_solvable and not self._is_solvable:
            self.setup.report("the estimator's model could not be solved, so its estimate stands still")
        return ahead

    def predict(self, plan: Array, disturbances: Array) -> tuple[Array, Array]:
        jacobians, n = self._jacobians, len(self._initial_state)
        taps = self._inputs.along(np.c_[plan, np.tile(disturbances, (len(plan), 1))])
        jacobians.model_inputs[:] = self._model_input(taps) + self._estimator.offsets
        self._initial_state[:] = self._estimator.state
        self._model_inputs[:] = jacobians.model_inputs[self._interval]
        self._simulate.call()
        jacobians.states[:] = self._predicted_states[self._last_step]
        jacobians.evaluate()
        # In each interval x' = A x + B u and y = C x' + D u, where u is a step at each move in turn.
        transitions = jacobians.transitions(self._durations)[:, :n]
        a, b = transitions[:, :, :n], transitions[:, :, n:]
        c, d = jacobians.of_outputs[:, :, :n], jacobians.of_outputs[:, :, n:]
        states = b @ self._stepped
        for k in range(1, len(states)):
            states[k] += a[k] @ states[k - 1]
        responses, points = c @ states + d @ self._stepped, self._inputs.points
        return jacobians.outputs[points] + self._measurement_of @ self._estimator.bias, responses[points]

    def save(self) -> Any:
        own = {
            "history": self._inputs.history.tolist(),
            "unseen": self._unseen.tolist(),
            "has_held": self._has_held,
            "is_solvable": self._is_solvable,
        }
        return super().save() | self._estimator.save() | own

    def restore(self, saved: Any) -> None:
        super().restore(saved)
        # A model without dead times never reads the history, so it can go on from a state that has none.
        has_history = np.shape(saved.get("history")) == self._inputs.history.shape
        if has_history:
            self._inputs.history[:] = saved["history"]
        self.must_begin = not (
            (has_history or not self.plant.model.delays) and self._estimator.restore(saved)
        )
        self._unseen = np.array(saved.get("unseen", [False] * len(self._estimator.measurements)))
        self._has_held, self._is_solvable = saved.get("has_held", False), saved.get("is_solvable", True)
