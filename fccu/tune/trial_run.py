"""The trial of a design: a step in each setpoint, in a real simulation of the plant file."""

import math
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
from fccu_simulator.event_log import LogEntry

BAND = 0.02
SHORTEST, PATIENCE = 3, 10
"""A run lasts at least the first number of the loop's time scales. After the second, its errors must shrink."""
MAX_STEPS = 60_000
"""The most plant steps in one run."""
FIRST_RESPONSE = 20
"""A loop that is too slow for a whole run is run for this many of the plant's residence times."""
_CANNOT_KEEP_UP = "cannot keep up, because of its rate limit"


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
    is_cut_short: bool = False
    """Whether the loop is too slow to be followed to its end."""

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
    def last_third(self) -> slice:
        return slice(2 * len(self.time) // 3, None)

    @property
    def has_settled(self) -> bool:
        """Whether every output has been in its band for the last third of the run."""
        return not self.outside_band[self.last_third].any()

    def figures(self) -> dict[str, float]:
        i, size = self.step.output, self.step.size
        last = np.flatnonzero(self.outside_band[:, i]).max(initial=-1)
        return {
            "step_size": size,
            "overshoot": 100 * max(float((self.outputs[:, i] / size).max()) - 1, 0.0),
            "settling_time": float(self.time[last + 1]) if self.has_settled else math.inf,
            "trial_time": float(self.time[-1]),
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
        tags = [*(f"TrueValues.{name}" for name in outputs), *inputs]
        setpoints = [f"Setpoints.{name}" for name in outputs]
        self.before = np.array([simulation.read(name) for name in (*setpoints, *inputs)], dtype=float)
        self._places = np.array([simulation.tag_values.index[name] for name in tags])
        self._first_tick, self._rows = simulation.tick, np.empty((MAX_STEPS + 1, len(tags)))
        simulation.on_step.append(self._keep)
        self.trips: list[str] = []
        simulation.listen(self._note_trip)
        simulation.write(setpoints[step.output], float(self.before[step.output] + step.size), "tune")

    def _keep(self, tick: int, numbers: Array) -> None:
        self._rows[tick - self._first_tick] = numbers[self._places]

    def _note_trip(self, entry: LogEntry) -> None:
        if entry.kind == "trip":
            self.trips.append(f"the unit tripped on {entry.details.trip_cause or entry.message}")

    def run_to(self, steps: int) -> StepRun:
        simulation = self.simulation
        while (left := self._first_tick + steps - simulation.tick) > 0 and not self.trips:
            self._loop.advance(min(left, 100))
        steps = simulation.tick - self._first_tick
        self._keep(simulation.tick, simulation.tag_values.numbers)
        time = simulation.step * np.arange(steps + 1, dtype=float)
        outputs, inputs = np.hsplit(self._rows[: steps + 1] - self.before, 2)
        return StepRun(self._step, time, outputs, inputs)


def has_noise(plant: LoadedPlant) -> bool:
    return any(each.noise for each in (*plant.file.instruments.values(), *plant.file.actuators.values()))


def _without_noise(plant: LoadedPlant) -> LoadedPlant:
    quiet = {
        key: {name: each.model_copy(update={"noise": 0.0}) for name, each in getattr(plant.file, key).items()}
        for key in ("instruments", "actuators")
    }
    return replace(plant, file=plant.file.model_copy(update=quiet))


def settled_run(tuning: TuningProblem, file: ControllerFile, step: SetpointStep) -> StepRun:
    """Run one step until the loop has settled, or raise `NotSettledError`. Noise is off, as it would hide the band.

    A loop that is too slow for `MAX_STEPS` is cut short instead, provided that nothing stands in its way.
    """
    recorder = _Recorder(tuning, _without_noise(tuning.plant), file, step)
    scale = step.time_scale / tuning.plant.step
    steps = int(SHORTEST * scale) + 30
    if steps > MAX_STEPS:
        residence = tuning.channels.residence_time[tuning.channels.gain != 0].max() + tuning.period
        steps = min(int(FIRST_RESPONSE * residence / tuning.plant.step), MAX_STEPS)
        return _cut_short(tuning, _run_to(tuning, recorder, step, steps), recorder)
    if steps > MAX_STEPS / 10:
        name = tuning.linear.outputs[step.output]
        print(f"Trying a step in {name}, for {steps:,} plant steps or more.", file=sys.stderr)
    while True:
        run = _run_to(tuning, recorder, step, steps)
        if run.has_settled and not recorder.trips:
            return run
        if recorder.trips or (steps >= PATIENCE * scale + 300 and not _is_dying_away(run)):
            raise _why_not_settled(tuning, run, recorder)
        if steps == MAX_STEPS:
            return _cut_short(tuning, run, recorder)
        # Go on to where the run will have settled if no error leaves the band again.
        last = np.flatnonzero(run.outside_band.any(axis=1))[-1]
        steps = min(int(1.5 * last) + 3, MAX_STEPS)


def _cut_short(tuning: TuningProblem, run: StepRun, recorder: _Recorder) -> StepRun:
    """The linear loop is stable, so the run is expected to settle unless it met something that is not linear."""
    had_time = run.time[-1] > SHORTEST * run.step.time_scale
    is_stuck = _obstacles(tuning, run, recorder) or (had_time and not _is_dying_away(run))
    if recorder.trips or (is_stuck and not run.has_settled):
        raise _why_not_settled(tuning, run, recorder)
    return run._replace(is_cut_short=True)


def noise_ripple(tuning: TuningProblem, file: ControllerFile, quiet: StepRun) -> float:
    """Repeat a run with the noise on. Return the root mean square of the output's error in its last third."""
    step = quiet.step
    recorder = _Recorder(tuning, tuning.plant, file, step)
    run = _run_to(tuning, recorder, step, len(quiet.time) - 1)
    if recorder.trips:
        raise _why_not_settled(tuning, run, recorder)
    errors = run.errors - quiet.errors if quiet.is_cut_short else run.errors
    ripple = float(np.sqrt(np.mean(errors[run.last_third, step.output] ** 2)))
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


def _is_dying_away(run: StepRun) -> bool:
    """A rate limit can make a loop slower than its linear model, so a run whose errors still shrink may go on."""
    _, _, before, last = (
        part.max(axis=0) for part in np.array_split(np.abs(run.errors) * run.outside_band, 4)
    )
    return bool((last <= 0.9 * before).all())


def _after(tuning: TuningProblem, step: SetpointStep) -> str:
    return f"after a step of {step.size:g} in {tuning.linear.outputs[step.output]}"


def _worst_errors(run: StepRun) -> tuple[int, Array]:
    """Return the output that is longest outside its band in the last third, and its errors there."""
    worst = int(run.outside_band[run.last_third].sum(axis=0).argmax())
    return worst, run.errors[run.last_third, worst]


def _swings(run: StepRun) -> bool:
    errors = _worst_errors(run)[1]
    return bool(errors.min() < 0 < errors.max())


def _why_not_settled(tuning: TuningProblem, run: StepRun, recorder: _Recorder) -> NotSettledError:
    (worst, errors), swings, causes = _worst_errors(run), _swings(run), _obstacles(tuning, run, recorder)
    cause = " and ".join(causes) or "the plant does not follow its linear model over a step of this size"
    return NotSettledError(
        f"{_after(tuning, run.step)}, {tuning.linear.outputs[worst]} still {'swings' if swings else 'lies'} up "
        f"to {np.abs(errors).max():.3g} from its setpoint at {run.time[-1]:,.0f} s: {cause}",
        detuning_may_help=swings or not causes or any(each.endswith(_CANNOT_KEEP_UP) for each in causes),
    )


def _obstacles(tuning: TuningProblem, run: StepRun, recorder: _Recorder) -> list[str]:
    """Name what the run met that the linear model does not have."""
    plant, linear, simulation, swings = tuning.plant, tuning.linear, recorder.simulation, _swings(run)
    demands = np.r_[run.inputs[run.last_third], [run.step.lasting_moves]]
    demands, spans = demands + recorder.before[len(linear.outputs) :], input_spans(tuning)
    margin = 1e-9 * np.abs(spans).max(axis=1)
    limited = (demands.min(axis=0) <= spans[:, 0] + margin) | (demands.max(axis=0) >= spans[:, 1] - margin)
    causes = recorder.trips[:1]
    causes += [f"{name} is in manual" for name in linear.inputs if simulation.read(f"Control.{name}.Manual")]
    causes += [f"{name} reaches a limit" for name in np.array(linear.inputs)[limited]]
    for name, moves in zip(linear.inputs, np.abs(np.diff(run.inputs, axis=0)).T, strict=True):
        device, factor = actuator(plant, name)
        if device.rate_limit and moves.max() * factor > device.rate_limit * tuning.period:
            causes.append(f"the actuator of {name} {_CANNOT_KEEP_UP}")
    for name, values in zip(linear.outputs, run.outputs[run.last_third].T, strict=True):
        reading, true_value = (
            float(simulation.read(f"{group}.{name}")) for group in ("Measurements", "TrueValues")
        )
        if instrument(plant, name).rate_limit and swings:
            causes.append(f"the instrument of {name} has a rate limit")
        # A slow instrument trails a value that still moves.
        elif not swings and not abs(reading - true_value) <= BAND * abs(run.step.size) + np.ptp(values):
            causes.append(f"the instrument of {name} reads {reading:.6g} for a true {true_value:.6g}")
    if not simulation.read("Simulation.ModelValid"):
        causes.append("the plant has left the model's valid range")
    return causes
