"""Sampling the published values into the store, which works on a thread of its own."""

import asyncio
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar

from fccu_opcua_server.history.store import FILE, TIME_TAG, Instant, Store, microseconds, moment_of
from fccu_opcua_server.runtime.value_updates import ValueUpdater
from fccu_simulator.errors import FccuError
from fccu_simulator.files.schema import within
from fccu_simulator.tags.table import TagTable

DEFAULT_SIZE = 200  # MB
SAMPLE_PERIOD = 0.1  # s
WRITE_PERIOD = 0.35  # s
BACKLOG = 600  # instants that may wait for the disk
T = TypeVar("T")


class Historian:
    def __init__(
        self,
        publisher: ValueUpdater,
        tags: TagTable,
        folder: Path | None,
        size: float,
        warn: Callable[[str], None],
    ) -> None:
        """`size` is in MB."""
        self._publisher, self._warn = publisher, warn
        self.simulated_stamps = publisher.simulated_stamps
        self._name = FILE if folder else "the temporary history file"
        self._seen: dict[str, Any] = {}
        self._backlog: list[Instant] = []
        self._writing: asyncio.Task[None] | None = None
        self._last, self._written = 0, 0.0
        self._troubles: set[str] = set()
        self._thread = ThreadPoolExecutor(1, "history")
        path = folder / FILE if folder else None
        advice = f"{path} cannot be used (move it away to start a new history)" if path else self._name
        with within(advice), ExitStack() as undo:
            try:
                self._store = Store(path)
                undo.callback(self._store.close)
                self._follow_on()
                self._store.prepare({name: tag.kind for name, tag in tags.items()}, int(size * 1e6))
            except sqlite3.Error as error:
                raise FccuError(str(error)) from None
            undo.pop_all()

    def _follow_on(self) -> None:
        """New values must come after those of an earlier server."""
        if newest := self._store.newest():
            self._last, lag, _ = newest
            if self.simulated_stamps:
                self._publisher.stamp = max(self._publisher.stamp, moment_of(self._last))
            elif lag < -1e6 and self._last > microseconds(datetime.now(UTC)):
                raise FccuError("it runs ahead of the wall clock, so it needs --timestamps simulated")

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
            if monotonic() - self._written > WRITE_PERIOD:
                self.flush()

    def sample(self) -> None:
        """Take what has changed since the last sample. While the backlog is full, changes wait in the tags."""
        if len(self._backlog) >= BACKLOG:
            self._trouble("backlog", f"history has a gap: writing {self._name} has fallen behind")
            return
        self._publisher.refresh()
        seen = self._seen
        changed: dict[str, Any] = {
            name: attribute.value
            for name, attribute in self._publisher.attributes.items()
            if attribute.value is not seen.get(name)
        }
        if changed:
            seen |= changed
            latest = max(changed.values(), key=lambda data: data.ServerTimestamp)
            source = microseconds(latest.SourceTimestamp)
            # Simulated time stands still in a pause, and the wall clock can be set back.
            self._last = max(source, self._last + 1)
            lag = microseconds(latest.ServerTimestamp) - self._last
            changed[TIME_TAG] = seen[TIME_TAG]
            values = {name: data.Value.Value for name, data in changed.items()}
            self._backlog.append(Instant(self._last, lag, values))

    def flush(self) -> None:
        """Start writing the backlog, unless a write is under way."""
        if self._backlog and (self._writing is None or self._writing.done()):
            self._written = monotonic()
            self._writing = asyncio.create_task(self._write())

    async def _write(self) -> None:
        batch = self._backlog.copy()
        try:
            await self._run(lambda: self._store.append(batch))
        except sqlite3.Error as error:
            self._trouble("write", f"cannot write {self._name}: {error}. The plant runs on without history")
            self._troubles.add("backlog")  # it follows from this, and needs no message of its own
        else:
            del self._backlog[: len(batch)]
            self._troubles -= {"write", "backlog"}

    async def catch_up(self) -> None:
        """Wait briefly until every sample taken so far can be read."""
        for _ in range(2):  # a write that is under way may lack the latest
            self.flush()
            if self._writing and not self._writing.done():
                await asyncio.wait([self._writing], timeout=WRITE_PERIOD)

    async def read(self, job: Callable[[Store], T]) -> T | None:
        """The job's result, or None if the file cannot be read."""
        try:
            return await self._run(lambda: job(self._store))
        except sqlite3.Error as error:
            self._trouble("read", f"cannot read {self._name}: {error}")
            return None

    async def _run(self, job: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, job)

    def _trouble(self, kind: str, message: str) -> None:
        if kind not in self._troubles:
            self._troubles.add(kind)
            self._warn(message)
