"""Gálvez and de Souza's multivariable PI: u = P (Kp + Ki / s) e, with three full matrices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from fccu_controllers.law import Law, Sample, Setup
from fccu_controllers.laws.anti_windup import Limiter
from fccu_controllers.laws.pi import Increments
from fccu_controllers.multivariable.interaction import inverse
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files.schema import Number, Section, parse, within


class MatrixDesign(Section):
    outputs: list[str] = Field(min_length=1)
    """The n controlled measurements, in the order of the matrices."""
    inputs: list[str]
    """The n inputs, in the order of the matrices. Each is paired with the output at the same place in its list."""
    precompensator: list[list[Number]]
    """An n × n matrix, with a row for each input. It scales the plant, and makes it nearly diagonal at low frequency.
    """
    proportional: list[list[Number]]
    """The n × n matrix of proportional gains, with a column for each output."""
    integral: list[list[Number]]
    """The n × n matrix of integral gains, per second, with a column for each output."""

    @model_validator(mode="after")
    def _square(self) -> "MatrixDesign":
        size = len(self.outputs)
        if len(set(self.outputs)) != size:
            raise ValueError("outputs names a measurement twice")
        if not len(self.inputs) == len(set(self.inputs)) == size:
            raise ValueError(f"inputs must name {size} different inputs, one for each output")
        for key in ("precompensator", "proportional", "integral"):
            if [len(row) for row in getattr(self, key)] != [size] * size:
                raise ValueError(
                    f"{key} must have {size} rows of {size} numbers, as there are {size} outputs"
                )
        return self


class Settings(Section):
    design: list[MatrixDesign]
    """One design for each set of controlled measurements."""


def _active_design(designs: Sequence[MatrixDesign], setup: Setup) -> int:
    """Return the index of the design for the controlled measurements, which it may list in any order."""
    for number, design in enumerate(designs, 1):
        check_names(f"design {number}", "input", design.inputs, setup.inputs)
    found = [i for i, design in enumerate(designs) if set(design.outputs) == set(setup.outputs)]
    if len(found) != 1:
        have = "; ".join(" and ".join(design.outputs) for design in designs) or "nothing"
        raise FccuError(
            f"design: the scenario controls {' and '.join(setup.outputs)}, which needs one design; "
            f"these are for {have}"
        )
    return found[0]


class MultivariablePI(Law):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        designs = parse(Settings, setup.settings).design
        index = _active_design(designs, setup)
        design = designs[index]
        precompensator, proportional, integral = map(
            np.array, (design.precompensator, design.proportional, design.integral)
        )
        with within(f"design {index + 1}"):
            # This maps moves to the integrated errors that cause them. An output whose row is satisfied has
            # no offset.
            effect = inverse(integral, "integral") @ inverse(precompensator, "precompensator")
            self._limiter = Limiter(setup, design.inputs, effect)
        order = [design.outputs.index(name) for name in setup.outputs]
        self._gains = precompensator @ proportional[:, order], precompensator @ integral[:, order]
        self._terms = Increments(*self._gains, setup.period)
        self._loops: dict[str, tuple[int, float, float]] = {}
        """For each input whose loop can be retuned: its output's column, and the file's gain and integral time."""
        self._tuning: Mapping[str, Mapping[str, float]] = {}
        for column, row in enumerate(order):
            gain, integral_gain = (float(matrix[row, column]) for matrix in self._gains)
            if gain * integral_gain > 0:
                name, integral_time = design.inputs[row], gain / integral_gain
                self._loops[name] = column, gain, integral_time
                setup.offer_tuning(name, setup.outputs[column], gain=gain, integral_time=integral_time)

    def _retune(self, tuning: Mapping[str, Mapping[str, float]]) -> None:
        """A loop's tuning is that from its output to its own input. The other inputs' shares keep their proportion.

        Scaling a column leaves the limiter's equations as they are.
        """
        proportional, integral = (matrix.copy() for matrix in self._gains)
        for name, (column, gain, integral_time) in self._loops.items():
            factor = tuning[name]["gain"] / gain
            proportional[:, column] *= factor
            integral[:, column] *= factor * (integral_time / tuning[name]["integral_time"])
        self._terms.retune(proportional, integral)
        self._tuning = tuning

    def start(self, sample: Sample) -> None:
        self._terms.start()

    def step(self, sample: Sample) -> Array:
        if sample.tuning != self._tuning:
            self._retune(sample.tuning)
        return self._limiter.demands(self._limiter.fit(self._terms.step(sample), sample), sample)

    def save(self) -> Any:
        return self._terms.save()

    def restore(self, saved: Any) -> None:
        self._terms.restore(saved)
