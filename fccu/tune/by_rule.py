"""The methods that tune one PI loop for each output by a rule: alone, detuned, or behind a decoupler."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fccu.analyze.pairing import for_each_output
from fccu.tune.request import TuningProblem, TuningResult, rounded
from fccu.tune.stability_check import is_robust
from fccu_controllers.design.tuning import pi_rules
from fccu_controllers.design.tuning.detuning import best_factor, ise
from fccu_controllers.design.tuning.pi_rules import PI
from fccu_controllers.multivariable.decouplers import normalised_decoupler
from fccu_controllers.multivariable.interaction import Channels
from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats
from fccu_simulator.files.loading import bundled, locate, read_toml
from fccu_simulator.files.schema import within

HIGH_LOOP_GAIN = 10.0
"""A loop gain (Kc times K) above this value gives a warning."""
MODEL_FILE = "model.toml"


def by_rule(tuning: TuningProblem) -> TuningResult:
    return _tune_loops(tuning, tuning.options.method, {"law": "pi"}, tuning.channels)


def detuned(tuning: TuningProblem) -> TuningResult:
    rule = tuning.options.rule or "imc"
    loops, plant = _loops(tuning, rule, tuning.channels), tuning.sampled(200)
    factor = tuning.options.factor or best_factor(plant, loops)
    slower = [each.detuned(factor) for each in loops]
    before, after = ise(plant, loops), ise(plant, slower)
    text = (
        f"The {rule} rule, detuned by {factor:.4g}. The ISE after a unit step in each setpoint is {after:.4g}; "
        + (
            f"without detuning it is {before:.4g}."
            if np.isfinite(before)
            else "without detuning the loops are unstable."
        )
    )
    return TuningResult(
        _settings(tuning, {"law": "pi"}, slower), text, {"rule": rule, "factor": factor, "ise": after}
    )


def decoupled(tuning: TuningProblem) -> TuningResult:
    form, apparent_channels, files = tuning.options.method, tuning.channels, {}
    law_settings: dict[str, Any] = {"law": "decoupler", "form": form}
    if form == "inverted":
        if tuning.plant.model.delays:
            raise FccuError(
                "the plant has dead times, which the inverted decoupler cannot take; try static or normalised"
            )
        law_settings["model"] = tuning.source if tuning.source in bundled("plant") else MODEL_FILE
        if law_settings["model"] == MODEL_FILE:
            files[MODEL_FILE] = read_toml(locate("plant", tuning.source), formats.PLANT)
    else:
        keys = apparent_channels._fields if form == "normalised" else ("gain",)
        law_settings["channel"] = [
            {
                "input": name,
                "output": output,
                **{key: float(getattr(apparent_channels, key)[i, j]) for key in keys},
            }
            for i, output in enumerate(tuning.linear.outputs)
            for j, name in enumerate(tuning.linear.inputs)
        ]
    if form == "normalised":
        design = normalised_decoupler(apparent_channels)
        apparent_channels = Channels(apparent_channels.gain, np.diag(design.lag), np.diag(design.dead_time))
    tuned = _tune_loops(tuning, tuning.options.rule or "cautious", law_settings, apparent_channels)
    return tuned._replace(text=f"The {form} decoupler. {tuned.text}", files=files)


def _tune_loops(
    tuning: TuningProblem, rule: str, law_settings: Mapping[str, Any], apparent_channels: Channels
) -> TuningResult:
    """Tune each loop by the rule. Only the cautious rule allows for interaction: it is detuned until it is robust."""
    loops = _loops(tuning, rule, apparent_channels)
    if rule != "cautious":
        return TuningResult(
            _settings(tuning, law_settings, loops), f"The {rule} rule, for each loop alone.", {"rule": rule}
        )
    for factor in (1.25 ** np.arange(21)).tolist():
        settings = _settings(tuning, law_settings, [each.detuned(factor) for each in loops])
        if is_robust(tuning, settings):
            text = "The cautious rule" + (
                f", detuned by {factor:.3g} for the other loops." if factor > 1 else "."
            )
            return TuningResult(settings, text, {"rule": rule, "factor": factor})
    raise FccuError(
        f"no detuning of the cautious rule, up to a factor of {factor:.0f}, is stable with a safe margin; "
        "try another pairing, or fewer outputs"
    )


def _loops(tuning: TuningProblem, rule: str, apparent_channels: Channels) -> list[PI]:
    given = tuning.options.closed_loop_time
    if given and rule != "imc":
        raise FccuError("--closed-loop-time is for the imc rule; add --rule imc")
    closed_loop_times = (
        for_each_output("--closed-loop-time", given, tuning.linear.outputs).tolist() if given else None
    )
    loops = []
    for i, output in enumerate(tuning.linear.outputs):
        gain, lag, dead_time = (float(each[i, i]) for each in apparent_channels)
        closed_loop_time = closed_loop_times[i] if closed_loop_times else None
        with within(output):
            if rule == "cautious":
                loop = pi_rules.cautious(gain, lag, dead_time + tuning.period)
            elif rule == "ppm":
                loop = pi_rules.ppm(gain, lag, dead_time)
            else:
                if not closed_loop_time and dead_time < tuning.period:
                    closed_loop_time = max(lag, 2 * tuning.period)
                    tuning.warnings.append(
                        f"{output} has less dead time than one sample, so the IMC rule sets no bound on its gain. "
                        f"Its closed-loop time is taken as {closed_loop_time:.4g} s; "
                        "choose another with --closed-loop-time."
                    )
                loop = pi_rules.imc(gain, lag, dead_time, closed_loop_time)
        if loop.gain * gain > HIGH_LOOP_GAIN:
            tuning.warnings.append(
                f"{output} has a loop gain of {loop.gain * gain:.3g}, which rests on the fitted dead time, "
                f"{dead_time:.3g} s, and passes much noise to {tuning.linear.inputs[i]}."
            )
        loops.append(loop)
    return loops


def _settings(tuning: TuningProblem, law_settings: Mapping[str, Any], loops: Sequence[PI]) -> dict[str, Any]:
    tables = [
        {
            "output": output,
            "input": name,
            "gain": rounded(loop.gain),
            "integral_time": rounded(loop.integral_time),
        }
        for output, name, loop in zip(tuning.linear.outputs, tuning.linear.inputs, loops, strict=True)
    ]
    return {**law_settings, "loop": tables}
