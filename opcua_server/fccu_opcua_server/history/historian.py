"""The historian, which samples the tags' values and writes them to the store in a separate thread."""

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
        self._backlog: list[Instant] = []
        self._writing: asyncio.Task[None] | None = None
        self._last_time, self._last_write_started = 0, 0.0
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

    def _continue_after_stored(self) -> None:
        """Make sure that new values get later timestamps than those that an earlier server stored."""
        if newest := self._store.newest():
            self._last_time, lag, _ = newest
            if self.simulated_stamps:
                self._value_updater.stamp = max(self._value_updater.stamp, moment_of(self._last_time))
            elif lag < -1e6 and self._last_time > microseconds(datetime.now(UTC)):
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
            if monotonic() - self._last_write_started > WRITE_PERIOD:
                self.flush()

    def sample(self) -> None:
        """Add the changed values to the backlog. While the backlog is full, no samples are taken."""
        if len(self._backlog) >= BACKLOG:
            self._warn_once("backlog", f"history has a gap: writing {self._name} has fallen behind")
            return
        self._value_updater.refresh()
        seen = self._seen
        changed: dict[str, Any] = {
            name: attribute.value
            for name, attribute in self._value_updater.attributes.items()
            if attribute.value is not seen.get(name)
        }
        if changed:
            seen |= changed
            latest = max(changed.values(), key=lambda data: data.ServerTimestamp)
            source = microseconds(latest.SourceTimestamp)
            # Simulated time stands still in a pause, and the wall clock can be set back.
            self._last_time = max(source, self._last_time + 1)
            lag = microseconds(latest.ServerTimestamp) - self._last_time
            changed[TIME_TAG] = seen[TIME_TAG]
            values = {name: data.Value.Value for name, data in changed.items()}
            self._backlog.append(Instant(self._last_time, lag, values))

    def flush(self) -> None:
        """Start writing the backlog, unless a write is under way."""
        if self._backlog and (self._writing is None or self._writing.done()):
            self._last_write_started = monotonic()
            self._writing = asyncio.create_task(self._write())

    async def _write(self) -> None:
        batch = self._backlog.copy()
        try:
            await self._run(lambda: self._store.append(batch))
        except sqlite3.Error as error:
            self._warn_once("write", f"cannot write {self._name}: {error}. The plant runs on without history")
            # A full backlog follows from this, and needs no second warning.
            self._warned_about.add("backlog")
        else:
            del self._backlog[: len(batch)]
            self._warned_about -= {"write", "backlog"}

    async def catch_up(self) -> None:
        """Wait briefly until every sample taken so far can be read."""
        for _ in range(2):  # A write that is already running may not include the latest samples.
            self.flush()
            if self._writing and not self._writing.done():
                await asyncio.wait([self._writing], timeout=WRITE_PERIOD)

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
