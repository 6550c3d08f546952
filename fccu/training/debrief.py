"""The debrief: a run's score with its reasons, and the reference solution's run beside it."""

import re

from fccu.results.html_page import render
from fccu.training.charts import charts
from fccu.training.reference_run import Run
from fccu.training.scoring import format_duration, score, total
from fccu.training.timeline import timeline
from fccu_simulator.config.plant import DESIGN

MOST_MOMENTS = 500


def remarks(run: Run) -> list[str]:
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
    if not run.finished:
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


def _minutes_and_seconds(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds), 60))


def _paragraphs(text: str) -> list[str]:
    return [part for part in re.split(r"\n\s*\n", text.strip()) if part]


def debrief_page(run: Run, reference: Run | None, why_none: str = "") -> str:
    """Return the debrief as HTML. If there is no `reference`, `why_none` tells the reader the reason."""
    marks, moments = score(run), timeline(run)
    model_marks = score(reference) if reference else []
    return render(
        "debrief.html",
        exercise=run.exercise,
        scenario=run.scenario,
        length=format_duration(run.trend["Time"][-1]),
        remarks=remarks(run) + ([] if reference else [f"There is no reference run. {why_none}".strip()]),
        marks=marks,
        total=total(marks),
        model_marks=model_marks,
        model_total=total(model_marks),
        charts=charts(run, reference, moments),
        moments=moments,
        model_moments=[each for each in timeline(reference) if each.kind == "Action"] if reference else [],
        most=MOST_MOMENTS,
        stamp=_minutes_and_seconds,
        paragraphs=_paragraphs,
    )
