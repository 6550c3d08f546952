"""One run of a sweep, in a worker process or on a cluster. A job and its result are plain data."""

import gzip
import threading
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fccu.results.step_record import Block, StepRecord, StepRecorder
from fccu.results.summary import Outcome
from fccu.results.tables import cautions
from fccu.results.trend import Trend, TrendRecorder
from fccu.run.in_process import InProcessRun
from fccu_controllers.config import ControllerFile, Header
from fccu_controllers.runtime.user_law_loader import LawError
from fccu_simulator.array_types import Array
from fccu_simulator.config.plant import make_plant
from fccu_simulator.config.scenario import Scenario, ScenarioFile
from fccu_simulator.errors import FccuError, SolverError
from fccu_simulator.files.schema import parse, within

BAND_POINTS = 400
# A Dask worker has several threads, but CasADi is not thread-safe and Python would gain no speed.
_ONE_AT_A_TIME = threading.Lock()


def _error(name: str, block: Block) -> Array:
    return block[f"TrueValues.{name}"] - block[f"Setpoints.{name}"]


def _bands(steps: StepRecord, names: tuple[str, ...]) -> dict[str, Any]:
    """Return the errors at a few times, and their extremes over every step from one such time to the next."""
    starts = np.unique(np.linspace(0, len(steps) - 1, BAND_POINTS).round().astype(np.intp))
    ranges = {name: steps.ranges(partial(_error, name), starts, len(steps)) for name in names}
    return {
        "time": ranges[names[0]].time.tolist(),
        "errors": {name: each.first.round(4).tolist() for name, each in ranges.items()},
        "error_ranges": {
            name: np.round([each.lowest, each.highest], 4).tolist() for name, each in ranges.items()
        },
    }


def prepare(job: dict[str, Any]) -> InProcessRun:
    files, names = job["files"], job["names"]
    with within("plant"):
        plant = make_plant(names["plant"], files["plant"])
    with within("scenario"):
        scenario = Scenario(names["scenario"], parse(ScenarioFile, files["scenario"]), plant)
    with within("controller"):
        header = parse(Header, files["controller"])
    return InProcessRun(scenario, ControllerFile(Path(job["path"]), header))


def run(job: dict[str, Any]) -> dict[str, Any]:
    with _ONE_AT_A_TIME:
        return _run(job) | {"every_step": True}


def _run(job: dict[str, Any]) -> dict[str, Any]:
    try:
        scenario_run = prepare(job)
        rows = (
            TrendRecorder(scenario_run.simulation, job.get("trend_interval")) if job["keep_trend"] else None
        )
    except FccuError as error:
        return {"outcome": "refused", "cause": str(error)}
    steps, cause = StepRecorder(scenario_run.simulation), ""
    outcome: Outcome = "finished"
    try:
        scenario_run.advance(scenario_run.simulation.end)
    except (SolverError, LawError) as error:
        outcome, cause = (
            "solver failed" if isinstance(error, SolverError) else "controller failed",
            str(error),
        )
    with steps:
        summary = scenario_run.description.summarise_steps(steps, outcome)
        bands = _bands(steps, scenario_run.description.scenario.controlled) if outcome == "finished" else {}
    for output in summary["outputs"].values():
        del output["steps"]
    result = {key: summary[key] for key in ("outcome", "model_valid", "outputs", "inputs")} | bands
    result |= {"cause": cause, "tripped": bool(summary["trips"]), "warnings": cautions(summary)}
    if rows:
        result["trend"] = gzip.compress(labelled_csv(rows.trend()).encode(), 3, mtime=0)
    return result


def labelled_csv(trend: Trend) -> str:
    """The trend with a last column, Label: the malfunctions that are active, joined by +, or normal."""
    faults = {
        name.partition(".")[2]: column
        for name, column in trend.items()
        if name.startswith("Malfunctions.") and column.any()
    }
    lines = [",".join([*trend, "Label"])]
    for i, row in enumerate(np.column_stack(list(trend.values())).tolist()):
        label = "+".join(name for name, column in faults.items() if column[i]) or "normal"
        lines.append(",".join([*map(repr, row), label]))
    return "\n".join(lines) + "\n"
