"""Says what a fit found besides first-order channels, and where it is unreliable."""

from collections.abc import Iterator

import numpy as np

from fccu.identify.identified import Identified
from fccu_controllers.design.identification.bad_readings import update_interval
from fccu_controllers.design.identification.input_steps import InputSteps
from fccu_controllers.design.identification.model_selection import OSCILLATING, Selection
from fccu_controllers.design.identification.output_model import Dynamics

POOR_FIT = 80.0  # %
MAX_ERROR_RATIO = 0.3  # the largest ratio of systematic model error to a channel's whole effect
TOLERANCE = 0.2
"""A parameter gets a warning if it may be off by more than this share."""
STANDARD_ERRORS = 3.0
INVERSE_RESPONSE = 0.02
"""A start in the wrong direction gets a warning if its mean is more than this share of the response."""
SETTLING = {"least-squares": 3.0, "two-point": 4.5, "era": 3.0}
"""How many time constants of a response the record must show. The two-point method needs the final value."""
ADVICE = {
    "least-squares": "a response of higher order, for which try --method era",
    "two-point": "steps that do not settle, for which try --method least-squares",
    "era": "too few states, for which try --order",
}


def fit_warnings(identified: Identified, selections: list[Selection], model: str) -> Iterator[str]:
    record, moves = identified.record, identified.moves
    for i, (output, selection) in enumerate(zip(record.output_names, selections, strict=True)):
        yield from _output_warnings(identified, i)
        for j, name in enumerate(record.input_names):
            found = [
                _form(identified.method, selection.fit.dynamics[j])
                if model == "auto" and selection.fit.gain[j]
                else "",
                _unproven_drift(selection, j),
                _nonlinearity(selection, j),
                _inverse_response(identified, i, j),
                _weakness(identified, moves[j], i, j) or _uncertainty(identified, selection, i, j),
            ]
            yield from (f"{name} to {output}: {each}" for each in found if each)
    yield from _gaps(identified, moves)


def _output_warnings(identified: Identified, i: int) -> Iterator[str]:
    name, fit = identified.record.output_names[i], identified.fits[i]
    if fit.initial_state.size:
        yield f"{name} was not at rest when the record began; its start was fitted too."
    if fit.drift:
        integrates = any(each.integrating for each in fit.dynamics)
        cause = " The inputs' first values do not balance it." if integrates else ""
        yield (
            f"{name} drifts by {3600 * fit.drift:.3g} per hour.{cause} The drift was fitted as a straight line, "
            "and is not part of the model."
        )
    time, values = identified.series[i]
    interval = update_interval(time, values)
    added = (interval - float(np.median(np.diff(time)))) / 2
    if any(
        gain and added > TOLERANCE * each.dead_time for gain, each in zip(fit.gain, fit.dynamics, strict=True)
    ):
        yield (
            f"{name} has a new reading only every {interval:.3g} s, which adds about {added:.3g} s to its dead "
            "times. That is right if a controller sees it so too, as with an analyser. If the historian repeats "
            "the readings, export them as they were recorded."
        )
    if identified.fit(i) < POOR_FIT:
        causes = f"noise, a disturbance, a nonlinear plant, or {ADVICE[identified.method]}"
        yield f"{name}: poor fit, {identified.fit(i):.0f} %. The cause may be {causes}."


def _form(method: str, found: Dynamics) -> str:
    if found.integrating:
        if method != "least-squares":
            return f"the output integrates, or the record is too short. {method} needs it to settle; use least-squares."
        return (
            "the output integrates, so it was fitted as an integrator, with a gain per second. If it would "
            "settle in the end, the record is too short to show that."
        )
    if found.form != "second-order" or method == "era":
        return ""
    shape = "oscillates" if found.damping < OSCILLATING else "is S-shaped"
    if method == "two-point":
        return f"the response {shape}, which first order cannot follow; use least-squares."
    return f"the response {shape}, so it was fitted as second order, with a damping of {found.damping:.2g}."


def _unproven_drift(selection: Selection, j: int) -> str:
    fit, other = selection.fit, selection.with_drift
    if other is None or not fit.gain[j]:
        return ""
    lags = fit.dynamics[j].time_constant, other.dynamics[j].time_constant
    if (
        abs(other.gain[j] / fit.gain[j] - 1) < TOLERANCE / 2
        and abs(lags[1] - lags[0]) <= TOLERANCE / 2 * lags[0]
    ):
        return ""
    return (
        f"the output may drift. With a drift, the gain would be {other.gain[j]:.3g} and the time constant "
        f"{lags[1]:.3g} s. A longer rest, or a step back, would settle this."
    )


def _nonlinearity(selection: Selection, j: int) -> str:
    if not selection.fit.gain[j] or selection.gain_spread[j] < TOLERANCE:
        return ""
    return (
        f"the gain differs by about {100 * selection.gain_spread[j]:.0f} % between high and low inputs, so it is "
        "an average. The actuator may saturate, or the plant is nonlinear; try smaller steps."
    )


