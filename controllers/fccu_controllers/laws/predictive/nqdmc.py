"""Nonlinear QDMC: the step responses are taken anew at every sample, along the plan."""

from itertools import compress
from typing import Any

import numpy as np

from fccu_controllers.law import Sample, Setup
from fccu_controllers.laws.predictive.base import PredictiveLaw
from fccu_controllers.laws.predictive.cross_check import CrossCheck
from fccu_controllers.laws.predictive.delayed_inputs import DelayedInputs
from fccu_controllers.laws.predictive.horizon import moves_of
from fccu_controllers.laws.predictive.jacobians import directions
from fccu_controllers.laws.predictive.kalman_filter import ExtendedKalmanFilter
from fccu_controllers.laws.predictive.linearisation import Linearisation
from fccu_controllers.laws.predictive.progress_check import ProgressCheck
from fccu_controllers.laws.predictive.settings import NonlinearSettings, Settings
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError, SolverError, check_names
from fccu_simulator.files.schema import parse

RUNAWAY = 150.0
"""A prediction has run away if an error grows by this many standard deviations of its measurement's noise.

From a smaller growth, as after a feed step of a few per cent, the plan recovers by itself in a few samples.
"""
DOES_NOT_FIT = (
    "the model does not fit the plant's present state, or the plant is not at rest, so it predicts changes from "
    "its own starting point, where the gains may be different"
)


