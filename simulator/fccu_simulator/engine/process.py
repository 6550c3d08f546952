"""The physical side of a simulation: the actuators, equations and instruments, connected to the tags."""

from typing import Any

import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.engine.dead_times import DeadTimes
from fccu_simulator.equipment.sensors_actuators import FAULTS, Device, Instruments, SignalChain
from fccu_simulator.errors import SolverError
from fccu_simulator.numerics.integrator import Integrator
from fccu_simulator.tags.values import TagValueStore


class PhysicalProcess:
    def __init__(self, scenario: Scenario, tag_values: TagValueStore) -> None:
        plant, model = scenario.plant, scenario.plant.model
        self._model, self._step = model, plant.step
        tagged, count, first = model.tagged_model_inputs, len(model.measurements), model.measurements[0].short
        self._integrator = integrator = Integrator(model, plant.state, plant.model_input)
        self.model_input, self.signals = integrator.model_input, integrator.outputs[count + 1 :]
        self._delivered, self._model_outputs = (
            integrator.model_input[: len(tagged)],
            integrator.outputs[: count + 1],
        )
        self._demand = tag_values.block(tagged[0].name, len(tagged))
        self._readings = tag_values.block(f"Measurements.{first}", count)
        self._true_values = tag_values.block(f"TrueValues.{first}", count)
        self._true_values_and_validity = tag_values.block(f"TrueValues.{first}", count + 1)
        self._bad_count = tag_values.block("Simulation.BadReadings", 1)
        self._true_values_and_validity[:] = self._model_outputs
        self._readings[:] = self._true_values
        for tag, value in zip(tagged, self._delivered, strict=True):
            tag_values.put(tag.name, value)

        devices = [
            plant.file.actuators.get(tag.short, Device()) if tag.group == "Inputs" else Device()
            for tag in tagged
        ]
        self._actuators = SignalChain(
            devices, self._step, self._delivered, np.random.default_rng([scenario.seed, 0])
        )
        self._ideal_actuators = bool(self._actuators.ideal.all())
        self._dead_times = DeadTimes(model, self.model_input, self._step) if model.delays else None
        self._travel = np.array([tag.low for tag in tagged]), np.array([tag.high for tag in tagged])
        faults = tag_values.block(f"Malfunctions.{first}.{FAULTS[0]}", count * len(FAULTS)).reshape(count, -1)
        instruments = [scenario.instrument(tag.short) for tag in model.measurements]
        self._instruments = Instruments(instruments, self._step, self._true_values, faults, scenario.seed)

    def operating_point(self) -> tuple[Array, Array]:
        """Return the model's true state and its demanded inputs. Internal inputs have their design values."""
        return self._integrator.state.copy(), np.r_[
            self._demand, self._model.design_model_input[len(self._demand) :]
        ]

    def advance(self, tick: int) -> None:
        """Take one step from `tick`. After a `SolverError`, nothing has moved."""
        if self._ideal_actuators:
            self._delivered[:] = self._demand
        else:
            self._delivered[:] = self._actuators.limit(self._actuators.follow(self._demand, tick)).clip(
                *self._travel
            )
        if self._dead_times:
            self._dead_times.advance(tick)
        try:
            self._integrator.advance(self._step)
        except SolverError:
            self._actuators.undo_step()
            raise

    def apply_demands(self) -> None:
        """Let new demands act on this instant's outputs, for the inputs whose actuators are ideal."""
        np.copyto(self._delivered, self._demand, where=self._actuators.ideal)
        self._integrator.observe()

    def faults_changed(self) -> None:
        self._instruments.faults_changed(self._readings)

    def sample(self, tick: int) -> bool:
        """Read the instruments. Returns whether the plant has just left the model's valid range."""
        left_valid_range = self._true_values_and_validity.item(-1) > self._model_outputs.item(-1)
        self._true_values_and_validity[:] = self._model_outputs
        self._readings[:] = self._instruments.sample(self._true_values, tick)
        self._bad_count[0] = self._instruments.failed
        return bool(left_valid_range)

    def save(self) -> dict[str, Any]:
        return {
            "state": dict(
                zip((s.name for s in self._model.states), self._integrator.state.tolist(), strict=True)
            ),
            "drive": dict(
                zip((tag.name for tag in self._model.model_inputs), self.model_input.tolist(), strict=True)
            ),
            "actuators": self._actuators.save(),
            "dead_times": self._dead_times and self._dead_times.save(),
            "instruments": self._instruments.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._integrator.state[:] = [saved["state"][state.name] for state in self._model.states]
        self.model_input[:] = [saved["drive"].get(tag.name, tag.initial) for tag in self._model.model_inputs]
        self._integrator.observe()
        if self._dead_times:
            self._dead_times.restore(saved["dead_times"])
        self._actuators.restore(saved["actuators"])
        self._instruments.restore(saved["instruments"])
