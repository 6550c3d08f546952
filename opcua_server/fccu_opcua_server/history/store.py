"""The SQLite file that holds each change of each tag, and the events.

Rows go in and out as one JSON text per statement. Python gives up the interpreter lock for every row that it passes
to SQLite, and beside a plant at full speed a thread can wait milliseconds to get it back. A number is stored as the
64 bits of its double, which JSON carries exactly.
"""

import json
import sqlite3
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from fccu_simulator.errors import FccuError
from fccu_simulator.files.formats import StoredFormat
from fccu_simulator.tags.table import Value

FILE = "history.sqlite"
APPLICATION_ID = int.from_bytes(b"FCCU")
TIME_TAG = "Simulation.Time"  # This tag has a row at every instant.
EPOCH, MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
FOREVER = 2**62  # µs
UNSET = (datetime(1601, 1, 1, tzinfo=UTC) - EPOCH) // MICROSECOND  # OPC UA's time zero, which means no time
TRIM_BATCH = 50  # instants dropped at a time
BYTES_PER_EVENT = (
    4000  # The file keeps one event for this much of its size limit, so events cannot crowd out values.
)
KINDS = {"float": float, "bool": bool, "str": str}
DOUBLE, BITS = struct.Struct("<d"), struct.Struct("<q")

Stored: TypeAlias = int | str | None
"""A double's bits, 0 or 1, or text. None is a reading of bad quality."""
Row: TypeAlias = tuple[int, int, Stored, int]
"""The source time in µs since 1970, how many µs later the server's time was, the value, and 1 if it is uncertain."""
Span: TypeAlias = tuple[int, int]
"""The first and the last µs of a time in which the server recorded without a gap."""


def _add_events_and_quality(database: sqlite3.Connection) -> sqlite3.Connection:
    """Version 2 keeps events, uncertain values and gaps. Version 1 marked no gaps, so it becomes one span."""
    for statement in (
        "ALTER TABLE samples ADD COLUMN uncertain INTEGER NOT NULL DEFAULT 0",
        "CREATE TABLE events (id INTEGER PRIMARY KEY, time INTEGER, readers TEXT, notifiers TEXT, body TEXT)",
        "CREATE INDEX events_by_time ON events (time)",
        "CREATE TABLE spans (first INTEGER PRIMARY KEY, last INTEGER)",
        "INSERT INTO spans SELECT min(time), max(time) FROM samples GROUP BY NULL",
    ):
        database.execute(statement)
    return database


FORMAT = StoredFormat[sqlite3.Connection]((_add_events_and_quality,))
"""A migration changes the open database. All of them run in one transaction."""
# A new file is made in version 1 and then migrated.
SCHEMA = f"""
BEGIN;
CREATE TABLE tags (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, kind TEXT NOT NULL);
CREATE TABLE samples (tag INTEGER, time INTEGER, lag INTEGER, value, PRIMARY KEY (tag, time)) WITHOUT ROWID;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = 1;
COMMIT;
"""
INSERT = """INSERT OR REPLACE INTO samples SELECT json_extract(value, '$[0]'), json_extract(value, '$[1]'),
    json_extract(value, '$[2]'), json_extract(value, '$[3]'), json_extract(value, '$[4]') FROM json_each(?)"""
INSERT_EVENTS = """INSERT INTO events SELECT NULL, json_extract(value, '$[0]'), json_extract(value, '$[1]'),
    json_extract(value, '$[2]'), json_extract(value, '$[3]') FROM json_each(?)"""
AT_OR_BEFORE = "coalesce((SELECT max(time) FROM samples WHERE tag = :tag AND time <= :low), :low)"
AT_OR_AFTER = "coalesce((SELECT min(time) FROM samples WHERE tag = :tag AND time >= :high), :high)"
# Each tag keeps the value that it had at the cut-off time, however old that value is.
DROP = """DELETE FROM samples WHERE (tag, time) IN (
    SELECT old.tag, old.time FROM tags CROSS JOIN samples AS old ON old.tag = tags.id
    AND old.time < (SELECT max(time) FROM samples WHERE tag = tags.id AND time <= ?))"""


class Instant(NamedTuple):
    time: int
    lag: int
    values: dict[str, Value | None]
    uncertain: frozenset[str] = frozenset()
    after_gap: bool = False


