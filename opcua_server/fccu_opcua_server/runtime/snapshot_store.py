"""Snapshots by name, automatic ones to backtrack to, and the plant's starting conditions."""

import asyncio
import contextlib
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import platformdirs
from asyncua import ua

from fccu_opcua_server.runtime.checkpoints import read_snapshot
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.method_spec import Argument, Method
from fccu_simulator.array_types import Array
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError, Reason, Refusal, unknown_name
from fccu_simulator.files.atomic_write import write_atomically
from fccu_simulator.persistence import snapshot
from fccu_simulator.tags.table import INSTRUCTORS

T = ua.VariantType
MOST_NAMED = 1000
PERIOD, COARSE_PERIOD = 60.0, 600.0  # simulated s between recent automatic snapshots, and between older ones
MOST_RECENT = MOST_OLDER = 60
_NAME = re.compile(r"\w([\w .-]{0,62}\w)?")
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)  # reserved on Windows


class SnapshotStore:
    def __init__(
        self,
        simulation: Simulation,
        state: Path | None,
        on_time_jump: Callable[[], None],
        for_automatic: Path | None = None,
    ) -> None:
        """Named snapshots are files in the state folder, or else in the user's data folder.

        `on_time_jump` is called after the plant's state has been replaced. Given a folder `for_automatic`
        snapshots, they outlast a restart of the server.
        """
        self._simulation, self._on_jump = simulation, on_time_jump
        default_folder = (
            platformdirs.user_data_path("fccu-sim", appauthor=False)
            / "snapshots"
            / simulation.scenario.plant.name
        )
        self._folder = state / "snapshots" if state else default_folder
        self._automatic: list[dict[str, Any]] = []
        self._for_automatic = for_automatic
        self._automatic_files: dict[float, Path] = {}
        if for_automatic:
            self._read_automatic(for_automatic)
        simulation.on_row.append(self._save_automatic)

    def _read_automatic(self, folder: Path) -> None:
        for path in folder.glob("automatic-*.json"):
            with contextlib.suppress(FccuError):  # the server was killed while it wrote this one
                self._automatic.append(found := read_snapshot(path))
                self._automatic_files[found["time"]] = path
        self._automatic.sort(key=lambda each: each["time"])

    def _write_automatic(self, folder: Path) -> None:
        """Write the newest automatic snapshot, and remove the files of those that are no longer kept."""
        path = folder / f"automatic-{self._simulation.tick}.json"
        with contextlib.suppress(OSError):  # the checkpoint reports a full disk
            for time in self._automatic_files.keys() - {each["time"] for each in self._automatic}:
                self._automatic_files.pop(time).unlink(missing_ok=True)
            path.write_bytes(snapshot.encode(snapshot.capture(self._simulation)))
            self._automatic_files[self._automatic[-1]["time"]] = path

    def _save_automatic(self, time: float, _row: Array) -> None:
        kept = self._automatic
        while kept and kept[-1]["time"] >= time:  # time has gone back
            kept.pop()
        if kept and time // PERIOD == kept[-1]["time"] // PERIOD:
            return
        kept.append({"time": time, "simulation": self._simulation.save()})
        if len(kept) > MOST_RECENT + 1 and kept[-MOST_RECENT - 1]["time"] % COARSE_PERIOD >= PERIOD:
            del kept[-MOST_RECENT - 1]
        del kept[: -MOST_RECENT - MOST_OLDER]
        if self._for_automatic:
            self._write_automatic(self._for_automatic)

    def _path(self, name: str) -> Path:
        if not _NAME.fullmatch(name) or _DEVICES.fullmatch(name):
            raise Refusal(
                Reason.INVALID_ARGUMENT, "a snapshot's name is up to 64 letters, digits, spaces and . _ -"
            )
        return self._folder / f"{name}.json"

    def _saved_names(self) -> list[str]:
        return sorted(path.stem for path in self._folder.glob("*.json") if _NAME.fullmatch(path.stem))

    async def save(self, _caller: Caller, name: str) -> None:
        path = self._path(name)
        if name in self._simulation.scenario.plant.conditions:
            raise Refusal(Reason.INVALID_ARGUMENT, f"{name!r} is the name of a starting condition")
        if not path.exists() and len(self._saved_names()) >= MOST_NAMED:
            raise Refusal(Reason.INVALID_STATE, f"there are {MOST_NAMED} snapshots already; remove some")
        raw = snapshot.encode(snapshot.capture(self._simulation))
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            await asyncio.to_thread(write_atomically, path, raw)
        except OSError as error:
            raise Refusal(
                Reason.INVALID_STATE, f"the snapshot could not be written: {error.strerror}"
            ) from None

    def restore(self, caller: Caller, name: str) -> None:
        simulation, scenario = self._simulation, self._simulation.scenario
        is_condition = name in scenario.plant.conditions
        if not is_condition and not self._path(name).is_file():
            raise Refusal(
                Reason.NOT_FOUND,
                unknown_name("snapshot", name, [*scenario.plant.conditions, *self._saved_names()]),
            )
        try:
            if is_condition:
                saved = snapshot.capture(
                    Simulation(replace(scenario, plant=scenario.plant.starting_from(name)))
                )
            else:
                saved = read_snapshot(self._path(name))
            snapshot.restore(simulation, saved)
        except FccuError as error:
            raise Refusal(Reason.INVALID_ARGUMENT, f"{name!r} cannot be restored: {error}") from None
        self._automatic.clear()  # they belong to the run that has just been replaced
        self._report_jump(caller, "Simulation.RestoreSnapshot")

    def _reachable(self) -> list[dict[str, Any]]:
        return [each for each in self._automatic if each["time"] <= self._simulation.time]

    def backtrack(self, caller: Caller, time: float) -> tuple[float]:
        earlier = [each for each in self._reachable() if each["time"] <= time <= self._simulation.time]
        if not earlier:
            raise Refusal(
                Reason.OUT_OF_RANGE, f"there is no automatic snapshot at or before {time:g} s, in the past"
            )
        self._simulation.restore(earlier[-1]["simulation"])
        self._report_jump(caller, "Simulation.Backtrack")
        return (self._simulation.time,)

    def _report_jump(self, caller: Caller, method: str) -> None:
        self._on_jump()
        self._simulation.log("run", method, caller.name, f"the plant is now at {self._simulation.time:g} s")

    def listing(self, _caller: Caller) -> tuple[list[str], list[str], list[float]]:
        return (
            list(self._simulation.scenario.plant.conditions),
            self._saved_names(),
            [each["time"] for each in self._reachable()],
        )

    def methods(self) -> list[Method]:
        name = (Argument("Name", "The snapshot's name", T.String),)
        return [
            Method(
                "Simulation.SaveSnapshot",
                "Keep the whole state under a name, in place of any before it",
                INSTRUCTORS,
                self.save,
                name,
            ),
            Method(
                "Simulation.RestoreSnapshot",
                "Go to a snapshot, or to time zero of a starting condition",
                INSTRUCTORS,
                self.restore,
                name,
            ),
            Method(
                "Simulation.Backtrack",
                "Go back to the latest automatic snapshot at or before a time",
                INSTRUCTORS,
                self.backtrack,
                (Argument("Time", "Simulated time, s", T.Double),),
                (Argument("Time", "The time that the plant is now at, s", T.Double),),
            ),
            Method(
                "Simulation.ListSnapshots",
                "What can be restored",
                INSTRUCTORS,
                self.listing,
                outputs=(
                    Argument("Conditions", "The starting conditions", T.String, is_array=True),
                    Argument("Names", "The snapshots saved by name", T.String, is_array=True),
                    Argument("Times", "The times of the automatic snapshots, s", T.Double, is_array=True),
                ),
                routine=True,
            ),
        ]
