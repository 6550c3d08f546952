"""Closing the loops inside one process, with no network and no wall clock."""

from time import perf_counter

from fccu_controllers.config import ControllerFile
from fccu_controllers.runtime.controller import Controller, InputDescription, PlantDescription
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.files.schema import within


def plant_facts(simulation: Simulation) -> PlantDescription:
    inputs = {
        name: InputDescription(
            tag.low, tag.high, float(simulation.read(tag.name)), simulation.ownership.is_manual(tag.name)
        )
        for name, tag in simulation.tags.group("Inputs").items()
    }
    return PlantDescription(
        simulation.scenario.controlled,
        tuple(simulation.tags.group("Measurements")),
        inputs,
        holds_tuning=True,
    )


class ClosedLoop:
    """A simulation with a controller attached."""

    def __init__(self, simulation: Simulation, file: ControllerFile) -> None:
        self.simulation = simulation
        self.controller = controller = Controller(file, plant_facts(simulation))
        with within(file.path):
            self._attachment = simulation.attach(
                file.name, controller.period, controller.inputs, controller.reads
            )
            for offer in controller.offers:
                simulation.offer_tuning(self._attachment, *offer)
        self.samples = 0
        self.compute_time = 0.0
        """Wall-clock seconds that the controller has taken over all its samples."""

    def advance(self, steps: int) -> None:
        """Take `steps` steps, or as many as the scenario has left."""
        simulation, attachment = self.simulation, self._attachment
        stop = min(simulation.tick + steps, simulation.end)
        while simulation.tick < stop:
            if attachment.due <= simulation.tick:
                if attachment.restart:
                    self.controller.restart(attachment.memory)
                began = perf_counter()
                answer = self.controller.answer(simulation.time, simulation.sample(attachment))
                self.compute_time += perf_counter() - began
                self.samples += 1
                simulation.answer(attachment, *answer)
            simulation.advance(min(attachment.due, stop) - simulation.tick)
