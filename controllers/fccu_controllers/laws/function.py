"""A plain function as a control law."""

from collections.abc import Callable

from numpy.typing import ArrayLike
from pydantic import Field

from fccu_controllers.law import Law, Sample, Setup
from fccu_simulator.files.schema import Section, parse


class Settings(Section):
    extra_measurements: list[str] = Field(default_factory=list)


def function_law(function: Callable[[Sample], ArrayLike]) -> type[Law]:
    """Return a law whose `step` is `function`."""

    class FunctionLaw(Law):
        def __init__(self, setup: Setup) -> None:
            super().__init__(setup)
            self.extra_measurements = parse(Settings, setup.settings).extra_measurements

        def step(self, sample: Sample) -> ArrayLike:
            return function(sample)

        step.__wrapped__ = function  # type: ignore[attr-defined]  # messages then name the function's line

    return FunctionLaw
