"""Warns when the server cannot keep the speed that was asked for."""

import math

from fccu_simulator.event_log import Log

WINDOW = 2.0  # wall s for which every step must be late before the speed is judged
SHORTFALL = 0.95  # A speed below this share of the one that was asked for is too slow.
QUIET_TIME = 60.0  # wall s between two warnings, at least


class SpeedMonitor:
    """Gives one warning each time that the plant falls behind. Time spent waiting for a controller does not count."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._window_start: tuple[float, float] | None = None  # wall time and simulated time
        self._waiting_since: float | None = None
        self._waited = 0.0
        self._has_warned, self._last_warning = False, -math.inf

    def restart(self) -> None:
        """Call this when the plant is on time, or its deadlines start anew."""
        self._window_start, self._has_warned = None, False

    def begin_wait(self, now: float) -> None:
        self._waiting_since = now

    def end_wait(self, now: float) -> None:
        if self._waiting_since is not None:
            self._waited += now - self._waiting_since
            self._waiting_since = None

    def observe(self, now: float, time: float, speed: float, is_late: bool) -> None:
        """Call this before each batch of paced steps. `time` is the simulated time."""
        if not is_late:
            self.restart()
            return
        if self._window_start is not None:
            working = now - self._window_start[0] - self._waited
            if working < WINDOW:
                return
            achieved = (time - self._window_start[1]) / working
            if (
                achieved < SHORTFALL * speed
                and not self._has_warned
                and now - self._last_warning >= QUIET_TIME
            ):
                self._has_warned, self._last_warning = True, now
                message = (
                    f"the server cannot keep speed {speed:g}; it reaches about {float(f'{achieved:.2g}'):g}"
                )
                self._log("warning", "Simulation.Speed", "plant", message)
        self._window_start, self._waited = (now, time), 0.0
