"""The linear part of the actuators and instruments in a loop: their delays and lags."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.config.plant import LoadedPlant
from fccu_simulator.equipment.sensors_actuators import Device, Instrument
from fccu_simulator.files.schema import steps_until
from fccu_simulator.numerics.linear_model import LinearModel
from fccu_simulator.numerics.steady_state import StateSpace


class Devices(NamedTuple):
    """Delays and lags in seconds, for each input and each output of a linear model."""

    step: float
    """The plant's step. A device moves once in each."""
    actuator_delays: Array
    actuator_lags: Array
    instrument_delays: Array
    instrument_lags: Array

    @property
    def delays(self) -> Array:
        """The delay that the devices add to each channel, by output and input."""
        return np.add.outer(self.instrument_delays, self.actuator_delays)

    @property
    def lags(self) -> Array:
        """The sum of the lags that the devices add to each channel, by output and input."""
        return np.add.outer(self.instrument_lags, self.actuator_lags)


def actuator(plant: LoadedPlant, name: str) -> tuple[Device, float]:
    """Return an input's actuator, and the actuator's units in one unit of the input, which differ for a view."""
    index, factor = plant.model.model_input_index(f"Inputs.{name}")
    return plant.file.actuators.get(plant.model.model_inputs[index].short, Device()), factor


def instrument(plant: LoadedPlant, name: str) -> Instrument:
    return plant.file.instruments.get(name, Instrument())


def devices_of(plant: LoadedPlant, linear: LinearModel) -> Devices:
    """Read the devices of the model's signals. Delays are rounded up to whole steps, as in a simulation."""

    def times(devices: list[Device]) -> tuple[Array, Array]:
        delays = [plant.step * steps_until(each.delay, plant.step) for each in devices]
        return np.array(delays, dtype=float), np.array([each.lag for each in devices], dtype=float)

    return Devices(
        plant.step,
        *times([actuator(plant, name)[0] for name in linear.inputs]),
        *times([instrument(plant, name) for name in linear.outputs]),
    )


def with_device_lags(linear: LinearModel, devices: Devices) -> LinearModel:
    """Put the devices' lags in series with the model, as continuous lags. Their delays are left to the caller."""
    core = _in_series(_lags(linear.taps @ devices.actuator_lags), linear.core)
    return replace(linear, core=_in_series(core, _lags(devices.instrument_lags)))


def _lags(seconds: Array) -> StateSpace:
    lagged = np.eye(len(seconds))[seconds > 0]
    rates = np.diag(1 / seconds[seconds > 0])
    return StateSpace(-rates, rates @ lagged, lagged.T, np.diag(1.0 * (seconds == 0)))


def _in_series(first: StateSpace, second: StateSpace) -> StateSpace:
    a = np.block([[first.a, np.zeros((len(first.a), len(second.a)))], [second.b @ first.c, second.a]])
    return StateSpace(
        a, np.r_[first.b, second.b @ first.d], np.c_[second.d @ first.c, second.c], second.d @ first.d
    )
