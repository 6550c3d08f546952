"""The cost of a step of `complex` against one of `unit`, and a simulated day at rest in each starting condition."""

import sys
from time import process_time

import numpy as np

from fccu_controllers.config import load_controller
from fccu_controllers.runtime.in_process import ClosedLoop
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.event_log import LogEntry

STEPS, ROUNDS, DAY = 500, 15, 86_400
MOST_COST = 3.0
CONDITIONS = ("design", "partial-burn", "turndown", "hot-standby", "cold")


def step_cost(simulation: Simulation) -> float:
    began = process_time()
    simulation.advance(STEPS)
    return (process_time() - began) / STEPS


def is_quick_enough() -> bool:
    plants = [Simulation(load_scenario(None, name)) for name in ("unit", "complex")]
    unit, ours = np.median([[step_cost(each) for each in plants] for _ in range(ROUNDS)], axis=0)
    print(f"unit: {unit * 1e6:.0f} us a step; complex: {ours * 1e6:.0f} us, {ours / unit:.2f} times as much")
    return bool(ours <= MOST_COST * unit)


def rests(start: str) -> bool:
    """Under complex-pi, whose inputs are in manual where there is no feed. Only bypasses may be in alarm."""
    simulation, log = Simulation(load_scenario(None, "complex", start=start)), list[LogEntry]()
    simulation.listen(log.append)
    before = float(simulation.read("TrueValues.RegeneratorTemperature"))
    ClosedLoop(simulation, load_controller("complex-pi")).advance(DAY)
    moved = float(simulation.read("TrueValues.RegeneratorTemperature")) - before
    raised = [e.message for e in log if e.kind in ("alarm", "trip", "warning") and "Bypassed" not in e.source]
    print(f"{start}: after a day the bed has moved {moved:+.2f} K; raised: {'; '.join(raised) or 'nothing'}")
    return not raised


if __name__ == "__main__":
    sys.exit(0 if all([is_quick_enough(), *map(rests, CONDITIONS)]) else 1)
