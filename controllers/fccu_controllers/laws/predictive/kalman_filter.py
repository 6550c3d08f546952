"""An extended Kalman filter for the states and disturbances that a control room cannot see."""

from typing import Any

import numpy as np

from fccu_controllers.laws.predictive.jacobians import Jacobians, directions
from fccu_controllers.laws.predictive.settings import EstimatorSettings
from fccu_simulator.array_types import Array
from fccu_simulator.config.plant import LoadedPlant
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.numerics.integrator import Integrator

FIRST_DOUBT = 30.0  # minutes of drift
SETTLING = (40, 600.0)  # rounds, and the seconds in each, that fit the model to a first sample


class ExtendedKalmanFilter:
    """Each unknown drive is a random walk added to its known or nominal value.

    With as many of those as measurements, the model comes to match every measurement exactly at rest, whatever
    its errors. That is what makes the controller offset-free.
    """

    def __init__(self, plant: LoadedPlant, settings: EstimatorSettings) -> None:
        self._plant, model = plant, plant.model
        self.measurements, unknowns = list(settings.noise), list(settings.drift)
        check_names(
            "estimator.noise", "measurement", self.measurements, [t.short for t in model.measurements]
        )
        check_names("estimator.drift", "tag", unknowns, [tag.name for tag in model.model_inputs])
        if len(unknowns) < len(self.measurements):
            raise FccuError(
                "estimator: it needs a drift for each measurement under noise, or it leaves an offset"
            )
        self._n = n = len(model.states)
        self._directions = directions(model, unknowns)
        self._slopes = Jacobians(model, self._directions, self.measurements, 1)
        self._integrator = Integrator(model, plant.state, plant.model_input)
        self._noise = np.array(list(settings.noise.values())) ** 2
        self._process_noise = np.diag(np.r_[model.tolerances * 0.1, list(settings.drift.values())] ** 2) / 60
        tags = [model.model_inputs[model.model_input_index(name)[0]] for name in unknowns]
        nominal = plant.model_input @ self._directions
        self._low = np.r_[model.bounds[0], [tag.low for tag in tags] - nominal]
        self._high = np.r_[model.bounds[1], [tag.high for tag in tags] - nominal]
        self._estimate, self._covariance = np.zeros(n + len(unknowns)), self._process_noise

    @property
    def state(self) -> Array:
        return self._estimate[: self._n]

    @property
    def offsets(self) -> Array:
        """What to add to the known drives."""
        return self._directions @ self._estimate[self._n :]

    def begin(self, model_input: Array, measured: Array) -> None:
        """Start from the model's own resting point, and filter as if this sample had stood for hours."""
        self._estimate = np.r_[self._plant.state, np.zeros(self._directions.shape[1])]
        self._covariance = self._process_noise * 60 * FIRST_DOUBT
        rounds, seconds = SETTLING
        for _ in range(rounds):
            self.advance(model_input, seconds)
            self.correct(model_input, measured)

    def advance(self, model_input: Array, seconds: float) -> None:
        integrator = self._integrator
        integrator.state[:], integrator.model_input[:] = self.state, model_input + self.offsets
        integrator.advance(seconds)
        self._estimate[: self._n] = integrator.state
        self._evaluate(model_input)
        (transition,) = self._slopes.transitions(np.array([seconds]))
        half = self._process_noise * seconds / 2
        self._covariance = transition @ (self._covariance + half) @ transition.T + half

    def correct(self, model_input: Array, measured: Array) -> None:
        """Take in the measurements that are good."""
        self._evaluate(model_input)
        good = ~np.isnan(measured)
        slope, noise = self._slopes.of_outputs[0, good], np.diag(self._noise[good])
        gain = np.linalg.solve(slope @ self._covariance @ slope.T + noise, slope @ self._covariance).T
        corrected = self._estimate + gain @ (measured - self._slopes.outputs[0])[good]
        self._estimate = corrected.clip(self._low, self._high)
        kept = np.eye(len(gain)) - gain @ slope
        self._covariance = kept @ self._covariance @ kept.T + gain @ noise @ gain.T

    def _evaluate(self, model_input: Array) -> None:
        self._slopes.states[0], self._slopes.model_inputs[0] = self.state, model_input + self.offsets
        self._slopes.evaluate()

    def save(self) -> dict[str, Any]:
        return {"estimate": self._estimate.tolist(), "doubt": self._covariance.tolist()}

    def restore(self, saved: dict[str, Any]) -> None:
        self._estimate, self._covariance = np.array(saved["estimate"]), np.array(saved["doubt"])
