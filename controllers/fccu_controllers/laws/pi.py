"""Decentralized PI control: each controlled measurement moves one input."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fccu_controllers.law import Law, Sample, Setup
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.files.schema import Number, PositiveDuration, Section, parse


class Loop(Section):
    output: str
    input: str
    gain: Number  # input units per output unit
    integral_time: PositiveDuration


class Settings(Section):
    loop: list[Loop]


def active_loops(loops: Sequence[Loop], setup: Setup) -> list[Loop]:
    """Return the loop of each controlled measurement. A file may hold more loops, for other scenarios."""
    for number, loop in enumerate(loops, 1):
        if loop.input not in setup.inputs:
            raise FccuError(f"loop {number}: {unknown_name('input', loop.input, setup.inputs)}")
    active: list[Loop] = []
    for output in setup.outputs:
        found = [loop for loop in loops if loop.output == output]
        if len(found) != 1:
            have = ", ".join(loop.output for loop in loops) or "nothing"
            raise FccuError(
                f"loop: the scenario controls {output}, which needs one loop; these are on {have}"
            )
        if conflicting := next((loop for loop in active if loop.input == found[0].input), None):
            raise FccuError(f"loop: {conflicting.output} and {output} would both move {conflicting.input}")
        active.append(found[0])
    return active


class Increments:
    """The PI terms in velocity form: what to add to the present input at each sample.

    du = Kp (e - e_before) + Ki T e

    The plant's own input is the only integrator. So nothing winds up at a limit or in manual, and taking over
    makes no bump.
    """

    def __init__(self, proportional: Array, integral: Array, period: float) -> None:
        self._proportional, self._integral = proportional, integral * period
        self.start()

    def start(self) -> None:
        self._error = np.full(self._proportional.shape[1], np.nan)

    def step(self, sample: Sample) -> Array:
        """A bad measurement adds nothing. Its proportional term resumes after two good samples in a row."""
        error = sample.setpoints - sample.measured
        change, self._error = error - self._error, error
        return self._proportional @ _nan_to_zero(change) + self._integral @ _nan_to_zero(error)

    def save(self) -> list[float]:
        return [float(error) for error in self._error]

    def restore(self, saved: list[float]) -> None:
        self._error = np.array(saved)


def _nan_to_zero(values: Array) -> Array:
    return np.where(np.isnan(values), 0.0, values)


def loop_increments(loops: Sequence[Loop], setup: Setup) -> Increments:
    """The PI terms of one loop for each controlled measurement."""
    gains = np.array([[loop.gain * float(loop.input == name) for loop in loops] for name in setup.inputs])
    return Increments(gains, gains / [loop.integral_time for loop in loops], setup.period)


class DecentralizedPI(Law):
    handles_bad_quality = True  # only the loop that lost its measurement holds

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._terms = loop_increments(active_loops(parse(Settings, setup.settings).loop, setup), setup)

    def start(self, sample: Sample) -> None:
        self._terms.start()

    def step(self, sample: Sample) -> Array:
        return sample.inputs + self._terms.step(sample)

    def save(self) -> Any:
        return self._terms.save()

    def restore(self, saved: Any) -> None:
        self._terms.restore(saved)
