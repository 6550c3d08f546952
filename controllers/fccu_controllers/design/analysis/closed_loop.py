"""The linear closed loop of a controller file: sampled, with exact dead times and no active limit."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fccu_controllers.config import ControllerFile
from fccu_controllers.design.analysis.batched_linalg import Complex, encircles
from fccu_controllers.design.analysis.devices import Devices
from fccu_controllers.design.analysis.integrators import count_integrators, slowest_pole, split_integrators
from fccu_controllers.design.analysis.sampling import SampledPlant, sampled_plant
from fccu_controllers.law import Setup
from fccu_controllers.laws import decoupler, find_law, mimo_pi, pi
from fccu_controllers.laws.internal_model import load_model
from fccu_controllers.multivariable.decouplers import (
    inverted_decoupler,
    normalised_decoupler,
    static_decoupler,
)
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError
from fccu_simulator.files.schema import parse, within
from fccu_simulator.numerics.linear_model import LinearModel

LINEAR_LAWS = ("pi", "decoupler", "mimo-pi")


class LinearLaw(NamedTuple):
    """K(z) = front(z) (proportional + integral T / (1 - 1 / z) + D(z)), from the measurements to the inputs.

    D(z) = derivative (1 - 1 / z) / (T + filter_time (1 - 1 / z)). A setpoint weight is outside the loop.
    """

    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    """Input i is paired with output i."""
    period: float
    proportional: Array
    integral: Array
    front: Callable[[Complex], Complex | Array]
    derivative: Array | float = 0.0
    filter_time: Array | float = 0.0
    """By output."""
    proportional_only: tuple[str, ...] = ()
    """The outputs whose loops have no integral action."""

    @property
    def integrators(self) -> int:
        return len(self.outputs) - len(self.proportional_only)

    def response(self, frequencies: Array) -> Complex:
        turn = 1j * frequencies[:, None, None] * self.period
        difference = -np.expm1(-turn)
        terms = self.proportional + self.integral * self.period / difference
        terms = terms + self.derivative * difference / (self.period + self.filter_time * difference)
        return np.asarray(self.front(np.exp(turn)) @ terms)


def linear_law(file: ControllerFile, outputs: Sequence[str]) -> LinearLaw:
    """Return the linear law with which `file` controls `outputs`."""
    law, inputs, period = file.header.law, tuple(file.header.inputs), file.header.period
    free = np.full(len(inputs), np.inf)
    setup = Setup(tuple(outputs), inputs, period, -free, free, free, file.settings, file.path, lambda _: None)
    with within(file.path):
        _check_law(file)
        find_law(law)(setup)  # refuses what a run would refuse, in the same words
        if law == "mimo-pi":
            designs = parse(mimo_pi.Settings, file.settings).design
            design = next(each for each in designs if set(each.outputs) == set(outputs))
            order = [design.outputs.index(name) for name in outputs]
            front = np.array(design.precompensator)[order]
            proportional, integral = (np.array(m)[:, order] for m in (design.proportional, design.integral))
            moved = tuple(design.inputs[i] for i in order)
            return LinearLaw(setup.outputs, moved, period, proportional, integral, lambda _: front)
        loops = pi.active_loops(_loops(file), setup)
        gains, moved = np.diag([loop.gain for loop in loops]), tuple(loop.input for loop in loops)
        return LinearLaw(
            setup.outputs,
            moved,
            period,
            gains,
            np.diag([loop.integral_gain for loop in loops]),
            _decoupler(law, setup, moved),
            gains * [loop.derivative_time for loop in loops],
            np.array([loop.derivative_time / loop.derivative_filter for loop in loops]),
            tuple(loop.output for loop in loops if loop.integral_time is None),
        )


def only_outputs(file: ControllerFile) -> list[str] | None:
    """Return the outputs that the file controls, or None if it has alternative loops or designs."""
    with within(file.path):
        _check_law(file)
        if file.header.law == "mimo-pi":
            designs = parse(mimo_pi.Settings, file.settings).design
            return designs[0].outputs if len(designs) == 1 else None
        loops = _loops(file)
    return [loop.output for loop in loops] if len({loop.input for loop in loops}) == len(loops) else None


def _check_law(file: ControllerFile) -> None:
    if file.header.law not in LINEAR_LAWS:
        raise FccuError(
            f"law: only {', '.join(LINEAR_LAWS)} can be analysed by frequency, not {file.header.law!r}; "
            "try its robustness with fccu sweep"
        )


def _loops(file: ControllerFile) -> list[pi.Loop]:
    if file.header.law == "pi":
        return parse(pi.Settings, file.settings).loop
    return parse(decoupler.Settings, file.settings).loop


def _decoupler(law: str, setup: Setup, inputs: Sequence[str]) -> Callable[[Complex], Complex | Array]:
    eye = np.eye(len(inputs))
    if law == "pi":
        return lambda _: eye
    settings = parse(decoupler.Settings, setup.settings)
    if settings.model is not None:
        model = load_model(settings.model, setup).linear(inputs, setup.outputs)
        if settings.form == "static":
            return lambda _: static_decoupler(model.gain)
        a, b, c, d = inverted_decoupler(model.core, setup.period, setup.outputs)
        return lambda z: np.asarray(
            np.linalg.inv(eye - d - c @ np.linalg.solve(z * np.eye(len(a)) - a, b[None])), complex
        )
    channels = decoupler.read_channels(settings, setup, inputs)
    static = static_decoupler(channels.gain)
    if settings.form == "static":
        return lambda _: static
    design = normalised_decoupler(channels)
    whole, fraction = np.divmod(design.delay / setup.period, 1)
    pole, feedthrough = np.exp(-setup.period / design.lag), design.lead / design.lag

    def normalised(z: Complex) -> Complex:
        lead_lag = feedthrough + (1 - feedthrough) * (1 - pole) / (z - pole)
        return np.asarray(static * lead_lag * z**-whole * (1 - fraction + fraction / z))

    return normalised


class LinearClosedLoop(NamedTuple):
    """The frequency responses of the plant G and the controller K, sampled or continuous, in rad/s."""

    frequencies: Array
    plant: Complex
    controller: Complex
    stable: bool
    integrators: int = 0
    """The number of integrators in the plant and the controller together."""

    @property
    def at_inputs(self) -> Complex:
        return self.controller @ self.plant

    @property
    def at_outputs(self) -> Complex:
        return self.plant @ self.controller

    @property
    def determinant(self) -> Complex:
        """det(I + L), whose zeros are the poles of the closed loop."""
        return np.asarray(np.linalg.det(np.eye(self.plant.shape[-1]) + self.at_inputs))

    @property
    def slowest_time_constant(self) -> float:
        """Estimate the slowest decay, in seconds: a pole at -1 / τ turns the determinant by τ radians per rad/s."""
        determinant = self.determinant
        return float((np.angle(determinant[1:] / determinant[:-1]) / np.diff(self.frequencies)).max())


def slowest_rate(linear: LinearModel, devices: Devices | None = None) -> float:
    """Return the frequency, in rad/s, well below which the plant behaves as constant gains and integrators."""
    added = 0.0 if devices is None else (devices.delays + devices.lags).max()
    return float(1 / (1 / (slowest_pole(linear) or 1.0) + linear.delays.max() + added))


def close_loop(linear: LinearModel, law: LinearLaw, devices: Devices | None = None) -> LinearClosedLoop:
    """Close the loop around a plant that has the law's inputs and outputs, in the law's order."""
    integrators = int(count_integrators(split_integrators(linear).slopes))
    plant_on = partial(sampled_plant, linear, law.period, devices=devices)
    return close_around(plant_on, law, slowest_rate(linear, devices), integrators)


def close_around(
    plant_on: Callable[[float, int], SampledPlant], law: LinearLaw, rate: float, plant_integrators: int
) -> LinearClosedLoop:
    """Close the loop, and test its stability by Nyquist's criterion.

    The grid is extended until the integrators dominate at its start, and refined until it misses no
    encirclement. A loop that is too near instability for this is reported as unstable.
    """
    integrators = law.integrators + plant_integrators
    lowest, per_decade = 1e-3 * min(rate, 1 / law.period), 150
    for _ in range(9):
        frequencies, plant, _integrator = plant_on(lowest, per_decade)
        loop = LinearClosedLoop(frequencies, plant, law.response(frequencies), False, integrators)
        determinant = loop.determinant
        if not abs(_first_slope(frequencies, determinant) - integrators) < 2e-3:
            lowest /= 100
        elif np.abs(np.angle(determinant[1:] / determinant[:-1])).max() > 1:
            per_decade *= 2
        else:
            return loop._replace(stable=not encircles(determinant, integrators))
    return loop


def _first_slope(frequencies: Array, response: Complex) -> float:
    """Return n, where the response falls as 1 / ωⁿ at the lowest frequencies."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.log(np.abs(response[0] / response[1])) / np.log(frequencies[1] / frequencies[0]))


def why_unstable(loop: LinearClosedLoop, inputs: Sequence[str]) -> str:
    determinant, own = loop.determinant, 1 + np.diagonal(loop.at_inputs, axis1=1, axis2=2).T
    if not _first_slope(loop.frequencies, determinant) > loop.integrators - 0.5:
        return "a loop has no gain, so nothing brings its error back"
    orders = np.array([round(_first_slope(loop.frequencies, each)) for each in own])
    names = np.array(inputs)
    if len(wrong := names[(own[:, 0] * 1j**orders).real < 0]):
        return f"the loop on {' and '.join(wrong)} pushes the wrong way; check the sign of its gain"
    if (determinant[0] * 1j**loop.integrators).real < 0:
        return "its integrators push the wrong way together (a negative Niederlinski index)"
    if (alone := encircles(own, orders)).any():
        fault = "too much gain, or too short an integral time" if orders[alone].max() > 1 else "too much gain"
        return f"the loop on {' and '.join(names[alone])} has {fault}, even alone"
    return "each loop is stable alone, but they upset each other"
