"""The trial of a design: a step in each setpoint, in a real simulation of the plant file."""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fccu.tune.request import TuningProblem
from fccu.tune.step_sizes import SetpointStep, input_spans
from fccu_controllers.config import ControllerFile
from fccu_controllers.design.analysis.devices import actuator, instrument
from fccu_controllers.runtime.in_process import ClosedLoop
from fccu_simulator.array_types import Array
from fccu_simulator.config.plant import LoadedPlant
from fccu_simulator.config.scenario import Scenario, ScenarioFile
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError, SolverError

BAND = 0.02
SHORTEST, LONGEST = 3, 25
"""The length of a run, in the loop's time scales."""
MAX_STEPS = 1_000_000


class NotSettledError(FccuError):
    """A trial run failed. The message says how, and why."""

    def __init__(self, message: str, detuning_may_help: bool = False) -> None:
        super().__init__(message)
        self.detuning_may_help = detuning_may_help


class StepRun(NamedTuple):
    """The arrays are indexed by plant step, from the instant of the setpoint's step, and by signal."""

    step: SetpointStep
    time: Array
    outputs: Array
    """The true values, less the setpoints before the step."""
    inputs: Array
    """The demands, less their values before the step."""

    @property
    def errors(self) -> Array:
        return np.asarray(self.outputs - self.step.size * np.eye(self.outputs.shape[1])[self.step.output])

    @property
    def outside_band(self) -> Array:
        """Mark errors above 2 % of the step. Another output may have 2 % of its own largest upset, if that is more."""
        scales = np.maximum(np.abs(self.outputs).max(axis=0), abs(self.step.size))
        scales[self.step.output] = abs(self.step.size)
        return np.asarray(~(np.abs(self.errors) <= BAND * scales))

    @property
    def has_settled(self) -> bool:
        """Whether every output has been in its band for the last third of the run."""
        return not self.outside_band[2 * len(self.time) // 3 :].any()

    def figures(self) -> dict[str, float]:
        i, size = self.step.output, self.step.size
        last = np.flatnonzero(self.outside_band[:, i]).max(initial=-1)
        return {
            "step_size": size,
            "overshoot": 100 * max(float((self.outputs[:, i] / size).max()) - 1, 0.0),
            "settling_time": float(self.time[last + 1]),
            "largest_upset": float(np.abs(np.delete(self.outputs, i, axis=1)).max(initial=0)),
        }


class _Recorder:
    """A closed loop whose signals are kept at every step of the plant."""

    def __init__(
        self, tuning: TuningProblem, plant: LoadedPlant, file: ControllerFile, step: SetpointStep
    ) -> None:
        outputs, self._step = tuning.linear.outputs, step
        scenario = Scenario("trial", ScenarioFile.model_validate({"controlled": list(outputs)}), plant)
        self.simulation = simulation = Simulation(scenario)
        self._loop = ClosedLoop(simulation, file)
        # A law takes over without a bump, so it must see the old setpoint once.
        self._loop.advance(round(tuning.period / plant.step))
        inputs = [f"Inputs.{name}" for name in tuning.linear.inputs]
        self._tags = [*(f"TrueValues.{name}" for name in outputs), *inputs]
        setpoints = [f"Setpoints.{name}" for name in outputs]
        self.before = np.array([simulation.read(name) for name in (*setpoints, *inputs)], dtype=float)
        self._rows = np.array([[simulation.read(name) for name in self._tags]], dtype=float)
        simulation.write(setpoints[step.output], float(self.before[step.output] + step.size), "tune")

    def run_to(self, steps: int) -> StepRun:
        rows, read = np.empty((max(steps + 1 - len(self._rows), 0), len(self._tags))), self.simulation.read
        for row in rows:
            self._loop.advance(1)
            row[:] = [read(name) for name in self._tags]
        self._rows = np.r_[self._rows, rows]
        time = self.simulation.step * np.arange(len(self._rows), dtype=float)
        return StepRun(self._step, time, *np.hsplit(self._rows - self.before, 2))


def has_noise(plant: LoadedPlant) -> bool:
    return any(each.noise for each in (*plant.file.instruments.values(), *plant.file.actuators.values()))


def _without_noise(plant: LoadedPlant) -> LoadedPlant:
    quiet = {
        key: {name: each.model_copy(update={"noise": 0.0}) for name, each in getattr(plant.file, key).items()}
        for key in ("instruments", "actuators")
    }
    return replace(plant, file=plant.file.model_copy(update=quiet))


def settled_run(tuning: TuningProblem, file: ControllerFile, step: SetpointStep) -> StepRun:
    """Run one step until the loop has settled, or raise `NotSettledError`. Noise is off, as it would hide the band."""
    recorder = _Recorder(tuning, _without_noise(tuning.plant), file, step)
    scale = step.time_scale / tuning.plant.step
    steps, longest = min(int(SHORTEST * scale) + 30, MAX_STEPS), min(int(LONGEST * scale) + 300, MAX_STEPS)
    if steps > MAX_STEPS / 20:
        name = tuning.linear.outputs[step.output]
        print(
            f"The loop is slow, so the trial of {name} takes {steps:,} plant steps or more.", file=sys.stderr
        )
    while True:
        run = _run_to(tuning, recorder, step, steps)
        if run.has_settled:
            return run
        if steps >= longest and (steps >= MAX_STEPS or not _is_dying_away(run, longest)):
            raise _why_not_settled(tuning, run, recorder)
        steps = min(int(1.25 * steps), MAX_STEPS)


def noise_ripple(tuning: TuningProblem, file: ControllerFile, quiet: StepRun) -> float:
    """Repeat a run with the noise on. Return the root mean square of the output's error in its last third."""
    step = quiet.step
    run = _run_to(tuning, _Recorder(tuning, tuning.plant, file, step), step, len(quiet.time) - 1)
    ripple = float(np.sqrt(np.mean(run.errors[2 * len(run.time) // 3 :, step.output] ** 2)))
    if not ripple <= abs(step.size) / 2:
        raise NotSettledError(
            f"{_after(tuning, step)}, the plant file's noise keeps it {ripple:.3g} from its setpoint, as a root mean "
            "square; if that is acceptable, give a larger --step-size",
            detuning_may_help=True,
        )
    return ripple


def _run_to(tuning: TuningProblem, recorder: _Recorder, step: SetpointStep, steps: int) -> StepRun:
    try:
        return recorder.run_to(steps)
    except SolverError as error:
        raise NotSettledError(f"{_after(tuning, step)}, {error}", detuning_may_help=True) from None


def _is_dying_away(run: StepRun, longest: int) -> bool:
    """A rate limit can make a loop slower than its linear model, so a run whose errors still shrink may go on."""
    _, _, before, last = (
        part.max(axis=0) for part in np.array_split(np.abs(run.errors) * run.outside_band, 4)
    )
    return len(run.time) < 8 * longest and bool((last <= 0.9 * before).all())


def _after(tuning: TuningProblem, step: SetpointStep) -> str:
    return f"after a step of {step.size:g} in {tuning.linear.outputs[step.output]}"


def _why_not_settled(tuning: TuningProblem, run: StepRun, recorder: _Recorder) -> NotSettledError:
    plant, linear, simulation = tuning.plant, tuning.linear, recorder.simulation
    tail = slice(2 * len(run.time) // 3, None)
    worst = int(run.outside_band[tail].sum(axis=0).argmax())
    errors = run.errors[tail, worst]
    swings = bool(errors.min() < 0 < errors.max())
    what = (
        f"{_after(tuning, run.step)}, {linear.outputs[worst]} still {'swings' if swings else 'lies'} up to "
        f"{np.abs(errors).max():.3g} from its setpoint at {run.time[-1]:,.0f} s"
    )
    demands, spans = run.inputs[tail] + recorder.before[len(linear.outputs) :], input_spans(tuning)
    margin = 1e-9 * np.abs(spans).max(axis=1)
    limited = (demands.min(axis=0) <= spans[:, 0] + margin) | (demands.max(axis=0) >= spans[:, 1] - margin)
    causes = [f"{name} is in manual" for name in linear.inputs if simulation.read(f"Control.{name}.Manual")]
    causes += [f"{name} reaches a limit" for name in np.array(linear.inputs)[limited]]
    winds_up = False
    for name, moves in zip(linear.inputs, np.abs(np.diff(run.inputs, axis=0)).T, strict=True):
        device, factor = actuator(plant, name)
        if device.rate_limit and moves.max() * factor > device.rate_limit * tuning.period:
            causes.append(f"the actuator of {name} cannot keep up, because of its rate limit")
            winds_up = True
    for name in linear.outputs:
        reading, true_value = (
            float(simulation.read(f"{group}.{name}")) for group in ("Measurements", "TrueValues")
        )
        if instrument(plant, name).rate_limit and swings:
            causes.append(f"the instrument of {name} has a rate limit")
        elif not swings and not abs(reading - true_value) <= BAND * abs(run.step.size):
            causes.append(f"the instrument of {name} reads {reading:.6g} for a true {true_value:.6g}")
    if not simulation.read("Simulation.ModelValid"):
        causes.append("the plant has left the model's valid range")
    if not causes and len(run.time) > MAX_STEPS:
        return NotSettledError(f"{what}: the loop is too slow for a trial of {MAX_STEPS:,} plant steps")
    cause = " and ".join(causes) or "the plant does not follow its linear model over a step of this size"
    return NotSettledError(f"{what}: {cause}", detuning_may_help=swings or winds_up or not causes)
