"""A sample of `nqdmc` against one of do-mpc's tuned NMPC, and how well each controls, on `setpoint-steps`."""

from abc import ABC, abstractmethod
from dataclasses import replace
from time import process_time

import numpy as np
from peer import INPUTS, TunedNMPC

from fccu_controllers.config import ControllerFile, load_controller
from fccu_controllers.laws.predictive.horizon import Horizon
from fccu_controllers.laws.predictive.settings import NonlinearSettings
from fccu_controllers.runtime.controller import Controller
from fccu_controllers.runtime.in_process import plant_facts
from fccu_simulator.array_types import Array
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.files.schema import parse, steps_until

SCENARIO = load_scenario("setpoint-steps")
FILE = load_controller("nqdmc")
SETTINGS = parse(NonlinearSettings, FILE.settings)
HORIZON = Horizon(SETTINGS.horizon, SETTINGS.points, SETTINGS.moves)
TURN = 20  # the samples that one controller takes before it is the other's turn
AFTER_A_STEP = 10  # samples

INCLUDED = f"""\
Both control the same plant every {FILE.header.period:g} s, with its exact equations, the same weights and input limits,
and the same horizon of {SETTINGS.horizon} samples in {len(HORIZON.lengths)} intervals.
They take turns of {TURN} samples. Times are processor times, without setting up or the plant. Nothing is compiled.
  nqdmc    estimates the state from three temperatures, linearises once and solves one quadratic program. It also
           keeps move limits and soft limits, follows a gentle path to a new setpoint, and saves its state.
  do-mpc   is given the true state, may move in every interval, and solves the nonlinear program to 1e-4 with
           IPOPT, warm-started. It has no estimator, move limits, soft limits or path."""


class Loop(ABC):
    """A plant of its own, with the record of a controller's times and of its integral of absolute error (IAE)."""

    def __init__(self) -> None:
        self.simulation = simulation = Simulation(SCENARIO)
        index = simulation.tag_values.index
        self._controlled = [index[f"TrueValues.{name}"] for name in SCENARIO.controlled]
        self._setpoints = [index[f"Setpoints.{name}"] for name in SCENARIO.controlled]
        self.seconds: list[float] = []
        self.setpoints: list[Array] = []
        self.iae = np.zeros(len(SCENARIO.controlled))  # K min
        simulation.on_step.append(self._integrate_error)

    def _integrate_error(self, _tick: int, values: Array) -> None:
        self.iae += np.abs(values[self._controlled] - values[self._setpoints]) * self.simulation.step / 60

    @abstractmethod
    def control(self) -> list[float]:
        """Return the demands for this sample, and add the time that they took to `seconds`."""

    def take_turn(self) -> None:
        simulation = self.simulation
        for _ in range(TURN):
            if simulation.finished:
                return
            self.setpoints.append(simulation.tag_values.numbers[self._setpoints])
            for name, demand in zip(INPUTS, self.control(), strict=True):
                simulation.write(f"Inputs.{name}", demand, "benchmark")
            simulation.advance(steps_until(FILE.header.period, simulation.step))


class Ours(Loop):
    def __init__(self, file: ControllerFile) -> None:
        super().__init__()
        self._controller = Controller(file, plant_facts(self.simulation))
        self._reads = [self.simulation.tag_values.index[name] for name in self._controller.reads]

    def control(self) -> list[float]:
        values, began = self.simulation.tag_values.numbers[self._reads], process_time()
        answer = self._controller.answer(self.simulation.time, values)
        self.seconds.append(process_time() - began)
        return answer.moves


class Theirs(Loop):
    def __init__(self) -> None:
        super().__init__()
        lengths = HORIZON.lengths.astype(float).tolist()
        self.nmpc = TunedNMPC(SCENARIO.plant, SCENARIO.controlled, FILE, SETTINGS, lengths)
        self.iterations, self.failures, self.solver_seconds = 0, 0, 0.0

    def control(self) -> list[float]:
        state, began = self.simulation.operating_point()[0], process_time()
        demands = self.nmpc.step(state, self.setpoints[-1])
        self.seconds.append(process_time() - began)
        statistics = self.nmpc.statistics
        self.iterations += statistics["iter_count"]
        self.failures += not statistics["success"]
        self.solver_seconds += statistics["t_proc_total"]
        return [float(demand) for demand in demands]


def without_path(file: ControllerFile) -> ControllerFile:
    """The gentle path gives up some IAE to avoid overshoot. Without it, nqdmc weighs errors as do-mpc does."""
    outputs = {name: output | {"approach_time": 0} for name, output in file.settings["outputs"].items()}
    return replace(file, header=file.header.model_copy(update={"outputs": outputs}))


def print_row(label: str, ours: float, theirs: float) -> None:
    print(f"{label:44}{ours:9.2f}{theirs:9.2f}{ours / theirs:9.2f}")


def main() -> None:
    print(INCLUDED)
    ours, direct, theirs = Ours(FILE), Ours(without_path(FILE)), Theirs()
    while not ours.simulation.finished:
        for loop in (ours, direct, theirs):
            loop.take_turn()

    own, peer = 1000 * np.array(ours.seconds), 1000 * np.array(theirs.seconds)
    steps = 1 + np.flatnonzero(np.diff(ours.setpoints, axis=0).any(axis=1))
    busy = np.add.outer(steps, np.arange(AFTER_A_STEP))
    print(f"\n{'':44}{'nqdmc':>9}{'do-mpc':>9}{'ratio':>9}")
    print_row(f"Mean of all {len(own)} samples, ms", own.mean(), peer.mean())
    print_row(
        f"Mean of the {AFTER_A_STEP} after each of {len(steps)} steps, ms",
        own[busy].mean(),
        peer[busy].mean(),
    )
    print_row("The first sample, ms", own[0], peer[0])
    for i, name in enumerate(SCENARIO.controlled):
        print_row(f"IAE of {name}, K min", ours.iae[i], theirs.iae[i])
        print_row("  with nqdmc's gentle path turned off", direct.iae[i], theirs.iae[i])

    moves, slacks = len(HORIZON.moves) * len(INPUTS), len(HORIZON.lengths) * len(SETTINGS.soft_limits)
    print(
        f"\nnqdmc has {moves + slacks} variables ({moves} moves and {slacks} slacks), and as many linear constraints.\n"
        f"do-mpc has {theirs.nmpc.variables} variables ({len(HORIZON.lengths) * len(INPUTS)} are inputs), "
        f"and {theirs.nmpc.constraints} equality constraints.\n"
        f"IPOPT took {theirs.solver_seconds / sum(theirs.seconds):.0%} of do-mpc's time and "
        f"{theirs.iterations / len(peer):.1f} iterations a sample, and failed at {theirs.failures} samples."
    )


if __name__ == "__main__":
    main()
