"""Connects a law to a plant: the tags that it reads and moves, and the limits on its demands."""

import json
from collections.abc import Mapping
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from fccu_controllers.config import ControllerFile
from fccu_controllers.law import Sample, Setup
from fccu_controllers.runtime.clipping import NOTE_SEPARATOR, ClippingMonitor
from fccu_controllers.runtime.law_errors import GuardedLaw
from fccu_controllers.runtime.tuning import OfferedTuning
from fccu_controllers.runtime.user_law_loader import LawError
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.forecast import Forecast


class InputDescription(NamedTuple):
    low: float
    high: float
    value: float
    manual: bool


class PlantDescription(NamedTuple):
    """What a controller can learn from a plant's tags before it attaches. Names are short ones."""

    controlled: tuple[str, ...]
    measurements: tuple[str, ...]
    inputs: Mapping[str, InputDescription]
    holds_tuning: bool = False
    shows_forecasts: bool = False
    """A server of an earlier release does neither."""


class Answer(NamedTuple):
    moves: list[float]
    memory: str
    note: str


class Controller:
    """Runs a law and enforces its limits, in the same way in process and over OPC UA."""

    def __init__(self, file: ControllerFile, plant: PlantDescription) -> None:
        self.file, self.name, self.period = file, file.name, file.header.period
        self._notes: list[str] = []
        self._tuning = OfferedTuning(list(file.header.inputs), plant.measurements)
        self._forecast_tags = [
            *(f"Measurements.{name}" for name in plant.measurements),
            *(f"Inputs.{name}" for name in file.header.inputs),
        ]
        self.forecast: Forecast | None = None
        """What the law published at its last sample, if that still stands."""
        self._is_bundled, self._time = False, 0.0
        try:
            self.setup = setup = self._setup(plant)
            self._law = GuardedLaw(file.law or file.header.law, setup)
            self._extra, self._is_bundled = self._law.extra_measurements, self._law.is_bundled
            check_names(
                "the law needs more than the plant has", "measurement", self._extra, plant.measurements
            )
        except FccuError as error:
            raise FccuError(f"{file.path}: {error}") from error.__cause__
        self.inputs = [f"Inputs.{name}" for name in setup.inputs]
        self.reads = [
            *(f"Measurements.{name}" for name in setup.outputs),
            *(f"Setpoints.{name}" for name in setup.outputs),
            *self.inputs,
            *(f"Control.{name}.Manual" for name in setup.inputs),
            *(f"Measurements.{name}" for name in self._extra),
        ]
        self._first_setting, settings = len(self.reads), self._tuning.close()
        self.offers = list(self._tuning.loops.values()) if plant.holds_tuning else []
        """The loops to offer for retuning, after attaching."""
        if self.offers:
            self.reads += settings
        self._identity = [file.fingerprint, *setup.outputs]
        self._identity_text = json.dumps(self._identity)
        self._started = False
        self._clipping = ClippingMonitor(setup)

    def _setup(self, plant: PlantDescription) -> Setup:
        inputs = self.file.header.inputs
        check_names("inputs", "input", inputs, list(plant.inputs))
        spans = []
        for name, entry in inputs.items():
            facts = plant.inputs[name]
            low, high = entry.limits or (facts.low, facts.high)
            place = f"inputs.{name}.limits: {low:g} to {high:g}"
            if low < facts.low or high > facts.high:
                raise FccuError(f"{place} goes beyond the input's range, {facts.low:g} to {facts.high:g}")
            if not (low <= facts.value <= high or facts.manual):
                raise FccuError(f"{place} excludes the operating point, {facts.value:g}")
            spans.append((low, high, entry.max_move or np.inf))
        lows, highs, max_moves = np.array(spans).T
        return Setup(
            outputs=plant.controlled,
            inputs=tuple(inputs),
            period=self.period,
            low=lows,
            high=highs,
            max_move=max_moves,
            settings=self.file.settings,
            file=self.file.path,
            report=lambda message: self._notes.append(str(message)),
            offer_tuning=self._tuning.offer,
            publish_forecast=self._keep_forecast,
            shows_forecasts=plant.shows_forecasts,
        )

    def _keep_forecast(self, times: Any, values: Any, limits: Any = None) -> None:
        # A bundled law's model may have measurements that this plant lacks.
        lacking = [name for name in values if name not in self._forecast_tags] if self._is_bundled else []
        forecast = Forecast.checked(times, values, limits, self._forecast_tags + lacking)
        forecast.check_ahead_of(self._time)
        self.forecast = forecast.without(lacking)

    def restart(self, memory: str) -> None:
        """Restore a state saved with the same settings and outputs. With any other, the law starts anew."""
        try:
            identity, saved = json.loads(memory)
        except (ValueError, TypeError):
            identity, saved = None, None
        self._clipping.restart()
        self._started = identity == self._identity and saved is not None
        if self._started:
            try:
                self._law.restore(saved)
            except LawError as error:
                raise LawError(f"{self.name} failed to restart: {error}") from error.__cause__

    def answer(self, time: float, values: Array) -> Answer:
        """Return the moves for a sample, whose `values` are in the order of `reads`."""
        sample, self.forecast, self._time = self._sample(time, values), None, time
        try:
            if self._law.handles_bad_quality or not np.isnan(values).any():
                moves = self._step(sample)
            else:
                moves, self._started = sample.inputs, False
                self._note_clipping(self._clipping.not_clipped())
            saved = self._law.save() if self._started else "null"
        except LawError as error:
            raise LawError(f"{self.name} failed at {time:.10g} s: {error}") from error.__cause__
        if self.forecast:
            in_manual = list(compress(self.inputs, sample.manual))
            self.forecast = self.forecast.without(in_manual) if self._started else None
        note = NOTE_SEPARATOR.join(self._notes)
        self._notes.clear()
        return Answer(moves.tolist(), f"[{self._identity_text}, {saved}]", note)

    def _sample(self, time: float, values: Array) -> Sample:
        n, m = len(self.setup.outputs), len(self.inputs)
        inputs = values[2 * n : 2 * n + m]
        manual = values[2 * n + m : 2 * (n + m)]
        extra = values[2 * (n + m) : self._first_setting]
        extras = dict(zip(self._extra, extra.tolist(), strict=True))
        tuning = self._tuning.present(values[self._first_setting :].tolist())
        return Sample(time, values[:n], values[n : 2 * n], inputs, manual > 0, extras, tuning)

    def _step(self, sample: Sample) -> Array:
        setup, present = self.setup, sample.inputs.copy()
        if not self._started:
            self._law.start(sample)
            self._started = True
        wanted = self._law.step(sample)
        if not np.isfinite(wanted).all():
            setup.report(
                f"the law returned {wanted.tolist()}, so the inputs hold and it starts anew: "
                "its demands are not all finite numbers"
            )
            self._note_clipping(self._clipping.not_clipped())
            self._started = False
            return present
        # The move limit comes last, so that an input left outside its limits returns to them gradually.
        allowed = np.minimum(np.maximum(wanted, setup.low), setup.high)
        allowed = np.minimum(np.maximum(allowed, present - setup.max_move), present + setup.max_move)
        self._note_clipping(self._clipping.check(sample, wanted, allowed))
        return np.where(sample.manual, present, allowed)

    def _note_clipping(self, message: str | None) -> None:
        if message:
            self._notes.insert(0, message)  # first, because the server cuts a long note short
