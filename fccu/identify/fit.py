"""Fits a model to a record."""

import numpy as np

from fccu.identify import fit_warnings, screening
from fccu.identify.csv_import import Record
from fccu.identify.identified import Identified
from fccu_controllers.design.identification.bad_readings import plateaus
from fccu_controllers.design.identification.era_from_data import Series, StateFit, fit_era
from fccu_controllers.design.identification.fopdt import fit_channels
from fccu_controllers.design.identification.input_steps import InputSteps
from fccu_controllers.design.identification.model_selection import (
    CLEAR_IMPROVEMENT,
    FORMS,
    Selection,
    select_model,
)
from fccu_controllers.design.identification.output_model import Dynamics, OutputFit
from fccu_controllers.design.identification.two_point import fit_two_points, isolated_steps
from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.numerics.linear_model import LinearModel

METHODS = ("least-squares", "two-point", "era")
NO_FIT = 5.0  # %


def check_options(method: str, order: int | None, model: str) -> None:
    if method not in METHODS:
        raise FccuError(unknown_name("method", method, METHODS))
    if model not in FORMS:
        raise FccuError(unknown_name("model", model, FORMS))
    if order and method != "era":
        raise FccuError("--order goes with --method era")
    if model != "auto" and method != "least-squares":
        raise FccuError("--model goes with --method least-squares")


def identify(
    record: Record, method: str = "least-squares", order: int | None = None, model: str = "auto"
) -> Identified:
    """Fit every output to the inputs. The arguments are the options of `fccu identify`."""
    check_options(method, order, model)
    warnings = list(record.notes)
    record = screening.without_sentinels(record, warnings)
    moves = [screening.input_steps(record, j, warnings) for j in range(len(record.input_names))]
    series = [screening.output_series(record, i, warnings) for i in range(len(record.output_names))]
    under_feedback = screening.check_feedback(record, warnings)
    screening.check_independence(record, moves, warnings)
    # Least squares runs for every method, since it is what finds drift, integration and oscillation.
    selections = []
    for i in range(len(series)):
        series[i], selection = _select_unsaturated(record, i, moves, series[i], model, warnings)
        selections.append(selection)
    fits, states = [each.fit for each in selections], None
    if method != "least-squares":
        level = [(time, values - fit.drift * time) for (time, values), fit in zip(series, fits, strict=True)]
        if method == "era":
            states = fit_era(moves, level, order)
        own = _nearest_channels(record, states, fits) if states else _two_point(record, moves, level)
        fits = [each._replace(drift=fit.drift) for each, fit in zip(own, fits, strict=True)]
    identified = Identified(record, method, fits, states, series, moves, warnings)
    for i, name in enumerate(record.output_names):
        if not fits[i].gain.any() or (identified.fit(i) < NO_FIT and method != "two-point"):
            if under_feedback:
                raise screening.feedback_error(under_feedback[0])
            found = "".join(
                f". {each.rstrip('.')}" for each in warnings if each.startswith(f"{name}: left out")
            )
            drifts = ", and it only drifts" if fits[i].drift else ""
            raise FccuError(
                f"output {name!r} shows no clear response: the inputs have no step that it follows{drifts}{found}"
            )
    warnings += fit_warnings.fit_warnings(identified, selections, model)
    return identified


def _select_unsaturated(
    record: Record, i: int, moves: list[InputSteps], series: Series, model: str, warnings: list[str]
) -> tuple[Series, Selection]:
    """Fit an output. Without noise, a limit looks like a steady state, so each plateau is put to a test.

    It is a limit if the other readings fit far better without it, and their model goes beyond it.
    """
    time, values = series
    selection = select_model(moves, time, values, model)
    levels = plateaus(values)
    for tried in [[level] for level in levels] + ([levels] if len(levels) > 1 else []):
        kept = ~np.isin(values, tried)
        errors = (values - selection.fit.predict(moves, time))[kept]
        if kept.all() or kept.sum() < 2 * screening.rows_needed(record) or errors.std() < 1e-3 * values.std():
            continue
        other = select_model(moves, time[kept], values[kept], model)
        own = other.fit.predict(moves, time) - values
        beyond = (own * np.sign(values - values[kept].mean()))[~kept]
        is_better = CLEAR_IMPROVEMENT * np.mean(own[kept] ** 2) < np.mean(errors**2)
        if is_better and np.median(beyond) > max(2 * own[kept].std(), 0.005 * np.ptp(values)):
            name = record.output_names[i]
            warnings += [
                screening.saturation_warning(name, values, level) for level in tried if level in values
            ]
            time, values, selection = time[kept], values[kept], other
    return (time, values), selection


def _two_point(record: Record, moves: list[InputSteps], series: list[Series]) -> list[OutputFit]:
    for j, name in enumerate(record.input_names):
        if not all(isolated_steps(moves, j, time[-1]) for time, _ in series):
            raise FccuError(f"input {name!r} never steps alone, as two-point needs; use least-squares")
    return [fit_two_points(moves, *each) for each in series]


def _nearest_channels(record: Record, states: StateFit, fits: list[OutputFit]) -> list[OutputFit]:
    names, count = (tuple(record.input_names), tuple(record.output_names)), len(record.input_names)
    nearest = fit_channels(LinearModel(*names, states.realisation.model, np.zeros(count), np.eye(count)))
    return [
        OutputFit(
            tuple(
                Dynamics("first-order", lag, delay)
                for lag, delay in zip(nearest.time_constant[i], nearest.dead_time[i], strict=True)
            ),
            nearest.gain[i],
            states.offsets[i],
            0.0,
            np.zeros(0),
            fit.watched,
        )
        for i, fit in enumerate(fits)
    ]
