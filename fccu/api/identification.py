"""`identify`, which fits a model to a record in memory, to a file, or to a step test that it makes."""

import os
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from fccu.api.arguments import plant_source, wrong_type
from fccu.api.design_options import (
    ColumnOptions,
    FileOptions,
    StepOptions,
    checked,
    keywords_in_errors,
    to_report,
)
from fccu.api.report import Report
from fccu.api.results import Result
from fccu.identify import fit
from fccu.identify.csv_import import Record, read_record, record_from_columns
from fccu.identify.report import identification_report
from fccu_simulator.errors import FccuError, check_names, unknown_name
from fccu_simulator.files.loading import bundled
from fccu_simulator.files.schema import Section
from fccu_simulator.tags.table import Tag

OPTIONS: dict[str, type[Section]] = {"plant": StepOptions, "file": FileOptions}
TIME_WORD = re.compile(r"time|date|(?<![a-z])(t|ms|s|sec(ond)?s?|min(ute)?s?|h|hours?|days?)(?![a-z])", re.I)


def identify(
    source: Any,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    *,
    method: str = "least-squares",
    **options: Any,
) -> Report:
    """Fit a model to a step test. Return a `Report`, which you can give wherever a plant is expected.

    `source` is a record: a DataFrame, a dictionary of columns, a `Result` or a file. It may also be a plant, on which
    the steps are then made. Only the command can step a running server.

    A DataFrame's index is its time if it holds dates or durations, or has a name such as `time` or `t (min)`. Numbers
    with no unit are seconds. In messages, the first row is called line 2, as it would be in a file.

    `options` are those of `fccu identify`. Every source takes `model`, `order` and `period`. A plant also takes `step`
    and `hold`. A record also takes `time`, `time_unit`, `time_zone`, `dates`, `decimal`, `start`, `end` and `before`,
    and a file takes `encoding` and `sheet` too.
    """
    kind = _kind(source)
    section = OPTIONS.get(kind, ColumnOptions)
    given = checked(section, {"inputs": inputs, "outputs": outputs, "method": method, **options})
    fit_options = given.pop("method", "least-squares"), given.pop("order", None), given.pop("model", "auto")
    name = Path(source).name if isinstance(source, str | os.PathLike) else f"the {kind}"
    tags: list[Tag] = []
    with keywords_in_errors():
        fit.check_options(*fit_options)
        if kind == "plant":
            record, tags = _step_test(source, given)
        elif kind == "run":
            record, tags = _record_of_run(source, given)
        else:
            given = {"time": None, "inputs": (), "outputs": ()} | given
            record = read_record(Path(source), **given) if kind == "file" else _record_of_table(source, given)
        return to_report(identification_report(fit.identify(record, *fit_options), name, tags))


def _kind(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if "://" in str(source):
            raise FccuError(f"{source}: to step a running server, use the command fccu identify")
        if source in bundled("plant") or path.suffix.lower() == ".toml":
            return "plant"
        if path.suffix or len(path.parts) > 1 or path.exists():
            return "file"
        raise FccuError(f"no such file, and {unknown_name('plant', str(source), bundled('plant'))}")
    if isinstance(source, Result):
        return "run"
    if isinstance(source, Report) or (isinstance(source, Mapping) and isinstance(source.get("model"), str)):
        return "plant"
    if isinstance(source, Mapping) or (
        "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)
    ):
        return "table"
    raise wrong_type("source", "a DataFrame, a dictionary of columns, a Result, a file or a plant", source)


def _step_test(plant: object, given: Mapping[str, Any]) -> tuple[Record, list[Tag]]:
    from fccu.identify import step_test

    options = step_test.StepTestOptions(*map(given.get, ("inputs", "outputs", "step", "hold", "period")))
    test, run = step_test.prepare_plant(cast(str, plant_source(plant)), options)
    return step_test.run_and_record(test, run, None), [*test.inputs, *test.outputs]


def _record_of_run(result: Result, given: dict[str, Any]) -> tuple[Record, list[Tag]]:
    """Signals go by tag or by short name. The default is the controlled outputs, and the inputs that moved."""
    moved = [name for name, each in result.summary["inputs"].items() if each["total_variation"]]
    signals: dict[str, Any] = {}
    for key, group, default in (
        ("inputs", "Inputs", moved),
        ("outputs", "Measurements", result.summary["outputs"]),
    ):
        signals[key] = [name if "." in name else f"{group}.{name}" for name in given.get(key, default)]
        check_names(key, "tag", signals[key], result.trend.keys() & result._tags)
    if not signals["inputs"]:
        raise FccuError("no input moved in this run, so there is nothing to fit")
    columns = {name: result.trend[name] for name in ("Time", *signals["inputs"], *signals["outputs"])}
    given = {"time": "Time", "time_unit": "s"} | given | signals
    record = record_from_columns(columns, **given)
    inputs, outputs = ([result._tags[name] for name in names] for names in signals.values())
    record = replace(
        record,
        input_units=[tag.unit for tag in inputs],
        output_units=[tag.unit for tag in outputs],
        notes=[*record.notes, *(f"In the run: {each}" for each in result.warnings)],
    )
    return record, [*inputs, *outputs]


def _record_of_table(table: Any, given: dict[str, Any]) -> Record:
    if not isinstance(table, Mapping):
        table = _columns_of_frame(table, given)
    for name, column in table.items():
        if isinstance(column, str) or not hasattr(column, "__len__") or getattr(column, "ndim", 1) != 1:
            raise FccuError(f"source: the column {name!r} is not a list or a one-dimensional array")
    return record_from_columns(table, **given)


def _columns_of_frame(frame: Any, given: dict[str, Any]) -> dict[Any, Any]:
    """Return a DataFrame's columns. An index of times, by its type or its name, is the default `time`."""
    if not frame.columns.is_unique:
        raise FccuError(f"source: two columns are named {frame.columns[frame.columns.duplicated()][0]!r}")
    columns, index = dict(frame.items()), frame.index
    name = str(index.name or "Time")
    if (index.name or index.dtype.kind in "mM") and name not in columns:
        columns[name] = index.to_series()
        is_time = index.dtype.kind not in "iuf" or TIME_WORD.search(name)  # other numbers may count rows
        if is_time and not (given["time"] or "period" in given):
            given["time"] = name
    if given["time"] in columns and columns[given["time"]].dtype.kind == "m":
        columns[given["time"]], given["time_unit"] = columns[given["time"]].dt.total_seconds(), "s"
    return columns
