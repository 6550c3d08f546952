"""Several controllers, one after another, on the same scenario."""

import contextlib
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from fccu.results.comparison import ComparedRun
from fccu.results.folder import RESULT_FILES, prepare_folder, write_summary_and_report
from fccu.results.step_record import StepRecorder
from fccu.results.trend import RunTrend, read_trend
from fccu.run.in_process import InProcessRun, run_in_process
from fccu.run.shutdown import StopRequest
from fccu_controllers.config import load_controller
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.errors import FccuError
from fccu_simulator.files.loading import bundled
from fccu_simulator.protocol import MAX_SPEED

DEFAULT_CONTROLLERS = ("pi", "decoupler", "mimo-pi", "qdmc", "nqdmc")


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """Return a unique name for each controller file: its stem, prefixed by its folder's name if the stem is shared."""
    ours = set(bundled("controller").values())
    taken, names = set(RESULT_FILES), []
    for path in paths:
        shared = any(p.stem.casefold() == path.stem.casefold() and p.parent != path.parent for p in paths)
        base = f"{path.resolve().parent.name}-{path.stem}" if shared and path not in ours else path.stem
        name = base = base.strip(". ") or "controller"
        count = 1
        while name.casefold() in taken:  # some file systems ignore case
            count += 1
            name = f"{base}-{count}"
        taken.add(name.casefold())
        names.append(name)
    return names


def prepare_all(scenario: Scenario, controllers: Sequence[str]) -> dict[str, InProcessRun]:
    """Check every controller on this plant. One error names all that cannot work."""
    if scenario.duration is None:
        raise FccuError(f"{scenario.name} never ends; give --duration")
    paths, scenario_runs, faults = [], [], []
    for controller in controllers:
        try:
            file = load_controller(controller)
            scenario_runs.append(InProcessRun(scenario, file))
            paths.append(file.path)
        except FccuError as error:
            faults.append(str(error))
    if faults:
        raise FccuError("\n".join(dict.fromkeys(faults)))
    return dict(zip(distinct_names(paths), scenario_runs, strict=True))


def claim_folders(out: Path | None, label: str, names: Sequence[str], overwrite: bool) -> Path:
    if out and (blocked := next((out / name for name in names if (out / name).is_file()), None)):
        raise FccuError(f"--out {out}: the file {blocked} stands where a controller's folder must go")
    folder = prepare_folder(out, label, overwrite)
    for name in names:
        prepare_folder(folder / name, name, overwrite)
    return folder


def run_all(
    scenario_runs: Mapping[str, InProcessRun],
    folder: Path,
    stop: StopRequest,
    trend_interval: float | None = None,
) -> dict[str, ComparedRun | None]:
    """Run each controller in turn, and write its results before the next starts. A run that never started is None."""
    entries: dict[str, ComparedRun | None] = dict.fromkeys(scenario_runs)
    for number, (name, scenario_run) in enumerate(scenario_runs.items(), 1):
        if stop.requested:
            # The folder may hold the user's own files.
            with contextlib.suppress(OSError):
                (folder / name).rmdir()
            continue
        print(f"{name} ({number} of {len(scenario_runs)})", file=sys.stderr, flush=True)
        steps = StepRecorder(scenario_run.simulation, folder / name)
        run_outcome = run_in_process(scenario_run, folder / name, MAX_SPEED, stop, trend_interval)
        summary = write_summary_and_report(folder / name, scenario_run.description, steps, *run_outcome)
        assert scenario_run.loop is not None
        trend = RunTrend(read_trend(folder / name, scenario_run.description.columns), steps)
        entries[name] = ComparedRun(
            scenario_run.description,
            trend,
            summary,
            scenario_run.loop.samples,
            scenario_run.loop.compute_time,
        )
    return entries
