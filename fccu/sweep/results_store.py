"""A sweep's folder. It holds a checksum of the plan and each finished run's result, so the sweep can resume."""

import contextlib
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from fccu.results.folder import prepare_folder
from fccu.sweep.identity import edited_controllers, identity, is_same_sweep
from fccu.sweep.plan import Plan
from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats
from fccu_simulator.files.atomic_write import write_atomically
from fccu_simulator.files.schema import within

PLAN_FILE, RESULTS_FILE, TRENDS, CASES = "sweep.json", "runs.jsonl", "trends", "cases"


def _why_not_to_resume(path: Path, header: dict[str, Any], plan: Plan) -> str | None:
    """Return None if a sweep.json describes this sweep. A damaged one does not."""
    with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
        stored = json.loads(path.read_bytes())
        with within(path):
            stored = formats.SWEEP.upgrade(stored, stored["format"])
        if is_same_sweep(stored, header, plan.trend_interval):
            edited = ", ".join(edited_controllers(stored, header))
            return f"the law or the model of {edited} has changed since this sweep began" if edited else None
    return "it holds another sweep"


class ResultsStore:
    def __init__(self, plan: Plan, out: Path | None, overwrite: bool, keep_trends: bool) -> None:
        self._plan, header = plan, {"format": formats.SWEEP.version, **identity(plan, keep_trends)}
        begun = out is not None and (out / PLAN_FILE).is_file()
        if out and begun and not overwrite:
            if reason := _why_not_to_resume(out / PLAN_FILE, header, plan):
                raise FccuError(f"--out {out}: {reason}; choose another folder, or add --overwrite")
            self.folder = out
            return
        self.folder = prepare_folder(out, f"{plan.scenario.name}-sweep", overwrite)
        if begun:
            (self.folder / RESULTS_FILE).unlink(missing_ok=True)
            for name in (TRENDS, CASES):
                shutil.rmtree(self.folder / name, ignore_errors=True)
        write_atomically(self.folder / PLAN_FILE, json.dumps(header).encode())

    def results(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Yield the stored results.

        An incomplete line, left by a killed process, is skipped, so its run is repeated. So is a run that version
        0.1.0 refused, since it wrongly refused all whose duration ended before an event.
        """
        path = self.folder / RESULTS_FILE
        with path.open("a+b") as lines:
            lines.seek(0)
            for line in lines:
                try:
                    number, result = json.loads(line)
                except ValueError:
                    continue
                if number < len(self._plan) and (result["outcome"] != "refused" or "every_step" in result):
                    yield number, result

    def label(self, number: int) -> str:
        case, controller = self._plan.run(number)
        return f"{case:04d}-{controller}"

    def add(self, number: int, result: dict[str, Any]) -> None:
        try:
            if trend := result.pop("trend", None):
                (self.folder / TRENDS).mkdir(exist_ok=True)
                (self.folder / TRENDS / f"{self.label(number)}.csv.gz").write_bytes(trend)
            with (self.folder / RESULTS_FILE).open("ab") as lines:
                lines.write(b"\n" + json.dumps([number, result]).encode())
        except OSError as error:
            raise FccuError(f"cannot keep results in {self.folder}: {error.strerror}") from None

    def write_case(self, number: int) -> Path:
        """Write the files with which `fccu simulate` repeats that run."""
        folder, files = self.folder / CASES / self.label(number), self._plan.files(number)
        folder.mkdir(parents=True, exist_ok=True)
        files["scenario"]["plant"] = "plant.toml"
        for name, tables in files.items():
            text = tomli_w.dumps({"format": formats.OF_KIND[name].version} | tables)
            (folder / f"{name}.toml").write_text(text, encoding="utf-8")
        return folder
