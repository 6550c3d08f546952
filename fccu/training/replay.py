"""Replaying a recording from an untrusted source, and writing the results."""

import csv
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from fccu.results.folder import DEBRIEF_FILE
from fccu.results.trend import EVENTS_FILE, TREND_FILE, escape_formula
from fccu.training.debrief import debrief_page
from fccu.training.reference_run import Run, exercise_of, play, run_replay
from fccu_simulator.config.plant import DESIGN
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.errors import FccuError, SolverError
from fccu_simulator.event_log import LogEntry
from fccu_simulator.files.loading import bundled
from fccu_simulator.files.schema import within
from fccu_simulator.persistence.recording import Replay, read_recording

LONGEST_EXERCISE = 48 * 3600.0  # s; every row of the trend is held in memory
MOST_STEPS = 1_000_000


def replay_file(path: Path) -> Run:
    with within(path):
        player = Replay(read_recording(path))
        exercise_of(player.scenario)
        if (player.scenario.duration or 0) > LONGEST_EXERCISE or player.simulation.end > MOST_STEPS:
            raise FccuError(
                f"its exercise is longer than the limit of {LONGEST_EXERCISE / 3600:g} h or {MOST_STEPS:,} steps"
            )
        return run_replay(player)


def safe_reference(scenario: Scenario, trusted: Collection[str] = ()) -> Run:
    """Play the reference solution.

    A controller file can name Python code, so only a bundled or a `trusted` one is loaded.
    """
    name, allowed = scenario.controller, {each: Path(each) for each in trusted} | bundled("controller")
    if name != "none" and name not in allowed:
        raise FccuError(
            f"its controller, {name!r:.80}, is not a bundled one, and a recording may not load files"
        )
    plant = scenario.plant.starting_from(scenario.file.start or DESIGN)
    return play(replace(scenario, plant=plant), None if name == "none" else allowed[name])


def reference_if_any(scenario: Scenario, trusted: Collection[str] = ()) -> tuple[Run | None, str]:
    """Return the reference run, or None and the reason why there is none."""
    try:
        return safe_reference(scenario, trusted), ""
    except (FccuError, SolverError) as error:
        return None, f"The exercise's solution was not played: {error}."


def debrief_with_reference(run: Run, unit_set: str) -> tuple[str, str]:
    """Return the debrief page, and why the reference run is left out of it, or an empty string."""
    reference, why_none = reference_if_any(run.scenario)
    return debrief_page(run, reference, why_none, unit_set), why_none


def write_results(run: Run, folder: Path, unit_set: str = "si") -> str:
    """Write the trend, the events and the debrief.

    Return why the reference run is left out, or an empty string.
    """
    page, why_none = debrief_with_reference(run, unit_set)
    try:
        with (folder / TREND_FILE).open("w", encoding="utf-8", newline="") as file:
            rows = csv.writer(file, lineterminator="\n")
            rows.writerow(run.trend)
            rows.writerows(row.tolist() for row in np.column_stack(list(run.trend.values())))
        with (folder / EVENTS_FILE).open("w", encoding="utf-8", newline="") as file:
            rows = csv.writer(file)
            rows.writerow(field.capitalize() for field in LogEntry._fields)
            rows.writerows([event.time, *map(escape_formula, event[1:])] for event in run.events)
        (folder / DEBRIEF_FILE).write_text(page, encoding="utf-8")
    except OSError as error:
        raise FccuError(f"cannot keep results in {folder}: {error.strerror}") from None
    return why_none
