"""The frequency response of a sampled plant, with a zero-order hold and no direct feedthrough."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fccu_controllers.design.analysis.batched_linalg import Complex
from fccu_controllers.design.analysis.devices import Devices
from fccu_controllers.multivariable.interaction import Channels
from fccu_simulator.array_types import Array
from fccu_simulator.numerics.linear_model import LinearModel, sampled
from fccu_simulator.numerics.steady_state import StateSpace

PERIODS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0)


def suitable_period(channels: Channels, step: float, longest: float = math.inf) -> float:
    """Return about 1/40 of the fastest loop's residence time, at most 10 s, as a whole number of steps."""
    target = min(np.diag(channels.residence_time).min() / 40, longest)
    period = max((each for each in PERIODS if each <= target), default=step)
    return round(max(1, round(period / step)) * step, 9)


class SampledPlant(NamedTuple):
    frequencies: Array
    response: Complex
    """By frequency, output and input."""
    integrator: Complex
    """T / (1 - 1 / z), which the PI laws have in place of 1 / s."""


def sampled_plant(
    linear: LinearModel, period: float, lowest: float, per_decade: int, devices: Devices | None = None
) -> SampledPlant:
    """The exact response from `lowest` rad/s up to half the sampling rate. Dead times need no extra states."""
    highest = math.pi / period
    frequencies = np.geomspace(lowest, highest, math.ceil(per_decade * math.log10(highest / lowest)))
    z = np.exp(1j * frequencies * period)[:, None, None]
    if devices is None:
        response = _held_response(linear, period, z)
    else:
        response = np.zeros((len(z), len(linear.outputs), len(linear.inputs)), dtype=complex)
        for delay in np.unique(devices.instrument_delays):
            delayed = replace(linear, delays=linear.delays + linear.taps @ devices.actuator_delays + delay)
            rows = devices.instrument_delays == delay
            if devices.lags.any():
                response[:, rows] = _stepped_response(delayed, devices, period, z)[:, rows]
            else:
                response[:, rows] = _held_response(delayed, period, z)[:, rows]
    return SampledPlant(frequencies, response, np.asarray(period / (1 - 1 / z[:, 0, 0]), dtype=complex))


def _hold(linear: LinearModel, period: float) -> tuple[StateSpace, Array, Array]:
    """Discretise. Also return the whole periods in each tap's dead time, and the effect of its newer value.

    A delayed input changes once within a period, from an older value to a newer one.
    """
    a, b, c, d = linear.core
    whole = np.floor(linear.delays / period + 1e-9)
    newer = np.hstack(
        [
            sampled(StateSpace(a, b[:, [tap]], c, d), period - max(rest, 0.0)).b
            for tap, rest in enumerate(linear.delays - whole * period)
        ]
    )
    return sampled(linear.core, period), whole, newer


def _response(held: StateSpace, whole: Array, newer: Array, z: Complex) -> Complex:
    states = np.linalg.solve(z * np.eye(len(held.a)) - held.a, newer + (held.b - newer) / z)
    return np.asarray((held.c @ states + held.d / z) * z**-whole)


def _held_response(linear: LinearModel, period: float, z: Complex) -> Complex:
    return np.asarray(_response(*_hold(linear, period), z) @ linear.taps)


def _stepped_response(linear: LinearModel, devices: Devices, period: float, z: Complex) -> Complex:
    """The response through devices that lag. As in a simulation, each moves once in a step of the plant:

    position' = f position + (1 - f) signal, with f = exp(-step / lag)

    The states of one step are the plant's, the actuators' positions and the readings. A period is a power of it.
    """
    steps = max(round(period / devices.step), 1)
    (a, b, c, d), whole_steps, newer = _hold(linear, period / steps)
    with np.errstate(divide="ignore"):
        actuators, instruments = (
            np.exp(-period / steps / lags)
            for lags in (linear.taps @ devices.actuator_lags, devices.instrument_lags)
        )
    # Each of these picks its variables from the states and the inputs of one step.
    state, position, reading, signal = np.split(
        np.eye(len(a) + 2 * len(actuators) + len(c)), np.cumsum([len(a), len(actuators), len(c)])
    )
    next_position = actuators[:, None] * position + (1 - actuators)[:, None] * signal
    next_state = a @ state + newer @ next_position + (b - newer) @ position
    true_value = c @ next_state + d @ next_position
    next_reading = instruments[:, None] * reading + (1 - instruments)[:, None] * true_value
    one_step, size = np.r_[next_state, next_position, next_reading, signal], len(signal[0]) - len(signal)
    whole, rests = np.divmod(whole_steps, steps)
    one_period = np.linalg.matrix_power(one_step, steps)[:size]
    late = np.column_stack(
        [
            np.linalg.matrix_power(one_step, steps - int(rest))[:size, size + tap]
            for tap, rest in enumerate(rests)
        ]
    )
    held = StateSpace(one_period[:, :size], one_period[:, size:], reading[:, :size], np.zeros_like(d))
    return np.asarray(_response(held, whole, late, z) @ linear.taps)
