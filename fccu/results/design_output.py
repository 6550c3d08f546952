"""The output that `identify`, `analyze`, `tune` and `papers` share: tables, JSON, files and a report."""

import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from fccu.results.folder import REPORT_FILE, SUMMARY_FILE, prepare_folder, write_json
from fccu.results.html_page import Part, write_page
from fccu.results.terminal import print_table
from fccu_simulator.files import formats
from fccu_simulator.text import printable


def plain(value: Any) -> Any:
    """Convert a value for JSON: arrays become lists, and numbers that are not finite become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_toml(path: Path, tables: Mapping[str, Any]) -> None:
    """Write a plant file or a controller file."""
    stored_format = formats.CONTROLLER if "law" in tables else formats.PLANT
    path.write_text(tomli_w.dumps({"format": stored_format.version, **plain(tables)}), encoding="utf-8")


@dataclass(frozen=True)
class DesignReport:
    title: str
    data: Mapping[str, Any]
    """What --json prints and summary.json holds, besides the format and the warnings."""
    parts: Sequence[Part]
    """Their text and tables go to the terminal and the report."""
    plots: Callable[[], Sequence[Part]]
    """Draws the plots. It is called only if a report is written."""
    warnings: Sequence[str] = ()
    files: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The tables of the TOML files to write, such as plant.toml, by name."""
    next_step: str = ""
    """A command to suggest, with {folder} where the folder goes."""


def output_report(report: DesignReport, label: str, out: Path | None, overwrite: bool, as_json: bool) -> None:
    """Print tables or JSON, and write the files and the report to `out`.

    Without `out` they go to a new folder, or with JSON they are not written.
    """
    summary = plain({"format": formats.DESIGN_SUMMARY.version, **report.data, "warnings": report.warnings})
    folder = None if as_json and out is None else prepare_folder(out, label, overwrite, also=report.files)
    if folder:
        write_json(folder / SUMMARY_FILE, summary)
        for name, tables in report.files.items():
            write_toml(folder / name, tables)
        write_page(folder / REPORT_FILE, report.title, "", report.warnings, [*report.parts, *report.plots()])
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        for part in report.parts:
            print(printable(part.heading))
            if part.text:
                print(printable(part.text))
            print()
            for table in part.tables:
                print_table(table, part.prose)
    for warning in report.warnings:
        print(f"Warning: {printable(warning)}", file=sys.stderr)
    if folder and not as_json:
        print(f"Report: {folder / REPORT_FILE}")
        if report.next_step:
            print(f"Next: {report.next_step.replace('{folder}', folder.as_posix())}")
