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

GRACE = 5.0  # s that a child gets to stop before it is killed
SUPERVISED = "--supervised"
# This separates a report from whatever a user's law prints.
REPORT_PREFIX = b"\x1efccu "


def arguments(**options: object) -> list[str]:
    """Command-line options from keywords. None and False are left out."""
    given = {f"--{key.replace('_', '-')}": value for key, value in options.items()}
    return [
        flag if value is True else f"{flag}={value}"
        for flag, value in given.items()
        if value is not None and value is not False
    ]


def tell_parent(**status: object) -> None:
    # The parent has exited, and this process is about to stop.
    with contextlib.suppress(OSError):
        os.write(1, REPORT_PREFIX + json.dumps(status).encode() + b"\n")


class ChildProcess:
    """A child process, as a context manager. It reports in lines of JSON, and stops when its standard input closes.

    This process prints the child's other output, so that it does not disturb the progress display.
    """

    def __init__(self, *command: str, env: Mapping[str, str] = {}) -> None:
        # The child has its own process group, so Ctrl-C reaches only the parent, which stops it in order.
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
        """True when the child has closed its output and all its reports have been read."""
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as lines:
            for line in lines:
                printed, _, report = line.partition(REPORT_PREFIX)
                if printed:
                    with contextlib.suppress(OSError, ValueError):
                        print(printed.decode(errors="replace").rstrip("\r\n"), flush=True)
                with contextlib.suppress(ValueError):
                    self._reports.put(json.loads(report))
        self._reports.put(None)

    def report(self, timeout: float = 0.1) -> dict[str, Any]:
        """Return the child's next report, or an empty one after the timeout."""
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

    def ask_to_stop(self) -> None:
        assert self.process.stdin is not None
        self.process.stdin.close()

    def stop(self, grace: float = GRACE) -> None:
        self.ask_to_stop()
        try:
            self.process.wait(grace)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._reader.join(grace)
