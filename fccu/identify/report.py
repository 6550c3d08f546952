"""What `fccu identify` shows: the channels, and the record against the model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fccu.identify.identified import Identified
from fccu.identify.plant_file import plant_tables
from fccu.results.design_output import DesignReport, plain
from fccu.results.design_tables import number
from fccu.results.html_page import Part
from fccu.results.tables import Table
from fccu_controllers.design.identification.era import Realisation
from fccu_simulator.array_types import Array
from fccu_simulator.config.plant import make_plant
from fccu_simulator.errors import FccuError
from fccu_simulator.tags.table import Tag
from fccu_simulator.text import printable

PLANT_FILE = "plant.toml"
MAX_VALUES_SHOWN = 20


def identification_report(identified: Identified, source: str, tags: Sequence[Tag] = ()) -> DesignReport:
    record, rows = identified.record, identified.rows()
    data: dict[str, Any] = {"method": identified.method, "channels": rows}
    fits = Table(
        ["Output", "At rest", "RMS error", "Fit, %"],
        [
            [printable(name), _at_rest(identified, i), number(identified.rms(i)), f"{identified.fit(i):.1f}"]
            for i, name in enumerate(record.output_names)
        ],
    )
    forms = dict.fromkeys(_form(row) for row in rows if row["gain"])
    heading, text = f"{' or '.join(forms).capitalize()} plus dead time, by {identified.method}", ""
    if identified.states:
        realisation = identified.states.realisation
        values = realisation.singular_values[: max(MAX_VALUES_SHOWN, realisation.order + 1)]
        data |= {"order": realisation.order, "hankel_singular_values": values, **realisation.model._asdict()}
        heading = f"State space of order {realisation.order}, by ERA"
        text = "The channels are the first-order ones nearest to this model. The errors are the model's own."
    tables, warnings = plant_tables(identified, source, tags), list(identified.warnings)
    try:
        make_plant("identified", plain(tables))
    except FccuError as error:
        warnings.append(f"{PLANT_FILE} needs mending before it can be used: {error}")
    return DesignReport(
        title=f"Model of {source}",
        data=data,
        parts=[Part(heading, text, [_channel_table(rows), fits])],
        plots=lambda: _plots(identified),
        warnings=warnings,
        files={PLANT_FILE: tables},
        next_step=f"fccu analyze {{folder}}/{PLANT_FILE}",
    )


def _form(row: dict[str, Any]) -> str:
    if "integrating" in row:
        return "integrator"
    return "second order" if "damping" in row else "first order"


def _channel_table(rows: list[dict[str, Any]]) -> Table:
    headings = {"time_constant": "Time constant, s", "dead_time": "Dead time, s"}
    if any("damping" in row for row in rows):
        headings["damping"] = "Damping"
    return Table(
        ["Input to output", "Gain", *headings.values()],
        [
            [
                printable(f"{row['input']} to {row['output']}"),
                number(row["gain"]) + (" per s" if "integrating" in row else ""),
                *(number(row[key]) if row["gain"] and key in row else "-" for key in headings),
            ]
            for row in rows
        ],
    )


def _at_rest(identified: Identified, output: int) -> str:
    """Format an output's initial steady value. A value that differs from zero only by rounding is shown as 0."""
    value = identified.offsets[output]
    return f"{value:.6g}" if abs(value) > 1e-4 * np.ptp(identified.series[output][1]) else "0"


def _plots(identified: Identified) -> list[Part]:
    from matplotlib import rc_context

    from fccu.results.plots import STYLE

    with rc_context(STYLE):
        parts = [Part("The record against the model", figures=[_plot_record(identified)])]
        if identified.states:
            text = "A state is kept if its value is above the line and it improves the fit."
            parts.append(
                Part("Hankel singular values", text, figures=[_plot_values(identified.states.realisation)])
            )
    return parts


def _plot_record(identified: Identified) -> str:
    from matplotlib.figure import Figure

    from fccu.results.plots import COLOURS, data_url, downsample

    record = identified.record
    p, m = len(record.output_names), len(record.input_names)
    unit, seconds = ("min", 60.0) if record.time[-1] > 3000 else ("s", 1.0)
    figure = Figure(figsize=(10, 2.4 * p + 1.3 * m + 0.5), layout="constrained")
    axes = figure.subplots(p + m, sharex=True, height_ratios=[2.2] * p + [1] * m)
    for i, (plot, (time, values)) in enumerate(zip(axes, identified.series, strict=False)):
        plot.plot(*downsample(*_broken_at_gaps(time / seconds, values)), color="#999999", label="record")
        # The model is drawn through the rows that were left out, too.
        whole = np.union1d(time, record.time[record.time <= time[-1]])
        plot.plot(*downsample(whole / seconds, identified.predict(whole, i)), color=COLOURS[1], label="model")
        if drift := identified.fits[i].drift:
            ends = time[[0, -1]]
            plot.plot(
                ends / seconds, identified.offsets[i] + drift * ends, "--", color=COLOURS[2], label="drift"
            )
        left_out = np.isfinite(record.outputs[:, i]) & ~np.isin(record.time, time)
        if left_out.any():
            plot.set_ylim(plot.get_ylim())  # a wild reading must not squash the rest
            points = downsample(record.time[left_out] / seconds, record.outputs[left_out, i])
            plot.plot(*points, ".", markersize=3, color=COLOURS[3], label="left out")
    for plot, values in zip(axes[p:], record.inputs.T, strict=True):
        good = np.isfinite(values)
        held = np.r_[record.time[good], record.time[-1]] / seconds, np.r_[values[good], values[good][-1]]
        plot.plot(*downsample(*held), color=COLOURS[0], drawstyle="steps-post")
    names, units = [*record.output_names, *record.input_names], [*record.output_units, *record.input_units]
    for plot, name, own in zip(axes, names, units, strict=True):
        plot.set_title(printable(f"{name}, {own}" if own and f"({own})" not in name else name))
    lines = {line.get_label(): line for plot in axes[:p] for line in plot.get_lines()}
    figure.legend(lines.values(), lines, loc="outside upper right", ncols=len(lines))
    axes[-1].set_xlabel(f"Time, {unit}")
    return data_url(figure)


def _broken_at_gaps(time: Array, values: Array) -> tuple[Array, Array]:
    """Put NaN into each long gap, so that no line is drawn where there are no readings."""
    gaps = np.flatnonzero(np.diff(time) > 5 * np.median(np.diff(time))) + 1
    return np.insert(time, gaps, time[gaps]), np.insert(values, gaps, np.nan)


def _plot_values(realisation: Realisation) -> str:
    from matplotlib.figure import Figure

    from fccu.results.plots import COLOURS, data_url

    order = realisation.order
    values = np.maximum(realisation.singular_values[: max(MAX_VALUES_SHOWN, order + 1)], 1e-12)
    figure = Figure(figsize=(10, 3), layout="constrained")
    plot, states = figure.subplots(), np.arange(1, len(values) + 1)
    plot.semilogy(states[:order], values[:order], "o", color=COLOURS[1], label="kept")
    plot.semilogy(states[order:], values[order:], "o", color="#999999", label="left out")
    plot.axhline(realisation.threshold, color="#777777", linewidth=0.8)
    plot.set(xlabel="State", ylabel="Share of the largest", xticks=states, xlim=(0.5, len(values) + 0.5))
    plot.yaxis.set_major_formatter("{x:g}")  # the default needs mathematical text, which is switched off
    plot.yaxis.set_minor_formatter("")
    plot.legend()
    return data_url(figure)
