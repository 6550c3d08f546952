"""A run's trend and events, in memory or as CSV files."""

import csv
from array import array
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.event_log import LogEntry

Trend: TypeAlias = dict[str, Array]
TREND_FILE, EVENTS_FILE = "trend.csv", "events.csv"


def escape_formula(cell: str) -> str:
    """Keep a spreadsheet from reading someone's text as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


class TrendRecorder:
    """Collects a simulation's rows in memory."""

    def __init__(self, simulation: Simulation) -> None:
        self._columns = ["Time", *simulation.tag_values.columns]
        self._numbers = array("d")
        simulation.on_row.append(self._keep)

    def _keep(self, time: float, row: Array) -> None:
        self._numbers.append(time)
        self._numbers.frombytes(row.tobytes())

    def trend(self) -> Trend:
        return _by_column(self._columns, np.array(self._numbers).reshape(-1, len(self._columns)))


class TrendWriter:
    """While open, writes a simulation's rows and events to a folder as they come."""

    def __init__(self, simulation: Simulation, folder: Path) -> None:
        self._simulation, self._folder = simulation, folder

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._trend, self._events = (
                stack.enter_context((self._folder / name).open("w", encoding="utf-8", newline=""))
                for name in (TREND_FILE, EVENTS_FILE)
            )
            self._files = stack.pop_all()
        self._trend.write(",".join(["Time", *self._simulation.tag_values.columns]) + "\n")
        self._event_rows = csv.writer(self._events)
        self._event_rows.writerow(field.capitalize() for field in LogEntry._fields)
        self._simulation.on_row.append(self._write_row)
        self._simulation.listen(self._write_event)
        self.flush()
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def _write_row(self, time: float, row: Array) -> None:
        self._trend.write(",".join(map(repr, [time, *row.tolist()])) + "\n")

    def _write_event(self, event: LogEntry) -> None:
        if not self._events.closed:
            self._event_rows.writerow([event.time, *map(escape_formula, event[1:])])

    def flush(self) -> None:
        self._trend.flush()
        self._events.flush()


def read_trend(folder: Path, columns: Sequence[str]) -> Trend:
    """Some columns of trend.csv. A last line that a crash cut short is left out."""
    columns = ["Time", *columns]
    with (folder / TREND_FILE).open(encoding="utf-8") as file:
        header = file.readline().rstrip("\n").split(",")
        places = [header.index(name) for name in columns]
        rows = (line.split(",") for line in file if line.endswith("\n"))
        numbers = np.fromiter((float(row[place]) for row in rows for place in places), dtype=float)
    return _by_column(columns, numbers.reshape(-1, len(columns)))


def read_events(folder: Path) -> list[list[str]]:
    with (folder / EVENTS_FILE).open(encoding="utf-8", newline="") as file:
        return [row for row in csv.reader(file) if len(row) == len(LogEntry._fields)][1:]


def _by_column(columns: Sequence[str], rows: Array) -> Trend:
    """Split the rows into columns. Where a reset set the time back, the later rows replace the earlier ones."""
    earliest_later = np.minimum.accumulate(np.r_[rows[1:, 0], np.inf][::-1])[::-1]
    return dict(zip(columns, rows[rows[:, 0] < earliest_later[: len(rows)]].T, strict=True))
