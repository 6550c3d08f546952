"""Plots of runs, as SVG."""

import base64
import io
import re
from bisect import bisect_left
from collections.abc import Mapping
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fccu.results.step_record import TIME
from fccu.results.summary import RunDescription
from fccu.results.trend import RunTrend, Trend
from fccu_simulator.array_types import Array

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#ee82d0", "#111111", "#e69f00", "#56b4e9", "#7b3294")
DASHES = ("-", (0, (5, 1.5)), (0, (1.2, 1.2)), (0, (6, 1.5, 1.2, 1.5)), "-")
SETPOINT: Any = {"label": "setpoint", "color": "#777777", "linewidth": 0.8, "zorder": 1.8}
STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.xmargin": 0,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "legend.handlelength": 3,
    "lines.linewidth": 1.3,
    "text.parse_math": False,
}
MAX_POINTS = 20_000
RANGE_POINTS = 600
RANGE_LABEL, RANGE_ALPHA = "range between rows", 0.3
VISIBLE = 0.02  # of a curve's height


def line_style(number: int) -> dict[str, Any]:
    """Return a curve's line style. Dashes keep curves distinct where they overlap, and when printed in grey."""
    dashes = DASHES[number % len(DASHES)]
    return {
        "color": COLOURS[number % len(COLOURS)],
        "linestyle": dashes,
        "linewidth": 1.2 if dashes == "-" else 1.6,
        "zorder": 2 if dashes == "-" else 2.1,
    }


def words(name: str) -> str:
    """A tag's name as a title: RiserTemperature becomes Riser temperature."""
    return re.sub(r"(?<=[a-z])([A-Z])(?=[a-z])", lambda capital: f" {capital[1].lower()}", name)


def data_url(figure: Figure) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def downsample(time: Array, values: Array) -> tuple[Array, Array]:
    """At most `MAX_POINTS` points, keeping the highest and lowest of each stretch."""
    if len(time) <= MAX_POINTS:
        return time, values
    starts = np.linspace(0, len(time), MAX_POINTS // 2, endpoint=False).astype(int)
    extremes = np.c_[np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    return np.repeat(time[starts], 2), extremes.ravel()


def draw_range(
    axes: Axes, trend: Trend, column: str, colour: str, span: tuple[float, float] | None = None
) -> None:
    """Shade the range of a column over every plant step, if the line through the trend's rows would hide some of it.

    With a `span` of times, only that part is drawn, and time counts from its start.
    """
    if not isinstance(trend, RunTrend) or len(record := trend.steps) < 2 or not len(trend["Time"]):
        return
    first, stop = (
        bisect_left(range(len(record)), t, key=partial(record.value, TIME)) for t in span or (0, np.inf)
    )
    if stop - first < 2:
        return
    # A close-up has a logarithmic time scale, so its stretches grow with time.
    spacing = np.geomspace if span else np.linspace
    starts = first - 1 + np.unique(spacing(1, stop - first, RANGE_POINTS).round().astype(np.intp))
    time, _, lowest, highest = record.ranges(itemgetter(column), starts, stop)
    line = np.interp(time, trend["Time"], trend[column])
    if np.maximum(highest - line, line - lowest).max() > VISIBLE * (highest.max() - lowest.min()) > 1e-9:
        minutes = (time - (span[0] if span else 0)) / 60
        axes.fill_between(
            minutes, lowest, highest, step="post", color=colour, alpha=RANGE_ALPHA, linewidth=0.9
        )


def legend_entries(axes: Axes, has_ranges: bool) -> tuple[list[Any], list[str]]:
    """Return the handles and labels of the lines, and of the shaded ranges."""
    shading = [Patch(color="#777777", alpha=RANGE_ALPHA, label=RANGE_LABEL)] if has_ranges else []
    handles = [*axes.get_lines(), *shading]
    return handles, [str(handle.get_label()) for handle in handles]


def plot_runs(runs: Mapping[str, tuple[RunDescription, Trend]]) -> str:
    """The controlled measurements against their setpoints, then the inputs against their limits."""
    description, longest = max(runs.values(), key=lambda run: len(run[1]["Time"]))
    inputs = dict.fromkeys(name for each, _ in runs.values() for name in each.limits)
    panels = [
        *(("TrueValues", name) for name in description.scenario.controlled),
        *(("Inputs", n) for n in inputs),
    ]
    with rc_context(STYLE):
        figure = Figure(figsize=(10, max(2.3, 1.3 + 0.25 * len(runs)) * len(panels)), layout="constrained")
        for axes, (group, name) in zip(figure.subplots(len(panels), sharex=True), panels, strict=True):
            axes.set(title=words(name), ylabel=description.tags[f"{group}.{name}"].unit)
            if group == "Inputs":
                _draw_input(axes, name, runs)
            else:
                _draw_output(axes, name, runs, longest)
            axes.legend(
                *legend_entries(axes, bool(axes.collections)),
                loc="upper left",
                bbox_to_anchor=(1, 1),
                fontsize=9,
            )
        axes.set_xlabel("Time, min")
        return data_url(figure)


def _draw(axes: Axes, trend: Trend, column: str, **style: Any) -> None:
    axes.plot(*downsample(trend["Time"] / 60, trend[column]), **style)


def _draw_output(
    axes: Axes, name: str, runs: Mapping[str, tuple[RunDescription, Trend]], longest: Trend
) -> None:
    read, true = f"Measurements.{name}", f"TrueValues.{name}"
    if len(runs) == 1 and not np.array_equal(longest[read], longest[true]):
        _draw(axes, longest, read, label="as measured", color="#b8cfe0", linewidth=0.7, zorder=1.7)
    for i, (label, (_, trend)) in enumerate(runs.items()):
        _draw(axes, trend, true, label=label, **line_style(i))
        draw_range(axes, trend, true, line_style(i)["color"])
    _draw(axes, longest, f"Setpoints.{name}", drawstyle="steps-post", **SETPOINT)


def _draw_input(axes: Axes, name: str, runs: Mapping[str, tuple[RunDescription, Trend]]) -> None:
    limits: set[float] = set()
    for i, (label, (description, trend)) in enumerate(runs.items()):
        if name in description.limits:
            _draw(axes, trend, f"Inputs.{name}", label=label, drawstyle="steps-post", **line_style(i))
            draw_range(axes, trend, f"Inputs.{name}", line_style(i)["color"])
            limits.update(description.limits[name][:2])
    # A limit far from anything that happened would flatten the curve, so it is only named.
    bottom, top = axes.get_ylim()
    reach = 1.5 * (top - bottom)
    for limit in sorted(limits, reverse=True):
        if bottom - reach <= limit <= top + reach:
            axes.axhline(limit, color="#b00020", linestyle=":", label=f"limit {limit:g}")
        else:
            axes.plot([], [], " ", label=f"limit {limit:g}, off scale")
