"""The linear closed loop of a controller file: sampled, with exact dead times and no active limit."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fccu_controllers.config import ControllerFile
from fccu_controllers.design.analysis.batched_linalg import Complex, encircles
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
    """K(z) = front(z) (proportional + integral T / (1 - 1 / z)), from errors to inputs."""

    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    """Input i is paired with output i."""
    period: float
    proportional: Array
    integral: Array
    front: Callable[[Complex], Complex | Array]

    def response(self, frequencies: Array) -> Complex:
        turn = 1j * frequencies[:, None, None] * self.period
        terms = self.proportional - self.integral * self.period / np.expm1(-turn)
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
        integral_gains = gains / [loop.integral_time for loop in loops]
        return LinearLaw(setup.outputs, moved, period, gains, integral_gains, _decoupler(law, setup, moved))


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

    @property
    def at_inputs(self) -> Complex:
        return self.controller @ self.plant

    @property
    def at_outputs(self) -> Complex:
        return self.plant @ self.controller


def slowest_rate(linear: LinearModel) -> float:
    """Return the frequency, in rad/s, well below which the plant behaves as a constant gain."""
    return float(1 / (1 / np.abs(np.linalg.eigvals(linear.core.a)).min() + linear.delays.max()))


def close_loop(linear: LinearModel, law: LinearLaw) -> LinearClosedLoop:
    """Close the loop around a stable plant that has the law's inputs and outputs, in the law's order."""
    return close_around(partial(sampled_plant, linear, law.period), law, slowest_rate(linear))


def close_around(
    plant_on: Callable[[float, int], SampledPlant], law: LinearLaw, rate: float
) -> LinearClosedLoop:
    """Close the loop, and test its stability by Nyquist's criterion.

    The grid is extended until the integrators dominate at its start, and refined until it misses no
    encirclement. A loop that is too near instability for this is reported as unstable.
    """
    size, lowest, per_decade = len(law.inputs), 1e-3 * min(rate, 1 / law.period), 150
    for _ in range(9):
        frequencies, plant, _integrator = plant_on(lowest, per_decade)
        loop = LinearClosedLoop(frequencies, plant, law.response(frequencies), False)
        determinant = np.linalg.det(np.eye(size) + loop.at_inputs)
        if np.abs(np.linalg.eigvals(loop.at_inputs[0])).min() < 30:
            lowest /= 100
        elif np.abs(np.angle(determinant[1:] / determinant[:-1])).max() > 1:
            per_decade *= 2
        else:
            return loop._replace(stable=not encircles(determinant, size))
    return loop


def why_unstable(loop: LinearClosedLoop, inputs: Sequence[str]) -> str:
    gains = loop.at_inputs
    slow = np.diag(gains[0] * 1j).real
    if np.abs(np.linalg.eigvals(gains[0])).min() < 30:
        return "a loop has no gain, so nothing brings its error back"
    if wrong := [name for name, gain in zip(inputs, slow, strict=True) if gain < 0]:
        return f"the loop on {' and '.join(wrong)} pushes the wrong way; check the sign of its gain"
    if np.linalg.det(gains[0] * 1j).real < 0:
        return "its integrators push the wrong way together (a negative Niederlinski index)"
    if alone := [name for i, name in enumerate(inputs) if encircles(1 + gains[:, i, i], 1)]:
        return f"the loop on {' and '.join(alone)} has too much gain, even alone"
    return "each loop is stable alone, but they upset each other"
