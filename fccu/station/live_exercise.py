"""An exercise under way on one plant: its stages, its score and its debrief."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, TypeVar

from fccu.results.folder import DEBRIEF_FILE, RECORDING_FILE
from fccu.station.opcua_client import PlantClient
from fccu.training.attempt import Attempt, with_seed
from fccu.training.reference_run import Run, exercise_of, play
from fccu.units import check_unit_set
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.errors import FccuError

T = TypeVar("T")
_WORKER = ThreadPoolExecutor(1)  # neither CasADi nor matplotlib builds safely on two threads


@lru_cache(maxsize=1)
def reference_run(scenario: Scenario, controller: str, seed: int) -> Run:
    return play(with_seed(scenario, seed), controller)


async def _in_worker(work: Callable[[], T]) -> T:
    return await asyncio.get_running_loop().run_in_executor(_WORKER, work)


class LiveExercise:
    def __init__(self, scenario: Scenario, controller: str, client: PlantClient, folder: Path) -> None:
        """`controller` is the exercise's own, with which the reference solution is played."""
        self._scenario, self._controller, self._client, self.folder = scenario, controller, client, folder
        self._ended_in_epoch: int | None = None
        self._attempt: Attempt | None = None
        self._pages: dict[str, str] = {}
        """The debrief of `_attempt`, in each unit set that was asked for."""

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

    @property
    def draws_faults(self) -> bool:
        """If true, the recording holds a seed, and so is for the instructor alone."""
        return bool(exercise_of(self._scenario).fault)

    def describe(self, for_instructor: bool) -> dict[str, Any]:
        exercise = exercise_of(self._scenario)
        description = exercise.model_dump(include={"title", "briefing", "objectives"}) | {
            "duration": self._scenario.duration,
            "passMark": exercise.points_to_pass,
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

    async def attempt(self) -> Attempt:
        """Return the attempt as it stands. Its result and its debrief take time, so get them in a worker."""
        recording = await self.recording()
        if self._attempt is None or self._attempt.recording != recording:
            self._attempt, self._pages = Attempt(recording), {}
        return self._attempt

    async def current_score(self, unit_set: str = "si") -> dict[str, Any]:
        """Return the result so far, with the seed and the fault. It is for the instructor alone."""
        check_unit_set(unit_set)
        attempt = await self.attempt()
        return await _in_worker(lambda: attempt.as_data(unit_set))

    async def debrief(self, unit_set: str = "si") -> str:
        """Return the debrief page. One in the tags' own units is saved in the folder, with the recording."""
        check_unit_set(unit_set)
        attempt, pages = await self.attempt(), self._pages
        if "si" not in pages:
            pages["si"] = await _in_worker(lambda: self._write_debrief(attempt))
        if unit_set not in pages:
            pages[unit_set] = await _in_worker(lambda: self._debrief_page(attempt, unit_set))
        return pages[unit_set]

    def _debrief_page(self, attempt: Attempt, unit_set: str) -> str:
        from fccu.training.debrief import debrief_page

        reference = reference_run(self._scenario, self._controller, attempt.run.exercise.seed or 0)
        return debrief_page(attempt.run, reference, unit_set=unit_set)

    def _write_debrief(self, attempt: Attempt) -> str:
        try:
            (self.folder / RECORDING_FILE).write_text(attempt.recording, encoding="utf-8")
            page = self._debrief_page(attempt, "si")
            (self.folder / DEBRIEF_FILE).write_text(page, encoding="utf-8")
        except OSError as error:
            raise FccuError(f"cannot keep the debrief in {self.folder}: {error.strerror}") from None
        return page
