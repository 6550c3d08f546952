"""Runs of one scenario side by side: their table, summary.json and report."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from fccu.results.folder import REPORT_FILE, SUMMARY_FILE, write_json
from fccu.results.summary import RunDescription, Summary
from fccu.results.tables import Table, cautions, figure, remarks
from fccu.results.trend import Trend
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.files import formats

METHOD = (
    "Errors are those of the true values, at every plant step. Overshoot is the worst over all setpoint steps. "
    "Travel is the sum of an input's changes. Compute time is the mean wall time of an answer, on this machine."
)
CLOSE_UPS = "Time is on a logarithmic scale, so that a response of minutes and one of hours can both be read."


class ComparedRun(NamedTuple):
    description: RunDescription
    trend: Trend
    summary: Summary
    samples: int
    compute_time: float  # s, over all samples

    @property
    def time_per_sample(self) -> float | None:
        return self.compute_time / self.samples if self.samples else None


def short_headings(names: Sequence[str]) -> list[str]:
    """Return column headings: each name's first word, shortened if long. If two are alike, return the whole names."""
    firsts = [re.split(r"(?<=[a-z])(?=[A-Z])", name)[0] for name in names]
    short = [word if len(word) <= 8 else f"{word[:5]}." for word in firsts]
    return short if len(set(short)) == len(short) else list(names)


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    entries: Mapping[str, ComparedRun | None]
    """The run of each controller, by name. It is None if the controller never started."""

    @property
    def started(self) -> dict[str, ComparedRun]:
        return {name: entry for name, entry in self.entries.items() if entry}

    @property
    def finished(self) -> dict[str, ComparedRun]:
        return {name: each for name, each in self.started.items() if each.summary["outcome"] == "finished"}

    @property
    def complete(self) -> bool:
        return len(self.finished) == len(self.entries)

    @property
    def headline(self) -> str:
        minutes = (self.scenario.duration or 0) / 60
        return f"{self.scenario.name} on {self.scenario.plant.name}, {minutes:,.6g} min"

    def remarks(self) -> list[str]:
        return [
            f"{name}: {remark}"
            for name, entry in self.entries.items()
            for remark in (remarks(entry.summary) if entry else ["Not run."])
        ]

    def table(self) -> Table:
        """Return a row for each controller.

        A run that ended early has no figures, since its integrals would be too low.
        """
        finished = self.finished
        outputs = [each for entry in finished.values() for each in entry.summary["outputs"].values()]
        stepped = any(output["steps"] for output in outputs)
        kinds = [
            ("IAE, {}·min", "outputs", "iae"),
            ("ISE, {}²·min", "outputs", "ise"),
            ("ITAE, {}·min²", "outputs", "itae"),
            ("Overshoot, {}", "outputs", "overshoot")
            if stepped
            else ("Max error, {}", "outputs", "max_error"),
            ("Travel, {}", "inputs", "total_variation"),
        ]
        header, groups, rows = ["Controller"], [("", 1)], {name: [name] for name in self.entries}
        for title, side, key in kinds:
            units = {tag: each["unit"] for e in finished.values() for tag, each in e.summary[side].items()}
            if not units:
                continue
            unit, *others = set(units.values())
            headings = zip(short_headings(list(units)), units.values(), strict=True)
            header += [f"{heading}, {own}" if others else heading for heading, own in headings]
            groups.append((title.partition(",")[0] if others else title.format(unit or "unit"), len(units)))
            for name, row in rows.items():
                figures = finished[name].summary[side] if name in finished else {}
                row += [figure(figures.get(tag, {}).get(key)) for tag in units]
        for name, row in rows.items():
            row += _costs(finished[name]) if name in finished else ["-", "-"]
        header += ["violations", "ms/sample"]
        groups += [("Limit", 1), ("Compute,", 1)]
        labels = {name: dict(cautions(entry.summary)) for name, entry in self.started.items()}
        if any(labels.values()):
            header.append("Warnings")
            groups.append(("", 1))
            for name, row in rows.items():
                row.append(", ".join(labels.get(name, ())) or "-")
        return Table(header, list(rows.values()), groups)

    def summary(self) -> Summary:
        return {
            "format": formats.COMPARISON_SUMMARY.version,
            "version": version("fccu-sim"),
            "scenario": self.scenario.name,
            "plant": self.scenario.plant.name,
            "duration": self.scenario.duration,
            "controllers": {
                name: entry
                and entry.summary | {"samples": entry.samples, "compute_time": entry.time_per_sample}
                for name, entry in self.entries.items()
            },
        }

    def write(self, folder: Path) -> None:
        from fccu.results.event_plots import plot_close_ups
        from fccu.results.html_page import Part, write_page
        from fccu.results.plots import plot_runs

        write_json(folder / SUMMARY_FILE, self.summary())
        links = {name: f"./{quote(name, errors='surrogateescape')}/{REPORT_FILE}" for name in self.started}
        parts = [Part("Results", METHOD, [self.table()], links=links)]
        runs = {
            name: (e.description, e.trend) for name, e in self.started.items() if len(e.trend["Time"]) > 1
        }
        if runs:
            parts.append(Part("Trends", figures=[plot_runs(runs)]))
            if close_ups := plot_close_ups(runs):
                parts.append(Part("After each event", CLOSE_UPS, figures=[close_ups]))
        write_page(folder / REPORT_FILE, self.headline, self.scenario.file.description, self.remarks(), parts)


def _costs(entry: ComparedRun) -> list[str]:
    violations = sum(each["violations"] for each in entry.summary["inputs"].values())
    return [str(violations), figure(entry.time_per_sample and 1000 * entry.time_per_sample)]
