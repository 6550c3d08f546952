"""Watching tags against limits, with deadbands and delays."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fccu_simulator.files.schema import steps_until
from fccu_simulator.tags.values import TagValueStore


class Threshold(NamedTuple):
    tag: str
    limit: float
    high: bool
    deadband: float = 0.0
    """How far the value must return from the limit before the threshold clears."""
    delay: float = 0.0
    """The seconds for which the value must stay past the limit before the threshold is active."""
    clear_delay: float = 0.0

    @property
    def clearing_point(self) -> float:
        return self.limit - self.deadband if self.high else self.limit + self.deadband


class Thresholds:
    """A set of thresholds, checked together. A reading of bad quality neither sets nor clears one."""

    def __init__(self, thresholds: Sequence[Threshold], tag_values: TagValueStore, step: float) -> None:
        self._thresholds, self._numbers = thresholds, tag_values.numbers
        self._columns = np.array([tag_values.index[each.tag] for each in thresholds], dtype=np.intp)
        self._delays = [
            (steps_until(each.delay, step), steps_until(each.clear_delay, step)) for each in thresholds
        ]
        self.restore({"active": [False] * len(thresholds), "waited": [0] * len(thresholds)})

    def _prepare(self) -> None:
        """Prepare the arrays with which `scan` needs only one comparison when nothing changes."""
        pairs = list(zip(self._thresholds, self.active, strict=True))
        self._switching_points = np.array([each.clearing_point if on else each.limit for each, on in pairs])
        self._expected_above = [each.high == on for each, on in pairs]
        self._unchanged_pattern = None if any(self._waited) else bytes(self._expected_above)

    def scan(self) -> list[int]:
        """Return the indices of the thresholds that have just become active or have just cleared."""
        values = self._numbers[self._columns]
        above = values > self._switching_points
        if above.tobytes() == self._unchanged_pattern:
            return []
        changed = []
        for i, (value, is_above) in enumerate(zip(values.tolist(), above.tolist(), strict=True)):
            self._waited[i] = (
                0 if is_above == self._expected_above[i] or math.isnan(value) else self._waited[i] + 1
            )
            delay, clear_delay = self._delays[i]
            if self._waited[i] > (clear_delay if self.active[i] else delay):
                self.active[i], self._waited[i] = not self.active[i], 0
                changed.append(i)
        self._prepare()
        return changed

    def save(self) -> dict[str, Any]:
        return {"active": list(self.active), "waited": list(self._waited)}

    def restore(self, saved: dict[str, Any]) -> None:
        self.active: list[bool] = [bool(on) for on in saved["active"]]
        self._waited = [int(count) for count in saved["waited"]]
        self._prepare()
