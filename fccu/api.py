"""Stepping a plant, and running a scenario, from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import EllipsisType
from typing import Any

from fccu.interop import python_control
from fccu.run.in_process import InProcessRun
from fccu_controllers.config import load_controller
from fccu_simulator.array_types import Array
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError
from fccu_simulator.files.loading import Source
from fccu_simulator.files.schema import seconds, whole_steps
from fccu_simulator.tags.table import Value


def _duration(value: float | str, name: str = "duration") -> float:
    try:
        return seconds(value if isinstance(value, str | bool) else float(value))
    except (ValueError, TypeError) as error:
        raise FccuError(f"{name}: {error}") from None


class Plant:
    """A plant that you step yourself. Read and write its tags by name: `plant["Inputs.AirFlow"] = 25.9`."""

    def __init__(
        self, plant: Source | None = None, *, scenario: Source | None = None, start: str | None = None
    ) -> None:
        """`plant` and `scenario` are bundled names or files; `start` is one of the plant's starting conditions."""
        self._simulation = Simulation(load_scenario(scenario, plant, start=start))

    @property
    def time(self) -> float:
        """Simulated seconds since the start."""
        return self._simulation.time

    @property
    def tags(self) -> tuple[str, ...]:
        return tuple(self._simulation.tags)

    def __getitem__(self, tag: str) -> Value:
        return self._simulation.read(tag)

    def __setitem__(self, tag: str, value: float | bool) -> None:
        self._simulation.write(tag, value, "python")

    def step(self, duration: float | str) -> None:
        """Advance by a number of seconds, or by text such as "10 min"; no further than a scenario's end."""
        steps = whole_steps(_duration(duration), self._simulation.step)
        if steps is None:
            raise FccuError(f"the plant moves in whole steps of {self._simulation.step:g} s, not {duration}")
        self._simulation.advance(steps)

    def reset(self) -> None:
        """Go back to time zero."""
        self._simulation.reset("python")

    def linear_system(self, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None) -> Any:
        """A python-control `StateSpace`: the exact linearisation here and now, in deviations and seconds.

        Names are short ones, such as "AirFlow". The default is every input to every measurement.
        """
        return python_control.linear_system(self._simulation, inputs, outputs)

    def nonlinear_system(
        self, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None
    ) -> Any:
        """A python-control `NonlinearIOSystem` of the equations. Inputs left out keep their present values."""
        return python_control.nonlinear_system(self._simulation, inputs, outputs)

    @property
    def state(self) -> Array:
        """The present state, in the order of the systems' `state_labels`."""
        return self._simulation.operating_point()[0]


@dataclass(frozen=True)
class Result:
    trend: Mapping[str, Array]
    """The columns of trend.csv: "Time" and each numeric tag, every 10 s unless told otherwise."""
    summary: Mapping[str, Any]
    """What summary.json holds."""


def simulate(
    scenario: Source = "setpoint-steps",
    controller: Source | EllipsisType | None = ...,
    *,
    plant: Source | None = None,
    duration: float | str | None = None,
    trend_interval: float | str | None = None,
) -> Result:
    """Run a scenario in this process.

    The controller is the scenario's unless one is given. With None, the loops stay open. `trend_interval` is the
    time between the trend's rows. The summary does not depend on it, since it comes from every plant step.
    """
    loaded = load_scenario(scenario, plant, None if duration is None else _duration(duration))
    if loaded.duration is None:
        raise FccuError(f"the scenario {loaded.name!r} never ends; give a duration")
    if loaded.duration == 0:
        raise FccuError("duration: should be greater than 0")
    controller = loaded.controller if controller is ... else controller
    scenario_run = InProcessRun(
        loaded, None if controller is None or controller == "none" else load_controller(controller)
    )
    trend = scenario_run.run_to_end(
        None if trend_interval is None else _duration(trend_interval, "trend_interval")
    )
    with trend.steps:
        return Result(dict(trend), scenario_run.description.summarise(trend, "finished"))
