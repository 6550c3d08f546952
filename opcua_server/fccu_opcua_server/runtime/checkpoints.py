"""The state folder, which holds the checkpoint from which a restarted server resumes."""

import sqlite3
from pathlib import Path
from typing import Any, Self

from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError
from fccu_simulator.files.atomic_write import write_atomically
from fccu_simulator.files.folder_lock import try_lock
from fccu_simulator.files.schema import within
from fccu_simulator.persistence import snapshot

CHECKPOINT = "checkpoint.json"
MAX_BYTES = 50_000_000


def read_snapshot(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise FccuError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
        return snapshot.decode(path.read_bytes())
    except OSError as error:
        raise FccuError(str(error.strerror)) from None


class StateFolder:
    """A context manager that locks the folder, so that no other server can use it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._written = b""

    def __enter__(self) -> Self:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = try_lock(self.path)
        except OSError as error:
            raise FccuError(f"--state {self.path}: {error.strerror}") from None
        except sqlite3.Error as error:
            raise FccuError(f"--state {self.path}: {error}") from None
        if lock is None:
            raise FccuError(f"--state {self.path}: another server is using it")
        self._lock = lock
        for unfinished in self.path.glob(f".{CHECKPOINT}.*"):
            unfinished.unlink()
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def resume(self, simulation: Simulation) -> dict[str, Any] | None:
        """Restore the checkpoint and return it, if there is one."""
        path = self.path / CHECKPOINT
        if not path.exists():
            return None
        with within(f"{path} cannot be resumed (remove it, or give another --state, to start afresh)"):
            checkpoint = read_snapshot(path)
            if not snapshot.same_scenario(simulation, checkpoint):
                raise FccuError(f"it was made under another scenario, {checkpoint['scenario']['name']!r}")
            snapshot.restore(simulation, checkpoint)
        return checkpoint

    def write(self, checkpoint: dict[str, Any]) -> None:
        if (raw := snapshot.encode(checkpoint)) != self._written:
            write_atomically(self.path / CHECKPOINT, raw)
            self._written = raw
