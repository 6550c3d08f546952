"""A course: the exercises that a session offers, in the order of teaching."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fccu_simulator.config.scenario import ScenarioFile
from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats
from fccu_simulator.files.loading import bundled, locate, read_toml
from fccu_simulator.files.schema import parse, within

TEACHING_ORDER = (
    "orientation",
    "feed-rate-change",
    "afterburn",
    "behind-in-burning",
    "stuck-slide-valve",
    "drifting-transmitter",
    "water-in-feed",
    "lost-pumparound",
    "compressor-trip",
    "raise-margin",
    "lost-seal",
    "start-from-standby",
    "blower-trip",
    "safe-shutdown",
)


class CourseEntry(NamedTuple):
    name: str
    """A bundled exercise's name tells its fault, so a trainee is shown only the title."""
    path: Path
    title: str
    minutes: float
    """The wall time that it takes."""


def course_files(first: str | None, chosen: Sequence[str]) -> list[Path]:
    """Return the files of the `chosen` exercises, or else of all bundled ones. `first` is always among them."""
    paths = list(dict.fromkeys(locate("exercise", each).resolve() for each in chosen))
    if not chosen:
        files = bundled("exercise")
        paths = [files[name].resolve() for name in dict.fromkeys([*TEACHING_ORDER, *files])]
    if first is not None and (own := locate("exercise", first).resolve()) not in paths:
        paths = [own, *(path for path in paths if chosen or path.stem != own.stem)]
    names = [path.stem for path in paths]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise FccuError(f"--course: two files are named {repeated[0]!r}, and the records go by that name")
    return paths


def read_entry(path: Path, speed: float | None) -> CourseEntry:
    """Describe an exercise without building its plant. `speed` replaces the exercise's own."""
    tables = read_toml(path, formats.SCENARIO)
    with within(path):
        file = parse(ScenarioFile, tables)
        if file.exercise is None or file.duration is None:
            raise FccuError("an exercise needs an [exercise] table and a duration")
    minutes = file.duration / (speed or file.exercise.speed) / 60
    return CourseEntry(path.stem, path, file.exercise.title, minutes)
