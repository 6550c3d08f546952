"""`fccu tune`: designs a controller, and writes its file only if it passes the checks on the model."""

from collections.abc import Callable

from fccu.results.design_output import DesignReport
from fccu.tune import by_rule, by_search
from fccu.tune.report import parts, plots
from fccu.tune.request import TuningOptions, TuningProblem, TuningResult, prepare
from fccu.tune.stability_check import checked_margins
from fccu.tune.step_responses import step_responses
from fccu_controllers.design.tuning.decentralized_search import DESIGNS
from fccu_simulator.files.loading import bundled
from fccu_simulator.models import reference

CONTROLLER_FILE = "controller.toml"
METHODS: dict[str, Callable[[TuningProblem], TuningResult]] = {
    **dict.fromkeys(("cautious", "imc", "ppm"), by_rule.by_rule),
    "detuned": by_rule.detuned,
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


def tune_plant(source: str, options: TuningOptions) -> DesignReport:
    tuning = prepare(source, options)
    tuned = METHODS[options.method](tuning)
    file = tuning.controller(tuned.settings)
    all_margins = checked_margins(tuning, tuned.settings)
    steps, tables = step_responses(tuning, file), tuning.tables(tuned.settings)
    loops = [
        {"output": output, "input": name, **margins, **steps.figures(i)}
        for i, (output, name, margins) in enumerate(
            zip(tuning.linear.outputs, tuning.linear.inputs, all_margins, strict=True)
        )
    ]
    return DesignReport(
        title=f"The {options.method} design for {tuning.plant.name}",
        data={
            "plant": tuning.plant.name,
            "method": options.method,
            **tuned.facts,
            "controller": tables,
            "loops": loops,
        },
        parts=parts(tuning, tuned, loops, float(steps.time[-1])),
        plots=lambda: plots(tuning, steps),
        warnings=tuning.warnings,
        files={CONTROLLER_FILE: tables, **tuned.files},
        next_step=f"fccu run{_run_options(tuning)} --controller {{folder}}/{CONTROLLER_FILE}",
    )
