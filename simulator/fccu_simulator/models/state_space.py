"""A linear plant given as dx/dt = A x + B u and y = C x + D u, in deviations and seconds."""

from collections.abc import Mapping
from functools import partial
from typing import Self

import casadi as ca
import numpy as np
from pydantic import Field, model_validator

from fccu_simulator.array_types import Expr
from fccu_simulator.files.schema import Number
from fccu_simulator.models.base import Balances, Model, State
from fccu_simulator.models.linear_io import Signals


class Parameters(Signals):
    a: list[list[Number]] = Field(min_length=1, max_length=40)
    """For `state-space`: the matrix A of dx/dt = A x + B u, row by row, with time in seconds. It has up to 40 rows."""
    b: list[list[Number]]
    """The matrix B."""
    c: list[list[Number]]
    """The matrix C of y = C x + D u."""
    d: list[list[Number]]
    """The matrix D."""

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        n, m, p = len(self.a), len(self.inputs), len(self.outputs)
        for key, rows, columns in (("a", n, n), ("b", n, m), ("c", p, n), ("d", p, m)):
            if [len(row) for row in getattr(self, key)] != [columns] * rows:
                raise ValueError(f"{key} should have {rows} rows of {columns} numbers")
        return self


def equations(p: Parameters, state: Mapping[str, Expr], model_input: Mapping[str, Expr]) -> Balances:
    x = ca.vertcat(*state.values())
    u = ca.vertcat(*(model_input[f"Inputs.{name}"] - signal.start for name, signal in p.inputs.items()))
    a, b, c, d = (ca.sparsify(ca.DM(matrix)) for matrix in (p.a, p.b, p.c, p.d))
    rates, outputs = ca.vertsplit(a @ x + b @ u), ca.vertsplit(c @ x + d @ u)
    shifted = {name: signal.start + y for (name, signal), y in zip(p.outputs.items(), outputs, strict=True)}
    return Balances(dict(zip(state, rates, strict=True)), shifted)


def build(p: Parameters) -> Model:
    # The scale of a state is arbitrary, so its tolerance is set by its effect on the outputs.
    tolerances = 1e-5 / np.maximum(np.abs(p.c).max(axis=0), 1e-3 * np.abs(p.c).max() or 1.0)
    return Model(
        states=tuple(
            State(f"x{i}", "", 0.0, float(each), -1e300, 1e300) for i, each in enumerate(tolerances, 1)
        ),
        model_inputs=p.input_tags(),
        measurements=p.measurement_tags(),
        setpoints=p.setpoint_tags(),
        controlled=tuple(p.outputs),
        equations=partial(equations, p),
    )
