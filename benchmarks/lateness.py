"""How late the unit plant's ticks are in real time, with 50 subscribers to every tag; and how late a bare timer is."""

import asyncio
import logging
from time import perf_counter

import numpy as np
import psutil
from crowd import crowd

from fccu.certificates import load_or_create_identity
from fccu_opcua_server.server import Endpoint, Options, PlantServer
from fccu_opcua_server.sockets import bind
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation

TICKS = 120
SUBSCRIBERS, INTERVAL = 50, 100.0  # ms


class TimedSimulation(Simulation):
    """A simulation that records the wall time at which each step was done."""

    done: list[float]

    def advance(self, steps: int = 1) -> None:
        super().advance(steps)
        self.done += [perf_counter()] * steps


async def bare_timer() -> list[float]:
    began, late = perf_counter(), []
    for tick in range(1, 101):
        await asyncio.sleep(began + tick / 50 - perf_counter())
        late.append(perf_counter() - began - tick / 50)
    return late


async def main() -> None:
    logging.disable(logging.WARNING)
    idle = 1000 * np.percentile(await bare_timer(), 99)
    simulation = TimedSimulation(load_scenario(None, "unit"))
    simulation.done = []
    with bind("127.0.0.1", 0) as listening:
        server = PlantServer(
            simulation, Endpoint(listening, load_or_create_identity("server", None)), Options(paused=True)
        )
        async with server, crowd(server.url, SUBSCRIBERS, INTERVAL):
            server.clock.paused, began = False, perf_counter()
            server.clock.run_due_steps()
            await asyncio.sleep(TICKS + 0.5)
            memory = psutil.Process().memory_info().rss / 2**20
    late = 1000 * (np.array(simulation.done[:TICKS]) - began - np.arange(1, TICKS + 1))
    print(
        f"{TICKS} ticks: median {np.median(late):.1f} ms late, 99th percentile "
        f"{np.percentile(late, 99):.1f}, worst {late.max():.1f}"
    )
    print(
        f"a timer in an idle loop: 99th percentile {idle:.1f} ms; ratio {np.percentile(late, 99) / idle:.1f}"
    )
    print(f"server memory {memory:.0f} MB")


if __name__ == "__main__":
    asyncio.run(main())
