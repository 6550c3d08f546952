"""A full Simulation step against do-mpc's simulator, on the same equations, each with its error against SciPy's."""

from collections.abc import Callable
from time import perf_counter

import numpy as np
from peer import peer_simulator
from scipy.integrate import solve_ivp

from fccu_controllers.config import load_controller
from fccu_controllers.runtime.in_process import ClosedLoop
from fccu_simulator.array_types import Array
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation

STEPS, ROUNDS = 1800, 5
MOVES = np.array([[300.0], [25.9]])
SCENARIO = load_scenario(None)
MODEL_INPUT = np.r_[MOVES.ravel(), SCENARIO.plant.model_input[2:]]
# This is the loosest tolerance that do-mpc can use, so it does the least work.
TOLERANCE = 1e-3


def ours() -> tuple[float, Array]:
    simulation, states, spent = Simulation(SCENARIO), [], 0.0
    for name, move in zip(("CatalystFlow", "AirFlow"), MOVES.ravel(), strict=True):
        simulation.write(f"Inputs.{name}", move, "benchmark")
    for _ in range(STEPS):
        began = perf_counter()
        simulation.advance(1)
        spent += perf_counter() - began
        states.append(simulation.operating_point()[0])
    return spent / STEPS, np.array(states)


def theirs() -> tuple[float, Array]:
    simulator, began = peer_simulator(SCENARIO.plant, 1.0, TOLERANCE), perf_counter()
    states = [simulator.make_step(MOVES).ravel() for _ in range(STEPS)]
    return (perf_counter() - began) / STEPS, np.array(states)


def exact() -> Array:
    def rates(_time: float, state: Array) -> Array:
        return np.array(SCENARIO.plant.model.function(state, MODEL_INPUT)[0]).ravel()

    times = np.arange(1, STEPS + 1)
    return solve_ivp(rates, (0, STEPS), SCENARIO.plant.state, "Radau", times, rtol=1e-12, atol=1e-14).y.T


def error(states: Array, exact: Array) -> float:
    """The largest error in the three temperatures, K, from the tenth second on, when the trend has its first row."""
    plant = SCENARIO.plant
    outputs = [np.array(plant.model.function.map(STEPS)(each.T, MODEL_INPUT)[1]) for each in (states, exact)]
    return float(np.abs(outputs[0] - outputs[1])[:3, 9:].max())


def median_time(run: Callable[[], tuple[float, Array]]) -> float:
    return float(np.median([run()[0] for _ in range(ROUNDS)]))


def unit_speed() -> float:
    loop = ClosedLoop(Simulation(load_scenario("setpoint-steps", "unit")), load_controller("pi"))
    began = perf_counter()
    loop.advance(36_000)
    return loop.simulation.time / (perf_counter() - began)


def main() -> None:
    truth = exact()
    own, peer = median_time(ours), median_time(theirs)
    print(f"reference: {own * 1e6:.1f} us a step, error {error(ours()[1], truth):.1e} K")
    print(
        f"do-mpc: {peer * 1e6:.0f} us a step, error {error(theirs()[1], truth):.1e} K; we are "
        f"{peer / own:.1f} times as fast"
    )
    print(f"unit, under pi: {unit_speed():,.0f} times real time")


if __name__ == "__main__":
    main()
