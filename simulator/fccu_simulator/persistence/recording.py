"""A recorded run: its scenario, its plant and its tape, in one piece that needs no other file."""

import json
import zlib
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, StrictStr

from fccu_simulator.config.plant import make_plant
from fccu_simulator.config.scenario import Scenario, ScenarioFile
from fccu_simulator.engine.action_log import LONGEST, read_entries
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError, Reason, Refusal, SolverError
from fccu_simulator.files import formats
from fccu_simulator.files.schema import Section, parse, within

MOST_BYTES = 20_000_000  # a full tape of a controller's answers takes about a third of this
Count = Annotated[int, Field(ge=0, strict=True)]


class Named(Section):
    name: StrictStr
    file: dict[str, Any]


class Taped(Section):
    start: StrictStr
    entries: list[Any] = Field(max_length=LONGEST)


class End(Section):
    tick: Count
    fingerprint: Count


class Recording(Section):
    format: int
    scenario: Named
    plant: Named
    tape: Taped
    end: End


def fingerprint(simulation: Simulation) -> int:
    """Of the true state and every numeric tag, to the last bit."""
    saved = simulation.save()
    return zlib.crc32(json.dumps([saved["state"], saved["tags"]], sort_keys=True).encode())


def record(simulation: Simulation) -> dict[str, Any]:
    scenario, tape = simulation.scenario, simulation.action_log.save()
    if tape is None:
        raise Refusal(
            Reason.INVALID_STATE,
            "only an exercise is recorded, and only while it is played from its own start",
        )
    files: dict[str, Any] = {"scenario": scenario, "plant": scenario.plant}
    return {
        "format": formats.RECORDING.version,
        **{
            key: {
                "name": each.name,
                "file": each.file.model_dump(mode="json", by_alias=True, exclude_unset=True),
            }
            for key, each in files.items()
        },
        "tape": tape,
        "end": {"tick": simulation.tick, "fingerprint": fingerprint(simulation)},
    }


def read_recording(path: Path) -> Any:
    """The content of a recording's file, for `Replay`. Messages leave it to the caller to name the file."""
    if path.is_dir():
        raise FccuError("this is a folder, not a file")
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise FccuError(str(error.strerror)) from None
    if len(raw) > MOST_BYTES:
        raise FccuError(f"the file is larger than the limit of {MOST_BYTES // 10**6} MB")
    try:
        content = json.loads(raw)
        # JSON lets through NaN, and halves of characters that no page or CSV file can hold.
        json.dumps(content, allow_nan=False, ensure_ascii=False).encode()
    except (ValueError, RecursionError) as error:
        raise FccuError(f"it is damaged, or is not a recording: {error}") from None
    return content


class Replay:
    """Listen to `simulation`, then call `play`. No file that the recording names is ever opened."""

    def __init__(self, content: Any) -> None:
        if not isinstance(content, dict) or not {"format", "tape"} <= content.keys():
            raise FccuError("it is not a recording")
        content = formats.RECORDING.upgrade(content, content["format"])
        with within("it is damaged"):
            recording = parse(Recording, content)
            self._end = recording.end
            with within("plant"):
                plant = make_plant(recording.plant.name, recording.plant.file)
                plant = plant.starting_from(recording.tape.start)
            with within("scenario"):
                file = parse(ScenarioFile, recording.scenario.file)
                self.scenario = Scenario(recording.scenario.name, file, plant)
            self._entries = read_entries(recording.tape.entries, plant.tags, self._end.tick)
        self.simulation = Simulation(self.scenario)

    def play(self) -> bool:
        """Returns whether it ended in the very state that the original did."""
        simulation, faithful = self.simulation, True
        try:
            for entry in self._entries:
                simulation.advance(entry.tick - simulation.tick)
                try:
                    simulation.perform(entry)
                except Refusal as refusal:  # the original took it, so this run has gone another way
                    simulation.log("refused", "Simulation", "replay", str(refusal))
                    faithful = False
            simulation.advance(self._end.tick - simulation.tick)
        except SolverError:
            return False
        return faithful and (simulation.tick, fingerprint(simulation)) == (
            self._end.tick,
            self._end.fingerprint,
        )
