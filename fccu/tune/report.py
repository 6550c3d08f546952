"""The tables and plots of `fccu tune`."""

from collections.abc import Mapping, Sequence
from typing import Any

from fccu.analyze.equipment import counted_devices
from fccu.results.design_tables import MARGINS, number
from fccu.results.html_page import Part
from fccu.results.tables import Table
from fccu.tune.request import TuningProblem, TuningResult
from fccu.tune.trial_run import BAND, StepRun, has_noise


def _gains(tuning: TuningProblem, settings: Mapping[str, Any]) -> list[Table]:
    if "loop" in settings:
        labels = {"gain": "Gain", "integral_time": "Integral time, s"}
        if any("derivative_time" in each for each in settings["loop"]):
            labels["derivative_time"] = "Derivative time, s"
        rows = [
            [each["output"], each["input"], *(number(each.get(key, 0)) for key in labels)]
            for each in settings["loop"]
        ]
        return [Table(["Output", "Input", *labels.values()], rows)]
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


def _figure(loop: Mapping[str, Any], key: str) -> str:
    if key == "settling_time" and loop[key] > loop["trial_time"]:
        return f"over {number(loop['trial_time'])}"
    return number(loop[key])


def parts(tuning: TuningProblem, tuned: TuningResult, loops: Sequence[Mapping[str, Any]]) -> list[Part]:
    def table(by: str, labels: Mapping[str, str]) -> list[Table]:
        rows = [[label, *(_figure(each, key) for each in loops)] for key, label in labels.items()]
        return [Table([by.capitalize(), *(each[by] for each in loops)], rows)]

    limits = ", ".join(f"{name} {low:g} to {high:g}" for name, (low, high) in tuning.limits.items())
    figures = {
        "step_size": "Step",
        "overshoot": "Overshoot, %",
        "settling_time": f"Settling time to {100 * BAND:g} %, s",
        "largest_upset": "Largest upset of another output",
    }
    trial = f"A step in each setpoint, simulated on {tuning.plant.name}. The figures are of true values."
    if has_noise(tuning.plant):
        figures["noise_ripple"] = "Error left with noise, RMS"
        trial += " The noise is off, except for the last row, which comes from a second run."
    return [
        Part(
            "Gains",
            f"{tuned.text} It samples every {tuning.period:g} s, with limits {limits}.",
            _gains(tuning, tuned.settings),
        ),
        Part(
            "Margins",
            "The sampled loop is stable on the model. Each input is broken with the other loops closed."
            + counted_devices(tuning.linear, tuning.devices),
            table("input", MARGINS),
        ),
        Part(
            "Setpoint steps",
            trial,
            table("output", figures),
        ),
    ]


def plots(tuning: TuningProblem, runs: Sequence[StepRun]) -> list[Part]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from fccu.results.plots import SETPOINT, STYLE, data_url, line_style, words

    outputs, inputs = tuning.linear.outputs, tuning.linear.inputs
    size = len(outputs)
    end = 1.5 * max(*(min(run.figures()["settling_time"], run.time[-1]) for run in runs), 20 * tuning.period)
    unit, seconds = ("min", 60) if end > 1200 else ("s", 1)
    with rc_context(STYLE):
        figure = Figure(figsize=(10, 2.6 + 1.5 * size), layout="constrained")
        grid = figure.subplots(1 + size, size, sharex=True, squeeze=False, height_ratios=[2] + [1] * size)
        for i, (top, *below) in enumerate(grid.T):
            run, shown = runs[i], runs[i].time <= end
            time = run.time[shown] / seconds
            top.set_title(f"Step in {words(outputs[i]).lower()}")
            top.axhline(run.step.size, **SETPOINT | {"label": None})
            for j, axes in enumerate(below):
                top.plot(time, run.outputs[shown, j], label=words(outputs[j]), **line_style(j))
                axes.plot(time, run.inputs[shown, j], drawstyle="steps-post", color="#444444")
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
