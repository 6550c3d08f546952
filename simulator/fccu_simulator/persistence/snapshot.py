"""Saving a simulation's whole state as the bytes of a file, and restoring it."""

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


def _scenario_checksum(simulation: Simulation) -> int:
    """Return a checksum of the scenario's events, seed and instruments, and of the faults that it can draw."""
    file = simulation.scenario.file
    content = file.model_dump(mode="json", include={"event", "seed", "instruments"}, exclude_defaults=True)
    if file.exercise and file.exercise.fault:
        content |= file.exercise.model_dump(mode="json", include={"fault"}, exclude_defaults=True)
    return _checksum(content)


def capture(simulation: Simulation, **extra: object) -> dict[str, Any]:
    """Return a snapshot of the simulation. The caller's `extra` keys are stored in it too."""
    plant = simulation.scenario.plant
    return {
        "format": formats.SNAPSHOT.version,
        "plant": {
            "name": plant.name,
            "model": plant.file.model,
            "step": plant.step,
            "parameters": plant.file.parameters,
        },
        "scenario": {"name": simulation.scenario.name, "mark": _scenario_checksum(simulation)},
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
    return bool(snapshot["scenario"]["mark"] == _scenario_checksum(simulation))


def restore(simulation: Simulation, snapshot: dict[str, Any]) -> None:
    """Restore a snapshot, or refuse it and leave the simulation untouched.

    If the snapshot was made under another scenario, the present scenario continues from the snapshot's time.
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


def _check_plant(simulation: Simulation, saved: dict[str, Any]) -> None:
    current = simulation.scenario.plant.file
    if saved["model"] != current.model:
        raise FccuError(f"it is of another plant: its model is {saved['model']!r:.40}, not {current.model!r}")
    if saved["step"] != current.step:
        raise FccuError(f"it is of another plant: its step is {saved['step']:g} s, not {current.step:g} s")
    if resolve_parameters(current.model, saved["parameters"]) != resolve_parameters(
        current.model, current.parameters
    ):
        raise FccuError(f"it is of another plant: {saved['name']!r:.40} had other parameters")
