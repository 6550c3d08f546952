"""What a sweep found: a row for each run, percentiles, bands and the worst cases."""

import csv
import shlex
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from fccu.results.folder import REPORT_FILE, SUMMARY_FILE, write_json
from fccu.results.html_page import Part, write_page
from fccu.results.plots import COLOURS, STYLE, data_url, words
from fccu.results.tables import Table, figure
from fccu.results.trend import escape_formula
from fccu.sweep import effects
from fccu.sweep.plan import Plan
from fccu.sweep.results_store import ResultsStore
from fccu_simulator.array_types import Array
from fccu_simulator.config.expectations import OUTPUT_METRICS
from fccu_simulator.files import formats

TABLE_FILE = "runs.csv"
PERCENTILES = (5, 50, 95, 100)
WORST, MAX_FAILURES_SHOWN = 3, 10
LAST_COLUMNS = {"Cause": 1, "EveryStep": 2, "Warnings": 3}
Results = Mapping[int, dict[str, Any]]


def _extremes(runs: list[dict[str, Any]], output: str, time: Array, errors: Array) -> tuple[Array, Array]:
    """Return the lowest and highest error of any run, at any step from each time to the next."""
    least, most = errors.min(axis=0), errors.max(axis=0)
    for run in runs:
        if output in run["error_ranges"]:
            shown = run["time"] <= time[-1]
            stretch = np.searchsorted(time, run["time"][shown], side="right") - 1
            np.minimum.at(least, stretch, run["error_ranges"][output][0][shown])
            np.maximum.at(most, stretch, run["error_ranges"][output][1][shown])
    return least, most


