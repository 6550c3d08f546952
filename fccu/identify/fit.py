"""From a record to a model, with the reasons to doubt it."""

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
    lone_steps,
)
from fccu_controllers.design.identification.input_steps import InputSteps, regress
from fccu_controllers.multivariable.interaction import Channels
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError
from fccu_simulator.numerics.linear_model import LinearModel

FEWEST_ROWS = 10
POOR_FIT = 80.0  # %
NO_FIT = 5.0  # %
SWAMPED = 0.3  # the model's faults, over a channel's whole effect
TOGETHER, AS_ONE = 0.9, 1 - 1e-6
"""The share of an input's variance that the others explain: from which we warn, and refuse."""
SETTLING = {"least-squares": 3.0, "two-point": 4.5, "era": 3.0}
"""Time constants for which a response must be watched. Two points need the final value itself."""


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
        """100 % is exact, and 0 % is no better than the mean."""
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
    moves = [_moves(record, j) for j in range(len(record.input_names))]
    series = [_series(record, i, warnings) for i in range(len(record.output_names))]
    _check_independence(record, moves, warnings)
    states = None
    if method == "era":
        states = fit_era(moves, series, order)
        names = tuple(record.input_names), tuple(record.output_names)
        linear = LinearModel(*names, states.realisation.model, np.zeros(len(moves)), np.eye(len(moves)))
        channels, offsets = fit_channels(linear), states.offsets
        predictions = [states.predict(moves, time, i) for i, (time, _) in enumerate(series)]
        watched = np.array([[time[-1] - each.steps[0] for each in moves] for time, _ in series])
    else:
        fits = _first_order(record, moves, series, method, warnings)
        gain, lag, delay, offsets, _, watched = (np.array(part) for part in zip(*fits, strict=True))
        typical = np.where(gain != 0, lag, 0).max(axis=1, keepdims=True)
        channels = Channels(gain, np.where(gain != 0, lag, typical), np.where(gain != 0, delay, 0.0))
        predictions = [fit.predict(moves, time) for fit, (time, _) in zip(fits, series, strict=True)]
    found = Identified(record, method, channels, states, offsets, series, predictions, warnings)
    _judge_fits(found)
    _judge_channels(found, moves, watched)
    _judge_gaps(found, moves)
    return found


def _moves(record: Record, j: int) -> InputSteps:
    values = record.inputs[:, j]
    good = values[np.isfinite(values)]
    if len(good) < 2 or np.ptp(good[:-1]) <= 1e-12 * np.abs(good).max():
        raise FccuError(f"there is no step in the record: input {record.input_names[j]!r} never moves")
    return InputSteps.of(record.time, values)


def _series(record: Record, i: int, warnings: list[str]) -> Series:
    """An output's good cells, without lone readings far outside all the others, such as -9999."""
    name, good = record.output_names[i], np.isfinite(record.outputs[:, i])
    time, values = record.time[good], record.outputs[good, i]
    if len(time) < max(FEWEST_ROWS, 4 * len(record.input_names) + 2):
        raise FccuError(f"output {name!r} has only {len(time)} good values, too few for a fit")
    smooth = median_filter(values, 7, mode="mirror")
    wild = np.abs(values - smooth) > 2 * np.ptp(smooth)
    if np.ptp(smooth) <= 1e-12 * np.abs(smooth).max():
        raise FccuError(f"output {name!r} is flat, so there is no response to fit")
    if wild.any():
        example = f"such as {values[wild][0]:g} at {time[wild][0]:g} s"
        warnings.append(f"{name}: left out {wild.sum():,} wild readings, {example}.")
    return time[~wild], values[~wild]


