"""A run's trend and events, in memory or as CSV files."""

import csv
from array import array
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np

from fccu.results.step_record import StepRecord
from fccu_simulator.array_types import Array
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError
from fccu_simulator.event_log import LogEntry
from fccu_simulator.files.schema import whole_steps

Trend: TypeAlias = dict[str, Array]
TREND_FILE, EVENTS_FILE = "trend.csv", "events.csv"


class RunTrend(Trend):
    """A trend, with the record of every plant step, from which the run's figures come."""

    def __init__(self, rows: Trend, steps: StepRecord) -> None:
        super().__init__(rows)
        self.steps = steps


def steps_between_rows(interval: float, step: float) -> int:
    if not (steps := whole_steps(interval, step)):
        raise FccuError(
            f"the trend's interval, {interval:g} s, must be a whole number of the plant's {step:g} s steps"
        )
    return steps


def _send_rows(
    simulation: Simulation, interval: float | None, listener: Callable[[float, Array], None]
) -> None:
    """Call `listener` every `interval` seconds and at the end. None stands for the simulation's usual rows."""
    if interval is None:
        simulation.on_row.append(listener)
        return
    steps = steps_between_rows(interval, simulation.step)

    def on_step(tick: int, row: Array) -> None:
        if tick % steps == 0 or tick == simulation.end:
            listener(simulation.time, row)

    simulation.on_step.append(on_step)


def escape_formula(cell: str) -> str:
    """Keep a spreadsheet from reading someone's text as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


class TrendRecorder:
    """Collects a simulation's rows in memory."""

    def __init__(self, simulation: Simulation, interval: float | None = None) -> None:
        self._columns = ["Time", *simulation.tag_values.columns]
        self._numbers = array("d")
        _send_rows(simulation, interval, self._keep)

    def _keep(self, time: float, row: Array) -> None:
        self._numbers.append(time)
        self._numbers.frombytes(row.tobytes())

    def trend(self) -> Trend:
        return _by_column(self._columns, np.array(self._numbers).reshape(-1, len(self._columns)))


class TrendWriter:
    """While open, writes a simulation's rows and events to a folder as they come."""

    def __init__(self, simulation: Simulation, folder: Path, interval: float | None = None) -> None:
        self._simulation, self._folder, self._interval = simulation, folder, interval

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
        _send_rows(self._simulation, self._interval, self._write_row)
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
