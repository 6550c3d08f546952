"""How the design commands write numbers and matrices."""

import math

from fccu.results.tables import Table
from fccu_simulator.array_types import Array
from fccu_simulator.numerics.linear_model import LinearModel

MARGINS = {
    "gain_margin": "Gain margin, times",
    "lower_gain_margin": "Lower gain margin, times",
    "phase_margin": "Phase margin, degrees",
    "crossover": "Crossover, rad/s",
    "delay_margin": "Delay margin, s",
    "peak_sensitivity": "Peak sensitivity",
}


def number(value: float) -> str:
    if not math.isfinite(value):
        return "no limit" if math.isinf(value) else "-"
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.2f}" if abs(value) >= 100 else f"{value + 0:.4g}"


def matrix_table(title: str, linear: LinearModel, matrix: Array) -> Table:
    rows = [[name, *map(number, row)] for name, row in zip(linear.outputs, matrix, strict=True)]
    return Table([title, *linear.inputs], rows)
