"""What sweep.json records of a sweep, so that only the same sweep resumes in its folder."""

import contextlib
import json
import math
import sys
import zlib
from modulefinder import ModuleFinder
from pathlib import Path
from typing import Any

from fccu.sweep.plan import Plan, Tables
from fccu_simulator.config.plant import INHERITED, load_plant
from fccu_simulator.files.loading import bundled

TOLERANCE = 1e-6


def identity(plan: Plan, keep_trends: bool) -> Tables:
    """Describe the sweep. The number of samples is left out, so a sweep can resume with more of them.

    The starting point is solved for, so its last digits depend on the processor. It is kept as numbers, and
    everything else as the checksum `plan`. `mark` is the exact checksum, which is all that version 0.1.0 stored.
    """
    rest = [plan.factors, plan.cases if plan.noise_seed is None else plan.noise_seed, keep_trends]
    plant = next(iter(plan.tables.values()))["plant"]
    own_plant = _own_tables(plant)
    given = [[name, tables | {"plant": own_plant}] for name, tables in plan.tables.items()]
    return {
        "mark": zlib.crc32(json.dumps([plan.tables, *rest]).encode()),
        "plan": zlib.crc32(json.dumps([given, *rest, plan.trend_interval], sort_keys=True).encode()),
        "start": plant["start"]["set"] | plant["start"]["state"],
        "sources": {
            name: _checksum_of_sources(plan.tables[name]["controller"], file.path.absolute().parent)
            for name, file in plan.controllers.items()
        },
    }


def _checksum_of_sources(controller: Tables, folder: Path) -> int:
    """Return a checksum of the files that a controller file names: the user's own law, or a model."""
    module = controller["law"].rpartition(":")[0]
    if module:
        paths = _law_files(module, folder)
    else:
        model = controller.get("model", "reference")
        paths = [] if model in bundled("plant") else [Path(model)]
    return zlib.crc32(b"".join(path.read_bytes() for path in paths))


def _law_files(module: str, folder: Path) -> list[Path]:
    """Return a law's own file, and those that it imports from its folder. The law has been loaded already."""
    is_file = module.lower().endswith(".py")
    finder = ModuleFinder([str((folder / module).parent if is_file else folder)])
    with contextlib.suppress(ImportError, SyntaxError):
        if is_file:
            finder.run_script(str(folder / module))
        else:
            finder.import_hook(module)
    found = finder.modules.values() or [sys.modules.get(module)]  # an installed law is not in the folder
    return sorted(Path(name) for each in found if (name := getattr(each, "__file__", None)))


def _own_tables(plant: Tables) -> Tables:
    """Return a plant's tables without its starting point, and without what it inherits from a bundled plant."""
    own = {key: value for key, value in plant.items() if key != "start"}
    if plant["model"] in bundled("plant"):
        base = load_plant(bundled("plant")[plant["model"]]).file
        inherited = base.model_dump(mode="json", by_alias=True, exclude_none=True, exclude_unset=True)
        for key in INHERITED:
            if isinstance(table := own.get(key, {}), dict):
                own[key] = {
                    name: entry for name, entry in table.items() if entry != inherited.get(key, {}).get(name)
                }
    return own


def edited_controllers(stored: Tables, present: Tables) -> list[str]:
    """Return the controllers whose law or model has changed. Version 0.1.0 stored nothing to tell that by."""
    return [
        name for name, checksum in stored.get("sources", {}).items() if checksum != present["sources"][name]
    ]


def is_same_sweep(stored: Tables, present: Tables, trend_interval: float | None) -> bool:
    if "plan" not in stored:
        return bool(stored["mark"] == present["mark"]) and trend_interval is None
    start: dict[str, Any] = stored["start"]
    return (
        stored["plan"] == present["plan"]
        and set(start) == set(present["start"])
        and all(
            math.isclose(start[name], x, rel_tol=TOLERANCE, abs_tol=1e-9)
            for name, x in present["start"].items()
        )
    )
