"""A scenario file: the plant, the duration, the events and the expected results."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from fccu_simulator.config.exercise import Exercise
from fccu_simulator.config.expectations import ExpectTable, Window, check_against
from fccu_simulator.config.plant import LoadedPlant, Seed, load_plant
from fccu_simulator.config.scenario_events import ScenarioEvent
from fccu_simulator.equipment.sensors_actuators import Instrument
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files import formats
from fccu_simulator.files.loading import Source, bundled, locate, read_toml
from fccu_simulator.files.schema import PositiveDuration, Section, parse, within


class ScenarioFile(Section):
    description: str = ""
    """A line that says what the scenario is."""
    plant: str = "reference"
    """A bundled name, or a path from this file's folder. `--plant` takes its place."""
    controller: str | None = None
    """The controller to use when the command names none: a bundled name, a path from this file's folder, or `none`.
    The default is the plant's own, or else `pi`, or `pi-wide` in an exercise.
    """
    start: str | None = None
    """One of the plant's starting conditions. The default is `design`."""
    duration: PositiveDuration | None = None
    """The simulated time at which the run ends. Without it, the run never ends."""
    controlled: list[str] | None = Field(None, min_length=1)
    """The measurements to control. Each must have a setpoint. The default is the plant's."""
    seed: Seed | None = None
    """The seed of the noise and of the lost samples. The default is the plant's."""
    instruments: dict[str, Instrument] = Field(default_factory=dict)
    """By measurement, keys that take the place of those in the plant file, one by one."""
    event: list[ScenarioEvent] = Field(default_factory=list)
    """What happens during the run."""
    exercise: Exercise | None = None
    """This table makes the scenario a training exercise."""
    expect: list[ExpectTable] = Field(default_factory=list)
    """What `fccu test` requires of the run."""

    @model_validator(mode="after")
    def _events_fall_within_the_run(self) -> Self:
        for number, event in enumerate(self.event, 1):
            if self.duration is not None and event.at > self.duration:
                raise ValueError(f"event {number}: at {event.at:g} s, after the end at {self.duration:g} s")
        for number, expectation in enumerate(self.expect, 1):
            try:
                if isinstance(expectation, Window):
                    expectation.check_times(self.duration)
            except FccuError as error:
                raise ValueError(f"expect {number}: {error}") from None
        return self


@dataclass(frozen=True, eq=False)
class Scenario:
    """A scenario, checked against the plant that it will run on."""

    name: str
    file: ScenarioFile
    plant: LoadedPlant

    def __post_init__(self) -> None:
        model = self.plant.model
        check_names("controlled", "setpoint", self.controlled, [tag.short for tag in model.setpoints])
        if len(set(self.controlled)) < len(self.controlled):
            raise FccuError("controlled: a measurement is named twice")
        check_names(
            "instruments", "measurement", self.file.instruments, [t.short for t in model.measurements]
        )
        tags = self.plant.tags
        for number, event in enumerate(self.file.event, 1):
            with within(f"event {number}"):
                event.check(tags)
        for number, expectation in enumerate(self.file.expect, 1):
            with within(f"expect {number}"):
                check_against(expectation, self.plant, self.controlled)
        if self.file.exercise:
            with within("exercise"):
                self.file.exercise.check(tags, self.duration)

    @property
    def controlled(self) -> tuple[str, ...]:
        return tuple(self.file.controlled or self.plant.controlled)

    @property
    def controller(self) -> str:
        """The controller to use if a command names none: a bundled name, a path, or "none"."""
        usual = "pi-wide" if self.file.exercise else "pi"
        return self.file.controller or self.plant.file.controller or usual

    @property
    def duration(self) -> float | None:
        return self.file.duration

    @property
    def seed(self) -> int:
        return self.plant.file.seed if self.file.seed is None else self.file.seed

    def instrument(self, name: str) -> Instrument:
        """Return the plant's instrument settings, overridden by those of the scenario."""
        settings = self.plant.file.instruments.get(name, Instrument())
        overrides = self.file.instruments.get(name, Instrument())
        return settings.model_copy(update=overrides.model_dump(exclude_unset=True))


def load_scenario(
    source: Source | None,
    plant: Source | None = None,
    duration: float | None = None,
    start: str | None = None,
) -> Scenario:
    """Load a scenario and its plant. `plant`, `duration` and `start` override the values in the file.

    If `source` is None, the scenario has no events.
    """
    path, file = Path("none"), ScenarioFile.model_validate({})
    if source is not None:
        path = locate("scenario", source)
        data = read_toml(path, formats.SCENARIO)
        with within(path):
            file = parse(ScenarioFile, data)
    if file.controller and file.controller not in (*bundled("controller"), "none"):
        file = file.model_copy(update={"controller": str(path.parent / file.controller)})
    if duration is not None:
        file = file.model_copy(update={"duration": duration})
    if plant is None:
        with within(f"{path}: plant"):
            plant = locate("plant", file.plant, beside=path)
    loaded = load_plant(plant)
    if start is not None:
        with within(loaded.name):
            loaded = loaded.starting_from(start)
    with within(path):
        if start is None and file.start is not None:
            loaded = loaded.starting_from(file.start)
        return Scenario(path.stem, file, loaded)
