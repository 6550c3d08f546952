"""Quadratic dynamic matrix control, on the step responses of a linear model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fccu_controllers.law import Sample, Setup
from fccu_controllers.laws.predictive.base import PredictiveLaw
from fccu_controllers.laws.predictive.progress_check import ProgressCheck
from fccu_controllers.laws.predictive.settings import LinearSettings
from fccu_simulator.array_types import Array, Mask
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files.schema import parse
from fccu_simulator.numerics.linear_model import LinearModel, linear_model
from fccu_simulator.numerics.steady_state import StateSpace

ZERO_POLE = 1e-10  # 1/s; a pole this near to the origin is an integrator
RAMP_FILTER_SHARE = 0.2  # of the horizon, unless the file gives `ramp_filter`


class QDMC(PredictiveLaw):
    """The prediction is the model's response to every move so far, plus the present gap to the measurements.

    The model's state replaces the list of past moves, so the step responses are never truncated. On an
    integrating output a load makes the gap grow steadily, so the prediction carries its slope forward too.
    """

    def __init__(self, setup: Setup) -> None:
        settings = parse(LinearSettings, setup.settings)
        super().__init__(setup, settings, [*setup.outputs, *settings.soft_limits])
        self.extra_measurements = list(dict.fromkeys([*self.feedforward, *settings.soft_limits]))
        plant, count = self.plant, len(self.predicted)
        check_names("noise", "output", settings.noise, settings.outputs)
        noise = np.array([settings.noise.get(name, np.inf) for name in setup.outputs])
        self._progress = ProgressCheck(setup, self.horizon, noise) if settings.noise else None
        readings = [self.readings[name] for name in self.predicted]
        outputs = [*self.predicted, *(reading.output for reading in readings)]
        linear = linear_model(plant.model, plant.state, plant.model_input, self.known, outputs)
        self._reading_ages = np.array([reading.age for reading in readings]) / setup.period
        span = settings.horizon * setup.period
        ramp_filter = settings.ramp_filter or RAMP_FILTER_SHARE * span
        self._slope_gain = _integrating_outputs(linear, span)[:count] * -np.expm1(-setup.period / ramp_filter)
        delays = [0.0] * count + [reading.delay for reading in readings]
        self._model = a, b, c, d = _with_output_delays(linear, delays).sampled(setup.period)
        """Its outputs are the true values, and then their readings."""
        from_state, from_step = [c[:count]], [d[:count]]
        for _ in range(settings.horizon):
            from_step.append(from_step[-1] + from_state[-1] @ b)
            from_state.append(from_state[-1] @ a)
        ends, steps = self.horizon.ends, np.array(from_step)
        self._from_state, self._from_model_inputs = np.array(from_state)[ends], steps[ends]
        since = ends[:, None] - self.horizon.moves
        responses = steps[np.maximum(since, 0), :, : len(setup.inputs)] * (since > 0)[:, :, None, None]
        self._responses = responses.transpose(0, 2, 1, 3).reshape(len(ends), count, -1)

    def begin(self, sample: Sample, known: Array) -> None:
        self.origin, self._state = known, np.zeros(len(self._model.a))
        if self._progress:
            self._progress.restore(None)
        at_rest = self.plant.model.outputs(self.plant.state, self.plant.model_input)
        self._bias = at_rest[[self.plant.model.output_index(name) for name in self.predicted]]
        self._slope, self._was_good = np.zeros(len(self._bias)), np.zeros(len(self._bias), dtype=bool)

    def observe(self, sample: Sample, before: Array, known: Array) -> Array:
        a, b, c, d = self._model
        self._state = a @ self._state + b @ (before - self.origin)
        controlled = len(sample.measured)
        measured = np.r_[sample.measured, [sample.extra[name] for name in self.predicted[controlled:]]]
        true_values, readings = (c @ self._state + d @ (known - self.origin)).reshape(2, -1)
        gap, expected = measured - readings, self._bias + self._slope
        good = ~np.isnan(gap)
        self._slope = self._slope + np.where(good & self._was_good, self._slope_gain * (gap - expected), 0.0)
        self._bias, self._was_good = np.where(good, gap, expected), good
        ahead: Array = true_values - readings + self._slope * self._reading_ages
        return ahead[:controlled]

    def predict(
        self, sample: Sample, present: Array, plan: Array, disturbances: Array
    ) -> tuple[Array, Array]:
        deviation = np.r_[plan[0], disturbances] - self.origin
        held = self._from_state @ self._state + self._from_model_inputs @ deviation
        later_moves = np.diff(plan, axis=0, prepend=plan[:1]).ravel()
        gap = self._bias + self._slope * (self.horizon.ends[:, None] + self._reading_ages)
        return held + gap + self._responses @ later_moves, self._responses

    def review(self, sample: Sample, errors: Array, predicted: Array) -> None:
        if self._progress:
            self._progress.watch(sample, errors, predicted)

    def save(self) -> Any:
        own = {
            "state": self._state.tolist(),
            "bias": self._bias.tolist(),
            "slope": self._slope.tolist(),
            "was_good": self._was_good.tolist(),
        }
        if self._progress:
            own["progress"] = self._progress.save()
        return super().save() | own

    def restore(self, saved: Any) -> None:
        super().restore(saved)
        self._state, self._bias = np.array(saved["state"]), np.array(saved["bias"])
        self._slope = np.array(saved.get("slope", [0.0] * len(self._bias)))
        self._was_good = np.array(saved.get("was_good", [False] * len(self._bias)))
        if self._progress:
            self._progress.restore(saved.get("progress"))
        self.must_begin = len(self._state) != len(self._model.a)


def _integrating_outputs(linear: LinearModel, span: float) -> Mask:
    """Return which outputs integrate, or refuse a model whose step responses neither settle nor ramp."""
    poles = np.linalg.eigvals(linear.core.a)
    at_origin = np.abs(poles) <= ZERO_POLE
    if (poles.real[~at_origin] >= 0).any():
        raise FccuError(
            "model: it is not stable at its starting point, so it has no step response that settles"
        )
    if not at_origin.any():
        return np.zeros(len(linear.outputs), dtype=bool)
    # Over these four decades of frequency the gain of one integrator grows 1e4 times, and that of two 1e8.
    slow, fast = np.abs(linear.response([1e-6 / span, 1e-2 / span])).max(axis=2)
    if (twice := slow > 1e6 * fast).any():
        raise FccuError(
            f"model: {linear.outputs[twice.argmax()]} integrates twice, which qdmc cannot predict"
        )
    return np.asarray(slow > 1e2 * fast)


def _with_output_delays(linear: LinearModel, delays: Sequence[float]) -> LinearModel:
    """Delay each output. The outputs with the same delay share a copy of the model, whose inputs come that late."""
    distinct = np.unique(delays)
    a, b, c, d = linear.core
    rows, copies = [(np.array(delays) == delay)[:, None] for delay in distinct], np.eye(len(distinct))
    core = StateSpace(
        np.asarray(np.kron(copies, a), dtype=float),
        np.asarray(np.kron(copies, b), dtype=float),
        np.hstack([c * chosen for chosen in rows]),
        np.hstack([d * chosen for chosen in rows]),
    )
    all_delays, taps = np.add.outer(distinct, linear.delays).ravel(), np.tile(linear.taps, (len(distinct), 1))
    return LinearModel(linear.inputs, linear.outputs, core, all_delays, taps)
