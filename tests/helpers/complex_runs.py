"""The plant `complex`, running in process, for its tests."""

from functools import cache

import numpy as np

from fccu_controllers.config import load_controller
from fccu_controllers.runtime.in_process import ClosedLoop
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation


@cache
def scenario(start="design"):
    return load_scenario(None, "complex", start=start)


class Run:
    """A name without a group is a true value."""

    def __init__(self, start="design", controller="complex-pi", simulation=None):
        self.simulation, self.events = simulation or Simulation(scenario(start)), []
        self.simulation.listen(self.events.append)
        self._loop = (
            ClosedLoop(self.simulation, load_controller(controller)) if controller else self.simulation
        )

    def __getitem__(self, name):
        return self.simulation.read(name if "." in name else f"TrueValues.{name}")

    def __setitem__(self, name, value):
        self.simulation.write(name, value, "test")

    def set(self, values, ramp=0.0):
        for name, value in values.items():
            self.simulation.write(name, value, "test", ramp)
        return self

    def run(self, seconds):
        self._loop.advance(seconds)
        return self

    def trend(self, name, seconds):
        return np.array([self.run(1)[name] for _ in range(seconds)])

    @property
    def alarms(self):
        return {event.source.split(".")[1] for event in self.events if event.kind == "alarm"}

    @property
    def incidents(self):
        names = self.simulation.tags.group("Incidents")
        return {name for name in names if name != "Any" and self[f"Incidents.{name}"]}
