"""Plots of runs as pyplot figures, which the caller can show, change or save."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib import pyplot, rc_context

from fccu.results.plots import SETPOINT, STYLE, downsample, line_style, words
from fccu.results.tables import cautions
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.tags.table import Tag

Run = tuple[Mapping[str, Array], Mapping[str, Any]]
"""A trend and its summary."""


def plot_trends(runs: Mapping[str, Run], tags: Sequence[str] | None, table: Mapping[str, Tag]) -> Any:
    longest = max((trend for trend, _ in runs.values()), key=lambda trend: len(trend["Time"]))
    usual = dict.fromkeys(
        f"{group}.{name}"
        for group, side in (("TrueValues", "outputs"), ("Inputs", "inputs"))
        for _, summary in runs.values()
        for name in summary[side]
    )
    shown = list(usual) if tags is None else [tags] if isinstance(tags, str) else tags
    if not (isinstance(shown, Sequence) and shown):
        raise FccuError("tags: expected a list of one or more tags")
    check_names("tags", "tag", map(str, shown), longest)
    with rc_context(STYLE):
        figure, grid = pyplot.subplots(
            len(shown), sharex=True, squeeze=False, figsize=(9, 0.8 + 1.7 * len(shown)), layout="constrained"
        )
        lines = {}
        for axes, tag in zip(grid[:, 0], shown, strict=True):
            group, _, name = tag.partition(".")
            axes.set(
                title=words(name) if tags is None else tag, ylabel=table[tag].unit if tag in table else ""
            )
            drawstyle = "default" if group in ("TrueValues", "Measurements") else "steps-post"
            for i, (label, (trend, summary)) in enumerate(runs.items()):
                warned = ", ".join(dict(cautions(dict(summary))))
                points = downsample(trend["Time"] / 60, trend[tag])
                (lines[f"{label} ({warned})" if warned else label],) = axes.plot(
                    *points, drawstyle=drawstyle, **line_style(i)
                )
            if drawstyle == "default" and f"TrueValues.{name}" in usual:
                points = downsample(longest["Time"] / 60, longest[f"Setpoints.{name}"])
                (lines["setpoint"],) = axes.plot(*points, drawstyle="steps-post", **SETPOINT)
        axes.set_xlabel("Time, min")
        figure.legend(lines.values(), lines, loc="outside upper center", ncols=min(len(lines), 4))
    return grid[:, 0]
