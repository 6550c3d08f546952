"""The version of each stored format, and the migrations that bring an older file up to date.

To change a format, add a function to its `migrations`. That raises its version by one, and leaves the other formats
alone. The files in tests/release/ were stored by earlier releases, and prove that each still opens.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from fccu_simulator.errors import FccuError

Content = TypeVar("Content")
Tables = dict[str, Any]


@dataclass(frozen=True)
class StoredFormat(Generic[Content]):
    migrations: tuple[Callable[[Content], Content], ...] = ()
    """The first turns version 1 into version 2, the second turns version 2 into version 3, and so on."""

    @property
    def version(self) -> int:
        """The version that this release writes."""
        return len(self.migrations) + 1

    def check(self, version: object) -> int:
        """Return a file's version, or raise an error if this release cannot read it."""
        if isinstance(version, bool) or version not in range(1, self.version + 1):
            readable = f"formats 1 to {self.version}" if self.migrations else "format 1"
            raise FccuError(f"its format is {version!r:.20}, but this version of fccu-sim reads {readable}")
        assert isinstance(version, int | float)
        return int(version)

    def upgrade(self, content: Content, version: object) -> Content:
        """Bring content that was stored as `version` up to the present version."""
        for migrate in self.migrations[self.check(version) - 1 :]:
            content = migrate(content)
        return content


def _add_final_values(recording: Tables) -> Tables:
    """Version 2 of a recording keeps the run's final values. Version 1 had only their checksum."""
    return recording | {"final_values": None}


PLANT = StoredFormat[Tables]()
SCENARIO = StoredFormat[Tables]()
"""An exercise is a scenario with an `[exercise]` table, and has the same version."""
CONTROLLER = StoredFormat[Tables]()
ACTIONS = StoredFormat[Tables]()
"""The file of `fccu score --actions`."""
USERS = StoredFormat[Tables]()
SNAPSHOT = StoredFormat[Tables]()
"""A checkpoint is a snapshot too."""
RECORDING = StoredFormat[Tables]((_add_final_values,))
SWEEP = StoredFormat[Tables]()
"""The format of sweep.json, which lets an interrupted sweep resume."""
SESSION = StoredFormat[Tables]()
"""The format of the files from which a training session resumes."""
BRIDGE = StoredFormat[Tables]()
MODBUS_MAP = StoredFormat[Tables]()
"""The CSV file of `fccu export modbus`, which `--map` reads back. Its version is in the column Format."""

# The results below are written for users' own tools. Keys may be added to them without a new version.
RUN_SUMMARY = StoredFormat[Tables]()
COMPARISON_SUMMARY = StoredFormat[Tables]()
SWEEP_SUMMARY = StoredFormat[Tables]()
DESIGN_SUMMARY = StoredFormat[Tables]()
SCORE = StoredFormat[Tables]()
JUNIT_REPORT = StoredFormat[Tables]()

# The history is an SQLite file, so its format is defined with its schema, in fccu_opcua_server/history/store.py.
# So is that of the training records, in fccu/training/records.py.

OF_KIND = {"plant": PLANT, "scenario": SCENARIO, "exercise": SCENARIO, "controller": CONTROLLER}
