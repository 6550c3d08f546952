"""How `identify`, `analyze`, `tune` and `papers` hand over their results: alike, so that one feeds the next."""

import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from fccu.results.folder import REPORT_FILE, SUMMARY_FILE, claim, write_json
from fccu.results.html_page import Part, write_page
from fccu.results.terminal import print_table
from fccu_simulator.files import formats
from fccu_simulator.text import printable


def plain(value: Any) -> Any:
    """Arrays as lists, and a number that is not finite as None: what JSON can hold."""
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
    """Called only if a report is written."""
    warnings: Sequence[str] = ()
    files: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The tables of the TOML files to write, such as plant.toml, by name."""
    next_step: str = ""
    """A command to suggest, with {folder} where the folder goes."""


def deliver(findings: DesignReport, label: str, out: Path | None, overwrite: bool, as_json: bool) -> None:
    """Print tables or JSON. The files and the report go to `out`, or to a new folder unless it is JSON."""
    summary = plain(
        {"format": formats.DESIGN_SUMMARY.version, **findings.data, "warnings": findings.warnings}
    )
    folder = None if as_json and out is None else claim(out, label, overwrite, also=findings.files)
    if folder:
        write_json(folder / SUMMARY_FILE, summary)
        for name, tables in findings.files.items():
            write_toml(folder / name, tables)
        write_page(
            folder / REPORT_FILE, findings.title, "", findings.warnings, [*findings.parts, *findings.plots()]
        )
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        for part in findings.parts:
            print(printable(part.heading), *[printable(part.text)] * bool(part.text), "", sep="\n")
            for table in part.tables:
                print_table(table, part.prose)
    for warning in findings.warnings:
        print(f"Warning: {printable(warning)}", file=sys.stderr)
    if folder and not as_json:
        print(f"Report: {folder / REPORT_FILE}")
        if findings.next_step:
            print(f"Next: {findings.next_step.replace('{folder}', folder.as_posix())}")
