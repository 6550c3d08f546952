"""An exercise under way on one plant: its stages, its score and its debrief."""

import asyncio
import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, TypeVar

from fccu.results.folder import DEBRIEF_FILE, RECORDING_FILE
from fccu.station.opcua_client import PlantClient
from fccu.training.reference_run import Run, exercise_of, play, replay
from fccu.training.scoring import score, total
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.errors import FccuError

T = TypeVar("T")
_WORKER = ThreadPoolExecutor(1)  # neither CasADi nor matplotlib builds safely on two threads


@lru_cache(maxsize=1)
def reference_run(scenario: Scenario, controller: str) -> Run:
    return play(scenario, None if controller == "none" else controller)


async def _in_worker(work: Callable[[], T]) -> T:
    return await asyncio.get_running_loop().run_in_executor(_WORKER, work)


class LiveExercise:
    def __init__(self, scenario: Scenario, controller: str, client: PlantClient, folder: Path) -> None:
        """`controller` is the exercise's own, with which the reference solution is played."""
        self._scenario, self._controller, self._client, self.folder = scenario, controller, client, folder
        self._ended_in_epoch: int | None = None
        self._page: tuple[str, str] | None = None
        self._score: tuple[str, dict[str, Any]] | None = None

    @property
    def stage(self) -> Literal["briefing", "running", "ended"]:
        values = self._client.values
        if values.get("Simulation.Finished") or (
            self._ended_in_epoch == self._client.epoch and values["Simulation.Paused"]
        ):
            return "ended"
        return (
            "running"
            if values.get("Simulation.Time") or values.get("Simulation.Paused") is False
            else "briefing"
        )

    def describe(self, for_instructor: bool) -> dict[str, Any]:
        exercise = exercise_of(self._scenario)
        description = exercise.model_dump(include={"title", "briefing", "objectives"}) | {
            "duration": self._scenario.duration
        }
        return (
            description | {"name": self._scenario.name, "lesson": exercise.lesson}
            if for_instructor
            else description
        )

    async def begin(self) -> None:
        """Start the exercise. This is the only way in which a trainee can start the clock."""
        if self.stage == "briefing":
            await self._client.write("Simulation.Paused", False)

    async def end(self) -> None:
        """End the exercise early. It resumes if the instructor runs the plant on, or goes back in time."""
        await self._client.write("Simulation.Paused", True)
        self._ended_in_epoch = self._client.epoch

    async def recording(self) -> str:
        return str((await self._client.call("Simulation.GetRecording"))[0])

    async def current_score(self) -> dict[str, Any]:
        """Return the points earned so far."""
        recording = await self.recording()
        if self._score is None or self._score[0] != recording:
            marks = await _in_worker(lambda: score(replay(json.loads(recording))))
            self._score = recording, {"score": total(marks), "marks": [mark._asdict() for mark in marks]}
        return self._score[1]

    async def debrief(self) -> str:
        """Return the debrief page, and save it in the folder together with the recording."""
        recording = await self.recording()
        if self._page is None or self._page[0] != recording:
            self._page = recording, await _in_worker(lambda: self._write_debrief(recording))
        return self._page[1]

    def _write_debrief(self, recording: str) -> str:
        from fccu.training.debrief import debrief_page

        try:
            (self.folder / RECORDING_FILE).write_text(recording, encoding="utf-8")
            page = debrief_page(
                replay(json.loads(recording)), reference_run(self._scenario, self._controller)
            )
            (self.folder / DEBRIEF_FILE).write_text(page, encoding="utf-8")
        except OSError as error:
            raise FccuError(f"cannot keep the debrief in {self.folder}: {error.strerror}") from None
        return page
