"""Actuators, which turn demands into the plant's inputs, and instruments, which turn true values into
readings.
"""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fccu_simulator.array_types import Array
from fccu_simulator.files.schema import Duration, Fraction, NonNegative, Positive, Section, Span, steps_until
from fccu_simulator.tags.table import Tag, instructor_tag

FAULTS = ("Bias", "Drift", "Noise", "Frozen", "Failed")


class Device(Section):
    """The imperfections of one signal, in the order in which they act. The defaults are ideal."""

    delay: Annotated[Duration, Field(le=3600)] = 0.0
    """The dead time. It is rounded up to whole steps."""
    lag: Duration = 0.0
    """The time constant of a first-order lag."""
    rate_limit: Positive | None = None
    """The largest change in one second."""
    noise: NonNegative = 0.0
    """The standard deviation of Gaussian noise, which is drawn at each step."""
    range: Span | None = None
    """`[low, high]`, at which the signal saturates."""


class Instrument(Device):
    dropout: Fraction = 0.0
    """For instruments only: the chance that a sample is lost, so that the last one is repeated."""


class SignalChain:
    """A set of devices, stepped together as arrays."""

    def __init__(
        self, devices: Sequence[Device], step: float, start: Array, rng: np.random.Generator
    ) -> None:
        self.ideal = np.array([not device.model_dump(exclude_defaults=True) for device in devices])
        self.delays = np.array([steps_until(device.delay, step) for device in devices])
        self.lag_factor = np.array([np.exp(-step / device.lag) if device.lag else 0.0 for device in devices])
        self.largest_move = np.array([(device.rate_limit or np.inf) * step for device in devices])
        self._noise = np.array([device.noise for device in devices])
        self._low, self._high = np.array([device.range or (-np.inf, np.inf) for device in devices]).T
        self._columns = np.arange(len(devices))
        self._rng = rng
        self._history = np.tile(start, (self.delays.max() + 1, 1))
        self._position: Array = start.copy()
        self._previous_position = self._position

    def follow(self, signal: Array, tick: int) -> Array:
        """Take the signal of step `tick`; return it delayed, lagged, rate-limited and noisy."""
        depth = len(self._history)
        if depth > 1:
            self._history[tick % depth] = signal
            signal = self._history[(tick - self.delays) % depth, self._columns]
        self._previous_position = self._position
        lagged = signal + self.lag_factor * (self._position - signal)
        self._position = np.minimum(
            np.maximum(lagged, self._position - self.largest_move), self._position + self.largest_move
        )
        noisy: Array = self._position + self._noise * self._rng.standard_normal(len(signal))
        return noisy

    def undo_step(self) -> None:
        """Undo the movement of the last `follow`, because its step failed."""
        self._position = self._previous_position

    def limit(self, signal: Array) -> Array:
        return np.minimum(np.maximum(signal, self._low), self._high)

    def save(self) -> dict[str, Any]:
        return {
            "past": self._history.tolist(),
            "position": self._position.tolist(),
            "random": self._rng.bit_generator.state,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._history[:] = np.reshape(saved["past"], self._history.shape)
        self._position = np.reshape(np.array(saved["position"], dtype=float), self._position.shape)
        self._rng.bit_generator.state = saved["random"]


def fault_tags(tag: Tag) -> list[Tag]:
    """Return the malfunction tags of one instrument, in the order of `FAULTS`."""
    prefix, span = f"Malfunctions.{tag.short}", tag.high - tag.low
    return [
        instructor_tag(f"{prefix}.Bias", "Offset added to the reading", tag.unit, -span, span),
        instructor_tag(
            f"{prefix}.Drift", "Rate at which the reading drifts; 0 mends it", f"{tag.unit}/h", -span, span
        ),
        instructor_tag(
            f"{prefix}.Noise", "Standard deviation of extra noise on the reading", tag.unit, 0, span
        ),
        instructor_tag(
            f"{prefix}.Frozen", "The reading stays at its last value, and looks good", "", 0, 1, False
        ),
        instructor_tag(
            f"{prefix}.Failed", "The transmitter gives no reading, and its status is Bad", "", 0, 1, False
        ),
    ]


class Instruments:
    """Turns true values into readings. A reading of NaN is one of bad quality."""

    def __init__(
        self, instruments: Sequence[Instrument], step: float, true_values: Array, faults: Array, seed: int
    ) -> None:
        """`faults` is a live view of the malfunction tags, with a row for each instrument."""
        self._rng = np.random.default_rng([seed, 1])
        self._chain = SignalChain(instruments, step, true_values, self._rng)
        self._dropout = np.array([instrument.dropout for instrument in instruments])
        self._step_hours = step / 3600
        self._faults = faults
        self._drift_offset = np.zeros(len(true_values))
        self._last_reading = true_values.copy()
        self._all_ideal = bool(self._chain.ideal.all())
        self.failed = 0

    def faults_changed(self, readings: Array) -> None:
        """Stop treating the instruments as ideal if a fault has been set."""
        if self._all_ideal and self._faults.any():
            self._all_ideal = False
            self._last_reading = readings.copy()

    def sample(self, true_values: Array, tick: int) -> Array:
        if self._all_ideal:
            return true_values
        bias, drift, noise, frozen, failed = self._faults.T
        self._drift_offset = np.where(drift == 0, 0.0, self._drift_offset + drift * self._step_hours)
        reading = self._chain.follow(true_values, tick) + bias + self._drift_offset
        reading = self._chain.limit(reading + noise * self._rng.standard_normal(len(true_values)))
        lost = self._rng.random(len(true_values)) < self._dropout
        self._last_reading = np.where(lost | (frozen > 0), self._last_reading, reading)
        self.failed = int(np.count_nonzero(failed))
        return np.where(failed > 0, np.nan, self._last_reading)

    def save(self) -> dict[str, Any]:
        state = {
            "drifted": self._drift_offset.tolist(),
            "last": self._last_reading.tolist(),
            "perfect": self._all_ideal,
        }
        return {**self._chain.save(), **state}

    def restore(self, saved: dict[str, Any]) -> None:
        self._chain.restore(saved)
        self._drift_offset[:] = np.reshape(saved["drifted"], self._drift_offset.shape)
        self._last_reading = np.reshape(np.array(saved["last"], dtype=float), self._last_reading.shape)
        self._all_ideal, self.failed = bool(saved["perfect"]), 0
