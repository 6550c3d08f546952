"""The plots of `fccu analyze`, all against frequency."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from fccu.results.html_page import Part
from fccu.results.plots import STYLE, data_url, line_style
from fccu_controllers.design.analysis.closed_loop import LinearClosedLoop, slowest_rate
from fccu_controllers.design.analysis.controllability import dynamic_rga, interaction_measure
from fccu_controllers.design.analysis.margins import loop_at_a_time, sensitivity
from fccu_controllers.design.analysis.robustness import max_singular_value
from fccu_simulator.array_types import Array
from fccu_simulator.numerics.linear_model import LinearModel

Curves = Mapping[str, Array]


def plant_plots(paired: LinearModel) -> list[Part]:
    frequencies = slowest_rate(paired) * np.geomspace(1e-2, 1e3, 400)
    response = paired.response(frequencies)
    sizes = np.abs(dynamic_rga(response))
    relative = {
        f"Size of the relative gains to {output}": dict(zip(paired.inputs, sizes[:, i].T, strict=True))
        for i, output in enumerate(paired.outputs)
    }
    measure = {"With the recommended pairing": {"μ(E)": interaction_measure(response)}}
    return [
        Part(
            "Dynamic RGA",
            "A pairing is good where its line is near 1.",
            figures=[_plot(frequencies, relative)],
        ),
        Part(
            "Interaction measure",
            "Loops that are stable alone are stable together if each |T| stays below 1 / μ(E).",
            figures=[_plot(frequencies, measure)],
        ),
    ]


def loop_plots(
    loop: LinearClosedLoop, inputs: Sequence[str], worst: LinearClosedLoop, tests: Curves
) -> list[Part]:
    frequencies, s = loop.frequencies, sensitivity(loop.at_outputs)
    peaks = {"S": max_singular_value(s), "T": max_singular_value(np.eye(len(inputs)) - s)}
    if worst.stable:
        peaks["S, worst case"] = np.interp(
            frequencies, worst.frequencies, max_singular_value(sensitivity(worst.at_outputs))
        )
    gains = dict(zip(inputs, np.abs(loop_at_a_time(loop.at_inputs)), strict=True))
    panels = {"Greatest singular value": peaks, "Loop gain at each input, with the other loops closed": gains}
    return [
        Part("Sensitivity and loop gain", figures=[_plot(frequencies, panels, logarithmic=True)]),
        Part("μ by frequency", figures=[_plot(frequencies, {"A test is passed below 1": tests})]),
    ]


def _plot(frequencies: Array, panels: Mapping[str, Curves], logarithmic: bool = False) -> str:
    with rc_context(STYLE):
        figure = Figure(figsize=(10, 2.5 * len(panels) + 0.5), layout="constrained")
        axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for plot, (title, curves) in zip(axes, panels.items(), strict=True):
            for i, (label, values) in enumerate(curves.items()):
                plot.semilogx(frequencies, values, label=label, **line_style(i))
            plot.axhline(1, color="#777777", linewidth=0.8)
            if logarithmic:
                plot.set_yscale("log")
                plot.set_ylim(bottom=1e-2, top=min(plot.get_ylim()[1], 1e3))
            else:
                plot.set_ylim(bottom=0)
            for axis in (plot.xaxis, plot.yaxis):
                # The default formatter needs mathematical text, which is switched off.
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
            plot.set_title(title)
            plot.legend(loc="upper left", bbox_to_anchor=(1, 1))
        axes[-1].set_xlabel("Frequency, rad/s")
        return data_url(figure)
