"""What the class page and a trainee's course page are told about the course and the records."""

from typing import Any

from fccu.station.session import Session
from fccu.station.training_seat import TrainingSeat
from fccu.training.progress import by_trainee, standings, trainee_label
from fccu.training.records import Record

FOR_TRAINEE = ("id", "title", "number", "started", "ending", "note", "score", "verdict", "result")
TELLS_THE_FAULT = ("reasons", "interventions")


def _as_data(record: Record, unit_set: str) -> dict[str, Any]:
    shown = {key: value for key, value in record._asdict().items() if key != "converted_reasons"}
    return shown | {"result": record.result, "reasons": record.reasons_in(unit_set)}


def class_records(session: Session, unit_set: str) -> dict[str, Any]:
    """Return every trainee's attempts and progress. Exercises that have left the course follow its own."""
    records = session.records.all()
    groups = by_trainee(records)
    names = {trainee: trainee_label(attempts[-1]) for trainee, attempts in groups.items()}
    for seat in session.state.seats:
        if seat.trainee and (name := session.records.name_of(seat.trainee)):
            names[seat.trainee] = name
    course = [each._asdict() for each in session.course]
    return {
        "course": [{key: each[key] for key in ("name", "title", "minutes")} for each in course],
        "trainees": [
            {
                "id": trainee,
                "name": name,
                "standings": standings(groups.get(trainee, [])),
                "attempts": [_as_data(each, unit_set) for each in groups.get(trainee, [])],
            }
            for trainee, name in sorted(names.items(), key=lambda pair: pair[1].casefold())
        ],
    }


def _own_attempt(session: Session, record: Record, unit_set: str) -> dict[str, Any]:
    """The reasons can tell the fault, so they wait with the debrief while the same draw is in play."""
    data, withheld = _as_data(record, unit_set), session.is_in_play(record.exercise, record.seed)
    shown = {key: data[key] for key in FOR_TRAINEE} | {"withheld": withheld}
    return shown | {key: [] if withheld else data[key] for key in TELLS_THE_FAULT}


def own_course(session: Session, seat: TrainingSeat, trainee: int | None, unit_set: str) -> dict[str, Any]:
    """Return a trainee's own progress, with no exercise's name, no seed and no fault."""
    own = [each for each in session.records.all() if trainee is not None and each.trainee == trainee]
    results, attempt = standings(own), seat.saved.attempt
    shows_all = session.state.self_paced or session.settings.exercise is None
    return {
        "name": session.records.name_of(trainee),
        "seat": seat.name,
        "selfPaced": session.state.self_paced,
        "interrupted": seat.interrupted,
        "present": attempt
        and {"run": attempt.plant_folder, "title": attempt.title, "stage": seat.status()["stage"]},
        "exercises": [
            {
                "position": position,
                "title": each.title,
                "minutes": each.minutes,
                "standing": results.get(each.name),
                "isPresent": attempt is not None and attempt.exercise == each.name,
            }
            for position, each in enumerate(session.course)
            if shows_all or each.name in results or (attempt and attempt.exercise == each.name)
        ],
        "attempts": [_own_attempt(session, each, unit_set) for each in own],
    }