def _inverse_response(identified: Identified, i: int, j: int) -> str:
    """Compare the errors during the dead time after each move with those just before the move."""
    fit, moves, (time, values) = identified.fits[i], identified.moves[j], identified.series[i]
    channel, errors = fit.dynamics[j], values - identified.predictions[i]
    rows = int(channel.dead_time / np.median(np.diff(time)))
    during = moves.held(time) - moves.held(time - channel.dead_time)
    before = moves.held(time + channel.dead_time) - moves.held(time)
    if identified.states or not fit.gain[j] or not 3 <= rows <= len(time) / 6 or not during.any():
        return ""
    size = -np.sign(fit.gain[j]) * ((errors - errors.mean()) @ (during - before)) / (during @ during)
    # The same difference at every other time shows how large it gets by chance.
    sums = np.cumsum(errors)
    differences = (sums[2 * rows :] - 2 * sums[rows:-rows] + sums[: -2 * rows]) / rows
    error = 1.48 * np.median(np.abs(differences)) * np.sqrt(rows / (during @ during))
    response = abs(fit.gain[j]) * (channel.dead_time if channel.integrating else 1)
    if size < max(4 * error, INVERSE_RESPONSE * response):
        return ""
    advice = "" if channel.integrating else " To model it, use --method era."
    return f"the output first moves the wrong way. This inverse response is counted as dead time.{advice}"


def _weakness(identified: Identified, moves: InputSteps, i: int, j: int) -> str:
    fit = identified.fits[i]
    channel, period = fit.dynamics[j], float(np.median(np.diff(identified.series[i][0])))
    if not fit.gain[j]:
        return "no clear effect in this record, so the gain is given as 0."
    if not channel.integrating and channel.time_constant < period / 2 and channel.form == "first-order":
        return f"the response is too fast to time with samples {period:g} s apart."
    if fit.watched[j] < (needed := channel.dead_time + SETTLING[identified.method] * channel.decay_time):
        return (
            f"the record is too short, so the gain and time constant are uncertain. It shows "
            f"{fit.watched[j]:,.0f} s of a response that needs about {needed:,.0f} s."
        )
    if identified.fit(i) >= POOR_FIT and _is_masked_by_error(identified, moves, i, j):
        advice = "" if identified.states else ", or try --method era"
        return (
            "poor fit, so even the gain may be far off. Its effect is small beside the model's errors; "
            f"step it further{advice}."
        )
    return ""


def _is_masked_by_error(identified: Identified, moves: InputSteps, i: int, j: int) -> bool:
    """Return whether a channel's effect is small compared with the model's systematic error.

    The overall fit does not show this when another input has a strong effect on the same output.
    """
    stride, fit = len(identified.predictions[i]) // 20_000 + 1, identified.fits[i]
    time, values = identified.series[i]
    errors = (values - identified.predictions[i])[::stride]
    effect = fit.gain[j] * fit.dynamics[j].response(moves, time[::stride])
    # White noise averages out of the product of consecutive errors, but systematic error does not.
    return bool(np.mean(errors[1:] * errors[:-1]) > (MAX_ERROR_RATIO * effect.std()) ** 2)


def _uncertainty(identified: Identified, selection: Selection, i: int, j: int) -> str:
    """Name the parameters that the errors leave uncertain. ERA's model has other parameters than these."""
    if identified.states or not selection.fit.gain[j]:
        return ""
    channel, period = selection.fit.dynamics[j], float(np.median(np.diff(identified.series[i][0])))
    values = {"gain": selection.fit.gain[j], **channel._asdict()}
    # A time need not be known to less than a sample, or to less than a small part of the whole response.
    resolution = max(period, (0.03 if channel.dead_time else TOLERANCE) * channel.time_constant)
    doubts = []
    for key, error in selection.standard_errors[j].items():
        is_time = key in ("time_constant", "dead_time")
        if STANDARD_ERRORS * error > max(TOLERANCE * abs(values[key]), resolution if is_time else 0):
            doubts.append(
                f"the {key.replace('_', ' ')} by {float(f'{STANDARD_ERRORS * error:.2g}'):,g}{' s' if is_time else ''}"
            )
    if not doubts:
        return ""
    found = f"the fit uncertain: {' and '.join(doubts)}"
    if selection.errors_are_noise:
        return f"noise leaves {found}. Make larger steps, or more of them."
    advice = "" if channel.integrating else "; for the last, try --method era"
    return (
        f"slow errors leave {found}. They come from a disturbance or slow noise, or from a response that this "
        f"form of model cannot follow. The report's plot shows which{advice}."
    )


def _gaps(identified: Identified, moves: list[InputSteps]) -> Iterator[str]:
    gain, lag, delay = identified.channels
    for j, name in enumerate(identified.record.input_names):
        time, steps = identified.record.time[np.isfinite(identified.record.inputs[:, j])], moves[j].steps
        gaps = steps - time[np.maximum(np.searchsorted(time, steps) - 1, 0)]
        quickest = (lag + delay)[gain[:, j] != 0, j].min(initial=np.inf)
        if gaps.max() > max(5 * np.median(np.diff(time)), 0.05 * quickest):
            yield (
                f"{name} has moved by {steps[gaps.argmax()]:g} s, after a gap of {gaps.max():g} s. "
                "If it moved earlier in the gap, the dead times are too short."
            )
