"""One run of a sweep, in a worker process or on a cluster. A job and its result are plain data."""

import gzip
import threading
from pathlib import Path
from typing import Any

import numpy as np

from fccu.results.summary import Outcome
from fccu.results.trend import Trend, TrendRecorder
from fccu.run.in_process import InProcessRun
from fccu_controllers.config import ControllerFile, Header
from fccu_controllers.runtime.user_law_loader import LawError
from fccu_simulator.config.plant import make_plant
from fccu_simulator.config.scenario import Scenario, ScenarioFile
from fccu_simulator.engine.simulation import ROW_PERIOD
from fccu_simulator.errors import FccuError, SolverError
from fccu_simulator.files.schema import parse, within

BAND_POINTS = 400
# A Dask worker has several threads, but CasADi is not thread-safe and Python would gain no speed.
_ONE_AT_A_TIME = threading.Lock()


def band_rows(duration: float) -> range:
    """The rows of a trend that are kept for the percentile bands."""
    rows = int(duration // ROW_PERIOD) + 1
    return range(0, rows, rows // BAND_POINTS + 1)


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
        return _run(job)


def _run(job: dict[str, Any]) -> dict[str, Any]:
    try:
        scenario_run = prepare(job)
    except FccuError as error:
        return {"outcome": "refused", "cause": str(error)}
    keeper, cause = TrendRecorder(scenario_run.simulation), ""
    outcome: Outcome = "finished"
    try:
        scenario_run.advance(scenario_run.simulation.end)
    except (SolverError, LawError) as error:
        outcome, cause = (
            "solver failed" if isinstance(error, SolverError) else "controller failed",
            str(error),
        )
    trend, scenario = keeper.trend(), scenario_run.description.scenario
    summary = scenario_run.description.summarise(trend, outcome)
    for output in summary["outputs"].values():
        del output["steps"]
    result = {key: summary[key] for key in ("outcome", "model_valid", "outputs", "inputs")} | {"cause": cause}
    result["tripped"] = bool(np.any(trend.get("Safety.Tripped", False)))
    if outcome == "finished":
        rows = band_rows(float(trend["Time"][-1]))
        result["time"] = trend["Time"][rows].tolist()
        result["errors"] = {
            n: (trend[f"TrueValues.{n}"] - trend[f"Setpoints.{n}"])[rows].round(4).tolist()
            for n in scenario.controlled
        }
    if job["keep_trend"]:
        result["trend"] = gzip.compress(labelled_csv(trend).encode(), 3, mtime=0)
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
