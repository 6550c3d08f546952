"""The tables and plots of `fccu tune`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from fccu.results.design_tables import MARGINS, number
from fccu.results.html_page import Part
from fccu.results.tables import Table
from fccu.tune.request import TuningProblem, TuningResult
from fccu.tune.step_responses import BAND, StepResponses


def _gains(tuning: TuningProblem, settings: Mapping[str, Any]) -> list[Table]:
    if "loop" in settings:
        rows = [
            [each["output"], each["input"], number(each["gain"]), number(each["integral_time"])]
            for each in settings["loop"]
        ]
        return [Table(["Output", "Input", "Gain", "Integral time, s"], rows)]
    (design,) = settings["design"]
    loops = [f"Loop {i}" for i in range(1, len(tuning.linear.outputs) + 1)]
    return [
        Table(
            [title, *columns],
            [[name, *map(number, row)] for name, row in zip(names, design[key], strict=True)],
        )
        for title, key, names, columns in (
            ("Precompensator", "precompensator", design["inputs"], loops),
            ("Proportional", "proportional", loops, design["outputs"]),
            ("Integral, per s", "integral", loops, design["outputs"]),
        )
    ]


def parts(
    tuning: TuningProblem, tuned: TuningResult, loops: Sequence[Mapping[str, Any]], duration: float
) -> list[Part]:
    def table(by: str, labels: Mapping[str, str], none: str = "-") -> list[Table]:
        rows = [
            [label, *(none if each[key] is None else number(each[key]) for each in loops)]
            for key, label in labels.items()
        ]
        return [Table([by.capitalize(), *(each[by] for each in loops)], rows)]

    limits = ", ".join(f"{name} {low:g} to {high:g}" for name, (low, high) in tuning.limits.items())
    figures = {
        "overshoot": "Overshoot, %",
        "settling_time": f"Settling time to {100 * BAND:g} %, s",
        "largest_upset": "Largest upset of another output",
    }
    return [
        Part(
            "Gains",
            f"{tuned.text} It samples every {tuning.period:g} s, with limits {limits}.",
            _gains(tuning, tuned.settings),
        ),
        Part(
            "Margins",
            "The sampled loop is stable on the model. Each input is broken with the other loops closed.",
            table("input", MARGINS),
        ),
        Part(
            "Setpoint steps",
            "A unit step in each setpoint, on the linear model and without limits.",
            table("output", figures, f"over {0.9 * duration:,.0f}"),
        ),
    ]


def plots(tuning: TuningProblem, steps: StepResponses) -> list[Part]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from fccu.results.plots import SETPOINT, STYLE, data_url, line_style, words

    outputs, inputs = tuning.linear.outputs, tuning.linear.inputs
    size = len(outputs)
    settled = [steps.figures(i)["settling_time"] or math.inf for i in range(size)]
    shown = steps.time <= 1.5 * max(*settled, 20 * tuning.period)
    unit, seconds = ("min", 60) if steps.time[shown][-1] > 1200 else ("s", 1)
    time = steps.time[shown] / seconds
    with rc_context(STYLE):
        figure = Figure(figsize=(10, 2.6 + 1.5 * size), layout="constrained")
        grid = figure.subplots(1 + size, size, sharex=True, squeeze=False, height_ratios=[2] + [1] * size)
        for i, (top, *below) in enumerate(grid.T):
            top.set_title(f"Step in {words(outputs[i]).lower()}")
            top.axhline(1, **SETPOINT | {"label": None})
            for j, axes in enumerate(below):
                top.plot(time, steps.outputs[shown, j, i], label=words(outputs[j]), **line_style(j))
                axes.plot(time, steps.inputs[shown, j, i], drawstyle="steps-post", color="#444444")
                axes.set(title=words(inputs[j]), ylabel=tuning.plant.tags[f"Inputs.{inputs[j]}"].unit)
            below[-1].set_xlabel(f"Time, {unit}")
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=min(size, 4))
        return [
            Part(
                "Closed-loop step responses",
                "Each signal's change from the operating point.",
                figures=[data_url(figure)],
            )
        ]
