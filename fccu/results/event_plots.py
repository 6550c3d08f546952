"""What each controller did after each of a scenario's events, on a logarithmic time scale."""

from collections.abc import Mapping
from itertools import pairwise

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from fccu.results.plots import (
    SETPOINT,
    STYLE,
    data_url,
    downsample,
    draw_range,
    legend_entries,
    line_style,
    words,
)
from fccu.results.summary import RunDescription
from fccu.results.trend import Trend
from fccu_simulator.engine.simulation import ROW_PERIOD

MAX_EVENTS = 8
TICKS = [0, *(lead * 10**power for power in range(6) for lead in (1, 3))]  # min


def plot_close_ups(runs: Mapping[str, tuple[RunDescription, Trend]]) -> str | None:
    """Plot one row of panels for each event, up to the next event. Return None if there is no event to show."""
    description, longest = max(runs.values(), key=lambda run: len(run[1]["Time"]))
    scenario, end = description.scenario, float(longest["Time"][-1])
    times = sorted({event.at for event in scenario.file.event if event.at < end})
    spans = [(start, stop) for start, stop in pairwise([*times, end]) if stop - start >= 6 * ROW_PERIOD]
    shown = spans[:MAX_EVENTS]
    if not shown:
        return None
    with rc_context(STYLE):
        figure = Figure(figsize=(10, 0.4 + 2.3 * len(shown)), layout="constrained")
        grid = figure.subplots(len(shown), len(scenario.controlled), squeeze=False)
        for row, span in zip(grid, shown, strict=True):
            for axes, name in zip(row, scenario.controlled, strict=True):
                for i, (label, (_, trend)) in enumerate(runs.items()):
                    _draw(axes, trend, f"TrueValues.{name}", span, label=label, **line_style(i))
                    draw_range(axes, trend, f"TrueValues.{name}", line_style(i)["color"], span)
                _draw(axes, longest, f"Setpoints.{name}", span, **SETPOINT)
                axes.set_xscale("symlog", linthresh=1, linscale=0.4)
                axes.set_xticks(TICKS, map(str, TICKS))
                axes.xaxis.set_minor_locator(NullLocator())
                axes.set(
                    title=f"{words(name)}, from {span[0] / 60:,.6g} min",
                    xlim=(0, (span[1] - span[0]) / 60),
                    ylabel=description.tags[f"TrueValues.{name}"].unit,
                )
        for axes in grid[-1]:
            axes.set_xlabel("Time since the event, min")
        figure.legend(
            *legend_entries(grid[0, 0], any(axes.collections for axes in grid.flat)),
            loc="outside upper center",
            ncols=6,
            title=f"The first {len(shown)} of {len(spans)} events" if len(spans) > len(shown) else None,
        )
        return data_url(figure)


def _draw(axes: Axes, trend: Trend, column: str, span: tuple[float, float], **style: object) -> None:
    rows = (trend["Time"] >= span[0]) & (trend["Time"] < span[1])
    (line,) = axes.plot(*downsample((trend["Time"][rows] - span[0]) / 60, trend[column][rows]))
    line.set(**style)
