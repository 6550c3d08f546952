"""A lock on a folder that other processes see."""

import sqlite3
from pathlib import Path


def try_lock(folder: Path, wait: float = 0.0) -> sqlite3.Connection | None:
    """Lock the folder until the result is closed. Return None if it is still held after `wait` seconds.

    SQLite's lock works on every system, and is released even if the process is killed.
    """
    lock = sqlite3.connect(folder / "lock", timeout=wait)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        lock.close()
        if "locked" in str(error):
            return None
        raise
    return lock


def is_locked(folder: Path) -> bool:
    if lock := try_lock(folder):
        lock.close()
    return lock is None