class StoredEvent(NamedTuple):
    time: int
    readers: list[str]
    notifiers: list[str]
    body: str


def microseconds(moment: datetime) -> int:
    return (moment - EPOCH) // MICROSECOND


def moment_of(time: int) -> datetime:
    return EPOCH + time * MICROSECOND


def stored(value: Value | None) -> Stored:
    if isinstance(value, float):
        return int(BITS.unpack(DOUBLE.pack(value))[0])
    return int(value) if isinstance(value, bool) else value


def number(bits: int) -> float:
    return float(DOUBLE.unpack(BITS.pack(bits))[0])


class Store:
    """The history database. Only one thread may use it at a time. Its methods raise `sqlite3.Error`."""

    def __init__(self, path: Path | None, read_only: bool = False) -> None:
        """With no path, SQLite uses a temporary file that is removed even if the process is killed."""
        address = f"{path.resolve().as_uri()}?mode={'ro' if read_only else 'rwc'}" if path else ""
        self._db = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
        try:
            if not read_only and not self._query_int("SELECT count(*) FROM sqlite_master"):
                self._db.execute("PRAGMA page_size = 1024")  # a commit writes a page for each changed tag
                self._db.executescript(SCHEMA)
            if self._query_int("PRAGMA application_id") != APPLICATION_ID:
                raise FccuError("it is not a history of fccu-sim")
            if (found := FORMAT.check(self._query_int("PRAGMA user_version"))) < FORMAT.version:
                self._upgrade(found, read_only)
            self._load_tags()
        except BaseException:
            self.close()
            raise

    def _upgrade(self, version: int, read_only: bool) -> None:
        """Migrate an older file. One that is only being read stays as it is, and a temporary copy is migrated."""
        if read_only:
            original, self._db = self._db, sqlite3.connect("", isolation_level=None, check_same_thread=False)
            with closing(original):
                original.backup(self._db)
        with self.transaction():
            FORMAT.upgrade(self._db, version).execute(f"PRAGMA user_version = {FORMAT.version}")

    def close(self) -> None:
        self._db.close()

    def _query_int(self, query: str, *values: object) -> int:
        row = self._db.execute(query, values).fetchone()
        return int(row[0] or 0) if row else 0

    def _load_tags(self) -> None:
        rows = self._db.execute("SELECT id, name, kind FROM tags ORDER BY id").fetchall()
        self._ids: dict[str, int] = {name: key for key, name, _ in rows}
        self.kinds: dict[str, type] = {name: KINDS[kind] for _, name, kind in rows}

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._db.execute("BEGIN")
        with self._db:
            yield

    def prepare(self, kinds: Mapping[str, type], max_bytes: int) -> None:
        """Get ready to record these tags."""
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 2000000"
        )
        self._max_pages = max_bytes // self._query_int("PRAGMA page_size")
        self._max_events = max_bytes // BYTES_PER_EVENT
        with self.transaction():
            self._db.executemany(
                "INSERT OR IGNORE INTO tags (name, kind) VALUES (?, ?)",
                [(name, kind.__name__) for name, kind in kinds.items()],
            )
        self._load_tags()
        if self._query_int("PRAGMA page_count") > 1.25 * self._max_pages:  # the limit has been lowered
            self._trim()
            self._db.execute("VACUUM")

    def append(self, instants: Sequence[Instant], events: Sequence[StoredEvent] = (), until: int = 0) -> None:
        """Store these in one transaction, and delete the oldest ones if the file exceeds its size limit.

        No tag changed between the last instant and `until`.
        """
        rows = [
            (self._ids[name], each.time, each.lag, stored(value), name in each.uncertain)
            for each in instants
            for name, value in each.values.items()
        ]
        with self.transaction():
            self._db.execute(INSERT, [json.dumps(rows)])
            if events:
                self._db.execute(INSERT_EVENTS, [json.dumps(events)])
            for each, following in zip_longest(instants, instants[1:]):
                if each.after_gap:
                    self._db.execute("INSERT OR REPLACE INTO spans VALUES (?1, ?1)", [each.time])
                if following is None or following.after_gap:
                    self._extend_span(each.time)
            self._extend_span(until)
            self._trim()

    def _extend_span(self, time: int) -> None:
        self._db.execute(
            "UPDATE spans SET last = ?1 WHERE last < ?1 AND first = (SELECT max(first) FROM spans)", [time]
        )

    def _trim(self) -> None:
        self._db.execute(
            "DELETE FROM events WHERE id <= (SELECT max(id) FROM events) - ?", [self._max_events]
        )
        while (
            self._query_int("PRAGMA page_count") - self._query_int("PRAGMA freelist_count") > self._max_pages
        ):
            oldest = self.rows(TIME_TAG, -FOREVER, FOREVER, TRIM_BATCH + 1)
            if len(oldest) < 2:
                break
            self._db.execute(DROP, [oldest[-1][0]])

    def newest(self) -> Row | None:
        rows = self.rows(TIME_TAG, -FOREVER, FOREVER, 1, backward=True) if self._ids else []
        return rows[0] if rows else None

    def rows(
        self,
        name: str,
        low: int,
        high: int,
        limit: int,
        backward: bool = False,
        widen: tuple[bool, bool] = (False, False),
    ) -> list[Row]:
        """A tag's rows from `low` to `high`, both included. `widen` moves either end out to the nearest row."""
        query = f"""SELECT json_group_array(json_array(time, lag, value, uncertain)) FROM (
            SELECT time, lag, value, uncertain FROM samples WHERE tag = :tag
            AND time BETWEEN {AT_OR_BEFORE if widen[0] else ":low"} AND {AT_OR_AFTER if widen[1] else ":high"}
            ORDER BY time {"DESC" if backward else "ASC"} LIMIT :limit)"""
        parameters = {"tag": self._ids[name], "low": low, "high": high, "limit": limit}
        return self._query_rows(query, parameters, backward)

    def _query_rows(self, query: str, parameters: Mapping[str, object], backward: bool = False) -> list[Any]:
        # SQLite does not guarantee the order of the rows in an aggregate.
        return sorted(
            map(tuple, json.loads(self._db.execute(query, parameters).fetchone()[0])), reverse=backward
        )

    def latest_rows(
        self, name: str, times: Sequence[int], skip_bad: bool = False, skip_uncertain: bool = False
    ) -> list[Row | None]:
        """A tag's latest row at or before each of the times."""
        query = f"""SELECT json_group_array(json_array(asked.key, json((
            SELECT json_array(time, lag, samples.value, uncertain) FROM samples
            WHERE tag = :tag AND time <= asked.value
            {"AND samples.value IS NOT NULL" if skip_bad else ""} {"AND NOT uncertain" if skip_uncertain else ""}
            ORDER BY time DESC LIMIT 1)))) FROM json_each(:times) AS asked"""
        found = self._query_rows(query, {"tag": self._ids[name], "times": json.dumps(times)})
        return [row and tuple(row) for _, row in found]

    def time_after_rows(self, name: str, origin: int, count: int, backward: bool) -> int | None:
        """The time of the row that follows `count` rows from `origin` on, or None if there are not that many."""
        side, order = ("<=", "DESC") if backward else (">=", "ASC")
        query = (
            f"SELECT time FROM samples WHERE tag = ? AND time {side} ? ORDER BY time {order} LIMIT 1 OFFSET ?"
        )
        row = self._db.execute(query, [self._ids[name], origin, count]).fetchone()
        return int(row[0]) if row else None

    def spans(self) -> list[Span]:
        return self._query_rows("SELECT json_group_array(json_array(first, last)) FROM spans", {})

    def events(
        self, role: str, notifier: str, after: tuple[int, int], far: int, backward: bool, limit: int
    ) -> list[tuple[int, int, str]]:
        """The time, id and body of each event beyond the time and id `after`, up to but without the time `far`."""
        beyond, within, order = ("<", ">", "DESC") if backward else (">", "<", "ASC")
        query = f"""SELECT json_group_array(json_array(time, id, body)) FROM (
            SELECT time, id, body FROM events WHERE (time, id) {beyond} (:time, :id) AND time {within} :far
            AND instr(readers, json_quote(:role)) AND instr(notifiers, json_quote(:notifier))
            ORDER BY time {order}, id {order} LIMIT :limit)"""
        position = {"time": after[0], "id": after[1], "far": far, "limit": limit}
        return self._query_rows(query, {"role": role, "notifier": notifier, **position}, backward)
