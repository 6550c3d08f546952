"""A grid of small line plots with one legend."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from matplotlib import rc_context
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from fccu.results.plots import SETPOINT, STYLE, data_url, line_style


class Panel(NamedTuple):
    title: str
    x: ArrayLike
    curves: Mapping[str, ArrayLike]
    """The curves, by label. A label has the same line style in every panel."""
    bound: ArrayLike | None = None
    """A setpoint or a limit, drawn in grey."""


def plot_panels(
    rows: Sequence[Sequence[Panel]], x_label: str, scale: Literal["linear", "log"] = "linear", bound: str = ""
) -> str:
    """Return the plot as a data URL. `bound` is the legend's label for the grey lines."""
    labels = list(dict.fromkeys(label for row in rows for panel in row for label in panel.curves))
    with rc_context(STYLE | {"text.parse_math": scale == "log"}):  # for the powers of ten
        figure = Figure(figsize=(10, 0.9 + 2.1 * len(rows)), layout="constrained")
        grid = figure.subplots(len(rows), len(rows[0]), squeeze=False)
        lines = {}
        for axes, panel in zip(grid.flat, (panel for row in rows for panel in row), strict=True):
            axes.set(xscale=scale, yscale=scale)
            axes.set_title(panel.title, parse_math=False)
            for label, values in panel.curves.items():
                (lines[label],) = axes.plot(panel.x, values, **line_style(labels.index(label)))
            if panel.bound is not None:
                (lines[bound],) = axes.plot(panel.x, panel.bound, **SETPOINT)
        for axes in grid[-1]:
            axes.set_xlabel(x_label)
        if len(lines) > 1:
            figure.legend(
                lines.values(),
                lines.keys(),
                loc="outside upper center",
                ncols=6 if max(map(len, lines)) < 16 else 3,
            )
        return data_url(figure)
