"""Notices when the measurements that are not controlled mislead the estimator."""

from typing import Any

import numpy as np

from fccu_controllers.laws.predictive.kalman_filter import ExtendedKalmanFilter
from fccu_simulator.array_types import Array, Mask

MEMORY = 0.8  # the share of a score that is kept at each sample
RATIO, MARGIN = 3.0, 30.0
"""The full filter is misled when its score is above `RATIO` times the reduced filter's, plus `MARGIN`.

Any higher score is enough if it needs several large disturbances, and the reduced filter needs none.
"""


class CrossCheck:
    """Runs a reduced filter, which sees only the controlled measurements, beside the full one.

    Each has a score: the fading sum of its squared innovations on those measurements, in units of their noise.
    With sound instruments and a sound model, the full filter predicts at least as well. But it explains a bias
    on another instrument by disturbances that are not there, and the law would then fight those.
    """

    def __init__(self, full: ExtendedKalmanFilter, reduced: ExtendedKalmanFilter, controlled: Mask) -> None:
        self._full, self.reduced, self.controlled = full, reduced, controlled
        self._scores = np.zeros(2)

    def begin(self) -> None:
        self.reduced.restore(self._full.save())
        self._scores = np.zeros(2)

    def visible(self, measured: Array) -> Array:
        return np.where(self.controlled, measured, np.nan)

    def finds_full_filter_misled(self) -> bool:
        """Score the sample that both filters have just taken in."""
        innovations = np.array([each.innovations[self.controlled] for each in (self._full, self.reduced)])
        self._scores = MEMORY * self._scores + np.nansum(innovations**2, axis=1)
        full, reduced = self._scores.tolist()
        if self._full.blames_several_causes and not self.reduced.blames_a_large_upset:
            return bool(full > reduced)
        return bool(full > RATIO * reduced + MARGIN) and self._full.blames_a_large_upset

    def save(self) -> Any:
        return {"filter": self.reduced.save(), "scores": self._scores.tolist()}

    def restore(self, saved: Any) -> None:
        if saved and self.reduced.restore(saved["filter"]):
            self._scores = np.array(saved["scores"])
        else:
            self.begin()
