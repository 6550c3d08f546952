"""Low-order models of a plant's channels as a controller sees them, through the actuators and instruments."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from fccu_controllers.design.analysis.devices import Devices, with_device_lags
from fccu_controllers.design.analysis.integrators import split_integrators
from fccu_controllers.design.identification.fopdt import fit_channels
from fccu_controllers.multivariable.interaction import Channels
from fccu_simulator.array_types import Array
from fccu_simulator.numerics.linear_model import LinearModel


class SecondOrder(NamedTuple):
    """gain exp(-dead_time s) / (time_constant² s² + 2 damping time_constant s + 1)."""

    gain: float
    time_constant: float
    damping: float
    dead_time: float


def first_order_channels(linear: LinearModel, devices: Devices) -> Channels:
    """Fit each channel. One that integrates gets the fit of its rate of change, so its gain is per second."""
    split = split_integrators(with_device_lags(linear, devices))
    channels = fit_channels(split.settling)
    if split.integrating.any():
        channels = Channels(*np.where(split.integrating, fit_channels(split.rate), channels))
    return channels._replace(dead_time=channels.dead_time + devices.delays)


def second_order_channel(
    linear: LinearModel, devices: Devices, channels: Channels, i: int
) -> SecondOrder | None:
    """Fit the step response from input i to output i. Return None if the first-order fit is about as good."""
    model = split_integrators(with_device_lags(linear, devices)).settling
    a, b, c, d = model.core
    taps = np.flatnonzero(model.taps[:, i])
    core = model.core._replace(a=a, b=b[:, taps], c=c[[i]], d=d[[i]][:, taps])
    model = replace(
        model, outputs=model.outputs[i : i + 1], core=core, delays=model.delays[taps], taps=model.taps[taps]
    )
    gain, lag, delay = (float(each[i, i]) for each in channels)
    delay = max(delay - float(devices.delays[i, i]), 0.0)
    scale = lag + delay
    starts = np.unique(model.delays)
    times = np.unique(
        np.r_[np.linspace(0, 12 * scale, 200), *(starts[:, None] + lag * np.geomspace(1e-3, 12, 100))]
    )
    share, weights = model.step_response(times)[:, 0, i] / gain, np.sqrt(np.gradient(times) / scale)

    def errors(x: Array) -> Array:
        """x holds the logarithms of the time constant and of the damping, and the dead time."""
        elapsed = np.maximum(times - scale * x[2], 0) / (lag * math.exp(x[0]))
        return np.asarray(weights * (share - _unit_step(elapsed, math.exp(x[1]))))

    first_order = np.sum((weights * (share + np.expm1(-np.maximum(times - delay, 0) / lag))) ** 2)
    if first_order < 1e-12:
        return None
    guesses = [
        [math.log(ratio), math.log(damping), max(delay - 0.2 * lag, delay / 2) / scale]
        for ratio, damping in ((0.2, 2.5), (0.5, 1.1), (1.5, 0.4))
    ]
    best = min(
        (least_squares(errors, each, bounds=([-9, -5, 0], [5, 9, 12]), gtol=1e-13) for each in guesses),
        key=lambda found: found.cost,
    )
    if 2 * best.cost > first_order / 2:
        return None
    dead_time = float(scale * best.x[2] + devices.delays[i, i])
    return SecondOrder(gain, lag * math.exp(best.x[0]), math.exp(best.x[1]), dead_time)


def _unit_step(time: Array, damping: float) -> Array:
    """The step response of 1 / (s² + 2 damping s + 1)."""
    spread = np.sqrt(complex(damping**2 - 1)) or 1e-8
    slow, fast = -1 / (damping + spread), -damping - spread
    return np.asarray((1 - (slow * np.exp(fast * time) - fast * np.exp(slow * time)) / (slow - fast)).real)
