"""Prepares a record for a fit: leaves out false readings, and refuses inputs from which nothing can be learnt."""

from dataclasses import replace

import numpy as np

from fccu.identify.csv_import import Record
from fccu_controllers.design.identification import bad_readings
from fccu_controllers.design.identification.era_from_data import Series
from fccu_controllers.design.identification.feedback import find_feedback
from fccu_controllers.design.identification.input_steps import InputSteps, regress
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError

MIN_ROWS = 10
COLLINEAR_WARNING, COLLINEAR_ERROR = 0.9, 1 - 1e-6
"""If the other inputs explain more than these shares of an input's variance, we warn or refuse."""


def without_sentinels(record: Record, warnings: list[str]) -> Record:
    inputs, outputs = record.inputs.copy(), record.outputs.copy()
    for table, names in ((inputs, record.input_names), (outputs, record.output_names)):
        for values, name in zip(table.T, names, strict=True):
            good = np.flatnonzero(np.isfinite(values))
            rows = good[bad_readings.sentinels(values[good], is_input=table is inputs)]
            if len(rows):
                warnings.append(
                    f"{name}: left out {_readings(len(rows), 'wild')}, such as {values[rows[0]]:g} at "
                    f"{record.time[rows[0]]:g} s. Such a sentinel value stands for a missing reading."
                )
                values[rows] = np.nan
    return replace(record, inputs=inputs, outputs=outputs)


def _readings(count: int, kind: str) -> str:
    return f"{count:,} {kind} reading{'' if count == 1 else 's'}"


def input_steps(record: Record, j: int, warnings: list[str]) -> InputSteps:
    name, values = record.input_names[j], record.inputs[:, j]
    end = record.time[np.isfinite(record.outputs).any(axis=1)].max(initial=0) or record.time[-1]
    good = values[np.isfinite(values) & (record.time < end)]
    if len(good) < 2 or np.ptp(good) <= 1e-12 * np.abs(good).max():
        raise FccuError(
            f"there is no step in the record: input {name!r} never moves. "
            "If it was stepped as the record began, give its earlier value with --before"
        )
    if record.input_units[j] == "%" and (good.max() > 100.5 or good.min() < -0.5) and 0 <= good[0] <= 100:
        warnings.append(
            f"{name} goes outside 0 to 100 %. If the actuator saturated there, the gain is too low."
        )
    return InputSteps.of(record.time[record.time < end], values[record.time < end])


def output_series(record: Record, i: int, warnings: list[str]) -> Series:
    """Return an output's valid samples, without spikes, and without the readings that noise shows to be stuck."""
    name, good = record.output_names[i], np.isfinite(record.outputs[:, i])
    time, values = record.time[good], record.outputs[good, i]
    if len(time) < rows_needed(record):
        raise FccuError(f"output {name!r} has only {len(time)} good values, too few for a fit")
    wild = bad_readings.spikes(values)
    if np.ptp(values[~wild]) <= 1e-12 * np.abs(values[~wild]).max():
        raise FccuError(
            f"output {name!r} is flat, so there is no response to fit; it may be saturated or frozen"
        )
    if wild.any():
        example = f"such as {values[wild][0]:g} at {time[wild][0]:g} s"
        warnings.append(f"{name}: left out {_readings(wild.sum(), 'wild')}, {example}.")
    time, values = time[~wild], values[~wild]
    stuck, saturated = bad_readings.stuck(values), np.zeros(len(time), bool)
    for level in (values.min(), values.max()):
        if stuck[values == level].any():
            saturated |= values == level
            warnings.append(saturation_warning(name, values, level))
    if (frozen := stuck & ~saturated).any():
        warnings.append(
            f"{name}: left out {_readings(frozen.sum(), 'frozen')}, the first at {time[frozen][0]:g} s."
        )
    kept = ~(saturated | frozen)
    if kept.sum() < rows_needed(record):
        raise FccuError(
            f"output {name!r} is saturated or frozen in all but {kept.sum()} rows, too few for a fit"
        )
    return time[kept], values[kept]


def rows_needed(record: Record) -> int:
    return max(MIN_ROWS, 4 * len(record.input_names) + 2)


def saturation_warning(name: str, values: Array, level: float) -> str:
    return (
        f"{name}: left out {_readings(int((values == level).sum()), 'saturated')}, at the limit of {level:g}."
    )


def check_feedback(record: Record, warnings: list[str]) -> list[str]:
    """Refuse an input that only a controller moved. Return the names of those that feedback mostly moved."""
    outputs = [(record.time[np.isfinite(each)], each[np.isfinite(each)]) for each in record.outputs.T]
    doubtful = []
    for name, values in zip(record.input_names, record.inputs.T, strict=True):
        good = np.isfinite(values)
        feedback = find_feedback(record.time[good], values[good], outputs)
        if feedback == "alone":
            raise feedback_error(name)
        if feedback == "partly":
            doubtful.append(name)
            warnings.append(
                f"{name} moves largely by feedback, with no clear setpoint step. The fit may show the "
                "controller and not the process, even with the wrong sign."
            )
        elif feedback == "with-steps":
            warnings.append(
                f"{name} moves by feedback as well as by steps from outside the loop. The fit rests on those "
                "steps, and holds if they are large beside the disturbances."
            )
    return doubtful


def feedback_error(name: str) -> FccuError:
    return FccuError(
        f"input {name!r} moves by feedback alone, so the record shows the controller and not the process; "
        "step the setpoint, or put the loop in manual and step the input"
    )


def check_independence(record: Record, moves: list[InputSteps], warnings: list[str]) -> None:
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
