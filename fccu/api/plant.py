"""A plant that the caller steps."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from fccu.api.arguments import (
    PlantLike,
    ScenarioLike,
    plant_tables,
    rebuild_plant,
    to_scenario,
    to_seconds,
    with_seed,
    wrong_type,
)
from fccu.interop import python_control
from fccu_simulator.array_types import Array
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.files.schema import whole_steps, within
from fccu_simulator.persistence import snapshot as snapshots
from fccu_simulator.tags.table import Value


class UnknownTagError(FccuError, KeyError):
    """It is a `KeyError` too, as the users of a mapping expect."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put it in quotes


class Plant(Mapping[str, Value]):
    """A plant that you step yourself. Read and write its tags by name: `plant["Inputs.AirFlow"] = 25.9`.

    A plant is a mapping of its tags, so `tag in plant` and `dict(plant)` work. Measurements show a write after the
    next step, and a bad reading is NaN.

    `copy.copy` and `pickle` give an independent plant that goes on exactly as this one would. A pickle is meant for
    another process, and may not open in another release. To store a state, use `snapshot`.
    """

    def __init__(
        self,
        plant: PlantLike | None = None,
        *,
        scenario: ScenarioLike | None = None,
        start: str | None = None,
        seed: int | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        """`plant` and `scenario` are bundled names, files or dictionaries. The default is the plant `reference`, with
        no events. `start` names one of the plant's starting conditions, and `seed` is the seed of the noise.
        `parameters` overrides parameters of the model, with nested or dotted keys: `{"riser.contact_time": 9.7}`.
        """
        self._simulation = Simulation(
            to_scenario(scenario, plant, start=start, seed=seed, parameters=parameters)
        )

    @property
    def time(self) -> float:
        """Simulated seconds since the start."""
        return self._simulation.time

    @property
    def tags(self) -> tuple[str, ...]:
        """The name of every tag."""
        return tuple(self._simulation.tags)

    def _known(self, tag: object) -> str:
        if not (isinstance(tag, str) and tag in self._simulation.tags):
            raise UnknownTagError(unknown_name("tag", str(tag), self._simulation.tags))
        return tag

    def __getitem__(self, tag: str) -> Value:
        return self._simulation.read(self._known(tag))

    def __setitem__(self, tag: str, value: float | bool | np.generic | Array) -> None:
        is_scalar_array = isinstance(value, np.ndarray) and value.ndim == 0
        self._simulation.write(
            self._known(tag), np.asarray(value).item() if is_scalar_array else value, "python"
        )

    def __contains__(self, tag: object) -> bool:
        return isinstance(tag, str) and tag in self._simulation.tags

    def __iter__(self) -> Iterator[str]:
        return iter(self._simulation.tags)

    def __len__(self) -> int:
        return len(self._simulation.tags)

    # Two plants with equal tags may differ in state, so a plant equals only itself, unlike other mappings.
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __repr__(self) -> str:
        return f"<Plant {self._simulation.scenario.plant.name} at {self.time:,.10g} s>"

    def step(self, duration: float | str) -> None:
        """Advance by a number of seconds, a `timedelta`, or text such as "10 min".

        The duration must be a whole number of the plant's steps. The plant stops at its scenario's end.
        """
        steps = whole_steps(to_seconds(duration), self._simulation.step)
        if steps is None:
            raise FccuError(f"the plant moves in whole steps of {self._simulation.step:g} s, not {duration}")
        self._simulation.advance(steps)

    def reset(self, *, seed: int | None = None) -> None:
        """Go back to time zero. The noise repeats, unless you give a new `seed`."""
        if seed is None:
            self._simulation.reset("python")
        else:
            self._simulation = Simulation(with_seed(self._simulation.scenario, seed))

    def snapshot(self) -> bytes:
        """Return the whole state as bytes, which you can write to a file. It includes the seed of the noise."""
        return snapshots.encode(snapshots.capture(self._simulation, seed=self._simulation.scenario.file.seed))

    def restore(self, snapshot: bytes) -> None:
        """Restore a snapshot of this plant, or of another with the same model and parameters.

        If the snapshot was taken under another scenario, the events that follow are those of this plant's scenario.
        """
        if not isinstance(snapshot, bytes):
            raise wrong_type("snapshot", "the bytes that snapshot() returned", snapshot)
        with within("snapshot"):
            saved, simulation = snapshots.decode(snapshot), self._simulation
            file = simulation.scenario.file
            if (seed := saved.get("seed", file.seed)) != file.seed:
                # The seed is part of the scenario, whose ramps and triggers would otherwise not be restored.
                scenario = simulation.scenario
                unseeded = Scenario(scenario.name, file.model_copy(update={"seed": None}), scenario.plant)
                simulation = Simulation(with_seed(unseeded, seed))
            snapshots.restore(simulation, saved)
        self._simulation = simulation

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__ | {"_simulation": Simulation(self._simulation.scenario)}
        twin.restore(self.snapshot())
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """The definitions go with the state, so a pickle does not depend on any file."""
        scenario = self._simulation.scenario
        plant = scenario.plant.name, plant_tables(scenario.plant), scenario.plant.condition
        return self.__dict__ | {"_simulation": (scenario.name, scenario.file, plant, self.snapshot())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        name, file, plant, snapshot = state["_simulation"]
        self.__dict__ = state | {"_simulation": Simulation(Scenario(name, file, rebuild_plant(*plant)))}
        self.restore(snapshot)

    def linear_system(self, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None) -> Any:
        """Return the exact linearisation at the present state, as a python-control `StateSpace`.

        Its signals are deviations, its time is in seconds, and it leaves out instruments and actuators. Give short
        names, such as "AirFlow". A disturbance may be an input too. The default is every input and every measurement.
        """
        return python_control.linear_system(self._simulation, inputs, outputs)

    def nonlinear_system(
        self, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None
    ) -> Any:
        """Return the equations as a python-control `NonlinearIOSystem`, with signals named as for `linear_system`.

        The inputs that you leave out keep their present values.
        """
        return python_control.nonlinear_system(self._simulation, inputs, outputs)

    @property
    def state(self) -> Array:
        """The present state, in the order of the `state_labels` of those two systems."""
        return self._simulation.operating_point()[0]
