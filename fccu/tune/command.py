"""`fccu tune`: design, check on the model, and only then hand over the controller file."""

from collections.abc import Callable

from fccu.results.design_output import DesignReport
from fccu.tune import by_rule, by_search
from fccu.tune.report import parts, plots
from fccu.tune.request import Choices, Job, Tuned, prepare
from fccu.tune.stability_check import checked_margins
from fccu.tune.step_responses import step_responses
from fccu_controllers.design.tuning.decentralized_search import DESIGNS
from fccu_simulator.files.loading import bundled
from fccu_simulator.models import reference

CONTROLLER_FILE = "controller.toml"
METHODS: dict[str, Callable[[Job], Tuned]] = {
    **dict.fromkeys(("cautious", "imc", "ppm"), by_rule.by_rule),
    "detuned": by_rule.detuned,
    **dict.fromkeys(("static", "normalised", "inverted"), by_rule.decoupled),
    "mimo-pi": by_search.multivariable,
    **dict.fromkeys(DESIGNS, by_search.shaped),
}


def _where(job: Job) -> str:
    """The options with which `fccu run` tries the design. A model of the reference plant is tried on that."""
    if job.source in bundled("plant") and job.linear.outputs == job.plant.model.controlled:
        return f" --plant {job.source}" * (job.source != "reference")
    fits = job.linear.outputs == reference.CONTROLLED and job.plant.file.model in (
        "transfer-matrix",
        "state-space",
    )
    return "" if fits else " --scenario YOUR-SCENARIO"


def tune_plant(source: str, choices: Choices) -> DesignReport:
    job = prepare(source, choices)
    tuned = METHODS[choices.method](job)
    file = job.controller(tuned.settings)
    all_margins = checked_margins(job, tuned.settings)
    steps, tables = step_responses(job, file), job.tables(tuned.settings)
    loops = [
        {"output": output, "input": name, **margins, **steps.figures(i)}
        for i, (output, name, margins) in enumerate(
            zip(job.linear.outputs, job.linear.inputs, all_margins, strict=True)
        )
    ]
    return DesignReport(
        title=f"The {choices.method} design for {job.plant.name}",
        data={
            "plant": job.plant.name,
            "method": choices.method,
            **tuned.facts,
            "controller": tables,
            "loops": loops,
        },
        parts=parts(job, tuned, loops, float(steps.time[-1])),
        plots=lambda: plots(job, steps),
        warnings=job.warnings,
        files={CONTROLLER_FILE: tables, **tuned.files},
        next_step=f"fccu run{_where(job)} --controller {{folder}}/{CONTROLLER_FILE}",
    )
