"""The historian, which samples the tags' values and writes them and the events to the store in a separate thread."""

import asyncio
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple, TypeVar

from fccu_opcua_server.history.event_codec import stored_event
from fccu_opcua_server.history.store import FILE, TIME_TAG, Instant, Store, microseconds, moment_of
from fccu_opcua_server.runtime.value_updates import LAST_USABLE, ValueUpdater
from fccu_opcua_server.ua_types.event import UaEvent
from fccu_simulator.errors import FccuError
from fccu_simulator.files.schema import within
from fccu_simulator.tags.table import TagTable

DEFAULT_SIZE = 200  # MB
SAMPLE_PERIOD = 0.1  # s
WRITE_PERIOD = 0.35  # s
BACKLOG = 600  # instants that may wait for the disk
EVENT_BACKLOG = 10_000
T = TypeVar("T")


class Update(NamedTuple):
    """One update of the nodes: its timestamps, as a row has them, and the DataValue of every tag after it."""

    time: int
    lag: int
    values: dict[str, Any]


class Historian:
    def __init__(
        self,
        value_updater: ValueUpdater,
        tags: TagTable,
        folder: Path | None,
        size: float,
        warn: Callable[[str], None],
    ) -> None:
        """`size` is the limit on the size of the history file, in MB."""
        self._value_updater, self._warn = value_updater, warn
        self.simulated_stamps = value_updater.simulated_stamps
        self._name = FILE if folder else "the temporary history file"
        self._seen: dict[str, Any] = {}
        self._live: dict[str, Any] = {}
        self._unsampled: dict[
            str, Update
        ] = {}  # the latest update of each tag that changed since the last sample
        self._backlog: list[Instant] = []
        self._events: list[UaEvent] = []
        self._in_gap = True
        self._writing: asyncio.Task[None] | None = None
        self._sampled_until, self._last_write_started = 0, 0.0
        self._warned_about: set[str] = set()
        self._thread = ThreadPoolExecutor(1, "history")
        path = folder / FILE if folder else None
        advice = f"{path} cannot be used (move it away to start a new history)" if path else self._name
        with within(advice), ExitStack() as cleanup:
            try:
                self._store = Store(path)
                cleanup.callback(self._store.close)
                self._continue_after_stored()
                self._store.prepare({name: tag.kind for name, tag in tags.items()}, int(size * 1e6))
            except sqlite3.Error as error:
                raise FccuError(str(error)) from None
            cleanup.pop_all()
        value_updater.on_change = self._note_update

    def _continue_after_stored(self) -> None:
        """Make sure that new values get later timestamps than those that an earlier server stored."""
        if newest := self._store.newest():
            time, lag, *_ = newest
            if not self.simulated_stamps and lag < -1e6 and time > microseconds(datetime.now(UTC)):
                raise FccuError("it runs ahead of the wall clock, so it needs --timestamps simulated")
            self._value_updater.continue_after(
                moment_of(max([time, *(last for _, last in self._store.spans())]))
            )

    def start(self) -> None:
        self.sample()
        self._sampling = asyncio.create_task(self._keep_sampling())

    async def stop(self) -> None:
        self._sampling.cancel()
        if self._writing:
            await self._writing
        self.sample()
        await self._write()
        await self._run(self._store.close)
        self._thread.shutdown()

    async def _keep_sampling(self) -> None:
        while True:
            await asyncio.sleep(SAMPLE_PERIOD)
            self.sample()
            if monotonic() - self._last_write_started > WRITE_PERIOD:
                self.flush()

    def _note_update(self, changed: dict[str, Any]) -> None:
        self._live = self._live | changed
        data = next(iter(changed.values()))
        time = microseconds(data.SourceTimestamp)
        update = Update(time, microseconds(data.ServerTimestamp) - time, self._live)
        self._unsampled |= dict.fromkeys(changed, update)

    def sample(self) -> None:
        """Add the changed values to the backlog. While the backlog is full, no samples are taken.

        Each tag's present value keeps its own timestamps, so one sample can hold several instants.
        """
        if len(self._backlog) >= BACKLOG:
            self._in_gap = True
            self._warn_once("backlog", f"history has a gap: writing {self._name} has fallen behind")
            return
        self._value_updater.refresh()
        updates = {update.time: update for update in self._unsampled.values()}
        self._unsampled.clear()
        for time, lag, live in sorted(updates.values()):
            changed = {name: data for name, data in live.items() if data is not self._seen.get(name)}
            changed[TIME_TAG], self._seen = live[TIME_TAG], live
            values = {name: data.Value.Value for name, data in changed.items()}
            uncertain = frozenset(name for name, data in changed.items() if data.StatusCode is LAST_USABLE)
            self._backlog.append(Instant(time, lag, values, uncertain, self._in_gap))
            self._in_gap = False
        self._in_gap = False  # If nothing changed while the backlog was full, nothing was lost.
        self._sampled_until = microseconds(self._value_updater.stamp)

    def add_event(self, event: UaEvent) -> None:
        if len(self._events) < EVENT_BACKLOG:
            self._events.append(event)
        else:
            self._warn_once("backlog", f"history has a gap: writing {self._name} has fallen behind")

    @property
    def stored_until(self) -> int:
        """A time up to which the store is known to hold every sample, although it may have no row that late."""
        return 0 if self._backlog else self._sampled_until

    def flush(self) -> None:
        """Start writing the backlog, unless a write is under way."""
        if (self._backlog or self._events) and (self._writing is None or self._writing.done()):
            self._last_write_started = monotonic()
            self._writing = asyncio.create_task(self._write())

    async def _write(self) -> None:
        batch, events, until = self._backlog.copy(), self._events.copy(), self._sampled_until
        try:
            await self._run(lambda: self._store.append(batch, [*map(stored_event, events)], until))
        except sqlite3.Error as error:
            self._warn_once("write", f"cannot write {self._name}: {error}. The plant runs on without history")
            # A full backlog follows from this, and needs no second warning.
            self._warned_about.add("backlog")
        else:
            del self._backlog[: len(batch)], self._events[: len(events)]
            self._warned_about -= {"write", "backlog"}

    async def catch_up(self) -> bool:
        """Wait until the present values and events have been written. Return False if they could not be."""
        self.sample()
        for _ in range(2):  # A write that is already running may not include the latest samples.
            self.flush()
            if self._writing and not self._writing.done():
                await asyncio.wait([self._writing])  # A read would wait for the store's thread in any case.
        return "write" not in self._warned_about

    async def read(self, job: Callable[[Store], T]) -> T | None:
        """Run `job` in the store's thread. Return its result, or None if the file cannot be read."""
        try:
            return await self._run(lambda: job(self._store))
        except sqlite3.Error as error:
            self._warn_once("read", f"cannot read {self._name}: {error}")
            return None

    async def _run(self, job: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, job)

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._warned_about:
            self._warned_about.add(kind)
            self._warn(message)
