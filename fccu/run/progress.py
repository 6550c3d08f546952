"""What a run shows in the terminal."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any, Self

from rich.console import Group
from rich.live import Live
from rich.progress import MofNCompleteColumn
from rich.progress import Progress as Bar
from rich.progress_bar import ProgressBar
from rich.table import Table as Grid

from fccu.results.terminal import console
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.engine.simulation import Simulation

PLAIN_PERIOD = 2.0  # s between lines of progress in a log


class Progress:
    """A progress bar with the controlled values. Without a terminal, it prints a line at intervals."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._units = {tag.short: tag.unit for tag in scenario.plant.model.measurements}
        self._console = console(stderr=True)
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._next = 0.0

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def show(self, position: Mapping[str, Any]) -> None:
        if monotonic() < self._next:
            return
        self._next = monotonic() + (0.09 if self._console.is_terminal else PLAIN_PERIOD)
        duration, time = self._scenario.duration, position["time"]
        clock = f"{time / 60:,.1f}" + (f" of {duration / 60:,.0f} min" if duration else " min")
        clock += " (paused)" if position.get("paused") else ""
        readings = self._readings(position["values"])
        if self._console.is_terminal:
            bar = Grid.grid(padding=(0, 2))
            bar.add_row(ProgressBar(duration, time, width=40), clock)
            self._live.update(Group(bar, *readings), refresh=True)
        else:
            print(
                clock, *(" ".join(line.split()) for line in readings), sep="; ", file=sys.stderr, flush=True
            )

    def _readings(self, values: Sequence[Sequence[float]]) -> list[str]:
        return [
            f"{name:<24}{value:8.2f} {self._units[name]}   (setpoint {setpoint:.2f})"
            for name, (value, setpoint) in zip(self._scenario.controlled, values, strict=True)
        ]


@contextmanager
def counting(what: str, done: int, total: int) -> Iterator[Callable[[], None]]:
    """Show a count as a progress bar, or as lines without a terminal. Yield a function that adds one to it."""
    output, next_line = console(stderr=True), 0.0
    columns = (*Bar.get_default_columns(), MofNCompleteColumn())
    with Bar(*columns, console=output, transient=True, disable=not output.is_terminal) as bar:
        task = bar.add_task(what, total=total, completed=done)

        def count_one() -> None:
            nonlocal next_line
            bar.advance(task)
            if not output.is_terminal and monotonic() > next_line:
                next_line = monotonic() + PLAIN_PERIOD
                print(f"{bar.tasks[0].completed:,.0f} of {total:,} {what}", file=sys.stderr, flush=True)

        yield count_one


def position(simulation: Simulation) -> dict[str, object]:
    """Return the time, and each controlled measurement with its setpoint, for a progress display."""
    names = simulation.scenario.controlled
    pairs = [
        [simulation.read(f"{group}.{name}") for group in ("Measurements", "Setpoints")] for name in names
    ]
    return {"time": simulation.time, "values": pairs}
