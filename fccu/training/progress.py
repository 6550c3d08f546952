"""Each trainee's progress through a course, and the records as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fccu.results.trend import escape_formula
from fccu.training.records import Record

ATTEMPTS_FILE, PROGRESS_FILE = "attempts.csv", "progress.csv"


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table in which a spreadsheet reads every text as text."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([escape_formula(c) if isinstance(c, str) else c for c in row] for row in rows)
    return text.getvalue()


def trainee_label(record: Record) -> str:
    """The number tells apart the unnamed trainees who have had the same seat."""
    number = f" {record.trainee}" if record.trainee else ""
    return record.name or f"Unnamed{number}, seat {record.seat}"


def by_trainee(records: Sequence[Record]) -> dict[int, list[Record]]:
    """Group attempts by the trainee's id. Those of a seat that nobody had taken go by minus the seat's number."""
    groups: dict[int, list[Record]] = {}
    for record in records:
        groups.setdefault(record.trainee or -record.seat, []).append(record)
    return groups


def standing(attempts: Sequence[Record]) -> dict[str, Any]:
    """Sum up one trainee's attempts at one exercise by the best of them.

    A pass is better than any failure, and a plain pass is better than one with an intervention. A pass after
    going back in time comes last among them.
    """
    best = max(
        attempts,
        key=lambda each: (
            each.verdict == "passed",
            each.result == "passed",
            each.result == "passed with intervention",
            each.verdict == "being scored",
            -1 if each.score is None else each.score,
        ),
    )
    return {"result": best.result, "score": best.score, "attempts": len(attempts)}


def standings(attempts: Sequence[Record]) -> Mapping[str, dict[str, Any]]:
    """Return one trainee's standing in each exercise that they have tried, by the exercise's name."""
    names = dict.fromkeys(each.exercise for each in attempts)
    return {name: standing([each for each in attempts if each.exercise == name]) for name in names}


def attempts_csv(records: Sequence[Record]) -> str:
    columns = (
        "Id Trainee Seat Exercise Title Attempt Started Ended Ending Result Score Reasons Note Interventions"
        " Fault Seed"
    )
    rows = (
        [
            *(each.id, trainee_label(each), each.seat, each.exercise, each.title, each.number),
            *(each.started, each.ended, each.ending, each.result, each.score, " ".join(each.reasons)),
            *(each.note, " ".join(each.interventions), each.fault, each.seed),
        ]
        for each in records
    )
    return csv_text(columns.split(), rows)


def progress_csv(records: Sequence[Record]) -> str:
    rows = (
        [trainee_label(attempts[-1]), exercise, best["result"], best["score"], best["attempts"]]
        for attempts in by_trainee(records).values()
        for exercise, best in standings(attempts).items()
    )
    return csv_text(["Trainee", "Exercise", "Result", "Score", "Attempts"], rows)
