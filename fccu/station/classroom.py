"""All the seats of one station: which trainee has each seat, and how each is doing."""

import asyncio
import contextlib
import csv
import io
from collections.abc import Sequence
from time import monotonic
from typing import Any, Literal

from fccu.results.trend import escape_formula
from fccu.station.seat import Seat
from fccu_simulator.errors import FccuError

SCORING_SHARE = 0.2  # the fraction of the time spent on scoring, which replays each seat's run


class Classroom:
    def __init__(self, seats: Sequence[Seat]) -> None:
        self.seats = seats
        self._trainees: dict[Seat, str] = {}
        self._scores: dict[Seat, int] = {}
        self._overview_requested = asyncio.Event()

    def seat_for(self, trainee: str) -> Seat | None:
        """Return the trainee's earlier seat, or else the first free one.

        If there is only one seat, all share it.
        """
        if len(self.seats) == 1:
            return self.seats[0]
        own = (seat for seat, name in self._trainees.items() if name == trainee)
        free = (seat for seat in self.seats if seat not in self._trainees)
        if seat := next(own, None) or next(free, None):
            self._trainees[seat] = trainee
        return seat

    def overview(self) -> list[dict[str, Any]]:
        self._overview_requested.set()
        return [self._row(seat) for seat in self.seats]

    def _row(self, seat: Seat) -> dict[str, Any]:
        values = seat.client.values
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

    async def update_scores(self) -> None:
        """Update the score of each seat in turn, for as long as someone asks for the overview."""
        while True:
            await self._overview_requested.wait()
            self._overview_requested.clear()
            for seat in self.seats:
                began = monotonic()
                await self._score(seat)
                await asyncio.sleep((monotonic() - began) * (1 / SCORING_SHARE - 1))

    async def _score(self, seat: Seat) -> None:
        if seat.exercise is None or seat.exercise.stage == "briefing":
            self._scores.pop(seat, None)
            return
        with contextlib.suppress(FccuError):  # keep the last score; the seat's row shows the problem
            self._scores[seat] = (await seat.exercise.current_score())["score"]

    async def command(self, action: Literal["run", "freeze", "end"]) -> None:
        """Apply a command to every seat whose exercise has not ended.

        A seat that cannot be reached does not stop the others.
        """
        failures = []
        for seat in self.seats:
            try:
                if seat.exercise is None or seat.exercise.stage == "ended":
                    continue
                if action == "end":
                    await seat.exercise.end()
                else:
                    await seat.client.write("Simulation.Paused", action == "freeze")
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
            rows.writerow(
                [seat.name, escape_formula(row["trainee"]), row["stage"], row["time"], row["score"]]
            )
        return text.getvalue()
