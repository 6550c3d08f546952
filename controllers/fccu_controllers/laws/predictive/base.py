"""What QDMC and NQDMC share: turning a prediction into a plan, and the plan into a move."""

from abc import abstractmethod
from typing import Any

import numpy as np

from fccu_controllers.law import Law, Sample, Setup
from fccu_controllers.laws.internal_model import load_model
from fccu_controllers.laws.predictive.horizon import Horizon
from fccu_controllers.laws.predictive.quadratic_program import Problem, QuadraticProgram
from fccu_controllers.laws.predictive.settings import Settings
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError, check_names

FIRST_MOVE = 0.002
"""On taking an input over, its first move is at most this share of its limits' span. That doubles each sample."""
EASED_IN = 20  # samples
TRACK_GAIN = 0.5
"""The prediction is made along a track that closes this share of its gap to the last plan at each sample.

Along the last plan itself, a setpoint far out of reach makes two plans take turns, each best along the other.
"""


class PredictiveLaw(Law):
    handles_bad_quality = True  # the inputs hold, but the model must go on following the plant

    def __init__(self, setup: Setup, settings: Settings) -> None:
        super().__init__(setup)
        self.plant = load_model(settings.model, setup)
        self._check(settings)
        self.horizon = Horizon(settings.horizon, settings.points, settings.moves)
        self.predicted = [*setup.outputs, *settings.soft_limits]
        """The outputs of a prediction: the controlled ones, then those with soft limits."""
        self.feedforward = self.extra_measurements = settings.feedforward
        self.known = [f"Inputs.{name}" for name in (*setup.inputs, *self.feedforward)]
        """The drives that the control room knows: ours, then the measured ones."""
        places = map(self.plant.model.model_input_index, self.known)
        self.nominal = np.array([self.plant.model_input[index] / factor for index, factor in places])
        self._loads = self.nominal[len(setup.inputs) :]

        outputs, limits = [settings.outputs[name] for name in setup.outputs], settings.soft_limits.values()
        self._weights = np.array([output.weight for output in outputs])
        decays = [
            np.exp(-setup.period / each.approach_time) if each.approach_time else 0.0 for each in outputs
        ]
        self._still_to_go = np.array(decays) ** self.horizon.ends[:, None]
        self._needs = np.array([[output.needs == name for name in setup.inputs] for output in outputs])
        self._move_weights = np.tile(
            [settings.move_weights[name] for name in setup.inputs], len(settings.moves)
        )
        self._floors = np.array([-np.inf if limit.low is None else limit.low for limit in limits])
        self._ceilings = np.array([np.inf if limit.high is None else limit.high for limit in limits])
        self._spans = np.sqrt(self.horizon.lengths)[:, None]
        self._soft_weights = (self._spans * [limit.weight for limit in limits]).ravel()
        self._programme = QuadraticProgram(len(settings.moves), len(setup.inputs), len(self._soft_weights))

    def _check(self, settings: Settings) -> None:
        setup, model = self.setup, self.plant.model
        measurements = [tag.short for tag in model.measurements]
        check_names("outputs", "measurement", settings.outputs, measurements)
        check_names("soft_limits", "measurement", settings.soft_limits, measurements)
        check_names("move_weights", "input", settings.move_weights, setup.inputs)
        check_names(
            "outputs", "input", [each.needs for each in settings.outputs.values() if each.needs], setup.inputs
        )
        others = [name for name in model.manipulated if name not in setup.inputs]
        check_names("feedforward", "measured input", settings.feedforward, others)
        for key, given, needed in (
            ("outputs", settings.outputs, setup.outputs),
            ("move_weights", settings.move_weights, setup.inputs),
        ):
            if missing := [name for name in needed if name not in given]:
                raise FccuError(f"{key}: there is no weight for {missing[0]}")

    @abstractmethod
    def begin(self, sample: Sample, known: Array) -> None:
        """Set the model up as if the plant were at rest here."""

    @abstractmethod
    def observe(self, sample: Sample, before: Array, known: Array) -> None:
        """Follow the plant through the period just ended, which had the drives `before`, and take in the sample."""

    @abstractmethod
    def predict(self, plan: Array, loads: Array) -> tuple[Array, Array]:
        """The outputs at each point under the plan, and their step responses as `Horizon` indexes them."""

    def _known(self, sample: Sample) -> Array:
        """The known drives now. A measured one that is bad keeps its last value."""
        measured = np.array([sample.extra[name] for name in self.feedforward])
        self._loads = np.where(np.isnan(measured), self._loads, measured)
        return np.concatenate([sample.inputs, self._loads])

    def start(self, sample: Sample) -> None:
        self._plan, self._age = np.tile(sample.inputs, (len(self.horizon.moves), 1)), 0
        self._track = self._plan.copy()
        self._in_control = np.zeros(len(sample.inputs), dtype=int)
        self.begin(sample, self._known(sample))

    def step(self, sample: Sample) -> Array:
        before = np.r_[sample.inputs, self._loads]
        self.observe(sample, before, self._known(sample))
        held = sample.manual | np.isnan(sample.measured).any()
        self._in_control[held] = 0
        self._plan[:, held] = self._track[:, held] = sample.inputs[held]
        if held.all():
            return sample.inputs
        if not self._in_control[~held].all():
            self._in_control[:] = (
                0  # an input comes back with its output's error, which would jolt the others too
            )
        plan = self.horizon.shifted(self._plan, self._age)
        self._track += TRACK_GAIN * (plan - self._track)
        moves = self._programme.solve(self._problem(sample, self._track))
        self._in_control = np.minimum(self._in_control + 1, EASED_IN) * ~held
        if moves is None:
            self.setup.report("the quadratic programme failed, so the last plan stays in force")
            self._age += 1
            return plan[0]  # type: ignore[no-any-return]
        self._plan, self._age = sample.inputs + np.cumsum(moves.reshape(plan.shape), axis=0), 1
        return self._plan[0]  # type: ignore[no-any-return]

    def _problem(self, sample: Sample, plan: Array) -> Problem:
        setup, n, now = self.setup, len(sample.setpoints), sample.inputs
        along_plan, responses = self.predict(plan, self._loads)
        free = along_plan - responses @ np.diff(plan, axis=0, prepend=[now]).ravel()
        samples_in = np.minimum(self._in_control + self.horizon.moves[:, None], EASED_IN)
        max_move = (
            np.minimum(setup.max_move, FIRST_MOVE * (setup.high - setup.low) * 2.0**samples_in)
            * ~sample.manual
        )
        # An input that an operator left outside its limits comes back as fast as its moves allow.
        reach = np.cumsum(max_move, axis=0)
        return Problem(
            responses=responses[:, :n].reshape(-1, plan.size),
            error=(
                sample.setpoints + self._still_to_go * (sample.measured - sample.setpoints) - free[:, :n]
            ).ravel(),
            weights=(self._spans * self._weights * ~(self._needs @ sample.manual)).ravel(),
            move_weights=self._move_weights,
            max_move=max_move.ravel(),
            down=np.minimum(setup.low - now, reach).ravel(),
            up=np.maximum(setup.high - now, -reach).ravel(),
            soft_responses=responses[:, n:].reshape(-1, plan.size),
            room_below=(self._floors - free[:, n:]).ravel(),
            room_above=(self._ceilings - free[:, n:]).ravel(),
            soft_weights=self._soft_weights,
        )

    def save(self) -> Any:
        return {
            "age": self._age,
            "plans": [self._plan.tolist(), self._track.tolist()],
            "in_control": self._in_control.tolist(),
            "loads": self._loads.tolist(),
        }

    def restore(self, saved: Any) -> None:
        self._age, (self._plan, self._track) = saved["age"], np.array(saved["plans"])
        self._in_control, self._loads = np.array(saved["in_control"]), np.array(saved["loads"])
