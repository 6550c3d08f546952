"""Notices when the plant keeps failing to do what the plans predict, and says so once."""

from typing import Any

import numpy as np

from fccu_controllers.law import Sample, Setup
from fccu_controllers.laws.predictive.horizon import Horizon
from fccu_simulator.array_types import Array

SAMPLES_AHEAD = 5
LARGE = 10.0  # standard deviations of the measurement's noise
MISSES = 3.0
"""A load spoils one or two predictions, so it takes this many misses to warn. A hit takes half a miss off."""


class ProgressCheck:
    """Keeps one prediction at a time. It misses if an output is then far from both it and the setpoint."""

    def __init__(self, setup: Setup, horizon: Horizon, noise: Array) -> None:
        self._setup, self._large = setup, LARGE * noise
        self._point = min(int(np.searchsorted(horizon.ends, SAMPLES_AHEAD)), len(horizon.ends) - 1)
        self._ahead = float(horizon.ends[self._point]) * setup.period
        self._kept: list[Any] | None = None
        """The setpoints, the time and the errors of the prediction that is waiting to be checked."""
        self._misses, self._reported = 0.0, False

    def watch(self, sample: Sample, errors: Array, predicted: Array) -> None:
        """Take the present errors, and those that the plan leaves, by point and output."""
        setpoints = sample.setpoints.tolist()
        if self._kept and self._kept[0] == setpoints:
            lateness = (sample.time - self._kept[1]) / self._setup.period
            if lateness < -0.5:
                return
            if lateness <= 0.5:
                self._judge(errors, np.array(self._kept[2]))
        self._kept = [setpoints, sample.time + self._ahead, predicted[self._point].tolist()]

    def _judge(self, errors: Array, expected: Array) -> None:
        size = np.minimum(np.abs(errors), np.abs(errors - expected)) / self._large
        self._misses = min(self._misses + 1, MISSES) if size.max() > 1 else max(self._misses - 0.5, 0.0)
        if self._misses == MISSES and not self._reported:
            worst = int(size.argmax())
            self._setup.report(
                f"the plant does not follow the predictions, and {self._setup.outputs[worst]} is "
                f"{abs(errors[worst]):.3g} off its setpoint: a load is outrunning the estimator, "
                "or the model is wrong here and the loop may be unstable"
            )
        self._reported = self._misses == MISSES or (self._reported and self._misses > 0)

    def save(self) -> Any:
        return [self._kept, self._misses, self._reported]

    def restore(self, saved: Any) -> None:
        self._kept, self._misses, self._reported = saved or (None, 0.0, False)
