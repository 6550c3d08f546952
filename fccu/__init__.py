"""fccu-sim's Python API. The names in `__all__` are public; everything else may change."""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fccu.api.design import analyze, tune
    from fccu.api.identification import identify
    from fccu.api.plant import Plant
    from fccu.api.report import Report
    from fccu.api.results import Comparison, Result
    from fccu.api.runs import compare, simulate
    from fccu_controllers.law import Law, Sample, Setup
    from fccu_simulator.errors import FccuError, SolverError

    __version__: str

__all__ = [
    "Comparison",
    "FccuError",
    "Law",
    "Plant",
    "Report",
    "Result",
    "Sample",
    "Setup",
    "SolverError",
    "analyze",
    "compare",
    "identify",
    "simulate",
    "tune",
]

_MODULES = {
    "fccu.api.design": ("analyze", "tune"),
    "fccu.api.identification": ("identify",),
    "fccu.api.plant": ("Plant",),
    "fccu.api.report": ("Report",),
    "fccu.api.results": ("Comparison", "Result"),
    "fccu.api.runs": ("compare", "simulate"),
    "fccu_controllers.law": ("Law", "Sample", "Setup"),
    "fccu_simulator.errors": ("FccuError", "SolverError"),
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts quickly.
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("fccu-sim")
    if name == "gym":
        return importlib.import_module("fccu.gym")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'fccu' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


class _Package(ModuleType):
    """Importing a subpackage makes it an attribute of `fccu`, which would hide a function such as `fccu.tune`."""

    def __setattr__(self, name: str, value: object) -> None:
        if not (name in __all__ and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
