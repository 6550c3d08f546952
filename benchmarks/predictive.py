"""The time that NQDMC takes for a sample, against do-mpc's NMPC on the same equations and horizon."""

from time import perf_counter

from peer import peer_nmpc

from fccu_controllers.config import load_controller
from fccu_controllers.runtime.in_process import ClosedLoop
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation

SETPOINTS = (781.0, 970.0)
SAMPLES = 40


def stepped_plant() -> Simulation:
    simulation = Simulation(load_scenario(None))
    for name, value in zip(simulation.scenario.controlled, SETPOINTS, strict=True):
        simulation.write(f"Setpoints.{name}", value, "benchmark")
    return simulation


def assert_on_setpoint(simulation: Simulation) -> None:
    for name, value in zip(simulation.scenario.controlled, SETPOINTS, strict=True):
        assert abs(float(simulation.read(f"Measurements.{name}")) - value) < 0.5


def ours(name: str) -> float:
    loop = ClosedLoop(stepped_plant(), load_controller(name))
    loop.advance(int(SAMPLES * loop.controller.period))
    assert_on_setpoint(loop.simulation)
    return loop.compute_time / loop.samples


def theirs(period: int, samples: int) -> float:
    """Time one sample of do-mpc. It is given the true state, so the time includes no state estimation."""
    simulation, spent = stepped_plant(), 0.0
    nmpc = peer_nmpc(simulation.scenario.plant, period, samples, SETPOINTS)
    for _ in range(SAMPLES):
        began = perf_counter()
        moves = nmpc.make_step(simulation.operating_point()[0].reshape(-1, 1)).ravel()
        spent += perf_counter() - began
        for name, move in zip(("CatalystFlow", "AirFlow"), moves, strict=True):
            simulation.write(f"Inputs.{name}", move, "benchmark")
        simulation.advance(period)
    assert_on_setpoint(simulation)
    return spent / SAMPLES


def main() -> None:
    # nqdmc looks 4 hours ahead on a thinned grid; do-mpc covers the same 4 hours in 60 even steps.
    for name, period, samples in (("nqdmc-paper", 250, 60), ("nqdmc", 240, 60)):
        own, peer = ours(name), theirs(period, samples)
        print(f"{name}: {1000 * own:.1f} ms a sample, do-mpc {1000 * peer:.0f} ms; ratio {own / peer:.3f}")


if __name__ == "__main__":
    main()
