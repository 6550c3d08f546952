"""All the seats of a training session: which trainee has each seat, what each is doing, and how well."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Sequence
from time import monotonic
from typing import Any, Literal

from fccu.station.session import Session
from fccu.station.training_seat import TrainingSeat
from fccu.training.progress import csv_text
from fccu.training.records import clean_name
from fccu_simulator.errors import FccuError, SolverError

SCORING_SHARE = 0.2  # the fraction of the time spent on scoring, which replays each seat's run
LONGEST_REST = 5.0  # s; a score that had to wait behind a debrief only seems to have taken long
SCORE_COLUMNS = ("Seat", "Trainee", "Stage", "Time", "Score", "Result", "Exercise", "Reasons")


class Classroom:
    def __init__(self, session: Session, seats: Sequence[TrainingSeat]) -> None:
        self.session, self.seats = session, seats
        self._provisional: dict[TrainingSeat, tuple[str, int, dict[str, list[str]]]] = {}
        """For each seat, the key of the attempt that was last scored while under way, its score and its failures."""
        self._overview_requested = asyncio.Event()

    @property
    def instructors_page(self) -> str:
        """With one seat and one exercise, the instructor begins at the plant."""
        return "class" if self.session.settings.exercise is None or len(self.seats) > 1 else ""

    def trainee_named(self, name: str) -> int:
        """Return the id of a trainee, who is added to the records if the name is new."""
        return self.session.records.trainee_named(name) or self.session.records.add_trainee(name)

    def seat_for(self, user: str) -> TrainingSeat | None:
        """Return the earlier seat of a trainee who has logged in, or else the first free one.

        If there is only one seat, all share it.
        """
        trainee = self.trainee_named(user)
        if len(self.seats) == 1:
            seat = self.seats[0]
            if seat.saved.trainee is None or not (seat.saved.attempt and seat.saved.attempt.started):
                self.take(seat, trainee)
            return seat
        for wanted in (trainee, None):
            for seat in self.seats:
                if seat.saved.trainee == wanted:
                    self.take(seat, trainee)
                    return seat
        return None

    def take(self, seat: TrainingSeat, trainee: int) -> None:
        seat.saved.trainee = trainee
        self.session.save()

    async def hand_over(self, seat: TrainingSeat, name: str, revoke_link: Callable[[], None]) -> None:
        """Give a seat to the named trainee, who keeps any earlier records. With no name, free it."""
        if name:
            known = self.session.records.namesakes(name := clean_name(name))
            trainee: int | None = known[0] if known else self.session.records.add_trainee(name)
        else:
            trainee = None if self.session.settings.users else self.session.records.add_trainee(None)
        if trainee is not None and any(each.saved.trainee == trainee for each in self.seats):
            raise FccuError("that trainee has a seat already")
        revoke_link()
        await seat.hand_over(trainee)

    def overview(self, unit_set: str) -> list[dict[str, Any]]:
        self._overview_requested.set()
        return [self._row(seat, unit_set) for seat in self.seats]

    def _row(self, seat: TrainingSeat, unit_set: str = "si") -> dict[str, Any]:
        values, attempt = seat.client.values, seat.saved.attempt
        alarms = [
            state for tag, state in values.items() if tag.startswith("Alarms.") and tag.endswith(".State")
        ]
        return {
            **seat.status(),
            **self._result(seat, unit_set),
            "number": seat.number,
            "name": seat.name,
            "trainee": self.session.records.name_of(seat.saved.trainee),
            "exercise": attempt.exercise if attempt else None,
            "title": attempt.title if attempt else None,
            "note": attempt.note if attempt else "",
            "interrupted": seat.interrupted,
            "time": values.get("Simulation.Time"),
            "paused": values.get("Simulation.Paused"),
            "alarms": alarms.count("unacknowledged") + alarms.count("acknowledged"),
            "unacknowledged": alarms.count("unacknowledged") + alarms.count("returned"),
            "trip": values.get("Safety.FirstOut") if values.get("Safety.Tripped") else None,
        }

    def _result(self, seat: TrainingSeat, unit_set: str) -> dict[str, Any]:
        """A provisional result has reasons only if something has happened that fails the run."""
        if record := seat.record:
            return {"score": record.score, "result": record.result, "reasons": record.reasons_in(unit_set)}
        key, score, failures = self._provisional.get(seat, ("", 0, {}))
        if seat.saved.attempt is None or seat.saved.attempt.key != key:
            return {"score": None, "result": None, "reasons": []}
        return {"score": score, "result": "provisional", "reasons": failures[unit_set]}

    async def update_scores(self) -> None:
        """Update the score of each seat in turn, for as long as someone asks for the overview."""
        while True:
            await self._overview_requested.wait()
            self._overview_requested.clear()
            for seat in self.seats:
                began = monotonic()
                await self._score(seat)
                await asyncio.sleep(min((monotonic() - began) * (1 / SCORING_SHARE - 1), LONGEST_REST))

    async def _score(self, seat: TrainingSeat) -> None:
        """If that fails, the last score stays, and the row shows the problem."""
        with contextlib.suppress(FccuError, SolverError):
            if (attempt := seat.saved.attempt) and attempt.started and not seat.record:
                key = attempt.key
                self._provisional[seat] = key, *await self.session.grader.provisional(await seat.recording())

    async def _for_each(
        self, seats: Sequence[TrainingSeat], act: Callable[[TrainingSeat], Awaitable[object]]
    ) -> None:
        """Act on all the seats at once. A seat that refuses does not stop the others."""

        async def failure(seat: TrainingSeat) -> str:
            try:
                await act(seat)
            except FccuError as error:
                return f"{seat.name}: {error}" if seat.name else str(error)
            return ""

        if failures := [each for each in await asyncio.gather(*map(failure, seats)) if each]:
            raise FccuError("; ".join(failures))

    async def command(self, action: Literal["run", "freeze", "end"]) -> None:
        """Apply a command to every seat whose exercise has not ended."""
        await self._for_each(
            self.seats, lambda seat: seat.end() if action == "end" else seat.set_paused(action == "freeze")
        )

    async def assign(self, exercise: str, seats: Sequence[TrainingSeat]) -> None:
        """The exercise is loaded first, so that a mistake in its file ends no attempt."""
        entry = self.session.entry(exercise)
        scenario = await self.session.load(entry)
        await self._for_each(seats, lambda seat: seat.assign(entry, scenario))

    async def send_fault(self, arguments: list[float | str]) -> int:
        """Schedule a write on every seat whose exercise has not ended, and return the number of those seats."""
        seats = [seat for seat in self.seats if seat.saved.attempt and not seat.saved.attempt.ended]
        if not seats:
            raise FccuError("no seat has an exercise that is still to be played")
        reached = set()

        async def send(seat: TrainingSeat) -> None:
            await seat.schedule(arguments)
            reached.add(seat)

        try:
            await self._for_each(seats, send)
        except FccuError as error:
            if not reached:
                raise
            names = ", ".join(seat.name for seat in seats if seat in reached)
            raise FccuError(f"the fault reached only {names}. {error}") from None
        return len(seats)

    async def scores_csv(self) -> str:
        for seat in self.seats:
            await self._score(seat)
        keys = ("name", "trainee", "stage", "time", "score", "result", "exercise")
        rows = ([*(row[key] for key in keys), " ".join(row["reasons"])] for row in map(self._row, self.seats))
        return csv_text(SCORE_COLUMNS, rows)
