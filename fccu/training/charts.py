"""The debrief's trends: one small figure for each tag, so that a printed page can break between them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fccu.results.plots import SETPOINT, STYLE, data_url, downsample, line_style
from fccu.training.reference_run import Run
from fccu.training.timeline import Kind, Moment
from fccu.training.wording import label
from fccu.units import Conversion, conversion

MOST_CHARTS = 16
MARKERS: dict[Kind, tuple[str, str]] = {
    "Fault": ("D", "#7b3294"),
    "Alarm": ("^", "#c77c00"),
    "Trip": ("X", "#b00020"),
    "Incident": ("*", "#000000"),
    "Action": ("o", "#0072b2"),
}
BAND_COLOUR = "#dcefdc"
INDICATED_STYLE: Any = {"label": "as indicated", "color": "#a9c6dc", "linewidth": 0.7, "zorder": 1.7}


def charted_tags(run: Run) -> list[str]:
    """Return the tags to plot: the controlled measurements, the exercise's trends, and the scored tags."""
    names = [
        *(f"TrueValues.{name}" for name in run.scenario.controlled),
        *run.exercise.trends,
        *(criterion.tag for criterion in run.exercise.drawn(run.exercise.score) if criterion.tag),
    ]
    return list(dict.fromkeys(names))[:MOST_CHARTS]


def charts(run: Run, reference: Run | None, moments: Sequence[Moment], unit_set: str) -> dict[str, str]:
    """Return the data URL of each tag's figure."""
    span = max(60.0, *(float(each.trend["Time"][-1]) for each in (run, reference) if each))
    figures = {}
    with rc_context(STYLE):
        for name in charted_tags(run):
            tag, figure = run.scenario.plant.tags[name], Figure(figsize=(10, 2.15))
            # Fixed margins keep the time axes of all the figures in line.
            axes = figure.add_axes((0.07, 0.2, 0.76, 0.56), xlim=(0, span / 60))
            shown = conversion(tag, unit_set)
            figure.text(0.07, 0.91, label(tag) + (f", {shown.unit}" if shown.unit else ""), weight="bold")
            axes.set_xlabel("Time, min", fontsize=9, labelpad=1)
            _draw_curves(axes, name, run, reference, shown)
            _draw_bands(axes, name, run, span, shown)
            _draw_markers(axes, moments)
            figure.legend(loc="upper left", bbox_to_anchor=(0.835, 0.93), fontsize=8, labelspacing=0.3)
            figures[name] = data_url(figure)
    return figures


def _draw_curves(axes: Axes, name: str, run: Run, reference: Run | None, shown: Conversion) -> None:
    group, _, short = name.partition(".")

    def draw(each: Run, column: str, **style: Any) -> None:
        time = each.trend["Time"] / 60
        axes.plot(
            *downsample(time, each.trend[column] * shown.factor + shown.offset),
            drawstyle="default" if column.startswith(("TrueValues", "Measurements")) else "steps-post",
            marker="o" if len(time) == 1 else "",
            **style,
        )

    draw(run, name, label="trainee", **line_style(0) | {"linewidth": 1.7})
    if reference:
        draw(reference, name, label="reference", **line_style(1))
    if group == "TrueValues" and not np.array_equal(run.trend[name], run.trend[f"Measurements.{short}"]):
        draw(run, f"Measurements.{short}", **INDICATED_STYLE)
    if group in ("TrueValues", "Measurements") and short in run.scenario.controlled:
        draw(run, f"Setpoints.{short}", **SETPOINT)


def _draw_bands(axes: Axes, name: str, run: Run, span: float, unit: Conversion) -> None:
    """Draw the scored bands.

    An edge that is far from the curves stays off the scale, since it would flatten them.
    """
    bottom, top = axes.get_ylim()
    height, shown = top - bottom, [bottom, top]
    bands = [
        (each, [edge * unit.factor + unit.offset for edge in each.within])
        for each in run.exercise.drawn(run.exercise.score)
        if each.tag == name and each.within
    ]
    for number, (criterion, edges) in enumerate(bands):
        minutes = [criterion.start / 60, (span if criterion.end is None else criterion.end) / 60]
        axes.fill_between(
            minutes,
            edges[0],
            edges[1],
            fc=BAND_COLOUR,
            ec="#6aa56a",
            lw=0.6,
            zorder=0.5,
            label="" if number else "scored band",
        )
        near = [edge for edge in edges if bottom - height <= edge <= top + height]
        missed = top < edges[0] or edges[1] < bottom
        shown += near or ([min(edges, key=lambda edge: abs(edge - top))] if missed else [])
    margin = 0.04 * (max(shown) - min(shown))
    axes.set_ylim(min(shown) - margin, max(shown) + margin)


def _draw_markers(axes: Axes, moments: Sequence[Moment]) -> None:
    above: Any = {"transform": axes.get_xaxis_transform(), "clip_on": False, "linestyle": "", "markersize": 5}
    for kind, (marker, colour) in MARKERS.items():
        minutes = sorted(
            {
                time / 60
                for moment in moments
                if moment.kind == kind
                for time in [moment.time, *(entry.time for entry in moment.entries)]
            }
        )
        if not minutes:
            continue
        height = {"Action": 1.03, "Alarm": 1.1}.get(kind, 1.17)
        axes.plot(minutes, [height] * len(minutes), marker=marker, color=colour, label=kind.lower(), **above)
        if kind in ("Fault", "Trip", "Incident"):
            axes.vlines(minutes, 0, 1, colors=colour, linestyles=":", lw=0.8, transform=above["transform"])
