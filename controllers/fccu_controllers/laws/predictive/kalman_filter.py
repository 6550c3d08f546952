"""An extended Kalman filter for the states and disturbances that a control room cannot see."""

from typing import Any

import numpy as np

from fccu_controllers.laws.predictive.jacobians import Jacobians, directions
from fccu_controllers.laws.predictive.settings import EstimatorSettings
from fccu_simulator.array_types import Array
from fccu_simulator.config.plant import LoadedPlant
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.numerics.integrator import Integrator

INITIAL_DRIFT_MINUTES = 30.0  # the initial covariance is the process noise of this many minutes
SETTLING = (40, 600.0)  # the number and the length (s) of the filter steps that fit the first sample


class ExtendedKalmanFilter:
    """Each unknown model input is a random walk added to its known or nominal value.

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
        self._jacobians = Jacobians(model, self._directions, self.measurements, 1)
        self._integrator = Integrator(model, plant.state, plant.model_input)
        self._measurement_noise = np.array(list(settings.noise.values())) ** 2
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
        """The estimated disturbances, to be added to the known model inputs."""
        return self._directions @ self._estimate[self._n :]

    def begin(self, model_input: Array, measured: Array) -> None:
        """Start from the model's steady state, and filter as if this sample had been constant for hours."""
        self._estimate = np.r_[self._plant.state, np.zeros(self._directions.shape[1])]
        self._covariance = self._process_noise * 60 * INITIAL_DRIFT_MINUTES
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
        (transition,) = self._jacobians.transitions(np.array([seconds]))
        half = self._process_noise * seconds / 2
        self._covariance = transition @ (self._covariance + half) @ transition.T + half

    def correct(self, model_input: Array, measured: Array) -> None:
        """Make the measurement update, leaving out the measurements of bad quality."""
        self._evaluate(model_input)
        good = ~np.isnan(measured)
        c, noise = self._jacobians.of_outputs[0, good], np.diag(self._measurement_noise[good])
        gain = np.linalg.solve(c @ self._covariance @ c.T + noise, c @ self._covariance).T
        corrected = self._estimate + gain @ (measured - self._jacobians.outputs[0])[good]
        self._estimate = corrected.clip(self._low, self._high)
        i_minus_kc = np.eye(len(gain)) - gain @ c
        self._covariance = i_minus_kc @ self._covariance @ i_minus_kc.T + gain @ noise @ gain.T

    def _evaluate(self, model_input: Array) -> None:
        self._jacobians.states[0], self._jacobians.model_inputs[0] = self.state, model_input + self.offsets
        self._jacobians.evaluate()

    def save(self) -> dict[str, Any]:
        return {"estimate": self._estimate.tolist(), "doubt": self._covariance.tolist()}

    def restore(self, saved: dict[str, Any]) -> None:
        self._estimate, self._covariance = np.array(saved["estimate"]), np.array(saved["doubt"])
