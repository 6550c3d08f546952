"""The folder that holds one run's results."""

import itertools
import json
import os
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from fccu.results.step_record import SHARED_FILES, StepRecord
from fccu.results.summary import Outcome, RunDescription, Summary
from fccu.results.tables import Table, headline, remarks, summary_tables
from fccu.results.trend import EVENTS_FILE, TREND_FILE, RunTrend, read_events, read_trend
from fccu_simulator.errors import FccuError

SUMMARY_FILE, REPORT_FILE = "summary.json", "report.html"
DEBRIEF_FILE, RECORDING_FILE, SCORES_FILE = "debrief.html", "recording.json", "scores.csv"
RESULT_FILES = (TREND_FILE, EVENTS_FILE, SUMMARY_FILE, REPORT_FILE, DEBRIEF_FILE, RECORDING_FILE)
MAX_EVENTS_SHOWN = 300
METHOD = (
    "Errors are those of the true values, at every plant step. Overshoot, rise time (10 % to 90 %) and settling "
    "time (to 2 % of the step) are the worst over all setpoint steps. ITAE's clock restarts at each step."
)


def prepare_folder(folder: Path | None, label: str, overwrite: bool, also: Iterable[str] = ()) -> Path:
    """Prepare the given folder for results, or make a new one under results/.

    `also` names further files that count as earlier results.
    """
    try:
        if folder is None:
            return _new_folder(Path("results"), f"{label}-{datetime.now():%Y%m%d-%H%M%S}")
        if folder.is_file():
            raise FccuError(f"--out {folder}: this is a file, not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise FccuError(f"--out {folder}: the folder is not writable")
        earlier = [folder / name for name in (*RESULT_FILES, *also) if (folder / name).exists()]
        if earlier and not overwrite:
            raise FccuError(f"--out {folder}: it already holds results; choose another, or add --overwrite")
        for path in earlier:
            path.unlink()
        remove_shared_record(folder)
    except OSError as error:
        raise FccuError(f"cannot keep results in {folder or 'results'}: {error.strerror}") from None
    return folder


def remove_shared_record(folder: Path) -> None:
    for name in SHARED_FILES:
        (folder / name).unlink(missing_ok=True)


def _new_folder(parent: Path, name: str) -> Path:
    parent.mkdir(exist_ok=True)
    for attempt in itertools.count(1):
        folder = parent / (name if attempt == 1 else f"{name}-{attempt}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def write_json(path: Path, content: Summary) -> None:
    path.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def write_summary_and_report(
    folder: Path, description: RunDescription, steps: StepRecord, outcome: Outcome, cause: str = ""
) -> Summary:
    """Add the summary and the report to a folder that holds a trend and its events."""
    from fccu.results.html_page import Part, write_page
    from fccu.results.plots import plot_runs

    trend = RunTrend(read_trend(folder, description.columns), steps)
    summary = description.summarise(trend, outcome, cause)
    write_json(folder / SUMMARY_FILE, summary)
    events = [[f"{float(time) / 60:,.1f}", *rest] for time, *rest in read_events(folder)]
    left_out = len(events) - MAX_EVENTS_SHOWN
    parts = [
        Part("Results", METHOD, summary_tables(summary)),
        Part("Trends", figures=[plot_runs({description.controller or "plant": (description, trend)})]),
        Part(
            "Events",
            f"{left_out:,} later ones are in {EVENTS_FILE}." if left_out > 0 else "",
            [Table(["Time, min", "Kind", "Source", "Who", "Message"], events[:MAX_EVENTS_SHOWN])],
            prose=True,
        ),
    ]
    write_page(
        folder / REPORT_FILE,
        headline(summary),
        description.scenario.file.description,
        remarks(summary),
        parts,
    )
    return summary