def _check_independence(record: Record, moves: list[InputSteps], warnings: list[str]) -> None:
    time = record.time[:: len(record.time) // 50_000 + 1]
    levels = np.column_stack([each.held(time) for each in moves])
    explained = [
        1 - regress(np.c_[np.ones(len(time)), np.delete(levels, j, axis=1)], own)[1].var() / (own.var() or 1)
        if own.any()
        else 0.0
        for j, own in enumerate(levels.T)
    ]
    tied = " and ".join(
        repr(n) for n, share in zip(record.input_names, explained, strict=True) if share > TOGETHER
    )
    if max(explained) > AS_ONE:
        raise FccuError(
            f"inputs {tied} move together, so their effects cannot be told apart; step one at a time"
        )
    if tied:
        warnings.append(f"Inputs {tied} mostly move together, so their separate effects are uncertain.")


def _first_order(
    record: Record, moves: list[InputSteps], series: list[Series], method: str, warnings: list[str]
) -> list[OutputFit]:
    fits = []
    for output, (time, values) in zip(record.output_names, series, strict=True):
        for j, name in enumerate(record.input_names):
            if method == "two-point" and not lone_steps(moves, j, time[-1]):
                raise FccuError(f"input {name!r} never steps alone, as two-point needs; use least-squares")
        fits.append((fit_two_points if method == "two-point" else fit_least_squares)(moves, time, values))
        if fits[-1].unrest.any():
            warnings.append(f"{output} was not at rest when the record began; its start was fitted too.")
    return fits


def _judge_fits(found: Identified) -> None:
    advice = {
        "least-squares": "a response that is not first order, for which try --method era",
        "two-point": "steps that do not settle, for which try --method least-squares",
        "era": "too few states, for which try --order",
    }[found.method]
    for i, name in enumerate(found.record.output_names):
        if not found.channels.gain[i].any() or (found.fit(i) < NO_FIT and found.method != "two-point"):
            raise FccuError(
                f"output {name!r} shows no clear response: the inputs have no step that it follows"
            )
        if found.fit(i) < POOR_FIT:
            causes = f"noise, a disturbance, a nonlinear plant, or {advice}"
            found.warnings.append(f"{name}: poor fit, {found.fit(i):.0f} %. The cause may be {causes}.")


def _is_swamped(found: Identified, moves: InputSteps, i: int, j: int) -> bool:
    """Whether a channel is small beside the model's faults, which a strong neighbour hides from the fit."""
    stride = len(found.predictions[i]) // 20_000 + 1
    time, values = found.series[i]
    errors = (values - found.predictions[i])[::stride]
    gain, lag, delay = (part[i, j] for part in found.channels)
    effect = gain * moves.lagged(1 / max(lag, 1e-9), time[::stride] - delay)
    # White noise averages out of the product of neighbouring errors; faults do not.
    return bool(np.mean(errors[1:] * errors[:-1]) > (SWAMPED * effect.std()) ** 2)


def _judge_channels(found: Identified, moves: list[InputSteps], watched: Array) -> None:
    gain, lag, delay = found.channels
    needed = delay + SETTLING[found.method] * lag
    for i, j in np.ndindex(gain.shape):
        channel = f"{found.record.input_names[j]} to {found.record.output_names[i]}"
        if not gain[i, j]:
            found.warnings.append(f"{channel}: no clear effect in this record, so the gain is given as 0.")
        elif watched[i, j] < needed[i, j]:
            found.warnings.append(
                f"{channel}: the record is too short, so the gain and time constant are uncertain. It shows "
                f"{watched[i, j]:,.0f} s of a response that needs about {needed[i, j]:,.0f} s."
            )
        elif found.fit(i) >= POOR_FIT and _is_swamped(found, moves[j], i, j):
            advice = "" if found.states else ", or try --method era"
            found.warnings.append(
                f"{channel}: poor fit, so even the gain may be far off. Its effect is small beside the "
                f"model's errors; step it further{advice}."
            )
        elif lag[i, j] < (period := np.median(np.diff(found.series[i][0]))) / 2:
            found.warnings.append(
                f"{channel}: the response is too fast to time with samples {period:g} s apart."
            )


def _judge_gaps(found: Identified, moves: list[InputSteps]) -> None:
    for j, name in enumerate(found.record.input_names):
        time, steps = found.record.time[np.isfinite(found.record.inputs[:, j])], moves[j].steps
        gaps = steps - time[np.maximum(np.searchsorted(time, steps) - 1, 0)]
        if gaps.max() > max(5 * np.median(np.diff(time)), 0.05 * found.channels.residence_time[:, j].min()):
            found.warnings.append(
                f"{name} has moved by {steps[gaps.argmax()]:g} s, after a gap of {gaps.max():g} s. "
                "If it moved earlier in the gap, the dead times are too short."
            )