class SweepReport:
    def __init__(self, plan: Plan, store: ResultsStore, run_jobs: effects.RunJobs) -> None:
        self._plan, self._store = plan, store
        self.results: dict[int, dict[str, Any]] = {}
        for number, result in store.results():
            for key in ("errors", "error_ranges"):
                result[key] = {
                    name: np.array(each, dtype=np.float32) for name, each in result.get(key, {}).items()
                }
            result["time"] = np.array(result.get("time", ()), dtype=np.float32)
            self.results[number] = result
        self.results = dict(sorted(self.results.items()))
        self.failed = [number for number, result in self.results.items() if result["outcome"] != "finished"]
        self._factor_warnings = list(effects.replaced_tags(plan))
        if len(self.results) == len(plan):
            for name in plan.controllers:
                self._factor_warnings += effects.without_effect(plan, name, self._finished(name), run_jobs)

    def _finished(self, controller: str) -> Results:
        return {
            n: r
            for n, r in self.results.items()
            if r["outcome"] == "finished" and self._plan.run(n)[1] == controller
        }

    def _values(self, number: int) -> dict[str, float]:
        case = self._plan.cases[self._plan.run(number)[0] - 1]
        return {
            (f"{f.key} (%)" if f.relative else f.key): value
            for f, value in zip(self._plan.factors, case, strict=True)
        }

    def _row(self, number: int) -> dict[str, Any]:
        (case, controller), result = self._plan.run(number), self.results[number]
        row = {
            "Case": case,
            "Controller": escape_formula(controller),
            **self._values(number),
            "Outcome": result["outcome"],
        }
        row |= {"ModelValid": result.get("model_valid"), "Tripped": result.get("tripped")}
        row |= {
            f"{name}.{key}": each[key]
            for name, each in result.get("outputs", {}).items()
            for key in OUTPUT_METRICS
        }
        row |= {
            f"{name}.{key}": each[key]
            for name, each in result.get("inputs", {}).items()
            for key in ("total_variation", "violations")
        }
        row["EveryStep"] = result.get("every_step", False) if "outputs" in result else None
        row["Warnings"] = " ".join(sentence for _, sentence in result.get("warnings", ()))
        return row | {"Cause": escape_formula(result["cause"])}

    def remarks(self) -> list[str]:
        """Return the warnings that affect how far the percentiles can be trusted."""
        found = list(self._factor_warnings)
        for controller, count in Counter(self._plan.run(number)[1] for number in self.failed).items():
            found.append(
                f"{controller}: {count:,} of {len(self._plan.cases):,} runs failed. The percentiles and the bands "
                "leave them out, so they may look better than the controller is."
            )
        if len(self.results) < len(self._plan):
            found.append(f"Only {len(self.results):,} of {len(self._plan):,} runs are done.")
        if older := sum("outputs" in each and "every_step" not in each for each in self.results.values()):
            found.append(
                f"{older:,} of these runs were done by an earlier version, which took its figures from rows 10 s "
                "apart and not from every plant step. They can be too low, and the percentiles mix both kinds. "
                f"The column EveryStep of {TABLE_FILE} tells them apart. Add --overwrite to do all runs again."
            )
        counts = Counter(
            (self._plan.run(number)[1], label)
            for number, result in self.results.items()
            for label in dict(result.get("warnings", ()))
        )
        for (controller, label), count in counts.items():
            runs = f"{count:,} of {len(self._plan.cases):,} runs"
            found.append(f"{controller}: {label} in {runs}; see the column Warnings of {TABLE_FILE}.")
        return found

    def _percentiles(self, controller: str, output: str) -> dict[str, list[float]]:
        runs = self._finished(controller).values()
        columns = {key: [run["outputs"][output][key] for run in runs] for key in ("iae", "max_error")}
        return {key: np.percentile(column, PERCENTILES).tolist() for key, column in columns.items() if column}

    def overview(self) -> Table:
        rows = []
        for controller in self._plan.controllers:
            runs = self._finished(controller).values()
            counts = [
                len(runs),
                sum(self._plan.run(n)[1] == controller for n in self.failed),
                sum(r["tripped"] or not r["model_valid"] for r in runs),
            ]
            for i, output in enumerate(self._plan.scenario.controlled):
                found = self._percentiles(controller, output)
                figures = [*found["iae"], found["max_error"][-1]] if found else [None] * 5
                rows.append(
                    [
                        *(([controller, *map(str, counts)]) if i == 0 else [""] * 4),
                        output,
                        *map(figure, figures),
                    ]
                )
        return Table(
            [
                "Controller",
                "Runs",
                "Failed",
                "Upset",
                "Output",
                "IAE 5 %",
                "median",
                "95 %",
                "worst",
                "Largest error",
            ],
            rows,
        )

    def _worst(self) -> list[int]:
        """Return each controller's runs with the largest sum of IAEs, each IAE divided by its median over the runs."""
        found: list[int] = []
        for controller in self._plan.controllers:
            if runs := self._finished(controller):
                errors = np.array(
                    [[each["iae"] for each in run["outputs"].values()] for run in runs.values()]
                )
                relative_iae = (errors / np.maximum(np.median(errors, axis=0), 1e-12)).sum(axis=1)
                found += [list(runs)[i] for i in np.argsort(-relative_iae, kind="stable")[:WORST]]
        return found

    def cases(self) -> Table:
        """Return a table of the worst and the failed runs, and write the files that repeat each of them."""
        rows = []
        for number in [*self._worst(), *self.failed[:MAX_FAILURES_SHOWN]]:
            result = self.results[number]
            self._store.write_case(number)
            errors = " / ".join(figure(each["iae"]) for each in result.get("outputs", {}).values())
            values = ", ".join(
                f"{key.removeprefix('plant.parameters.')} = {x:.4g}"
                for key, x in self._values(number).items()
            )
            rows.append(
                [
                    self._store.label(number),
                    f"{result['outcome']}: {result['cause']}" if result["cause"] else f"IAE {errors}",
                    values,
                ]
            )
        return Table(["Run", "Result", "Values"], rows)

    def replay_hint(self, label: str) -> str:
        folder = self._store.folder / "cases" / label
        scenario, controller = (
            shlex.quote((folder / f"{name}.toml").as_posix()) for name in ("scenario", "controller")
        )
        return f"fccu simulate --scenario {scenario} --controller {controller}"

    def _bands(self) -> str:
        outputs, controllers = self._plan.scenario.controlled, list(self._plan.controllers)
        with rc_context(STYLE):
            drawing = Figure(figsize=(10, 2.4 * len(controllers) + 0.6), layout="constrained")
            grid = drawing.subplots(len(controllers), len(outputs), sharex=True, sharey="col", squeeze=False)
            for (i, j), axes in np.ndenumerate(grid):
                unit, colour = (
                    self._plan.scenario.plant.tags[f"Measurements.{outputs[j]}"].unit,
                    COLOURS[i % len(COLOURS)],
                )
                axes.set(title=f"{controllers[i]}: {words(outputs[j]).lower()} less setpoint", ylabel=unit)
                if runs := list(self._finished(controllers[i]).values()):
                    # The duration may be varied too, so the bands end with the shortest run.
                    time = min((run["time"] for run in runs), key=lambda each: each[-1])
                    errors = [np.interp(time, run["time"], run["errors"][outputs[j]]) for run in runs]
                    low, median, high = np.percentile(errors, (5, 50, 95), axis=0)
                    least, most = _extremes(runs, outputs[j], time, np.array(errors))
                    axes.fill_between(
                        time / 60,
                        least,
                        most,
                        step="post",
                        color=colour,
                        alpha=0.15,
                        linewidth=0,
                        label="all runs",
                    )
                    axes.fill_between(
                        time / 60, low, high, color=colour, alpha=0.35, linewidth=0, label="5 % to 95 %"
                    )
                    axes.plot(time / 60, median, color=colour, label="median")
            for axes in grid[-1]:
                axes.set_xlabel("Time, min")
            drawing.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
            return data_url(drawing)

    def write(self, cases: Table) -> None:
        plan, folder = self._plan, self._store.folder
        rows = [self._row(number) for number in self.results]
        names = sorted(
            dict.fromkeys(name for row in rows for name in row), key=lambda name: LAST_COLUMNS.get(name, 0)
        )
        with (folder / TABLE_FILE).open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, names)
            writer.writeheader()
            writer.writerows(rows)
        found = {
            c: {name: self._percentiles(c, name) for name in plan.scenario.controlled}
            for c in plan.controllers
        }
        counts = {"planned": len(plan), "done": len(self.results), "failed": len(self.failed)}
        write_json(
            folder / SUMMARY_FILE,
            {
                "format": formats.SWEEP_SUMMARY.version,
                "scenario": plan.scenario.name,
                **counts,
                "percentiles": PERCENTILES,
                "controllers": found,
                "warnings": self.remarks(),
            },
        )
        parts = [
            Part(
                "Results",
                "IAE is in the output's unit × minutes. Upset runs tripped, or left the model's valid "
                f"range. {TABLE_FILE} has every run.",
                [self.overview()],
            ),
            Part("Bands", figures=[self._bands()]),
            Part(
                "Worst and failed runs",
                f"Replay one with: {self.replay_hint(cases.rows[0][0])}" if cases.rows else "",
                [cases],
                prose=True,
            ),
        ]
        title = f"{plan.scenario.name} on {plan.scenario.plant.name}: {len(plan.cases):,} cases"
        write_page(
            folder / REPORT_FILE,
            title,
            f"Varied: {', '.join(f.key for f in plan.factors) or 'the noise alone'}",
            self.remarks(),
            parts,
        )