class NQDMC(PredictiveLaw):
    """Simulates and linearises along the last plan.

    The textbook form predicts with the inputs held. On this plant, a temporary move that is held for hours
    predicts a runaway build-up of coke that will never happen.

    After a large upset the last plan is out of date, and the model can run away along it too, into a flame-out
    or a snowball. The step responses of that path belong to another regime. A plan made with them gives up the
    present to soften a runaway that it cannot remove, and so does every plan after it. The law therefore
    linearises about the present state instead, until it has a plan along which the model stays near.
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
        self._period_durations = np.diff(inputs.period_ends, prepend=0) * setup.period
        plan_shape = (len(horizon.moves), len(setup.inputs))
        self._linearisation = Linearisation(
            model, inputs, self.predicted, plan_shape, setup.period, settings.adaptive
        )
        self._is_solvable, self._has_held = True, False
        self._has_just_stepped = False
        """Whether the inputs had their nominal values until this very sample."""
        self._set_aside = np.zeros(len(estimator.measurements), dtype=bool)
        """The measurements that the estimator no longer uses."""
        self._cross_check = None
        if not (controlled := np.isin(estimator.measurements, setup.outputs)).all():
            reduced = ExtendedKalmanFilter(self.plant, settings.estimator, self.readings, setup.period)
            self._cross_check = CrossCheck(estimator, reduced, controlled)
        noise = np.array([settings.estimator.noise[name] for name in setup.outputs])
        self._progress = ProgressCheck(setup, horizon, noise)
        self._runaway = RUNAWAY * noise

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

    def _present_input(self, known: Array) -> Array:
        return self._model_input(self._inputs.now(known))

    def _readings(self, sample: Sample) -> Array:
        return np.array([sample.extra[name] for name in self._estimator.measurements])

    def _measured(self, sample: Sample) -> Array:
        """Return the readings that the estimator may use. The others are NaN."""
        return np.where(self._set_aside, np.nan, self._readings(sample))

    def start(self, sample: Sample) -> None:
        self._set_aside[:] = False
        self._progress.restore(None)
        super().start(sample)

    def begin(self, sample: Sample, known: Array) -> None:
        self._fit(sample, known)
        if self._cross_check:
            self._cross_check.begin()

    def _fit(self, sample: Sample, known: Array) -> None:
        """Fit the model to the sample. If it cannot rest there, use its changes from its own starting point."""
        measured, self.origin = self._measured(sample), self.nominal
        is_first = not (self._has_held or sample.manual.any())
        may_have_stepped = is_first and not np.allclose(known, self.nominal, rtol=0.01)
        self._has_held = False
        self._inputs.history[:], self._unseen = known, np.isnan(measured)
        estimator, model_input = self._estimator, self._present_input(known)
        fits = estimator.fit(model_input, measured) and not self._invents_an_excess(model_input)
        if fits and estimator.has_small_offsets:
            return
        if may_have_stepped and estimator.has_just_left_its_start(model_input, measured):
            self._inputs.history[:], self._has_just_stepped = self.nominal, True
            estimator.go_to_start()
        elif not fits:
            self.origin = known
            estimator.shift_to(measured)
            if not sample.manual.all():
                self.setup.report(DOES_NOT_FIT)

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
        estimator, check, measured = self._estimator, self._cross_check, self._measured(sample)
        self._inputs.record(self.nominal if self._has_just_stepped else before)
        was_solvable = self._is_solvable
        ahead, self._is_solvable = self._follow(estimator, known, measured)
        if was_solvable and not self._is_solvable:
            self.setup.report("the estimator's model could not be solved, so its estimate stands still")
        holds = bool(sample.manual.all() or np.isnan(sample.measured).any())
        if check and not self._set_aside.any():
            reduced_ahead, is_solvable = self._follow(check.reduced, known, check.visible(measured))
            if is_solvable and check.finds_full_filter_misled() and not holds:
                self._use_reduced_filter(check)
                ahead, measured = reduced_ahead, self._measured(sample)
        is_lost = (self._has_held and not holds) and (
            estimator.blames_several_causes or not estimator.follows(self._present_input(known), measured)
        )
        if is_lost or (self._unseen & ~np.isnan(measured)).any():
            self.begin(sample, known)
            ahead = np.zeros(len(measured))
        if self._set_aside.any():
            readings = np.where(self._set_aside, self._readings(sample), np.nan)
            estimator.match_by_bias(self._present_input(known), readings)
        self._has_held, self._has_just_stepped = holds, False
        return np.asarray(self._measurement_of[: len(sample.measured)] @ ahead)

    def _use_reduced_filter(self, check: CrossCheck) -> None:
        self._estimator.restore(check.reduced.save())
        self._set_aside = ~check.controlled
        names = " and ".join(compress(self._estimator.measurements, self._set_aside))
        self.setup.report(
            f"the model cannot explain {names} together with the controlled measurements, "
            "so the estimator now uses only the controlled ones: an instrument or the model may be wrong"
        )

    def _follow(self, estimator: ExtendedKalmanFilter, known: Array, measured: Array) -> tuple[Array, bool]:
        """Take a filter over the last period. Return what `correct` does, and whether the model could be solved."""
        inputs, is_solvable = self._inputs, True
        model_inputs = self._model_input(inputs.over_last_period())
        intervals = zip(model_inputs, self._period_durations, inputs.period_ends, strict=True)
        try:
            for model_input, seconds, end in intervals:
                estimator.advance(model_input, seconds, end)
        except SolverError:
            is_solvable = False
        try:
            return estimator.correct(self._present_input(known), measured), is_solvable
        except (SolverError, np.linalg.LinAlgError):
            return np.zeros(len(measured)), False

    def predict(
        self, sample: Sample, present: Array, plan: Array, disturbances: Array
    ) -> tuple[Array, Array]:
        state, bias = self._estimator.state, self._measurement_of @ self._estimator.bias
        outputs, responses = self._linearisation.along_path(state, self._inputs_along(plan, disturbances))
        if self._runs_away(sample, present, outputs + bias):
            held = self._inputs_along(np.broadcast_to(sample.inputs, plan.shape), disturbances)
            outputs, responses = self._linearisation.about_state(state, held)
            outputs += responses @ moves_of(plan, sample.inputs).ravel()
        return outputs + bias, responses

    def _inputs_along(self, plan: Array, disturbances: Array) -> Array:
        """Return the model's full input vector in each interval of the horizon."""
        known = np.concatenate([plan, disturbances[None].repeat(len(plan), axis=0)], axis=1)
        return self._model_input(self._inputs.along(known)) + self._estimator.offsets

    def _runs_away(self, sample: Sample, present: Array, predicted: Array) -> bool:
        """A prediction that is not finite has run away too."""
        largest_errors = np.abs(predicted[:, : len(present)] - sample.setpoints).max(axis=0)
        stays_near = largest_errors <= np.abs(present - sample.setpoints) + self._runaway
        return not stays_near[self.outputs_in_control(sample)].all()

    def review(self, sample: Sample, errors: Array, predicted: Array) -> None:
        self._progress.watch(sample, errors, predicted)

    def save(self) -> Any:
        own = {
            "history": self._inputs.history.tolist(),
            "unseen": self._unseen.tolist(),
            "set_aside": self._set_aside.tolist(),
            "cross_check": self._cross_check.save() if self._cross_check else None,
            "has_held": self._has_held,
            "progress": self._progress.save(),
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
        self._set_aside[:] = saved.get("set_aside", False)
        if self._cross_check:
            self._cross_check.restore(saved.get("cross_check"))
        self._progress.restore(saved.get("progress"))
        self._has_held, self._is_solvable = saved.get("has_held", False), saved.get("is_solvable", True)
