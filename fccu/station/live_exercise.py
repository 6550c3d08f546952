"""An exercise under way on one plant: its stage, what is said about it, and its run so far."""

import json
from pathlib import Path
from typing import Any, Literal

from fccu.station.session_files import SavedAttempt
from fccu.training.reference_run import exercise_of
from fccu_opcua_server.runtime.checkpoints import StateFolder
from fccu_simulator.config.scenario import Scenario, load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError
from fccu_simulator.persistence.recording import record


class LiveExercise:
    def __init__(self, scenario: Scenario, saved: SavedAttempt) -> None:
        self.scenario, self.saved = scenario, saved

    @property
    def stage(self) -> Literal["briefing", "running", "ended"]:
        if self.saved.ended:
            return "ended"
        return "running" if self.saved.started else "briefing"

    @property
    def draws_faults(self) -> bool:
        """If true, the recording holds a seed, and so is for the instructor alone."""
        return bool(exercise_of(self.scenario).fault)

    def describe(self, for_instructor: bool) -> dict[str, Any]:
        exercise = exercise_of(self.scenario)
        description = exercise.model_dump(include={"title", "briefing", "objectives"}) | {
            "duration": self.scenario.duration,
            "passMark": exercise.points_to_pass,
            "run": self.saved.plant_folder,
        }
        return (
            description | {"name": self.scenario.name, "lesson": exercise.lesson}
            if for_instructor
            else description
        )


def load_attempt(folder: Path, saved: SavedAttempt) -> Scenario:
    """Load the attempt's own copy of its exercise, which later edits of the original do not reach."""
    return load_scenario(folder / f"{saved.exercise}.toml")


def recording_in_checkpoint(folder: Path, saved: SavedAttempt) -> str | None:
    """Return the recording of a plant that is not running, or None if it cannot be had."""
    try:
        simulation = Simulation(load_attempt(folder, saved))
        StateFolder(folder).resume(simulation)
        return json.dumps(record(simulation))
    except FccuError:
        return None
