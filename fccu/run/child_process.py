"""Other `fccu` commands, run as processes that never outlive this one."""

import contextlib
import json
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Mapping
from typing import Any, Self

GRACE = 5.0  # s to stop in good order
SUPERVISED = "--supervised"
MARK = b"\x1efccu "  # sets a report apart from whatever a user's law prints


def arguments(**options: object) -> list[str]:
    """Command-line options from keywords. None and False are left out."""
    given = {f"--{key.replace('_', '-')}": value for key, value in options.items()}
    return [
        flag if value is True else f"{flag}={value}"
        for flag, value in given.items()
        if value is not None and value is not False
    ]


def tell_parent(**status: object) -> None:
    with contextlib.suppress(OSError):  # it has gone, and this process is about to stop
        os.write(1, MARK + json.dumps(status).encode() + b"\n")


class Child:
    """A context manager. The child reports in lines of JSON, and stops when its standard input closes.

    Whatever else it prints is printed here, where it does not tear the progress display.
    """

    def __init__(self, *command: str, env: Mapping[str, str] = {}) -> None:
        # In a group of its own, so that Ctrl-C reaches only this process, which stops the others in order.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "fccu", command[0], SUPERVISED, *command[1:]],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONUNBUFFERED": "1", "PYTHONIOENCODING": "utf-8", **env},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._reports: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self.gone = False
        """Its reports have all been read, and there will be no more."""
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as lines:
            for line in lines:
                printed, _, report = line.partition(MARK)
                if printed:
                    with contextlib.suppress(OSError, ValueError):
                        print(printed.decode(errors="replace").rstrip("\r\n"), flush=True)
                with contextlib.suppress(ValueError):
                    self._reports.put(json.loads(report))
        self._reports.put(None)

    def report(self, timeout: float = 0.1) -> dict[str, Any]:
        """Its next report; empty if none comes in time."""
        try:
            report = self._reports.get(timeout=timeout)
        except queue.Empty:
            return {}
        self.gone = report is None
        return report or {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self, grace: float = GRACE) -> None:
        assert self.process.stdin is not None
        self.process.stdin.close()
        try:
            self.process.wait(grace)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._reader.join(grace)
