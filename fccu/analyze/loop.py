"""`fccu analyze` of a loop: its stability, margins and robustness."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fccu.analyze.pairing import for_each_output, refuse_singular, square_model
from fccu.results.design_output import DesignReport
from fccu.results.design_tables import MARGINS, matrix_table, number
from fccu.results.html_page import Part
from fccu.results.tables import Table
from fccu_controllers.config import load_controller
from fccu_controllers.design.analysis.closed_loop import (
    LinearClosedLoop,
    close_loop,
    linear_law,
    only_outputs,
    why_unstable,
)
from fccu_controllers.design.analysis.margins import disk_margin, loop_at_a_time, margins, sensitivity
from fccu_controllers.design.analysis.performance_weights import Specification, specify, usual_settling_time
from fccu_controllers.design.analysis.robustness import (
    WorstCase,
    max_singular_value,
    mu_curves,
    tolerated,
    worst_case,
)
from fccu_controllers.design.identification.fopdt import fit_channels
from fccu_simulator.config.plant import LoadedPlant, load_plant
from fccu_simulator.numerics.linear_model import LinearModel

DISKS = {
    "size": "Disk margin",
    "gain_margin": "Disk gain margin, times",
    "phase_margin": "Disk phase margin, degrees",
}
TESTS = {
    "nominal_performance": "Nominal performance",
    "robust_stability": "Robust stability",
    "robust_performance": "Robust performance",
}


def analyze_loop(
    source: str,
    controller: str,
    outputs: Sequence[str] | None = None,
    settling_time: Sequence[float] | None = None,
    overshoot: float = 25.0,
    uncertainty: float = 20.0,
) -> DesignReport:
    plant, file = load_plant(source), load_controller(controller)
    law = linear_law(file, outputs or only_outputs(file) or plant.model.controlled[: len(file.header.inputs)])
    linear = square_model(plant, law.outputs, law.inputs)
    refuse_singular(linear)
    times = settling_time or [usual_settling_time(fit_channels(linear), law.period)]
    specification = specify(for_each_output("--settling-time", times, law.outputs), overshoot)
    loop, title = close_loop(linear, law), f"Analysis of {file.name} on {plant.name}"
    data: dict[str, Any] = {
        "outputs": law.outputs,
        "inputs": law.inputs,
        "period": law.period,
        "stable": loop.stable,
    }
    about = f"The loop on {', '.join(law.outputs)}, sampled every {law.period:g} s,"
    if not loop.stable:
        cause = why_unstable(loop, law.inputs)
        part = Part("Stability", f"{about} is unstable: {cause}.")
        return DesignReport(
            title, data | {"cause": cause}, [part], list, ["The loop is unstable, so it has no margins."]
        )
    frequencies, share = loop.frequencies, uncertainty / 100
    curves = mu_curves(
        loop, specification.performance(frequencies), specification.uncertainty(frequencies, share)
    )
    worst = worst_case(linear, law, specification, share)
    data |= _margins(loop, law.inputs)
    data["specification"] = specification._asdict() | {"uncertainty": uncertainty}
    data |= {
        key: {"peak": each.max(), "frequency": frequencies[each.argmax()]} for key, each in curves.items()
    }
    data["worst_case"] = _worst_case(worst, specification)
    warnings = _ignored_lag_warnings(plant, linear)
    if not worst.loop.stable:
        warnings.append(
            f"Errors of {uncertainty:g} % in gains and time constants can make the loop unstable."
        )
    if data["robust_stability"]["peak"] >= 1:
        warnings.append("The loop fails the test of robust stability.")

    def plots() -> list[Part]:
        from fccu.analyze.plots import loop_plots

        return loop_plots(loop, law.inputs, worst.loop, {TESTS[key]: each for key, each in curves.items()})

    stability = (
        f"{about} is stable while no limit is active. S peaks at {number(data['peak_sensitivity'])} and T at "
        f"{number(data['peak_complementary_sensitivity'])}, in the outputs' own units."
    )
    parts = [Part("Stability", stability), *_margin_parts(data), _mu_part(data), _worst_part(linear, data)]
    return DesignReport(title, data, parts, plots, warnings)


def _ignored_lag_warnings(plant: LoadedPlant, linear: LinearModel) -> list[str]:
    devices = [
        *((name, plant.file.instruments.get(name)) for name in linear.outputs),
        *((name, plant.file.actuators.get(name)) for name in linear.inputs),
    ]
    slow = [f"{name} {each.lag + each.delay:g} s" for name, each in devices if each and each.lag + each.delay]
    advice = "Compare them with the delay margins."
    return (
        [f"Instruments' and actuators' lags and delays are left out: {', '.join(slow)}. {advice}"]
        if slow
        else []
    )


def _margins(loop: LinearClosedLoop, inputs: Sequence[str]) -> dict[str, Any]:
    frequencies, s = loop.frequencies, sensitivity(loop.at_outputs)
    sides = {"inputs": loop.at_inputs, "outputs": loop.at_outputs}
    return {
        "peak_sensitivity": max_singular_value(s).max(),
        "peak_complementary_sensitivity": max_singular_value(np.eye(len(inputs)) - s).max(),
        "margins": {
            name: margins(frequencies, each)._asdict() | {"disk": disk_margin(frequencies, each)._asdict()}
            for name, each in zip(inputs, loop_at_a_time(loop.at_inputs), strict=True)
        },
        "multiloop_disk": {side: disk_margin(frequencies, each)._asdict() for side, each in sides.items()},
        "tolerated_uncertainty": {side: tolerated(each) for side, each in sides.items()},
    }


def _worst_case(worst: WorstCase, specification: Specification) -> dict[str, Any]:
    s, stable = sensitivity(worst.loop.at_outputs), worst.loop.stable
    weighted = specification.performance(worst.loop.frequencies)[:, :, None] * s
    return {
        "stable": stable,
        "performance": max_singular_value(weighted).max() if stable else None,
        "peak_sensitivity": max(worst.peak_sensitivity, max_singular_value(s).max()) if stable else None,
        "gain_factors": worst.gain_factors,
        "time_constant_factors": worst.time_constant_factors,
        "plants_tried": worst.tried,
        "every_corner": worst.every_corner and stable,
    }


def _margin_parts(data: dict[str, Any]) -> list[Part]:
    loops, disks, bounds = (
        data[key].values() for key in ("margins", "multiloop_disk", "tolerated_uncertainty")
    )
    single = [[label, *(number(each[key]) for each in loops)] for key, label in MARGINS.items()]
    single += [[label, *(number(each["disk"][key]) for each in loops)] for key, label in DISKS.items()]
    joint = [[label, *(number(each[key]) for each in disks)] for key, label in DISKS.items()]
    joint += [
        [f"Multiplicative error tolerated, {key}, %", *(number(100 * each[key]) for each in bounds)]
        for key in ("diagonal", "full")
    ]
    return [
        Part(
            "One loop at a time",
            "The other loops stay closed.",
            [Table(["At the input", *data["inputs"]], single)],
        ),
        Part("All loops at once", "", [Table(["At the plant's", "inputs", "outputs"], joint)]),
    ]


def _mu_part(data: dict[str, Any]) -> Part:
    specification = data["specification"]
    times = (
        specification["settling_time"]
        if np.ptp(specification["settling_time"])
        else specification["settling_time"][:1]
    )
    text = (
        f"For settling in {' and '.join(map(number, times))} s with {specification['overshoot']:g} % "
        f"overshoot, and an error of {specification['uncertainty']:g} % in each input that grows with frequency."
    )
    rows = [
        [label, *map(number, data[key].values()), "yes" if data[key]["peak"] < 1 else "no"]
        for key, label in TESTS.items()
    ]
    return Part("Tests by μ", text, [Table(["Test", "Peak", "At, rad/s", "Below 1"], rows)])


def _worst_part(linear: LinearModel, data: dict[str, Any]) -> Part:
    worst = data["worst_case"]
    if worst["stable"]:
        corners = ", with every corner" if worst["every_corner"] else ""
        text = (
            f"All {worst['plants_tried']} plants tried are stable{corners}. "
            f"|Wp S| reaches {number(worst['performance'])}, on the plant below. The highest peak of S is "
            f"{number(worst['peak_sensitivity'])}."
        )
    else:
        text = "The loop is unstable on the plant below."
    text += " A channel with several time constants has them all changed alike. Dead times stay."
    tables = [
        matrix_table("Gain, times", linear, worst["gain_factors"]),
        matrix_table("Time constants, times", linear, worst["time_constant_factors"]),
    ]
    return Part(f"Worst case within ±{data['specification']['uncertainty']:g} %", text, tables)
