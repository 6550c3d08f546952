"""`fccu tune`: designs a controller, and writes its file only if it is stable and settles in a trial run."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fccu.analyze.equipment import uncounted
from fccu.results.design_output import DesignReport
from fccu.tune import by_rule, by_search
from fccu.tune.by_ultimate_point import by_ultimate_point
from fccu.tune.report import parts, plots
from fccu.tune.request import BY_ULTIMATE_POINT, TuningOptions, TuningProblem, TuningResult, prepare
from fccu.tune.stability_check import checked_margins, stable_loop
from fccu.tune.step_sizes import setpoint_steps
from fccu.tune.trial_run import MAX_STEPS, NotSettledError, StepRun, has_noise, noise_ripple, settled_run
from fccu_controllers.design.analysis.closed_loop import LinearClosedLoop
from fccu_controllers.design.tuning.decentralized_search import DESIGNS
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files.loading import bundled
from fccu_simulator.models import reference

CONTROLLER_FILE = "controller.toml"
HIGH_OVERSHOOT = 50.0  # %
SINGLE_LOOP_METHODS: dict[str, Callable[[TuningProblem], TuningResult]] = {
    **dict.fromkeys(("cautious", "imc", "ppm", "simc", "simc-pid"), by_rule.by_rule),
    **dict.fromkeys(BY_ULTIMATE_POINT, by_ultimate_point),
    "detuned": by_rule.detuned,
}
METHODS = {
    **SINGLE_LOOP_METHODS,
    **dict.fromkeys(("static", "normalised", "inverted"), by_rule.decoupled),
    "mimo-pi": by_search.multivariable,
    **dict.fromkeys(DESIGNS, by_search.shaped),
}


def _run_options(tuning: TuningProblem) -> str:
    """Return the `fccu run` options for trying the design.

    A design for a model of the reference plant runs on that plant.
    """
    if tuning.source in bundled("plant") and tuning.linear.outputs == tuning.plant.model.controlled:
        return "" if tuning.source == "reference" else f" --plant {tuning.source}"
    fits = tuning.linear.outputs == reference.CONTROLLED and tuning.plant.file.model in (
        "transfer-matrix",
        "state-space",
    )
    return "" if fits else " --scenario YOUR-SCENARIO"


class _Trial(NamedTuple):
    design: TuningResult
    loop: LinearClosedLoop
    runs: list[StepRun]
    ripples: list[float | None]


def _settling_design(tuning: TuningProblem, design: TuningResult) -> _Trial:
    """Try the design on the plant file. If it fails, detune it where the method allows, and otherwise refuse it."""
    first_failure = None
    while True:
        loop, file = stable_loop(tuning, design.settings), tuning.controller(design.settings)
        try:
            runs = [settled_run(tuning, file, step) for step in setpoint_steps(tuning, loop)]
            if first_failure and any(run.is_cut_short for run in runs):
                raise NotSettledError(
                    first_failure
                )  # detuning must not hide a failure by outlasting the trial
            ripples = [noise_ripple(tuning, file, run) if has_noise(tuning.plant) else None for run in runs]
        except NotSettledError as failure:
            first_failure = first_failure or str(failure)
            slower = design.slower() if design.slower and failure.detuning_may_help else None
            if slower is None:
                advice = "a smaller --step-size" + ("" if design.slower else ", or --method cautious")
                raise FccuError(
                    f"the {tuning.options.method} design does not settle on {tuning.plant.name}, so it is not "
                    f"written: {first_failure}"
                    + ("" if "--step-size" in first_failure else f"; try {advice}")
                ) from None
            design = slower
        else:
            if first_failure:
                tuning.warnings.append(
                    f"The design was detuned, because the first one failed: {first_failure}."
                )
            return _Trial(design, loop, runs, ripples)


def _cut_short_warning(tuning: TuningProblem, runs: list[StepRun]) -> str:
    names = ", ".join(tuning.linear.outputs[run.step.output] for run in runs)
    return (
        f"The trial did not follow {names} to the end, so only the linear model says that the loop settles. "
        f"Its slowest time constant is about {max(run.step.time_scale for run in runs):,.0f} s, which is too slow "
        f"for a trial of {MAX_STEPS:,} plant steps. The step figures are of the first {runs[0].time[-1]:,.0f} s. "
        "A longer `step` in the plant file lets a trial go further."
    )


def tune_plant(source: str, options: TuningOptions) -> DesignReport:
    check_names("--method", "method", [options.method], METHODS)
    tuning = prepare(source, options)
    if tuning.slopes.any() and options.method not in SINGLE_LOOP_METHODS:
        raise FccuError(
            f"{tuning.plant.name} integrates, and the {options.method} method needs a plant that settles; "
            "try cautious, simc, imc, ziegler-nichols or blt"
        )
    tuned, loop, runs, ripples = _settling_design(tuning, METHODS[options.method](tuning))
    tables, signals = tuning.tables(tuned.settings), (tuning.linear.outputs, tuning.linear.inputs)
    loops: list[dict[str, Any]] = [
        {"output": output, "input": name, **margins, **run.figures(), "noise_ripple": ripple}
        for output, name, margins, run, ripple in zip(
            *signals, checked_margins(tuning, loop), runs, ripples, strict=True
        )
    ]
    tuning.warnings.extend(
        f"{each['output']} overshoots by {each['overshoot']:.0f} % in the trial run."
        for each in loops
        if each["overshoot"] > HIGH_OVERSHOOT
    )
    if cut_short := [run for run in runs if run.is_cut_short]:
        tuning.warnings.append(_cut_short_warning(tuning, cut_short))
    if items := uncounted(tuning.plant, tuning.linear):
        tuning.warnings.append(
            f"The margins leave out {'; '.join(items)}. The trial run includes this, but only for its own steps."
        )
    return DesignReport(
        title=f"The {options.method} design for {tuning.plant.name}",
        data={
            "plant": tuning.plant.name,
            "method": options.method,
            **tuned.facts,
            "controller": tables,
            "loops": loops,
        },
        parts=parts(tuning, tuned, loops),
        plots=lambda: plots(tuning, runs),
        warnings=tuning.warnings,
        files={CONTROLLER_FILE: tables, **tuned.files},
        next_step=f"fccu run{_run_options(tuning)} --controller {{folder}}/{CONTROLLER_FILE}",
    )
