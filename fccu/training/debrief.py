"""The debrief: a run's score with its reasons, and the reference solution's run beside it."""

import re
from collections.abc import Sequence

from fccu import units
from fccu.results.html_page import render
from fccu.training.charts import charts
from fccu.training.procedures import describe_outcome, steps_done
from fccu.training.reference_run import Run
from fccu.training.result import result_of
from fccu.training.timeline import timeline
from fccu.training.wording import clock_time, format_duration
from fccu_simulator.config.exercise_rules import Step
from fccu_simulator.config.plant import DESIGN

MOST_MOMENTS = 500


def remarks(run: Run, under_way: bool = False) -> list[str]:
    """Return the warnings that a reader needs before trusting the score."""
    scenario, found = run.scenario, []
    if run.agreement == "unknown":
        found.append(
            "The replay cannot tell whether this is what the trainee saw. It did not end bit for bit in the "
            "recorded state, and this older recording keeps only a checksum of that state. The cause may be "
            "harmless rounding, or a real difference."
        )
    if run.agreement == "different":
        found.append(
            "The replay did not end in the recorded state, so this may not be what the trainee saw. The recording "
            "may have been changed, or made with another version or on another kind of machine."
        )
    if under_way:
        found.append("The attempt is still under way. What has not been played has earned no points yet.")
    elif not run.finished:
        found.append(
            f"The run ended early, after {format_duration(run.trend['Time'][-1])} "
            f"of {format_duration(scenario.duration or 0)}. "
            "What was not played earns no points."
        )
    if scenario.plant.condition != (own := scenario.file.start or DESIGN):
        found.append(
            f"The run started from the condition “{scenario.plant.condition}”, not from the exercise's own, "
            f"“{own}”, for which the scoring and the reference were made."
        )
    if not run.trend["Simulation.ModelValid"].all():
        found.append("The plant left the range in which its model holds.")
    return found


def _checklists(run: Run, unit_set: str) -> list[tuple[str, list[tuple[Step, bool, str]]]]:
    """Return each procedure's name, and for each step whether it earned its points and what became of it."""
    return [
        (
            progress.procedure.name,
            [
                (step, done, describe_outcome(run, progress, number, unit_set).removeprefix("was "))
                for number, (step, done) in enumerate(
                    zip(progress.procedure.step, steps_done(progress), strict=True)
                )
            ],
        )
        for progress in run.findings.procedures
    ]


def _paragraphs(text: str) -> list[str]:
    return [part for part in re.split(r"\n\s*\n", text.strip()) if part]


def debrief_page(
    run: Run,
    reference: Run | None,
    why_none: str = "",
    unit_set: str = "si",
    under_way: bool = False,
    notes: Sequence[str] = (),
) -> str:
    """Return the debrief as HTML. If there is no `reference`, `why_none` tells the reader the reason.

    The page names the fault that was drawn, but never the seed. The `notes` stand with the warnings.
    """
    moments = timeline(run, unit_set)
    return render(
        "debrief.html",
        exercise=run.exercise,
        scenario=run.scenario,
        length=format_duration(run.trend["Time"][-1]),
        under_way=under_way,
        remarks=remarks(run, under_way)
        + list(notes)
        + ([] if reference else [f"There is no reference run. {why_none}".strip()]),
        result=result_of(run, unit_set),
        model=result_of(reference, unit_set) if reference else None,
        end_time=run.end_time,
        draw=run.exercise.draw,
        checklists=_checklists(run, unit_set),
        in_units=lambda text: units.render(text, run.scenario.plant.tags, unit_set),
        charts=charts(run, reference, moments, unit_set),
        moments=moments,
        model_moments=[each for each in timeline(reference, unit_set) if each.kind == "Action"]
        if reference
        else [],
        most=MOST_MOMENTS,
        stamp=clock_time,
        paragraphs=_paragraphs,
    )
