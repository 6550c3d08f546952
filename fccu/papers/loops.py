"""Continuous closed loops, built with python-control. The papers' loops are continuous, but our laws are sampled."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import control
import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.numerics.linear_model import LinearModel


class Signals(NamedTuple):
    """A closed loop's response. Each array is indexed by time and signal."""

    outputs: Array
    inputs: Array


def pi_system(proportional: Array, integral: Array) -> Any:
    """Kp + Ki / s, from two square matrices."""
    size = len(proportional)
    return control.ss(np.zeros((size, size)), np.eye(size), integral, proportional)


def lead_lags(gain: Array, lead: Array, lag: Array, delay: Array) -> Any:
    """A matrix of gain (lead s + 1) / (lag s + 1), each with its dead time as a Padé approximation."""
    size = len(gain)
    elements = [
        control.ss(control.tf([k * a, k], [b, 1]) * control.tf(*control.pade(dead, 3)))
        for k, a, b, dead in zip(*(each.ravel() for each in (gain, lead, lag, delay)), strict=True)
    ]
    ones, identity = np.ones((1, size)), np.eye(size)
    return np.kron(identity, ones) * control.append(*elements) * np.kron(ones.T, identity)


def step(linear: LinearModel, controller: Any, setpoints: Sequence[float], time: Array) -> Signals:
    """The closed loop after a step in the setpoints. Dead times are Padé approximations of order 5."""
    plant = control.ss(*linear.pade_approximation())
    to_inputs = control.feedback(controller, plant) * np.array(setpoints, dtype=float)[:, None]
    outputs, inputs = (
        control.step_response(system, time, squeeze=False).outputs[:, 0].T
        for system in (plant * to_inputs, to_inputs)
    )
    return Signals(outputs, inputs)


def is_stable(linear: LinearModel, controller: Any) -> bool:
    loop = control.ss(*linear.pade_approximation()) * controller
    return bool(control.feedback(loop, np.eye(loop.ninputs)).poles().real.max() < 0)
