"""Closed loops in process, for the tests of every law."""

import numpy as np

from fccu_controllers.config import load_controller
from fccu_controllers.runtime.in_process import ClosedLoop
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.files.loading import bundled


class LoopUnderTest:
    def __init__(self, controller, scenario=None, plant=None):
        self.simulation = Simulation(load_scenario(scenario, plant))
        self.events = []
        self.simulation.listen(self.events.append)
        self.loop = ClosedLoop(self.simulation, load_controller(controller))
        self.setup = self.loop.controller.setup

    def __getitem__(self, tag):
        return self.simulation.read(tag)

    def __setitem__(self, tag, value):
        self.simulation.write(tag, value, "test")

    def run(self, minutes):
        self.loop.advance(round(60 * minutes / self.simulation.step))

    def sample(self):
        """Run for one period, and return how far each input moved."""
        before = self.inputs
        self.run(self.setup.period / 60)
        return self.inputs - before

    @property
    def inputs(self):
        return np.array([self[f"Inputs.{name}"] for name in self.setup.inputs])

    @property
    def errors(self):
        return np.array(
            [self[f"Setpoints.{name}"] - self[f"TrueValues.{name}"] for name in self.setup.outputs]
        )


def edited(folder, controller, *changes):
    """A copy of a bundled controller file, with each (old, new) pair of texts replaced."""
    text = bundled("controller")[controller].read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path = folder / "mine.toml"
    path.write_text(text, encoding="utf-8")
    return path


WIDE_LIMITS = (("[270.0, 320.0]", "[100.0, 400.0]"), ("[24.0, 50.0]", "[12.0, 50.0]"))
"""Changes to a bundled controller file, which make room for every starting condition with feed."""


def warnings_of(rig):
    return [event.message for event in rig.events if event.kind == "warning"]
