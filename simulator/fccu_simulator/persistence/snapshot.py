"""A simulation's whole state as the bytes of a file, and back."""

import json
import math
import zlib
from typing import Any

from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats
from fccu_simulator.models import resolve_parameters


def _checksum(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


def _scenario_mark(simulation: Simulation) -> int:
    """Of all in the scenario's file that bears on what the plant does."""
    bearing = {"event", "seed", "instruments"}
    return _checksum(simulation.scenario.file.model_dump(mode="json", include=bearing, exclude_defaults=True))


def capture(simulation: Simulation, **extra: object) -> dict[str, Any]:
    """A snapshot. `extra` is kept in it for the caller."""
    plant = simulation.scenario.plant
    return {
        "format": formats.SNAPSHOT.version,
        "plant": {
            "name": plant.name,
            "model": plant.file.model,
            "step": plant.step,
            "parameters": plant.file.parameters,
        },
        "scenario": {"name": simulation.scenario.name, "mark": _scenario_mark(simulation)},
        "time": simulation.time,
        "simulation": simulation.save(),
        **extra,
    }


def encode(snapshot: dict[str, Any]) -> bytes:
    return json.dumps(snapshot | {"checksum": _checksum(snapshot)}).encode()


def decode(raw: bytes) -> dict[str, Any]:
    try:
        snapshot: dict[str, Any] = json.loads(raw)
        version, checksum = snapshot["format"], snapshot.pop("checksum")
    except (ValueError, TypeError, KeyError, RecursionError):
        raise FccuError("it is damaged, or is not a snapshot") from None
    formats.SNAPSHOT.check(version)
    if checksum != _checksum(snapshot):
        raise FccuError("it is damaged: its checksum does not match")
    return formats.SNAPSHOT.upgrade(snapshot, version)


def same_scenario(simulation: Simulation, snapshot: dict[str, Any]) -> bool:
    return bool(snapshot["scenario"]["mark"] == _scenario_mark(simulation))


def restore(simulation: Simulation, snapshot: dict[str, Any]) -> None:
    """Restore a snapshot, or refuse it and leave the simulation untouched.

    Under another scenario than its own, the present one goes on from the snapshot's time.
    """
    before = simulation.save()
    try:
        _check_plant(simulation, snapshot["plant"])
        saved = snapshot["simulation"]
        if not (
            type(saved["tick"]) is int
            and saved["tick"] >= 0
            and all(map(math.isfinite, saved["state"].values()))
        ):
            raise ValueError("no state")
        simulation.restore(
            saved if same_scenario(simulation, snapshot) else saved | {"schedule": None, "tape": None}
        )
    except (KeyError, ValueError, TypeError, IndexError, AttributeError):
        simulation.restore(before)
        raise FccuError("it does not fit this plant's states and instruments") from None


def _check_plant(simulation: Simulation, theirs: dict[str, Any]) -> None:
    ours = simulation.scenario.plant.file
    if theirs["model"] != ours.model:
        raise FccuError(f"it is of another plant: its model is {theirs['model']!r:.40}, not {ours.model!r}")
    if theirs["step"] != ours.step:
        raise FccuError(f"it is of another plant: its step is {theirs['step']:g} s, not {ours.step:g} s")
    if resolve_parameters(ours.model, theirs["parameters"]) != resolve_parameters(
        ours.model, ours.parameters
    ):
        raise FccuError(f"it is of another plant: {theirs['name']!r:.40} had other parameters")
