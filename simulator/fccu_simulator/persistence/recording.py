"""A recorded run: its scenario, its plant and its action log, in one file that needs no other."""

import json
import math
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field, StrictStr

from fccu_simulator.config.plant import make_plant
from fccu_simulator.config.scenario import Scenario, ScenarioFile
from fccu_simulator.engine.action_log import MOST_ENTRIES, read_entries
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError, Reason, Refusal, SolverError
from fccu_simulator.files import formats
from fccu_simulator.files.schema import Number, Section, parse, within
from fccu_simulator.tags.tuning import setting_of

MOST_BYTES = 20_000_000  # a full action log of a controller's answers takes about a third of this
Count = Annotated[int, Field(ge=0, strict=True)]
# Another processor or another CasADi release may round differently, so a replay may differ by this much.
RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-9

Agreement: TypeAlias = Literal["exact", "close", "different", "unknown"]
"""How the end of a replay compares with the recorded end.

"exact" is bit for bit, and "close" is within the tolerances. It is "unknown" when the checksum differs and the
recording has no final values to compare.
"""


class NamedFile(Section):
    name: StrictStr
    file: dict[str, Any]


class StoredActionLog(Section):
    start: StrictStr
    entries: list[Any] = Field(max_length=MOST_ENTRIES)


class RunEnd(Section):
    tick: Count
    fingerprint: Count


class FinalValues(Section):
    state: dict[str, Number] = Field(min_length=1)
    tags: dict[str, Number | None] = Field(min_length=1)
    """None stands for a reading of bad quality."""


class Recording(Section):
    format: int
    scenario: NamedFile
    plant: NamedFile
    tape: StoredActionLog
    end: RunEnd
    final_values: FinalValues | None


def _final_values(simulation: Simulation) -> dict[str, Any]:
    """The controllers' tuning is left out. It acts only through their moves, and format 1 had no such tags."""
    saved = simulation.save()
    tags = {name: value for name, value in saved["tags"].items() if not setting_of(name)}
    return {"state": saved["state"], "tags": tags}


def _checksum(values: dict[str, Any]) -> int:
    """Return a checksum of every bit of the true state and the numeric tags."""
    return zlib.crc32(json.dumps([values["state"], values["tags"]], sort_keys=True).encode())


def _all_close(recorded: Mapping[str, float | None], replayed: Mapping[str, float | None]) -> bool:
    """Return whether every recorded value was reproduced. A tag that is newer than the recording is ignored."""
    for name, expected in recorded.items():
        if name not in replayed:
            return False
        value = replayed[name]
        if value is None or expected is None:
            if value != expected:
                return False
        elif not math.isclose(value, expected, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE):
            return False
    return True


def record(simulation: Simulation) -> dict[str, Any]:
    scenario, actions = simulation.scenario, simulation.action_log.save()
    if actions is None:
        raise Refusal(
            Reason.INVALID_STATE,
            "only an exercise is recorded, and only while it is played from its own start",
        )
    files: dict[str, Any] = {"scenario": scenario, "plant": scenario.plant}
    values = _final_values(simulation)
    recording: dict[str, Any] = {
        "format": formats.RECORDING.version,
        **{
            key: {
                "name": each.name,
                "file": each.file.model_dump(mode="json", by_alias=True, exclude_unset=True),
            }
            for key, each in files.items()
        },
        "tape": actions,
        "end": {"tick": simulation.tick, "fingerprint": _checksum(values)},
        "final_values": values,
    }
    if simulation.fault_seed is not None:
        recording["scenario"]["file"]["exercise"]["seed"] = simulation.fault_seed
    return recording


def read_recording(path: Path) -> Any:
    """Return the content of a recording's file, for `Replay`. The caller adds the file's name to errors."""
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
        # The JSON parser accepts NaN and lone surrogates, which no page or CSV file can hold.
        json.dumps(content, allow_nan=False, ensure_ascii=False).encode()
    except (ValueError, RecursionError) as error:
        raise FccuError(f"it is damaged, or is not a recording: {error}") from None
    return content


class Replay:
    """Plays a recording again.

    Add listeners to `simulation`, then call `play`. No file that the recording names is ever opened.
    """

    def __init__(self, content: Any) -> None:
        if not isinstance(content, dict) or not {"format", "tape"} <= content.keys():
            raise FccuError("it is not a recording")
        content = formats.RECORDING.upgrade(content, content["format"])
        with within("it is damaged"):
            recording = parse(Recording, content)
            self._end, self._final_values = recording.end, recording.final_values
            with within("plant"):
                plant = make_plant(recording.plant.name, recording.plant.file)
                plant = plant.starting_from(recording.tape.start)
            with within("scenario"):
                file = parse(ScenarioFile, recording.scenario.file)
                self.scenario = Scenario(recording.scenario.name, file, plant)
            self._entries = read_entries(recording.tape.entries, plant.tags, self._end.tick)
        self.simulation = Simulation(self.scenario)

    def play(self) -> Agreement:
        """Repeat the recorded actions, and compare the end of the run with the recorded end."""
        simulation, refused = self.simulation, False
        try:
            for entry in self._entries:
                simulation.advance(entry.tick - simulation.tick)
                try:
                    simulation.perform(entry)
                except Refusal as refusal:  # the original run accepted it, so this run differs
                    simulation.log("refused", "Simulation", "replay", str(refusal))
                    refused = True
            simulation.advance(self._end.tick - simulation.tick)
        except SolverError:
            return "different"
        if refused or simulation.tick != self._end.tick:
            return "different"
        return self._compare(_final_values(simulation))

    def _compare(self, values: dict[str, Any]) -> Agreement:
        if _checksum(values) == self._end.fingerprint:
            return "exact"
        recorded = self._final_values
        if recorded is None:
            return "unknown"
        if _all_close(recorded.state, values["state"]) and _all_close(recorded.tags, values["tags"]):
            return "close"
        return "different"
