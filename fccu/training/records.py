"""The training records: an SQLite file of trainees and their attempts, to which attempts are only ever added."""

import json
import sqlite3
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from fccu_simulator.errors import FccuError
from fccu_simulator.files.formats import StoredFormat
from fccu_simulator.files.schema import within

RECORDS_FILE = "records.sqlite"
APPLICATION_ID = int.from_bytes(b"FCCT")
LONGEST_NAME = 60
FORMAT = StoredFormat[sqlite3.Connection]()
"""A migration changes the open database. All of them run in one transaction."""
PROTECTION = "".join(
    f"CREATE TRIGGER no_{change}_of_{table} BEFORE {change} ON {table} "
    "BEGIN SELECT RAISE(ABORT, 'a training record is never changed'); END;\n"
    for table in ("attempts", "results", "debriefs")
    for change in ("update", "delete")
)
# A new file is made in version 1 and then migrated. Scoring takes time, so its results have tables of their own.
SCHEMA = f"""
BEGIN;
CREATE TABLE trainees (id INTEGER PRIMARY KEY, name TEXT UNIQUE);
CREATE TABLE attempts (
    id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, session TEXT NOT NULL, seat INTEGER NOT NULL,
    trainee INTEGER REFERENCES trainees, exercise TEXT NOT NULL, title TEXT NOT NULL, seed TEXT,
    started TEXT NOT NULL, ended TEXT NOT NULL, ending TEXT NOT NULL, note TEXT NOT NULL, recording TEXT,
    interventions TEXT NOT NULL
);
CREATE TABLE results (
    attempt INTEGER PRIMARY KEY REFERENCES attempts, score INTEGER, passed INTEGER NOT NULL,
    reasons TEXT NOT NULL, fault TEXT, details TEXT NOT NULL
);
CREATE TABLE debriefs (attempt INTEGER PRIMARY KEY REFERENCES attempts, page TEXT NOT NULL);
{PROTECTION}
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = 1;
COMMIT;
"""
SUMMARIES = """
SELECT attempts.id, key, session, seat, trainee, name, exercise, title, seed, started, ended, ending, note,
    row_number() OVER (PARTITION BY coalesce(trainee, -seat), exercise ORDER BY attempts.id),
    score, passed, fault, interventions, details
FROM attempts LEFT JOIN trainees ON trainees.id = trainee LEFT JOIN results ON attempt = attempts.id
ORDER BY attempts.id
"""

Ending: TypeAlias = Literal["completed", "ended early", "abandoned", "taken back"]
Verdict: TypeAlias = Literal["passed", "failed", "being scored", "not scored"]


class EndedAttempt(NamedTuple):
    key: str
    """A random key, so that an attempt is kept once even if a crash makes the station add it again."""
    session: str
    seat: int
    trainee: int | None
    exercise: str
    title: str
    seed: str | None
    """In decimal digits. It is None if the exercise draws no fault."""
    started: str
    ended: str
    ending: Ending
    note: str
    """How it follows from an earlier attempt on the same draw. It is empty for a fresh attempt."""
    recording: str | None
    interventions: Sequence[str] = ()
    """A sentence for each outside influence that the recording does not tell, such as a change of controller."""


class Record(NamedTuple):
    """An attempt and its result, without the recording and the debrief."""

    id: int
    key: str
    session: str
    seat: int
    trainee: int | None
    name: str | None
    exercise: str
    title: str
    seed: str | None
    started: str
    ended: str
    ending: Ending
    note: str
    number: int
    """It is 1 for the trainee's first attempt at this exercise."""
    score: int | None
    verdict: Verdict
    reasons: list[str]
    fault: str | None
    interventions: list[str]
    """A sentence for each thing that someone other than the trainee did to the plant."""
    converted_reasons: dict[str, list[str]]
    """The reasons by unit set. `reasons` has those in SI."""

    @property
    def result(self) -> str:
        """The verdict, which says so if a pass was not the trainee's own work on a fresh draw."""
        if self.verdict == "passed" and self.note:
            return "passed after going back"
        if self.verdict == "passed" and self.interventions:
            return "passed with intervention"
        return self.verdict

    def reasons_in(self, unit_set: str) -> list[str]:
        return self.converted_reasons.get(unit_set, self.reasons)


def clean_name(text: str) -> str:
    name = " ".join(unicodedata.normalize("NFC", text).split())
    # Persian and several Indian scripts need the two zero-width joiners.
    visible = name.replace("\u200c", "").replace("\u200d", "")
    if not (visible.strip() and visible.isprintable() and len(name) <= LONGEST_NAME):
        raise FccuError(f"a name is 1 to {LONGEST_NAME} printable characters")
    return name


def _spelling(name: str) -> str:
    """Return what is left of a name without its case, and without what cannot be seen."""
    return unicodedata.normalize("NFKC", name).casefold().replace("\u200c", "").replace("\u200d", "")


