"""Puts the delays and lags of a plant file's actuators and instruments into the model that a law predicts with."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fccu_simulator.array_types import Array, Expr
from fccu_simulator.config.plant import LoadedPlant
from fccu_simulator.equipment.sensors_actuators import Device
from fccu_simulator.files.schema import steps_until
from fccu_simulator.models.base import DEAD_TIMES_ENABLED, Balances, Delay, Model, State, internal

LAG_TOLERANCE = 2e-5  # the error allowed in a lag's state, as a share of its starting value


class Reading(NamedTuple):
    """An instrument shows the model's output of this name, `delay` seconds late."""

    output: str
    delay: float
    lag: float
    """The output includes this lag already."""

    @property
    def age(self) -> float:
        """The seconds by which the reading trails a true value that rises steadily."""
        return self.delay + self.lag


class _Path(NamedTuple):
    """The model input `target` receives `factor` times the model input `signal`, after a first-order lag."""

    signal: str
    factor: float
    lag: float
    target: str


def with_devices(
    plant: LoadedPlant, inputs: Sequence[str], measurements: Sequence[str]
) -> tuple[LoadedPlant, dict[str, Reading]]:
    """Return the plant with the devices of these inputs and measurements, and the reading of each measurement.

    Each lag becomes a state, and an actuator's delay becomes one of the model's dead times. A measurement's
    own name still means its true value. The delayed inputs are in use, so a caller must set them.
    """
    model = plant.model
    values = dict(zip((tag.name for tag in model.model_inputs), plant.model_input.tolist(), strict=True))
    values |= {delay.target: values[delay.source] for delay in model.delays}
    delays, paths = list(model.delays), []
    for source in (f"Inputs.{name}" for name in inputs):
        index, factor = model.model_input_index(source)
        tag = model.model_inputs[index]
        actuator = _as_simulated(plant.file.actuators.get(tag.short), plant.step)
        seconds = actuator.delay
        # A lag and a dead time can change places, so each channel gets its own copy of the actuator's lag.
        for at, channel in enumerate(model.delays):
            if channel.source == source:
                delays[at] = channel._replace(seconds=channel.seconds + seconds)
                paths += [_Path(channel.target, 1.0, actuator.lag, channel.target)] if actuator.lag else []
        if seconds:
            delayed = f"Internal.{tag.short}.Delayed"
            values[delayed] = values[tag.name] / factor
            delays.append(Delay(source, delayed, seconds, actuator.lag))
            paths.append(_Path(delayed, factor, actuator.lag, tag.name))
        elif actuator.lag:
            paths.append(_Path(tag.name, 1.0, actuator.lag, tag.name))
    if delays:
        values[DEAD_TIMES_ENABLED.name] = 1.0

    instruments = {name: _as_simulated(plant.file.instruments.get(name), plant.step) for name in measurements}
    lags = {name: instrument.lag for name, instrument in instruments.items() if instrument.lag}
    readings = {
        name: Reading(_lagged(name) if name in lags else name, instrument.delay, instrument.lag)
        for name, instrument in instruments.items()
    }
    true_values = model.outputs(plant.state, plant.model_input).tolist()
    starts = {_lagged(path.target): values[path.target] for path in paths if path.lag}
    starts |= {_lagged(name): true_values[model.output_index(name)] for name in lags}
    if paths or lags:
        model = replace(
            model,
            states=(*model.states, *(_state(name, start) for name, start in starts.items())),
            model_inputs=(
                *model.model_inputs,
                *(internal(name.partition(".")[2]) for name in list(values)[len(model.model_inputs) :]),
            ),
            measurements=(*model.measurements, *(internal(_lagged(name)) for name in lags)),
            equations=partial(_equations, model, paths, lags),
            delays=tuple(delays),
        )
    state: Array = np.r_[plant.state, list(starts.values())]
    return replace(plant, model=model, state=state, model_input=np.array(list(values.values()))), readings


def _as_simulated(device: Device | None, step: float) -> Device:
    """The simulation rounds a delay up to whole steps, and its sampled lag trails by about half a step less."""
    if device is None:
        return Device()
    lag = step / math.expm1(step / device.lag) if device.lag > step / 10 else 0.0
    return device.model_copy(update={"delay": steps_until(device.delay, step) * step, "lag": lag})


def _lagged(name: str) -> str:
    return f"lagged {name}"


def _state(name: str, start: float) -> State:
    return State(name, "", start, LAG_TOLERANCE * max(abs(start), 1.0), -1e300, 1e300)


def _equations(
    model: Model,
    paths: Sequence[_Path],
    lags: Mapping[str, float],
    state: Mapping[str, Expr],
    model_input: Mapping[str, Expr],
) -> Balances:
    delivered, rates = dict(model_input), {}
    for path in paths:
        delivered[path.target] = signal = path.factor * model_input[path.signal]
        if path.lag:
            delivered[path.target] = position = state[_lagged(path.target)]
            rates[_lagged(path.target)] = (signal - position) / path.lag
    balances = model.equations(state, delivered)
    outputs = dict(balances.outputs)
    for name, lag in lags.items():
        outputs[_lagged(name)] = reading = state[_lagged(name)]
        rates[_lagged(name)] = (outputs[name] - reading) / lag
    return balances._replace(rates={**balances.rates, **rates}, outputs=outputs)
