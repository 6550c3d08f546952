"""fccu-sim's Python API. The names in `__all__` are public; everything else may change."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fccu.api import Plant, Result, simulate
    from fccu_controllers.law import Law, Sample, Setup
    from fccu_simulator.errors import FccuError, SolverError

__all__ = ["FccuError", "Law", "Plant", "Result", "Sample", "Setup", "SolverError", "simulate"]

_MODULES = {"FccuError": "fccu_simulator.errors", "SolverError": "fccu_simulator.errors"}
_MODULES |= dict.fromkeys(("Law", "Sample", "Setup"), "fccu_controllers.law")


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts quickly.
    if name not in __all__:
        raise AttributeError(f"module 'fccu' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES.get(name, "fccu.api")), name)


def __dir__() -> list[str]:
    return __all__
