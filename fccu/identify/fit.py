"""Fits a model to a record, and warns where the fit is unreliable."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from fccu.identify.csv_import import Record
from fccu_controllers.design.identification.era_from_data import Series, StateFit, fit_era
from fccu_controllers.design.identification.fopdt import fit_channels
from fccu_controllers.design.identification.fopdt_from_data import (
    OutputFit,
    fit_least_squares,
    fit_two_points,
    isolated_steps,
)
from fccu_controllers.design.identification.input_steps import InputSteps, regress
from fccu_controllers.multivariable.interaction import Channels
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError
from fccu_simulator.numerics.linear_model import LinearModel

MIN_ROWS = 10
POOR_FIT = 80.0  # %
NO_FIT = 5.0  # %
MAX_ERROR_RATIO = 0.3  # the largest ratio of systematic model error to a channel's whole effect
COLLINEAR_WARNING, COLLINEAR_ERROR = 0.9, 1 - 1e-6
"""If the other inputs explain more than these shares of an input's variance, we warn or refuse."""
SETTLING = {"least-squares": 3.0, "two-point": 4.5, "era": 3.0}
"""How many time constants of a response the record must show. The two-point method needs the final value."""


@dataclass(frozen=True)
class Identified:
    record: Record
    method: str
    channels: Channels
    """With ERA, the first-order channels nearest to the state-space model."""
    states: StateFit | None
    offsets: Array
    """The outputs at rest, with the inputs at their first values."""
    series: list[Series]
    predictions: list[Array]
    warnings: list[str]

    def rms(self, output: int) -> float:
        return float(np.sqrt(np.mean((self.series[output][1] - self.predictions[output]) ** 2)))

    def fit(self, output: int) -> float:
        """Return the fit in per cent: 100 is exact, and 0 is no better than the mean."""
        return 100 * (1 - self.rms(output) / float(self.series[output][1].std()))

    def rows(self) -> list[dict[str, Any]]:
        return [
            {"input": input_name, "output": output_name}
            | {key: float(values[i, j]) for key, values in self.channels._asdict().items()}
            | {"rms": self.rms(i), "fit": self.fit(i)}
            for j, input_name in enumerate(self.record.input_names)
            for i, output_name in enumerate(self.record.output_names)
        ]


def identify(record: Record, method: str, order: int | None = None) -> Identified:
    warnings = list(record.notes)
    moves = [_input_steps(record, j) for j in range(len(record.input_names))]
    series = [_series(record, i, warnings) for i in range(len(record.output_names))]
    _check_independence(record, moves, warnings)
    states = None
    if method == "era":
        states = fit_era(moves, series, order)
        names = tuple(record.input_names), tuple(record.output_names)
        linear = LinearModel(*names, states.realisation.model, np.zeros(len(moves)), np.eye(len(moves)))
        channels, offsets = fit_channels(linear), states.offsets
        predictions = [states.predict(moves, time, i) for i, (time, _) in enumerate(series)]
        observed_time = np.array([[time[-1] - each.steps[0] for each in moves] for time, _ in series])
    else:
        fits = _first_order(record, moves, series, method, warnings)
        gain, lag, delay, offsets, _, observed_time = (np.array(part) for part in zip(*fits, strict=True))
        typical = np.where(gain != 0, lag, 0).max(axis=1, keepdims=True)
        channels = Channels(gain, np.where(gain != 0, lag, typical), np.where(gain != 0, delay, 0.0))
        predictions = [fit.predict(moves, time) for fit, (time, _) in zip(fits, series, strict=True)]
    identified = Identified(record, method, channels, states, offsets, series, predictions, warnings)
    _check_fits(identified)
    _check_channels(identified, moves, observed_time)
    _check_gaps(identified, moves)
    return identified


def _input_steps(record: Record, j: int) -> InputSteps:
    values = record.inputs[:, j]
    good = values[np.isfinite(values)]
    if len(good) < 2 or np.ptp(good[:-1]) <= 1e-12 * np.abs(good).max():
        raise FccuError(f"there is no step in the record: input {record.input_names[j]!r} never moves")
    return InputSteps.of(record.time, values)


def _series(record: Record, i: int, warnings: list[str]) -> Series:
    """Return an output's valid samples, without isolated outliers such as -9999."""
    name, good = record.output_names[i], np.isfinite(record.outputs[:, i])
    time, values = record.time[good], record.outputs[good, i]
    if len(time) < max(MIN_ROWS, 4 * len(record.input_names) + 2):
        raise FccuError(f"output {name!r} has only {len(time)} good values, too few for a fit")
    smooth = median_filter(values, 7, mode="mirror")
    outliers = np.abs(values - smooth) > 2 * np.ptp(smooth)
    if np.ptp(smooth) <= 1e-12 * np.abs(smooth).max():
        raise FccuError(f"output {name!r} is flat, so there is no response to fit")
    if outliers.any():
        example = f"such as {values[outliers][0]:g} at {time[outliers][0]:g} s"
        warnings.append(f"{name}: left out {outliers.sum():,} wild readings, {example}.")
    return time[~outliers], values[~outliers]


