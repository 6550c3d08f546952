"""What `identify`, `analyze` and `tune` return."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from fccu.api.display import as_html, as_text
from fccu.results.design_output import DesignReport, plain, write_toml
from fccu.results.folder import REPORT_FILE, RESULT_FILES, SUMMARY_FILE, write_json
from fccu.results.html_page import Part, write_page
from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats


class Report:
    """The findings of `identify`, `analyze` or `tune`. A notebook shows its warnings, tables and plots."""

    def __init__(self, report: DesignReport) -> None:
        self._title, self._parts, self._draw = report.title, report.parts, report.plots
        self._files: dict[str, Any] = plain(report.files)
        self.warnings: tuple[str, ...] = tuple(report.warnings)
        """The reasons to doubt the findings, each as a sentence."""
        self.summary: Mapping[str, Any] = plain(
            {"format": formats.DESIGN_SUMMARY.version, **report.data, "warnings": report.warnings}
        )
        """What the command prints with `--json`."""

    @property
    def plant(self) -> dict[str, Any]:
        """A copy of the model that `identify` found, as a dictionary with the keys of a plant file."""
        return self._tables("plant", "identify")

    @property
    def controller(self) -> dict[str, Any]:
        """A copy of the controller that `tune` designed, as a dictionary with the keys of a controller file."""
        tables = self._tables("controller", "tune")
        if tables.get("model") in self._files:
            tables["model"] = plain(self._files[tables["model"]])
        return tables

    def _tables(self, kind: str, function: str) -> dict[str, Any]:
        if f"{kind}.toml" not in self._files:
            raise FccuError(f"the report {self._title!r} holds no {kind}; a report of {function} does")
        tables: dict[str, Any] = plain(self._files[f"{kind}.toml"])  # a copy, which the caller may change
        return tables

    @cached_property
    def _plots(self) -> Sequence[Part]:
        return self._draw()

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the command's files: the plant or controller file, `summary.json` and `report.html`."""
        if not isinstance(folder, str | os.PathLike):
            raise FccuError(f"folder: expected a path, not {type(folder).__name__}")
        path = Path(folder)
        try:
            if not overwrite and any((path / name).exists() for name in (*RESULT_FILES, *self._files)):
                raise FccuError(
                    f"{path} already holds results; choose another folder, or give overwrite=True"
                )
            path.mkdir(parents=True, exist_ok=True)
            write_json(path / SUMMARY_FILE, dict(self.summary))
            for name, tables in self._files.items():
                write_toml(path / name, tables)
            write_page(path / REPORT_FILE, self._title, "", self.warnings, [*self._parts, *self._plots])
        except OSError as error:
            raise FccuError(f"cannot keep results in {path}: {error.strerror}") from None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_plots": self._plots, "_draw": None}

    def __repr__(self) -> str:
        return as_text("Report", self._title, self.warnings)

    def _repr_html_(self) -> str:
        return as_html(self._title, self.warnings, [*self._parts, *self._plots])