class Records:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._summaries: list[Record] | None = None
        with within(path):
            try:
                path.touch(0o600)  # it holds the seeds
                self._database = sqlite3.connect(path, isolation_level=None)
            except (OSError, sqlite3.Error) as error:
                raise FccuError(str(getattr(error, "strerror", error))) from None
            try:
                self._prepare()
            except (FccuError, sqlite3.Error) as error:
                self.close()
                raise FccuError(str(error)) from None

    def _prepare(self) -> None:
        database = self._database
        if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            database.executescript(SCHEMA)
        if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise FccuError("it is not a file of training records")
        if (version := FORMAT.check(database.execute("PRAGMA user_version").fetchone()[0])) < FORMAT.version:
            database.execute("BEGIN")
            FORMAT.upgrade(database, version)
            database.execute(f"PRAGMA user_version = {FORMAT.version}")
            database.execute("COMMIT")

    def close(self) -> None:
        self._database.close()

    @property
    def revision(self) -> int:
        """A number that grows with every change since the file was opened."""
        return self._database.total_changes

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise FccuError(f"{self._path.name}: {error}") from None

    def _change(self, statement: str, *values: object) -> int:
        self._summaries = None
        with self._explained():
            return self._database.execute(statement, values).lastrowid or 0

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._explained():
            return self._database.execute(query, values).fetchall()

    def _value(self, query: str, *values: object) -> Any:
        return next((row[0] for row in self._rows(query, *values)), None)

    def add_trainee(self, name: str | None) -> int:
        return self._change("INSERT INTO trainees (name) VALUES (?)", name)

    def trainee_named(self, name: str) -> int | None:
        found: int | None = self._value("SELECT id FROM trainees WHERE name = ?", name)
        return found

    def namesakes(self, name: str) -> list[int]:
        """Return the trainees whom a typed name may mean, an exact match first. "ada" is "Ada"."""
        rows = self._rows("SELECT id, name FROM trainees WHERE name NOT NULL ORDER BY name != ?", name)
        return [trainee for trainee, other in rows if _spelling(other) == _spelling(name)]

    def has_trainee(self, trainee: int) -> bool:
        return bool(self._rows("SELECT id FROM trainees WHERE id = ?", trainee))

    def name_of(self, trainee: int | None) -> str:
        return str(self._value("SELECT name FROM trainees WHERE id = ?", trainee) or "")

    def rename(self, trainee: int, text: str) -> None:
        name = clean_name(text)
        if set(self.namesakes(name)) - {trainee}:
            raise FccuError(
                "another trainee has that name; if it is you, the instructor can give you the seat"
            )
        self._change("UPDATE trainees SET name = ? WHERE id = ?", name, trainee)

    def add(self, attempt: EndedAttempt) -> None:
        if self.find(attempt.key) is None:
            values = (*attempt[:-1], json.dumps(list(attempt.interventions)))
            self._change(f"INSERT INTO attempts VALUES (NULL{', ?' * len(values)})", *values)

    def add_result(self, attempt: int, result: dict[str, Any]) -> None:
        """`result` is as `Attempt.for_records` gives it. Its score is None if the attempt could not be scored."""
        fault = (result.get("fault") or {}).get("name")
        values = (result["score"], result["passed"], json.dumps(result["reasons"]), fault, json.dumps(result))
        self._change("INSERT INTO results VALUES (?, ?, ?, ?, ?, ?)", attempt, *values)

    def add_debrief(self, attempt: int, page: str) -> None:
        self._change("INSERT INTO debriefs VALUES (?, ?)", attempt, page)

    def all(self) -> list[Record]:
        """Return every attempt, oldest first."""
        if self._summaries is None:
            self._summaries = [_summary(row) for row in self._rows(SUMMARIES)]
        return self._summaries

    def find(self, key: str) -> Record | None:
        return next((record for record in self.all() if record.key == key), None)

    def recording(self, attempt: int) -> str | None:
        found: str | None = self._value("SELECT recording FROM attempts WHERE id = ?", attempt)
        return found

    def noted_interventions(self, attempt: int) -> list[str]:
        """Return the interventions that the attempt's recording does not tell."""
        return list(json.loads(self._value("SELECT interventions FROM attempts WHERE id = ?", attempt)))

    def debrief(self, attempt: int) -> str | None:
        found: str | None = self._value("SELECT page FROM debriefs WHERE attempt = ?", attempt)
        return found

    def lacking_debrief(self) -> list[int]:
        query = "SELECT attempt FROM results WHERE score NOT NULL EXCEPT SELECT attempt FROM debriefs"
        return [row[0] for row in self._rows(query)]


def _summary(row: Sequence[Any]) -> Record:
    *head, score, passed, fault, noted, details = row
    result = json.loads(details or "{}")
    interventions = [*result.get("interventions", []), *json.loads(noted)]
    reasons, converted = result.get("reasons", []), result.get("converted_reasons", {})
    return Record._make([*head, score, _verdict(score, passed), reasons, fault, interventions, converted])


def _verdict(score: int | None, passed: int | None) -> Verdict:
    if passed is None:
        return "being scored"
    if score is None:
        return "not scored"
    return "passed" if passed else "failed"
