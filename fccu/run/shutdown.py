"""Stopping in good order: on Ctrl-C, on SIGTERM, or when the process that started this one goes away."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType

SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


class Stop:
    """A flag that signals raise, in place of an exception at an arbitrary line."""

    def __init__(self, supervised: bool = False) -> None:
        """A supervised process also stops when its standard input closes, which works on every system."""
        self.requested = False
        self.signal = 0
        self._interruptible = False
        self.on_request: Callable[[], object] = lambda: None
        for number in SIGNALS:
            if (
                number != getattr(signal, "SIGHUP", None) or signal.getsignal(number) != signal.SIG_IGN
            ):  # nohup
                signal.signal(number, self._on_signal)
        if supervised:
            threading.Thread(target=self._watch_parent, daemon=True).start()

    def request(self) -> None:
        self.requested = True
        with contextlib.suppress(RuntimeError):  # the event loop that it would tell has closed
            self.on_request()

    def _on_signal(self, number: int, _frame: FrameType | None) -> None:
        repeated, self.signal = self.signal, number
        self.request()
        if repeated and self._interruptible:
            raise KeyboardInterrupt

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Inside, a second signal raises KeyboardInterrupt: the way out of a law that never returns."""
        self._interruptible = True
        try:
            yield
        finally:
            self._interruptible = False

    def _watch_parent(self) -> None:
        while os.read(0, 1024):
            pass
        self.request()

    @property
    def exit_status(self) -> int:
        return 128 + self.signal if self.signal else 0
