"""A full Simulation step of `reference`, against CVODES and do-mpc's simulator at equal accuracy."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from time import process_time
from typing import Any, NamedTuple

import numpy as np
from peer import INPUTS, cvodes, do_mpc_simulator
from scipy.integrate import solve_ivp

from fccu_controllers.config import load_controller
from fccu_controllers.runtime.in_process import ClosedLoop
from fccu_simulator.array_types import Array
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.numerics.casadi_buffers import BufferedFunction, as_memoryview
from fccu_simulator.numerics.integrator import Integrator

STEPS, ROUNDS = 1800, 15
SCENARIO = load_scenario(None)
PLANT = SCENARIO.plant
TEMPERATURES = 3  # the first measurements: riser, regenerator bed and cyclones
WORKLOADS = {
    "One move of catalyst and air": np.array([[300.0, 25.9]]),
    "A random move every 10 s": np.random.default_rng(0).uniform((291, 25.1), (297, 25.7), (STEPS // 10, 2)),
}
"""Each row of inputs is held for an equal share of the steps."""

Options = dict[str, Any]
TOLERANCES = 10 ** -np.arange(1, 10.1, 0.25)
DEFAULTS: list[Options] = [{}]
TUNINGS: list[Options] = [
    {"linear_multistep_method": method, "nonlinear_solver_iteration": iteration, "step0": first_step}
    # CVODES starts anew at every call, and left to itself (0), it starts with a very short step.
    for method, iteration, first_step in product(("bdf", "adams"), ("newton", "functional"), (0, 0.5, 1))
]

INCLUDED = f"""\
Every row takes {STEPS} steps of 1 s, sets the inputs, computes all the measurements and keeps three temperatures.
Setting up is not timed, and nothing is compiled. A time is the median processor time of {ROUNDS} interleaved rounds.
An error is the difference of those temperatures from SciPy's Radau, at every second from the first.
Each peer has the loosest tolerance at which its largest error is no more than ours.
  Simulation   also checks and logs the writes, and runs the tags, events, ideal instruments and alarms.
  Integrator   is the Simulation's integrator alone. It does the same job as CVODES.
  CVODES       is called once a step through CasADi's buffers, as ours is. It has no tags, events or alarms.
               Tuned, it has the fastest of {len(TUNINGS)} choices of method, iteration and first step.
               Called once a move, it runs on between moves, so nothing can act on the plant in that time.
  do-mpc       calls the tuned CVODES, and also converts its arguments and stores its history."""


class Run(NamedTuple):
    seconds: float
    """The processor time of all the steps."""
    temperatures: Array


Runner = Callable[[Array], Run]


def timed(
    moves: Array, set_inputs: Callable[[Array], None], step: Callable[[], None], measurements: Array
) -> Run:
    """Run a workload. `step` overwrites `measurements`, which has a row for each second that it advances."""
    latest = measurements[:, :TEMPERATURES]
    kept = np.zeros((len(moves), STEPS // len(moves) // len(latest), *latest.shape))
    began = process_time()
    for inputs, rows in zip(moves, kept, strict=True):
        set_inputs(inputs)
        for call in range(len(rows)):
            step()
            rows[call] = latest
    return Run(process_time() - began, kept.reshape(STEPS, TEMPERATURES))


def run_simulation(moves: Array) -> Run:
    simulation, names = Simulation(SCENARIO), [f"Inputs.{name}" for name in INPUTS]

    def write(inputs: Array) -> None:
        for name, value in zip(names, inputs.tolist(), strict=True):
            simulation.write(name, value, "benchmark")

    readings = simulation.tag_values.block(PLANT.model.measurements[0].name, TEMPERATURES)
    return timed(moves, write, simulation.advance, readings[None])


def run_integrator(moves: Array) -> Run:
    integrator = Integrator(PLANT.model, PLANT.state, PLANT.model_input)
    set_inputs = partial(np.copyto, integrator.model_input[: len(INPUTS)])
    return timed(moves, set_inputs, partial(integrator.advance, PLANT.step), integrator.outputs[None])


def run_cvodes(options: Options, moves: Array, steps_a_call: int = 1) -> Run:
    integrator, measure = cvodes(PLANT, PLANT.step * np.arange(1, steps_a_call + 1), options)
    start, inputs = PLANT.state.copy(), np.zeros(len(INPUTS))
    states = np.zeros((steps_a_call, len(start)))
    measurements = np.zeros((steps_a_call, len(PLANT.model.measurements)))
    integration = BufferedFunction(integrator, [start, np.zeros(0), inputs], [states])
    measurement = BufferedFunction(measure, [states, inputs], [measurements])
    first, last = as_memoryview(start), as_memoryview(states[-1])

    def step() -> None:
        integration.call()
        measurement.call()
        first[:] = last

    return timed(moves, partial(np.copyto, inputs), step, measurements)


def run_cvodes_once_a_move(options: Options, moves: Array) -> Run:
    return run_cvodes(options, moves, STEPS // len(moves))


def run_do_mpc(options: Options, moves: Array) -> Run:
    simulator, inputs = do_mpc_simulator(PLANT, options), np.zeros((len(INPUTS), 1))
    measurements = np.zeros((1, len(PLANT.model.measurements)))

    def step() -> None:
        measurements[:] = simulator.make_step(inputs).T

    return timed(moves, partial(np.copyto, inputs[:, 0]), step, measurements)


def radau(moves: Array) -> Array:
    """Return the temperatures at every second, from an integrator that shares no code with ours or the peers'."""
    state, model_input, rates = PLANT.state.copy(), PLANT.model_input.copy(), np.zeros(len(PLANT.state))
    function = BufferedFunction(PLANT.model.function, [state, model_input], [rates])

    def derivative(_time: float, at: Array) -> Array:
        state[:] = at
        function.call()
        return rates.copy()

    start, times, temperatures = PLANT.state, PLANT.step * np.arange(1, STEPS // len(moves) + 1), []
    for inputs in moves:
        model_input[: len(INPUTS)] = inputs
        states = solve_ivp(derivative, (0, times[-1]), start, "Radau", times, rtol=1e-11, atol=1e-14).y.T
        temperatures += [PLANT.model.outputs(each, model_input)[:TEMPERATURES] for each in states]
        start = states[-1]
    return np.array(temperatures)


def errors(run: Run, exact: Array) -> Array:
    """Return the largest error among the temperatures at each second, K."""
    return np.asarray(np.abs(run.temperatures - exact).max(axis=1))


def interleaved(runners: Mapping[str, Runner], moves: Array, rounds: int) -> dict[str, Array]:
    """Return each runner's time in each round. They take turns, so that a busy moment slows them all alike."""
    seconds = np.array([[runner(moves).seconds for runner in runners.values()] for _ in range(rounds)])
    return dict(zip(runners, seconds.T, strict=True))


def fastest_match(
    run: Callable[[Options, Array], Run], choices: list[Options], moves: Array, exact: Array, allowed: float
) -> Options | None:
    """Give each choice its loosest tolerance within the `allowed` error, and return the fastest, if there is any."""
    matches = {}
    for choice in choices:
        for tolerance in TOLERANCES:
            # The smallest states, coke and oxygen, are a few thousandths.
            options = choice | {"reltol": tolerance, "abstol": tolerance * 1e-3}
            if errors(run(options, moves), exact).max() <= allowed:
                matches[str(choice)] = options
                break
    if not matches:
        return None
    seconds = interleaved({name: partial(run, options) for name, options in matches.items()}, moves, 5)
    return matches[min(matches, key=lambda name: float(np.median(seconds[name])))]


def describe(options: Options) -> str:
    first_step = f"first step {options['step0']:g} s" if options.get("step0") else "its own first step"
    method = (
        options.get("linear_multistep_method", "bdf"),
        options.get("nonlinear_solver_iteration", "newton"),
    )
    return ", ".join([f"tolerance {options['reltol']:.1e}", *method, first_step])


def compare(moves: Array) -> None:
    exact = radau(moves)
    allowed = float(errors(run_simulation(moves), exact).max())
    match = partial(fastest_match, moves=moves, exact=exact, allowed=allowed)
    tuned = match(run_cvodes, TUNINGS)
    peers: dict[str, tuple[Callable[[Options, Array], Run], Options | None]] = {
        "CVODES, tuned": (run_cvodes, tuned),
        "CVODES, defaults": (run_cvodes, match(run_cvodes, DEFAULTS)),
        "CVODES, once a move": (run_cvodes_once_a_move, match(run_cvodes_once_a_move, TUNINGS)),
        "do-mpc": (run_do_mpc, tuned),
    }
    runners: dict[str, Runner] = {"Simulation": run_simulation, "Integrator": run_integrator}
    settings = {}
    for name, (run, options) in peers.items():
        if options is None:
            print(f"  {name}: no tolerance down to {TOLERANCES[-1]:.0e} matches our error")
        else:
            runners[name], settings[name] = partial(run, options), describe(options)
    seconds = interleaved(runners, moves, ROUNDS)
    print(f"  {'':20}{'us a step':>10}{'time / ours (quartiles)':>26}{'largest error':>15}{'median':>11}")
    for name, runner in runners.items():
        low, ratio, high = np.percentile(seconds[name] / seconds["Simulation"], [25, 50, 75])
        error, spread = errors(runner(moves), exact), f"{ratio:.2f} ({low:.2f} to {high:.2f})"
        print(
            f"  {name:20}{np.median(seconds[name]) / STEPS * 1e6:10.1f}{spread:>26}"
            f"{error.max():13.1e} K{np.median(error):9.1e} K  {settings.get(name, '')}".rstrip()
        )


def unit_speed() -> float:
    loop = ClosedLoop(Simulation(load_scenario("setpoint-steps", "unit")), load_controller("pi"))
    began = process_time()
    loop.advance(36_000)
    return loop.simulation.time / (process_time() - began)


def main() -> None:
    print(INCLUDED)
    for name, moves in WORKLOADS.items():
        print(f"\n{name}")
        compare(moves)
    print(f"\nunit, under pi: {unit_speed():,.0f} times real time")


if __name__ == "__main__":
    main()
