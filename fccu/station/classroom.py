"""The seats of one station together: who sits where, and how each is doing."""

import asyncio
import contextlib
import csv
import io
from collections.abc import Sequence
from time import monotonic
from typing import Any, Literal

from fccu.results.trend import as_text
from fccu.station.seat import Seat
from fccu_simulator.errors import FccuError

SCORING_SHARE = 0.2  # of the station's time; a score takes a replay of the seat's run


class Classroom:
    def __init__(self, seats: Sequence[Seat]) -> None:
        self.seats = seats
        self._trainees: dict[Seat, str] = {}
        self._scores: dict[Seat, int] = {}
        self._watched = asyncio.Event()

    def seat_for(self, trainee: str) -> Seat | None:
        """The one they had before, or else the first free one. A lone seat is shared by all."""
        if len(self.seats) == 1:
            return self.seats[0]
        own = (seat for seat, sitting in self._trainees.items() if sitting == trainee)
        free = (seat for seat in self.seats if seat not in self._trainees)
        if seat := next(own, None) or next(free, None):
            self._trainees[seat] = trainee
        return seat

    def overview(self) -> list[dict[str, Any]]:
        self._watched.set()
        return [self._row(seat) for seat in self.seats]

    def _row(self, seat: Seat) -> dict[str, Any]:
        values = seat.link.values
        alarms = [
            state for tag, state in values.items() if tag.startswith("Alarms.") and tag.endswith(".State")
        ]
        return seat.status() | {
            "name": seat.name,
            "trainee": self._trainees.get(seat, ""),
            "time": values.get("Simulation.Time"),
            "paused": values.get("Simulation.Paused"),
            "alarms": alarms.count("unacknowledged") + alarms.count("acknowledged"),
            "unacknowledged": alarms.count("unacknowledged") + alarms.count("returned"),
            "trip": values.get("Safety.FirstOut") if values.get("Safety.Tripped") else None,
            "score": self._scores.get(seat),
        }

    async def keep_scores(self) -> None:
        """Goes round the seats for as long as someone asks for the overview."""
        while True:
            await self._watched.wait()
            self._watched.clear()
            for seat in self.seats:
                began = monotonic()
                await self._score(seat)
                await asyncio.sleep((monotonic() - began) * (1 / SCORING_SHARE - 1))

    async def _score(self, seat: Seat) -> None:
        if seat.lesson is None or seat.lesson.stage == "briefing":
            self._scores.pop(seat, None)
            return
        with contextlib.suppress(FccuError):  # the last score stands, and the row says what is wrong
            self._scores[seat] = (await seat.lesson.standing())["score"]

    async def command(self, action: Literal["run", "freeze", "end"]) -> None:
        """For every seat whose exercise has not ended. One that cannot be reached does not hold up the others."""
        failures = []
        for seat in self.seats:
            try:
                if seat.lesson is None or seat.lesson.stage == "ended":
                    continue
                if action == "end":
                    await seat.lesson.end()
                else:
                    await seat.link.write("Simulation.Paused", action == "freeze")
            except FccuError as error:
                failures.append(f"{seat.name}: {error}")
        if failures:
            raise FccuError("; ".join(failures))

    async def scores_csv(self) -> str:
        text = io.StringIO()
        rows = csv.writer(text)
        rows.writerow(["Seat", "Trainee", "Stage", "Time", "Score"])
        for seat in self.seats:
            await self._score(seat)
            row = self._row(seat)
            rows.writerow([seat.name, as_text(row["trainee"]), row["stage"], row["time"], row["score"]])
        return text.getvalue()
