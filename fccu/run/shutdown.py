"""Orderly shutdown on Ctrl-C, on SIGTERM, or when the parent process exits."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType

SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


def _take_standard_input() -> int:
    """Return a new descriptor for standard input, and put the null device on descriptor 0.

    On Windows, a native library that inspects descriptor 0 while it loads waits for any read of it to finish.
    A thread that reads descriptor 0 would therefore hang the import of NumPy or SciPy (NumPy issue 24290).
    """
    pipe, null = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, 0)
    os.close(null)
    return pipe


class StopRequest:
    """A request to stop. Signals set this flag instead of raising an exception at an arbitrary line."""

    def __init__(self, supervised: bool = False) -> None:
        """A supervised process also stops when its standard input closes, which works on every system."""
        self.requested = False
        self.signal = 0
        self._interruptible = False
        self.on_request: Callable[[], object] = lambda: None
        for number in SIGNALS:
            # Under nohup, SIGHUP is ignored, and it must stay so.
            if number != getattr(signal, "SIGHUP", None) or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._on_signal)
        if supervised:
            threading.Thread(target=self._watch_parent, args=(_take_standard_input(),), daemon=True).start()

    def request(self) -> None:
        self.requested = True
        # The callback's event loop may have closed.
        with contextlib.suppress(RuntimeError):
            self.on_request()

    def _on_signal(self, number: int, _frame: FrameType | None) -> None:
        repeated, self.signal = self.signal, number
        self.request()
        if repeated and self._interruptible:
            raise KeyboardInterrupt

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Within this block, a second signal raises KeyboardInterrupt, which stops a law that never returns."""
        self._interruptible = True
        try:
            yield
        finally:
            self._interruptible = False

    def _watch_parent(self, pipe: int) -> None:
        while os.read(pipe, 1024):
            pass
        self.request()

    @property
    def exit_status(self) -> int:
        return 128 + self.signal if self.signal else 0
