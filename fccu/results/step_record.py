"""The few values that a run's figures need, from every plant step.

They go to temporary files a block at a time, and are read back in blocks, so memory stays level. The figures cannot
be summed as the run goes: a ramp's size is known only at its end, and time may go back.
"""

import json
import os
import weakref
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fccu.results.notable_events import NotableEvent
from fccu_simulator.array_types import Array
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.event_log import LogEntry

BLOCK = 4096  # steps that are read at a time
BUFFERED = 256  # steps that are written at a time
IN_MEMORY = 2**21  # bytes; a short run needs no disk
SHARED_FILES = ("steps.tmp", "events.tmp")
"""The files in which a server process hands its record to `fccu run`."""
TIME = "Simulation.Time"

Block = dict[str, Array]


class Ranges(NamedTuple):
    """A signal over stretches of steps: each stretch's first time and value, and its extremes."""

    time: Array
    first: Array
    lowest: Array
    highest: Array


def _columns(scenario: Scenario) -> list[str]:
    tags, groups = scenario.plant.tags, ("Measurements", "TrueValues", "Setpoints")
    return [
        TIME,
        "Simulation.ModelValid",
        *(f"{group}.{name}" for group in groups for name in scenario.controlled),
        *(tag for name in tags.group("Inputs") for tag in (f"Inputs.{name}", f"Control.{name}.Manual")),
    ]


class StepRecord:
    """Reads the record of a run. Steps are numbered from the first one that it holds."""

    def __init__(self, scenario: Scenario, steps: IO[bytes], events: IO[bytes]) -> None:
        self.columns = _columns(scenario)
        self._row_size = 8 * len(self.columns)
        self._steps, self._events = steps, events
        self.close = weakref.finalize(self, _close, steps, events)

    @classmethod
    def shared_in(cls, folder: Path, scenario: Scenario) -> "StepRecord":
        """Open the record that a server process has left in a folder."""
        return StepRecord(scenario, *((folder / name).open("a+b") for name in SHARED_FILES))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def flush(self) -> None:
        self._steps.flush()
        self._events.flush()

    def __len__(self) -> int:
        """The number of steps. A last one that a crash cut short is left out."""
        self.flush()
        return self._steps.seek(0, os.SEEK_END) // self._row_size

    def _read(self, start: int, stop: int) -> Block:
        self._steps.seek(start * self._row_size)
        rows = np.frombuffer(self._steps.read((stop - start) * self._row_size))
        return dict(zip(self.columns, rows.reshape(-1, len(self.columns)).T, strict=True))

    def value(self, column: str, step: int) -> float:
        step = range(len(self))[step]
        return float(self._read(step, step + 1)[column][0])

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, Block]]:
        """Yield each block with the number of its first step. That step is also the last of the block before."""
        steps = range(len(self))[start:stop]
        for first in steps[: max(len(steps) - 1, 1) : BLOCK]:
            yield first, self._read(first, min(first + BLOCK + 1, steps.stop))

    def ranges(self, signal: Callable[[Block], Array], starts: NDArray[np.intp], stop: int) -> Ranges:
        """Reduce a signal over the stretches that begin at the steps `starts`. Bad values are passed over."""
        found = Ranges(*np.full((4, len(starts)), np.nan))
        for first, block in self.blocks(int(starts[0]), stop):
            values = signal(block)
            steps = first + np.arange(len(values))
            stretch = np.searchsorted(starts, steps, side="right") - 1
            np.fmin.at(found.lowest, stretch, values)
            np.fmax.at(found.highest, stretch, values)
            begins = starts[stretch] == steps
            found.time[stretch[begins]], found.first[stretch[begins]] = block[TIME][begins], values[begins]
        return found

    def events(self) -> Iterator[NotableEvent]:
        self._events.seek(0)
        return (NotableEvent(*json.loads(line)) for line in self._events if line.endswith(b"\n"))


def _close(*files: IO[bytes]) -> None:
    for file in files:
        file.close()


class StepRecorder(StepRecord):
    """Records a simulation from now on.

    When time goes back, the new steps replace the old ones. After a jump to a time that the record does not reach,
    it starts anew.
    """

    def __init__(self, simulation: Simulation, folder: Path | None = None, shared: bool = False) -> None:
        """A long record is kept in `folder`, or else in the system's temporary folder."""
        place = None if folder is None else str(folder)
        files: Sequence[IO[bytes]] = [
            (folder / name).open("w+b") if folder and shared else SpooledTemporaryFile(IN_MEMORY, dir=place)  # noqa: SIM115
            for name in SHARED_FILES
        ]
        super().__init__(simulation.scenario, *files)
        self._simulation = simulation
        self._places = np.array([simulation.tag_values.index[name] for name in self.columns])
        self._block: list[bytes] = []
        self._first_tick = self._block_tick = self._next_tick = simulation.tick
        self._jumped = False
        simulation.on_step.append(self._keep_step)
        simulation.on_restore.append(self._notice_jump)
        self._keep_what_is_latched()
        simulation.listen(self._keep_entry)

    def _keep_step(self, tick: int, numbers: Array) -> None:
        if tick != self._next_tick or self._jumped:
            self._go_to(tick)
        # Copying every tag is quicker than picking the few that are needed, so `flush` picks them.
        self._block.append(numbers.tobytes())
        self._next_tick = tick + 1
        if tick - self._block_tick >= BUFFERED:
            self.flush()

    def flush(self) -> None:
        if self._block:
            self._steps.seek((self._block_tick - self._first_tick) * self._row_size)
            rows = np.frombuffer(b"".join(self._block)).reshape(len(self._block), -1)
            self._steps.write(rows.take(self._places, axis=1).tobytes())
            self._block, self._block_tick = [], self._next_tick
        super().flush()

    def _notice_jump(self) -> None:
        # The record is cut only when the run goes on, so a reset just before a stop loses nothing.
        self._jumped = True

    def _go_to(self, tick: int) -> None:
        """Go on from another step: after a jump in time, or when a step that failed is tried again."""
        self.flush()
        starts_anew = not self._first_tick < tick <= self._next_tick
        if starts_anew:
            self._first_tick = tick
        self._steps.truncate((tick - self._first_tick) * self._row_size)
        self._block_tick = self._next_tick = tick
        if self._jumped:
            self._jumped = False
            self._keep(NotableEvent(self._simulation.time, "new start" if starts_anew else "went back", ""))
            if starts_anew:
                self._keep_what_is_latched()

    def _keep_what_is_latched(self) -> None:
        simulation = self._simulation
        if cause := simulation.tag_values.texts.get("Safety.FirstOut"):
            self._keep(NotableEvent(simulation.time, "trip", cause))
        for name in simulation.tags.group("Incidents"):
            if name != "Any" and simulation.tag_values.read(f"Incidents.{name}"):
                self._keep(NotableEvent(simulation.time, "incident", f"Incidents.{name}"))

    def _keep_entry(self, entry: LogEntry) -> None:
        if event := NotableEvent.from_log(entry):
            if self._jumped:
                self._go_to(self._simulation.tick)
            self._keep(event)

    def _keep(self, event: NotableEvent) -> None:
        if self.close.alive:
            self._events.seek(0, os.SEEK_END)
            self._events.write(json.dumps(event).encode() + b"\n")
