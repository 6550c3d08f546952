"""A plain function as a control law."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike
from pydantic import Field

from fccu_controllers.law import Law, Sample, Setup
from fccu_simulator.errors import check_names
from fccu_simulator.files.schema import Section, parse


class Settings(Section):
    extra_measurements: list[str] = Field(default_factory=list)


def in_order(demands: Any, inputs: Sequence[str]) -> Any:
    """Put a pandas Series that is labelled with names in the order of `inputs`. NumPy would ignore its labels."""
    is_series = "pandas" in sys.modules and isinstance(demands, sys.modules["pandas"].Series)
    if is_series and any(isinstance(label, str) for label in demands.index):
        check_names("the labels of the Series", "input", map(str, demands.index), inputs)
        return [demands[name] for name in inputs if name in demands]
    return demands


def function_law(function: Callable[[Sample], ArrayLike]) -> type[Law]:
    """Return a law whose `step` is `function`."""

    class FunctionLaw(Law):
        def __init__(self, setup: Setup) -> None:
            super().__init__(setup)
            self.extra_measurements = parse(Settings, setup.settings).extra_measurements

        def step(self, sample: Sample) -> ArrayLike:
            demands: ArrayLike = in_order(function(sample), self.setup.inputs)
            return demands

        step.__wrapped__ = function  # type: ignore[attr-defined]  # messages then name the function's line

    return FunctionLaw
