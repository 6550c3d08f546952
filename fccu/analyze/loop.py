"""`fccu analyze` of a loop: its stability, margins and robustness."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fccu.analyze.equipment import counted_devices, uncounted
from fccu.analyze.pairing import for_each_output, refuse_singular, square_model
from fccu.results.design_output import DesignReport
from fccu.results.design_tables import MARGINS, matrix_table, number
from fccu.results.html_page import Part
from fccu.results.tables import Table
from fccu_controllers.config import ControllerFile, load_controller
from fccu_controllers.design.analysis.channel_fits import first_order_channels
from fccu_controllers.design.analysis.closed_loop import (
    LinearClosedLoop,
    LinearLaw,
    close_loop,
    linear_law,
    only_outputs,
    why_unstable,
)
from fccu_controllers.design.analysis.devices import devices_of
from fccu_controllers.design.analysis.margins import disk_margin, loop_at_a_time, margins, sensitivity
from fccu_controllers.design.analysis.mu import mu
from fccu_controllers.design.analysis.performance_weights import specify, usual_settling_time
from fccu_controllers.design.analysis.robustness import (
    max_singular_value,
    mu_curves,
    tolerated,
)
from fccu_controllers.design.analysis.weight_formulas import Weight, weight_from_formulas
from fccu_controllers.design.analysis.worst_case import UncertainLoop, WorstCase, worst_case
from fccu_simulator.config.plant import LoadedPlant, load_plant
from fccu_simulator.errors import check_names
from fccu_simulator.files.schema import within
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
TIME_UNITS = {"s": 1.0, "min": 60.0, "h": 3600.0}
UNIT_EFFECT = 3.0
"""There is a warning if scaling the outputs divides the peak of S by more than this."""


def analyze_loop(
    source: str,
    controller: str,
    outputs: Sequence[str] | None = None,
    settling_time: Sequence[float] | None = None,
    overshoot: float = 25.0,
    uncertainty: float = 20.0,
    performance_weight: Sequence[str] | None = None,
    uncertainty_weight: Sequence[str] | None = None,
    weight_time_unit: str = "s",
) -> DesignReport:
    """The weights are formulas in s: one for all signals, or one for each."""
    plant, file = load_plant(source), load_controller(controller)
    law = linear_law(file, outputs or only_outputs(file) or plant.model.controlled[: len(file.header.inputs)])
    linear = square_model(plant, law.outputs, law.inputs)
    refuse_singular(linear)
    devices = devices_of(plant, linear)
    times = settling_time or [usual_settling_time(first_order_channels(linear, devices), law.period)]
    specification = specify(for_each_output("--settling-time", times, law.outputs), overshoot)
    performance = _own_weight("--performance-weight", performance_weight, law.outputs, weight_time_unit)
    performance = performance or specification.performance
    input_error = _own_weight("--uncertainty-weight", uncertainty_weight, law.inputs, weight_time_unit)
    warnings, counted = _warnings(plant, file, linear, law), counted_devices(linear, devices)
    loop, title = close_loop(linear, law, devices), f"Analysis of {file.name} on {plant.name}"
    data: dict[str, Any] = {
        "outputs": law.outputs,
        "inputs": law.inputs,
        "period": law.period,
        "stable": loop.stable,
    }
    about = f"The loop on {', '.join(law.outputs)}, sampled every {law.period:g} s,"
    if not loop.stable:
        cause = why_unstable(loop, law.inputs)
        part = Part("Stability", f"{about} is unstable: {cause}.{counted}")
        warnings.insert(0, "The loop is unstable, so it has no margins.")
        return DesignReport(title, data | {"cause": cause}, [part], list, warnings)
    frequencies, share = loop.frequencies, uncertainty / 100
    errors = (
        np.abs(input_error(frequencies)) if input_error else specification.uncertainty(frequencies, share)
    )
    curves = mu_curves(loop, performance(frequencies), errors)
    worst = worst_case(UncertainLoop(linear, devices, law), performance, share)
    data |= _margins(loop, law.inputs)
    data["specification"] = specification._asdict() | {
        "uncertainty": uncertainty,
        "performance_weight": performance_weight,
        "uncertainty_weight": uncertainty_weight,
        "weight_time_unit": weight_time_unit,
    }
    data |= {
        key: {"peak": each.max(), "frequency": frequencies[each.argmax()]} for key, each in curves.items()
    }
    data["worst_case"] = _worst_case(worst, performance)
    if not worst.loop.stable:
        warnings.append(
            f"Errors of {uncertainty:g} % in gains, time constants and dead times can make the loop unstable."
        )
    if data["robust_stability"]["peak"] >= 1:
        warnings.append("The loop fails the test of robust stability.")
    warnings += _unit_warnings(loop, data["peak_sensitivity"])

    def plots() -> list[Part]:
        from fccu.analyze.plots import loop_plots

        return loop_plots(loop, law.inputs, worst.loop, {TESTS[key]: each for key, each in curves.items()})

    stability = (
        f"{about} is stable while no limit is active. S peaks at {number(data['peak_sensitivity'])} and T at "
        f"{number(data['peak_complementary_sensitivity'])}, in the outputs' own units.{counted}"
    )
    parts = [Part("Stability", stability), *_margin_parts(data), _mu_part(data), _worst_part(linear, data)]
    return DesignReport(title, data, parts, plots, warnings)


def _unit_warnings(loop: LinearClosedLoop, peak: float) -> list[str]:
    """Warn if S peaks mostly because the outputs' units differ in size. μ is what no scaling can remove."""
    count = loop.plant.shape[1]
    if count == 1 or peak <= UNIT_EFFECT:
        return []
    scaled = float(mu(np.linalg.inv(np.eye(count) + loop.at_outputs), [1] * count).max())
    if peak <= UNIT_EFFECT * scaled:
        return []
    return [
        f"S peaks at {number(peak)} in the outputs' own units, but at {number(scaled)} with the best scaling. "
        "The peaks of S and T, the performance tests and the full multiplicative errors take one unit of each "
        "signal as equally important. If that is not so, give the plant in units for which it is. The margins "
        "do not depend on units."
    ]