def _check_independence(record: Record, moves: list[InputSteps], warnings: list[str]) -> None:
    time = record.time[:: len(record.time) // 50_000 + 1]
    levels = np.column_stack([each.held(time) for each in moves])
    explained = [
        1 - regress(np.c_[np.ones(len(time)), np.delete(levels, j, axis=1)], own)[1].var() / (own.var() or 1)
        if own.any()
        else 0.0
        for j, own in enumerate(levels.T)
    ]
    collinear = " and ".join(
        repr(n) for n, share in zip(record.input_names, explained, strict=True) if share > COLLINEAR_WARNING
    )
    if max(explained) > COLLINEAR_ERROR:
        raise FccuError(
            f"inputs {collinear} move together, so their effects cannot be told apart; step one at a time"
        )
    if collinear:
        warnings.append(f"Inputs {collinear} mostly move together, so their separate effects are uncertain.")


def _first_order(
    record: Record, moves: list[InputSteps], series: list[Series], method: str, warnings: list[str]
) -> list[OutputFit]:
    fits = []
    for output, (time, values) in zip(record.output_names, series, strict=True):
        for j, name in enumerate(record.input_names):
            if method == "two-point" and not isolated_steps(moves, j, time[-1]):
                raise FccuError(f"input {name!r} never steps alone, as two-point needs; use least-squares")
        fits.append((fit_two_points if method == "two-point" else fit_least_squares)(moves, time, values))
        if fits[-1].initial_deviation.any():
            warnings.append(f"{output} was not at rest when the record began; its start was fitted too.")
    return fits


def _check_fits(identified: Identified) -> None:
    advice = {
        "least-squares": "a response that is not first order, for which try --method era",
        "two-point": "steps that do not settle, for which try --method least-squares",
        "era": "too few states, for which try --order",
    }[identified.method]
    for i, name in enumerate(identified.record.output_names):
        if not identified.channels.gain[i].any() or (
            identified.fit(i) < NO_FIT and identified.method != "two-point"
        ):
            raise FccuError(
                f"output {name!r} shows no clear response: the inputs have no step that it follows"
            )
        if identified.fit(i) < POOR_FIT:
            causes = f"noise, a disturbance, a nonlinear plant, or {advice}"
            identified.warnings.append(
                f"{name}: poor fit, {identified.fit(i):.0f} %. The cause may be {causes}."
            )


def _is_masked_by_error(identified: Identified, moves: InputSteps, i: int, j: int) -> bool:
    """Return whether a channel's effect is small compared with the model's systematic error.

    The overall fit does not show this when another input has a strong effect on the same output.
    """
    stride = len(identified.predictions[i]) // 20_000 + 1
    time, values = identified.series[i]
    errors = (values - identified.predictions[i])[::stride]
    gain, lag, delay = (part[i, j] for part in identified.channels)
    effect = gain * moves.lagged(1 / max(lag, 1e-9), time[::stride] - delay)
    # White noise averages out of the product of consecutive errors, but systematic error does not.
    return bool(np.mean(errors[1:] * errors[:-1]) > (MAX_ERROR_RATIO * effect.std()) ** 2)


def _check_channels(identified: Identified, moves: list[InputSteps], observed_time: Array) -> None:
    gain, lag, delay = identified.channels
    needed = delay + SETTLING[identified.method] * lag
    for i, j in np.ndindex(gain.shape):
        channel = f"{identified.record.input_names[j]} to {identified.record.output_names[i]}"
        if not gain[i, j]:
            identified.warnings.append(
                f"{channel}: no clear effect in this record, so the gain is given as 0."
            )
        elif observed_time[i, j] < needed[i, j]:
            identified.warnings.append(
                f"{channel}: the record is too short, so the gain and time constant are uncertain. It shows "
                f"{observed_time[i, j]:,.0f} s of a response that needs about {needed[i, j]:,.0f} s."
            )
        elif identified.fit(i) >= POOR_FIT and _is_masked_by_error(identified, moves[j], i, j):
            advice = "" if identified.states else ", or try --method era"
            identified.warnings.append(
                f"{channel}: poor fit, so even the gain may be far off. Its effect is small beside the "
                f"model's errors; step it further{advice}."
            )
        elif lag[i, j] < (period := np.median(np.diff(identified.series[i][0]))) / 2:
            identified.warnings.append(
                f"{channel}: the response is too fast to time with samples {period:g} s apart."
            )


def _check_gaps(identified: Identified, moves: list[InputSteps]) -> None:
    for j, name in enumerate(identified.record.input_names):
        time, steps = identified.record.time[np.isfinite(identified.record.inputs[:, j])], moves[j].steps
        gaps = steps - time[np.maximum(np.searchsorted(time, steps) - 1, 0)]
        if gaps.max() > max(
            5 * np.median(np.diff(time)), 0.05 * identified.channels.residence_time[:, j].min()
        ):
            identified.warnings.append(
                f"{name} has moved by {steps[gaps.argmax()]:g} s, after a gap of {gaps.max():g} s. "
                "If it moved earlier in the gap, the dead times are too short."
            )
