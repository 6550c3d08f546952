"""Turns what a Python caller gives as a controller into a checked controller file."""

import inspect
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from fccu.api.arguments import with_plant_inside, wrong_type
from fccu.api.report import Report
from fccu_controllers.config import ControllerFile, load_controller, refuse_misspelt_keys
from fccu_controllers.law import Law, Sample
from fccu_controllers.laws.function import function_law
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.errors import FccuError
from fccu_simulator.files.loading import Source
from fccu_simulator.files.schema import within

DEFAULT_PERIOD = 10.0  # s


class System(Protocol):
    """A python-control system."""

    input_labels: list[str]
    output_labels: list[str]


ControllerLike: TypeAlias = (
    Source | Mapping[str, Any] | Report | type[Law] | Callable[[Sample], ArrayLike] | System
)


def controller_source(controller: object) -> Source:
    """Return the file of a controller whose law is given by name."""
    if isinstance(controller, str | os.PathLike):
        return controller
    if isinstance(controller, Report):
        return with_plant_inside(controller.summary.get("method", ""), controller.controller, "model")
    if not isinstance(controller, Mapping):
        raise wrong_type("controller", "a bundled name, a path, a dictionary or a report of tune", controller)
    return with_plant_inside("controller", controller, "model")


def to_controller(controller: object, scenario: Scenario) -> ControllerFile | None:
    """Return None for open loops."""
    if controller is None or (isinstance(controller, str) and controller == "none"):
        return None
    tables = controller if isinstance(controller, Mapping) else {"law": controller}
    law = tables.get("law")
    if law is None or isinstance(law, str) or isinstance(controller, os.PathLike | Report):
        return load_controller(controller_source(controller))
    name = getattr(law, "__name__", type(law).__name__).strip("<>")
    period, inputs = DEFAULT_PERIOD, list(scenario.plant.model.manipulated)[: len(scenario.controlled)]
    # Only a caller who has imported python-control can have one of its systems, and the import is slow.
    if "control" in sys.modules and isinstance(law, sys.modules["control"].InputOutputSystem):
        from fccu_controllers.laws.io_system import sample_time, system_law

        law_class, period = system_law(law), sample_time(law) or period
        name = "system" if "[" in law.name else law.name
        if not scenario.plant.tags.group("Inputs").keys().isdisjoint(law.output_labels):
            inputs = law.output_labels
    else:
        law_class = _law_class(law)
    defaults = {"period": period, "inputs": {each: {} for each in inputs}}
    defaults |= getattr(law_class, "_controller_keys", {})  # those that a policy was trained with
    with within(name):
        refuse_misspelt_keys({str(key): value for key, value in tables.items()}, defaults)
    file = load_controller(with_plant_inside(name, {**defaults, **tables, "law": name}, "model"))
    return replace(file, law=law_class)


def _law_class(law: Any) -> type[Law]:
    if isinstance(law, Law):
        raise FccuError(
            f"controller: give the class {type(law).__name__} itself, since each run makes its own"
        )
    if isinstance(law, type):
        if not issubclass(law, Law):
            raise FccuError(f"controller: {law.__name__} is not a law; write class {law.__name__}(fccu.Law)")
        if inspect.isabstract(law):
            raise FccuError(
                f"controller: {law.__name__} must define {' and '.join(sorted(law.__abstractmethods__))}"
            )
        return law
    if not callable(law):
        wanted = "a bundled name, a path, a dictionary, a Law class, a function or a python-control system"
        raise wrong_type("controller", wanted, law)
    try:
        inspect.signature(law).bind(None)
    except TypeError:
        raise FccuError("controller: a function must take one argument, the Sample") from None
    except ValueError:
        pass  # Compiled functions may have no signature.
    return function_law(law)
