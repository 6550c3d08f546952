"""An extended Kalman filter for the states and disturbances that a control room cannot see."""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from typing import Any

import numpy as np

from fccu_controllers.laws.predictive.delayed_inputs import DIGITS
from fccu_controllers.laws.predictive.devices import Reading
from fccu_controllers.laws.predictive.jacobians import Jacobians, directions
from fccu_controllers.laws.predictive.settings import EstimatorSettings
from fccu_simulator.array_types import Array, Mask
from fccu_simulator.config.plant import LoadedPlant
from fccu_simulator.errors import SolverError
from fccu_simulator.numerics.integrator import Integrator

INITIAL_DRIFT_MINUTES = 30.0  # the initial covariance is the process noise of this many minutes
SETTLING = (40, 600.0)  # the number and the length (s) of the filter steps that fit the first sample
FIT_TOLERANCE = 0.1  # how far a fitted model may stray from the sample, in standard deviations of the noise
LIKELY = 3.0  # standard deviations


class ExtendedKalmanFilter:
    """Each unknown model input is a random walk added to its known or nominal value.

    With as many of those as measurements, the model comes to match every measurement exactly at rest, whatever
    its errors. That is what makes the controller offset-free.

    The estimate holds the states, then the unknown inputs, and last a queue for each instrument with a delay.
    A queue has the values that are on their way to the control room, one for each period.
    """

    def __init__(
        self, plant: LoadedPlant, settings: EstimatorSettings, readings: Mapping[str, Reading], period: float
    ) -> None:
        self._plant, model = plant, plant.model
        self.measurements, unknowns = list(settings.noise), list(settings.drift)
        self._n = n = len(model.states)
        self._core = size = n + len(unknowns)
        self._queues: dict[int, slice] = {}
        self.instants: dict[int, float] = {}
        """For each delayed measurement, the share of a period at which a later sample's value is taken."""
        for row, name in enumerate(self.measurements):
            if lateness := round(readings[name].delay / period, DIGITS):
                self._queues[row] = slice(size, size := size + int(lateness) + 1)
                self.instants[row] = round(1 - lateness % 1, DIGITS)

        self._directions = own = directions(model, unknowns)
        nominal = plant.model_input @ own
        for delay in model.delays:
            source, factor = model.model_input_index(delay.source)
            own[model.model_input_index(delay.target)[0]] = own[source] / factor
        outputs = [*(readings[name].output for name in self.measurements), *self.measurements]
        self._reading_places = [model.output_index(readings[name].output) for name in self.measurements]
        self._jacobians = Jacobians(model, self._directions, outputs, 1)
        self._integrator = Integrator(model, plant.state, plant.model_input)
        self._noise = np.array(list(settings.noise.values()))
        self._identity, self._process_noise = np.eye(size), np.zeros(size)
        self._process_noise[: self._core] = (
            np.r_[model.tolerances * 0.1, list(settings.drift.values())] ** 2 / 60
        )
        self._likely_offsets = LIKELY * np.sqrt(
            self._process_noise[n : self._core] * 60 * INITIAL_DRIFT_MINUTES
        )
        tags = [model.model_inputs[model.model_input_index(name)[0]] for name in unknowns]
        self._low = np.r_[model.bounds[0], [tag.low for tag in tags] - nominal]
        self._high = np.r_[model.bounds[1], [tag.high for tag in tags] - nominal]
        self._reset()

    def _reset(self) -> None:
        self._estimate: Array = np.r_[self._plant.state, np.zeros(len(self._process_noise) - self._n)]
        self._covariance = np.diag(self._process_noise * 60 * INITIAL_DRIFT_MINUTES)
        self.bias = np.zeros(len(self.measurements))
        """What is added to the model's value of each measurement, after `shift_to` or `match_by_bias`."""
        self.innovations = np.zeros(len(self.measurements))
        """Each measurement less its prediction at the last update, in standard deviations of its noise."""
        self._fitted = np.zeros(self._core - self._n)
        """The unknown inputs that fitted the first sample."""

    @property
    def state(self) -> Array:
        return np.asarray(self._estimate[: self._n])

    @property
    def offsets(self) -> Array:
        """The estimated disturbances, to be added to the known model inputs."""
        return np.asarray(self._directions @ self._estimate[self._n : self._core])

    @property
    def has_small_offsets(self) -> bool:
        """Whether the estimated disturbances are as small as the filter expects them to be at its start."""
        return not self._far_from(np.zeros(len(self._fitted))).any()

    @property
    def blames_a_large_upset(self) -> bool:
        """Whether a disturbance has moved far since the fit."""
        return bool(self._far_from(self._fitted).any())

    @property
    def blames_several_causes(self) -> bool:
        """Whether several disturbances have moved far since the fit.

        A real upset moves one. A faulty instrument, or a plant that the model cannot describe, moves them together.
        """
        return bool(self._far_from(self._fitted).sum() > 1)

    def _far_from(self, offsets: Array) -> Mask:
        return np.asarray(np.abs(self._estimate[self._n : self._core] - offsets) > self._likely_offsets)

    def fit(self, model_input: Array, measured: Array) -> bool:
        """Filter as if this sample had been constant for hours. Return whether the model then rests at it."""
        self._reset()
        try:
            with np.errstate(all="ignore"):
                self._settle(model_input, measured)
                self._fitted = self._estimate[self._n : self._core].copy()
                return self._rests_at(model_input, measured)
        except (SolverError, np.linalg.LinAlgError):
            return False

    def shift_to(self, measured: Array) -> None:
        """Leave the model at rest at its own starting point, and let the bias make up the whole difference."""
        self.go_to_start()
        self.bias = np.nan_to_num(measured - self._expected(self._plant.model_input)[0])

    def has_just_left_its_start(self, model_input: Array, measured: Array) -> bool:
        """Whether the measurements show the very jump that the model makes when its inputs step from its start.

        Without a jump there is no evidence of a step, and the plant may as well be at rest under other inputs.
        """
        plant, margin = self._plant, LIKELY * self._noise
        before = plant.model.outputs(plant.state, plant.model_input)[self._reading_places]
        after = plant.model.outputs(plant.state, model_input)[self._reading_places]
        return bool((np.abs(measured - after) <= margin).all() and (np.abs(after - before) > margin).any())

    def go_to_start(self) -> None:
        self._reset()
        self._settle(self._plant.model_input, None)

    def _settle(self, model_input: Array, measured: Array | None) -> None:
        """Without measurements, the estimate follows the model alone, and only the covariance is corrected."""
        rounds, seconds = SETTLING
        for _ in range(rounds):
            self.advance(model_input, seconds)
            for row, queue in self._queues.items():
                self._enqueue(row, queue.stop - queue.start)
            self._update(model_input, self._expected(model_input)[0] if measured is None else measured)

    def _rests_at(self, model_input: Array, measured: Array) -> bool:
        fitted, (rounds, seconds) = self._estimate.copy(), SETTLING
        try:
            for _ in range(rounds):
                self._integrate(model_input, seconds)
                gap = self._jacobians.outputs[0, : len(measured)] - measured
                if not (np.abs(gap) <= FIT_TOLERANCE * self._noise)[~np.isnan(measured)].all():
                    return False
            return True
        finally:
            self._estimate = fitted

    def _integrate(self, model_input: Array, seconds: float) -> None:
        integrator = self._integrator
        integrator.state[:], integrator.model_input[:] = self.state, model_input + self.offsets
        integrator.advance(seconds)
        self._estimate[: self._n] = integrator.state
        self._evaluate(model_input)

    def advance(self, model_input: Array, seconds: float, instant: float | None = None) -> None:
        """Make the time update. It ends at `instant`, as a share of the period."""
        self._integrate(model_input, seconds)
        transition = self._identity.copy()
        transition[: self._core, : self._core] = self._jacobians.transitions(np.array([seconds]))[0]
        half = np.diag(self._process_noise * seconds / 2)
        self._covariance = transition @ (self._covariance + half) @ transition.T + half
        for row in self._queues:
            if self.instants[row] == instant:
                self._enqueue(row, 1)

    def _enqueue(self, row: int, count: int) -> None:
        """Put a measurement's present value at the head of its queue, `count` times."""
        queue, shift = self._queues[row], self._identity.copy()
        head = slice(queue.start, queue.start + count)
        shift[queue] = np.roll(shift[queue], count, axis=0)
        self._estimate = shift @ self._estimate
        self._estimate[head], shift[head] = self._jacobians.outputs[0, row], 0.0
        shift[head, : self._core] = self._jacobians.of_outputs[0, row]
        self._covariance = shift @ self._covariance @ shift.T

    def _expected(self, model_input: Array) -> tuple[Array, Array]:
        """Return the readings that the estimate implies, without the bias, and their Jacobian."""
        self._evaluate(model_input)
        count = len(self.measurements)
        readings, c = self._jacobians.outputs[0, :count].copy(), np.zeros((count, len(self._estimate)))
        c[:, : self._core] = self._jacobians.of_outputs[0, :count]
        for row, queue in self._queues.items():
            readings[row], c[row] = self._estimate[queue.stop - 1], 0.0
            c[row, queue.stop - 1] = 1.0
        return readings, c

    def _update(self, model_input: Array, measured: Array) -> None:
        expected, c = self._expected(model_input)
        good, residuals = ~np.isnan(measured), measured - self.bias - expected
        self.innovations = residuals / self._noise
        c, noise = c[good], np.diag(self._noise[good] ** 2)
        cross_covariance = c @ self._covariance
        gain = np.linalg.solve(cross_covariance @ c.T + noise, cross_covariance).T
        corrected = self._estimate + gain @ residuals[good]
        if not np.isfinite(corrected).all():
            raise SolverError("the estimate is not finite")
        corrected[: self._core] = corrected[: self._core].clip(self._low, self._high)
        self._estimate = corrected
        i_minus_kc = self._identity - gain @ c
        self._covariance = i_minus_kc @ self._covariance @ i_minus_kc.T + gain @ noise @ gain.T

    def correct(self, model_input: Array, measured: Array) -> Array:
        """Make the measurement update, leaving out the measurements of bad quality.

        Return how far each true value is ahead of its reading, because of the instrument's delay and lag.
        """
        self._update(model_input, measured)
        expected = self._expected(model_input)[0]
        ahead: Array = self._jacobians.outputs[0, len(expected) :] - expected
        return ahead

    def follows(self, model_input: Array, measured: Array) -> bool:
        """Whether the model explains these measurements by itself, without a bias."""
        gap = np.abs(measured - self._expected(model_input)[0])
        return not self.bias.any() and not (gap > LIKELY * self._noise).any()

    def match_by_bias(self, model_input: Array, measured: Array) -> None:
        """Set the bias of each measurement that is not NaN to its whole difference from the model."""
        gap = measured - self._expected(model_input)[0]
        self.bias = np.where(np.isnan(gap), self.bias, gap)

    def _evaluate(self, model_input: Array) -> None:
        self._jacobians.states[0], self._jacobians.model_inputs[0] = self.state, model_input + self.offsets
        self._jacobians.evaluate()

    def save(self) -> dict[str, Any]:
        return {
            "estimate": self._estimate.tolist(),
            # As bytes, it takes half the room that it would take as decimals.
            "covariance": b64encode(self._covariance.astype("<f8").tobytes()).decode(),
            "bias": self.bias.tolist(),
            "fitted": self._fitted.tolist(),
        }

    def restore(self, saved: dict[str, Any]) -> bool:
        """Return False, and restore nothing, if the state was saved for a model of another size."""
        if len(saved["estimate"]) != len(self._estimate):
            return False
        self._estimate = np.array(saved["estimate"])
        # Version 0.1.0 saved the covariance as lists, under another name.
        covariance = (
            saved["doubt"] if "doubt" in saved else np.frombuffer(b64decode(saved["covariance"]), "<f8")
        )
        self._covariance = np.array(covariance).reshape(self._covariance.shape)
        self.bias = np.array(saved.get("bias", [0.0] * len(self.bias)))
        self._fitted = np.array(saved.get("fitted", self._estimate[self._n : self._core]))
        return True
