"""One attempt at an exercise: giving it a seed, and assessing its recording."""

import json
import secrets
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w

from fccu.training.interventions import instructors_entries
from fccu.training.reference_run import Run, exercise_of, replay
from fccu.training.result import Result, result_of
from fccu.units import UNIT_SETS
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats
from fccu_simulator.files.loading import locate

SEEDS = 2**31


def with_seed(scenario: Scenario, seed: int | None) -> Scenario:
    """Return the exercise with the seed of one attempt.

    If `seed` is None, it is the seed that the exercise's file fixes, or else a new random one.
    """
    exercise = exercise_of(scenario)
    if seed is None:
        seed = secrets.randbelow(SEEDS) if exercise.seed is None else exercise.seed
    seeded = exercise.model_copy(update={"seed": seed})
    return replace(scenario, file=scenario.file.model_copy(update={"exercise": seeded}))


def save_attempt_file(scenario: Scenario, source: Path, folder: Path) -> Path:
    """Write the exercise with its seed to `folder`, for `fccu serve --scenario`, and return the file.

    `source` is the file that the exercise came from. The seed travels in a file, because every user of a machine
    can read a command line.
    """
    content = scenario.file.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude_none=True)
    plant = locate("plant", scenario.file.plant, beside=source)
    content |= {"format": formats.SCENARIO.version, "plant": str(plant.resolve())}
    path = folder / f"{scenario.name}.toml"
    path.write_text(tomli_w.dumps(content), encoding="utf-8")
    return path


@dataclass(frozen=True)
class Attempt:
    """Everything about an attempt follows from its recording, as `Simulation.GetRecording` returns it."""

    recording: str
    _references: list[tuple[Run | None, str]] = field(default_factory=list, init=False, compare=False)

    @cached_property
    def run(self) -> Run:
        return replay(json.loads(self.recording))

    @cached_property
    def result(self) -> Result:
        return result_of(self.run)

    @cached_property
    def interventions(self) -> list[str]:
        plant = self.run.scenario.plant
        return instructors_entries(json.loads(self.recording), plant.tags, plant.step)

    def for_records(self) -> dict[str, Any]:
        """Return the result with its reasons in every unit set, if the recording replays to where it ended."""
        if self.run.agreement not in ("exact", "close"):
            raise FccuError("its recording does not replay to the state in which the plant ended")
        converted = {name: result_of(self.run, name).reasons for name in UNIT_SETS if name != "si"}
        return instructors_record(self.run, self.result) | {
            "converted_reasons": converted,
            "interventions": self.interventions,
        }

    def as_data(self, unit_set: str = "si") -> dict[str, Any]:
        return instructors_record(self.run, result_of(self.run, unit_set))

    def debrief(
        self,
        unit_set: str = "si",
        trusted: Collection[str] = (),
        under_way: bool = False,
        notes: Sequence[str] = (),
    ) -> str:
        """Return the debrief page, with the reference solution played on the same draw.

        The reference may use a bundled controller, or one of the `trusted` files. `notes` say what the
        recording does not tell, such as that the attempt went back in time.
        """
        from fccu.training.debrief import debrief_page
        from fccu.training.replay import reference_if_any

        if not self._references:
            self._references.append(reference_if_any(self.run.scenario, trusted))
        reference, why_none = self._references[0]
        return debrief_page(self.run, reference, why_none, unit_set, under_way, [*notes, *self.interventions])


def instructors_record(run: Run, result: Result) -> dict[str, Any]:
    """Return the result as data, with the seed and the fault, which a trainee must not be shown."""
    draw = run.exercise.draw
    return {
        "exercise": run.scenario.name,
        "seed": run.exercise.seed or 0,
        "fault": draw and {"name": draw.name, "time": draw.time, "size": draw.size},
        **result.as_data(),
    }
