"""The base of QDMC and NQDMC, which turns a prediction into a plan and applies its first move."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from fccu_controllers.law import Law, Sample, Setup
from fccu_controllers.laws.internal_model import load_model
from fccu_controllers.laws.predictive.binding_limits import BindingLimits
from fccu_controllers.laws.predictive.devices import with_devices
from fccu_controllers.laws.predictive.forecast import publish_plan
from fccu_controllers.laws.predictive.horizon import Horizon, moves_of
from fccu_controllers.laws.predictive.quadratic_program import MoveProblem, QuadraticProgram
from fccu_controllers.laws.predictive.settings import Settings
from fccu_simulator.array_types import Array, Mask
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.numerics.linear_model import linear_model

FIRST_MOVE = 0.002
"""The largest first move after taking over an input, as a share of its span. It doubles at each sample."""
RAMP_SAMPLES = 20  # samples
TRAJECTORY_GAIN = 0.5
"""The prediction is linearised along a nominal trajectory, which closes this share of its gap to the last
plan at each sample.

Without this filter, a setpoint far out of reach makes the controller alternate between two plans.
"""


class PredictiveLaw(Law):
    handles_bad_quality = True  # the inputs hold, but the model must go on following the plant

    def __init__(self, setup: Setup, settings: Settings, measurements: Sequence[str]) -> None:
        """`measurements` are those that the law compares with its model."""
        super().__init__(setup)
        self.plant = load_model(settings.model, setup)
        conditions = self.plant.conditions.items()
        meant = (name for name, each in conditions if set(each.controlled or ()) == set(setup.outputs))
        if (start := next(meant, None) if settings.start is None else settings.start) is not None:
            self.plant = self.plant.starting_from(start)
        self.check(settings)
        # A measured disturbance is measured after its actuator, so only the law's own inputs have theirs.
        self.plant, self.readings = with_devices(self.plant, setup.inputs, measurements)
        self._check_dead_times(settings.horizon * setup.period)
        self.horizon = Horizon(settings.horizon, settings.points, settings.moves)
        self.predicted = [*setup.outputs, *settings.soft_limits]
        """The outputs of a prediction: the controlled ones, then those with soft limits."""
        self.feedforward = self.extra_measurements = settings.feedforward
        self.known = [f"Inputs.{name}" for name in (*setup.inputs, *self.feedforward)]
        """The model inputs whose values are known: the manipulated ones, then the measured disturbances."""
        places = map(self.plant.model.model_input_index, self.known)
        self.nominal = np.array([self.plant.model_input[index] / factor for index, factor in places])
        self.origin = self.nominal
        """The plant's known inputs at which the model has its nominal ones."""
        self._disturbances = self.nominal[len(setup.inputs) :]
        self.must_begin = False
        """Whether the model's state is of no use, so that it must be initialised again at the next sample."""
        self._binding_limits = BindingLimits(setup, settings.soft_limits)
        self._soft_limits = settings.soft_limits

        outputs, limits = [settings.outputs[name] for name in setup.outputs], settings.soft_limits.values()
        self._weights = np.array([output.weight for output in outputs])
        decays = [
            np.exp(-setup.period / each.approach_time) if each.approach_time else 0.0 for each in outputs
        ]
        self._reference_decay = np.array(decays) ** self.horizon.ends[:, None]
        self._needs = np.array([[output.needs == name for name in setup.inputs] for output in outputs])
        self._move_weights = np.tile(
            [settings.move_weights[name] for name in setup.inputs], len(settings.moves)
        )
        self._soft_low = np.array([-np.inf if limit.low is None else limit.low for limit in limits])
        self._soft_high = np.array([np.inf if limit.high is None else limit.high for limit in limits])
        self._interval_weights = np.sqrt(self.horizon.lengths)[:, None]
        self._soft_weights = (self._interval_weights * [limit.weight for limit in limits]).ravel()
        self._quadratic_program = QuadraticProgram(
            len(settings.moves), len(setup.inputs), len(self._soft_weights)
        )

    def check(self, settings: Settings) -> None:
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

    def _check_dead_times(self, span: float) -> None:
        plant, setup = self.plant, self.setup
        if not plant.model.delays:
            return
        inputs = [f"Inputs.{name}" for name in setup.inputs]
        linear = linear_model(plant.model, plant.state, plant.model_input, inputs, setup.outputs)
        within, later = np.abs(linear.step_response([span, span + linear.delays.max()])).max(axis=2)
        if (unseen := (later > 0) & (within == 0)).any():
            raise FccuError(
                f"horizon: it looks {span:g} s ahead, which is within the dead time of "
                f"{setup.outputs[unseen.argmax()]}; make it longer"
            )

    @abstractmethod
    def begin(self, sample: Sample, known: Array) -> None:
        """Initialise the model as if the plant were at steady state at this sample."""

    @abstractmethod
    def observe(self, sample: Sample, before: Array, known: Array) -> Array:
        """Advance the model over the last period, whose inputs were `before`, and correct it with the sample.

        Return how far the true value of each controlled output is ahead of its reading.
        """

    @abstractmethod
    def predict(
        self, sample: Sample, present: Array, plan: Array, disturbances: Array
    ) -> tuple[Array, Array]:
        """Return the predicted true values under the plan, and their step responses.

        Both are indexed by point and output, and the responses then by move and input together. `present` holds
        the true values of the controlled outputs now.
        """

    def review(self, sample: Sample, errors: Array, predicted: Array) -> None:
        """Look at the present errors, and at those that the plan leaves, by point and controlled output."""

    def outputs_in_control(self, sample: Sample) -> Mask:
        """Return which controlled outputs count. One is let go while the input that it needs is in manual."""
        counts: Mask = ~(self._needs @ sample.manual)
        return counts

    def _known(self, sample: Sample) -> Array:
        """Return the known model inputs. A disturbance with a bad measurement keeps its last value."""
        measured = np.array([sample.extra[name] for name in self.feedforward])
        self._disturbances = np.where(np.isnan(measured), self._disturbances, measured)
        return np.concatenate([sample.inputs, self._disturbances])

    def start(self, sample: Sample) -> None:
        self._plan, self._age = np.tile(sample.inputs, (len(self.horizon.moves), 1)), 0
        self._trajectory = self._plan.copy()
        self._samples_in_control = np.zeros(len(sample.inputs), dtype=int)
        self.must_begin = False
        self.begin(sample, self._known(sample))

    def step(self, sample: Sample) -> Array:
        if self.must_begin:
            self.start(sample)
        before = np.concatenate([sample.inputs, self._disturbances])
        present = sample.measured + self.observe(sample, before, self._known(sample))
        held = sample.manual | np.isnan(sample.measured).any()
        self._samples_in_control[held] = 0
        self._plan[:, held] = self._trajectory[:, held] = sample.inputs[held]
        if held.all():
            return sample.inputs
        if not self._samples_in_control[~held].all():
            # An input that returns from manual brings its output's error, so all inputs start gently again.
            self._samples_in_control[:] = 0
        plan = self.horizon.shifted(self._plan, self._age)
        self._trajectory += TRAJECTORY_GAIN * (plan - self._trajectory)
        problem, free, responses = self._problem(sample, present, self._trajectory)
        moves = self._quadratic_program.solve(problem)
        self._samples_in_control = np.minimum(self._samples_in_control + 1, RAMP_SAMPLES) * ~held
        in_force = moves_of(plan, sample.inputs).ravel() if moves is None else moves
        from_path = (problem.error - problem.responses @ in_force).reshape(-1, len(present))
        errors, counts = sample.setpoints - present, self.outputs_in_control(sample)
        self.review(sample, errors * counts, from_path + self._reference_decay * errors)
        if moves is None:
            self.setup.report("the quadratic programme failed, so the last plan stays in force")
            self._age += 1
            return plan[0]  # type: ignore[no-any-return]
        self._binding_limits.watch(sample, problem, moves)
        self._plan, self._age = sample.inputs + np.cumsum(moves.reshape(plan.shape), axis=0), 1
        if self.setup.shows_forecasts:
            outputs = free + responses @ moves
            publish_plan(self.setup, self.horizon, self._soft_limits, sample, present, outputs, self._plan)
        return self._plan[0]  # type: ignore[no-any-return]

    def _problem(self, sample: Sample, present: Array, plan: Array) -> tuple[MoveProblem, Array, Array]:
        """Return the problem, and the free response and the step responses from which it was made."""
        setup, n, now = self.setup, len(sample.setpoints), sample.inputs
        along_plan, responses = self.predict(sample, present, plan, self._disturbances)
        free = along_plan - responses @ moves_of(plan, now).ravel()
        samples_in = np.minimum(self._samples_in_control + self.horizon.moves[:, None], RAMP_SAMPLES)
        max_move = (
            np.minimum(setup.max_move, FIRST_MOVE * (setup.high - setup.low) * 2.0**samples_in)
            * ~sample.manual
        )
        # An input that an operator left outside its limits returns as fast as `max_move` allows.
        reach = np.cumsum(max_move, axis=0)
        problem = MoveProblem(
            responses=responses[:, :n].reshape(-1, plan.size),
            error=(
                sample.setpoints + self._reference_decay * (present - sample.setpoints) - free[:, :n]
            ).ravel(),
            weights=(self._interval_weights * self._weights * self.outputs_in_control(sample)).ravel(),
            move_weights=self._move_weights,
            max_move=max_move.ravel(),
            down=np.minimum(setup.low - now, reach).ravel(),
            up=np.maximum(setup.high - now, -reach).ravel(),
            soft_responses=responses[:, n:].reshape(-1, plan.size),
            room_below=(self._soft_low - free[:, n:]).ravel(),
            room_above=(self._soft_high - free[:, n:]).ravel(),
            soft_weights=self._soft_weights,
        )
        return problem, free, responses

    def save(self) -> Any:
        return {
            "age": self._age,
            "plans": [self._plan.tolist(), self._trajectory.tolist()],
            "in_control": self._samples_in_control.tolist(),
            "loads": self._disturbances.tolist(),
            "origin": self.origin.tolist(),
            "limits": self._binding_limits.save(),
        }

    def restore(self, saved: Any) -> None:
        self._age, (self._plan, self._trajectory) = saved["age"], np.array(saved["plans"])
        self._samples_in_control, self._disturbances = np.array(saved["in_control"]), np.array(saved["loads"])
        self.origin = np.array(saved.get("origin", self.nominal))
        self._binding_limits.restore(saved.get("limits"))
