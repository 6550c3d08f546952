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
    """How far back the value must come to clear."""
    delay: float = 0.0
    """Seconds that it must stay past the limit."""
    clear_delay: float = 0.0


class Thresholds:
    """A reading of bad quality neither sets a threshold nor clears it."""

    def __init__(self, thresholds: Sequence[Threshold], tag_values: TagValueStore, step: float) -> None:
        self._thresholds, self._numbers = thresholds, tag_values.numbers
        self._columns = np.array([tag_values.index[each.tag] for each in thresholds], dtype=np.intp)
        self._delays = [
            (steps_until(each.delay, step), steps_until(each.clear_delay, step)) for each in thresholds
        ]
        self.restore({"active": [False] * len(thresholds), "waited": [0] * len(thresholds)})

    def _prepare(self) -> None:
        """Lay out what makes the usual step, on which nothing changes, a single comparison."""
        pairs = list(zip(self._thresholds, self.active, strict=True))
        self._edges = np.array(
            [each.limit - each.deadband * on * (1 if each.high else -1) for each, on in pairs]
        )
        self._expected = [each.high == on for each, on in pairs]
        self._at_rest = None if any(self._waited) else bytes(self._expected)

    def scan(self) -> list[int]:
        """The thresholds that have just become active, or cleared."""
        values = self._numbers[self._columns]
        above = values > self._edges
        if above.tobytes() == self._at_rest:
            return []
        changed = []
        for i, (value, side) in enumerate(zip(values.tolist(), above.tolist(), strict=True)):
            self._waited[i] = 0 if side == self._expected[i] or math.isnan(value) else self._waited[i] + 1
            if self._waited[i] > self._delays[i][self.active[i]]:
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