def _own_weight(
    option: str, formulas: Sequence[str] | None, signals: Sequence[str], unit: str
) -> Weight | None:
    check_names("--weight-time-unit", "unit", [unit], TIME_UNITS)
    if not formulas:
        return None
    each = for_each_output(option, formulas, signals).tolist()
    with within(option):
        return weight_from_formulas(each, TIME_UNITS[unit])


def _warnings(plant: LoadedPlant, file: ControllerFile, linear: LinearModel, law: LinearLaw) -> list[str]:
    items = uncounted(plant, linear)
    items += [f"the max_move of {name}" for name in law.inputs if file.header.inputs[name].max_move]
    warnings = []
    if items:
        warnings.append(f"A linear analysis leaves out {'; '.join(items)}. Try the loop with fccu simulate.")
    if abs(law.period / plant.step - max(round(law.period / plant.step), 1)) > 1e-6:
        warnings.append(
            f"The period, {law.period:g} s, is not a whole number of the plant's {plant.step:g} s steps, "
            "so this controller cannot run on this plant."
        )
    if law.proportional_only:
        warnings.append(
            f"With no integral action on {' and '.join(law.proportional_only)}, a disturbance leaves an offset."
        )
    return warnings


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


def _worst_case(worst: WorstCase, performance: Weight) -> dict[str, Any]:
    s, stable = sensitivity(worst.loop.at_outputs), worst.loop.stable
    weighted = performance(worst.loop.frequencies)[:, :, None] * s
    return {
        "stable": stable,
        "performance": max_singular_value(weighted).max() if stable else None,
        "peak_sensitivity": max(worst.peak_sensitivity, max_singular_value(s).max()) if stable else None,
        "gain_factors": worst.gain_factors,
        "time_constant_factors": worst.time_constant_factors,
        "dead_time_factors": worst.dead_time_factors,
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
    wanted = (
        f"settling in {' and '.join(map(number, times))} s with {specification['overshoot']:g} % overshoot"
    )
    error = f"an error of {specification['uncertainty']:g} % in each input that grows with frequency"
    unit = f"(time in {specification['weight_time_unit']})"
    if formulas := specification["performance_weight"]:
        wanted = f"the performance weight {' and '.join(formulas)} {unit}"
    if formulas := specification["uncertainty_weight"]:
        error = f"the uncertainty weight {' and '.join(formulas)} {unit}"
    text = f"For {wanted}, and {error}."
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
    text += " A channel with several time constants has them all changed alike."
    tables = [
        matrix_table("Gain, times", linear, worst["gain_factors"]),
        matrix_table("Time constants, times", linear, worst["time_constant_factors"]),
        matrix_table("Dead time, times", linear, worst["dead_time_factors"]),
    ]
    return Part(f"Worst case within ±{data['specification']['uncertainty']:g} %", text, tables)
