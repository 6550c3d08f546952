"""The methods that tune one loop for each output by a rule: alone, detuned, or behind a decoupler."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fccu.analyze.pairing import for_each_output
from fccu.tune.request import TuningProblem, TuningResult, rounded
from fccu.tune.single_loop import tune_loop
from fccu.tune.stability_check import is_robust
from fccu_controllers.design.analysis.integrators import count_integrators
from fccu_controllers.design.tuning.detuning import best_factor, ise
from fccu_controllers.design.tuning.pi_rules import PI
from fccu_controllers.multivariable.decouplers import normalised_decoupler
from fccu_controllers.multivariable.interaction import Channels
from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats
from fccu_simulator.files.loading import bundled, locate, read_toml
from fccu_simulator.files.schema import within

MODEL_FILE = "model.toml"
DETUNING, MAX_DETUNINGS = 1.25, 20
"""The cautious rule is detuned by powers of this factor."""


def by_rule(tuning: TuningProblem) -> TuningResult:
    return _tune_loops(tuning, tuning.options.method, {"law": "pi"}, tuning.channels)


def detuned(tuning: TuningProblem) -> TuningResult:
    rule = tuning.options.rule or "imc"
    loops, plant = _loops(tuning, rule, tuning.channels), tuning.sampled(200)
    integrators = int(count_integrators(tuning.slopes))
    factor = tuning.options.factor or best_factor(plant, loops, integrators)
    slower = [each.detuned(factor) for each in loops]
    before, after = ise(plant, loops, integrators), ise(plant, slower, integrators)
    text = (
        f"The {rule} rule, detuned by {factor:.4g}. The ISE after a unit step in each setpoint is {after:.4g}; "
        + (
            f"without detuning it is {before:.4g}."
            if np.isfinite(before)
            else "without detuning the loops are unstable."
        )
    )
    return TuningResult(
        loop_settings(tuning, {"law": "pi"}, slower), text, {"rule": rule, "factor": factor, "ise": after}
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
    rule = tuning.options.rule or "cautious"
    return _tune_loops(tuning, rule, law_settings, apparent_channels, f"The {form} decoupler. ", files)


def _tune_loops(
    tuning: TuningProblem,
    rule: str,
    law_settings: Mapping[str, Any],
    apparent_channels: Channels,
    introduction: str = "",
    files: Mapping[str, Mapping[str, Any]] = {},
) -> TuningResult:
    """Tune each loop by the rule. Only the cautious rule allows for interaction: it is detuned until it is robust."""
    loops = _loops(tuning, rule, apparent_channels)
    if rule != "cautious":
        text = f"{introduction}The {rule} rule, for each loop alone."
        if rule == "simc-pid" and not any(each.derivative_time for each in loops):
            text += " No channel has a second lag, so there is no derivative action."
        return TuningResult(loop_settings(tuning, law_settings, loops), text, {"rule": rule}, files)

    def robust_from(first: int) -> TuningResult | None:
        for power in range(first, MAX_DETUNINGS + 1):
            factor = DETUNING**power
            settings = loop_settings(tuning, law_settings, [each.detuned(factor) for each in loops])
            if is_robust(tuning, settings):
                text = f"{introduction}The cautious rule" + (f", detuned by {factor:.3g}." if power else ".")
                facts = {"rule": rule, "factor": factor}
                return TuningResult(settings, text, facts, files, partial(robust_from, power + 3))
        return None

    if found := robust_from(0):
        return found
    raise FccuError(
        f"no detuning of the cautious rule, up to a factor of {DETUNING**MAX_DETUNINGS:.0f}, is stable with a "
        "safe margin; try another pairing, or fewer outputs"
    )


def _loops(tuning: TuningProblem, rule: str, apparent_channels: Channels) -> list[PI]:
    given, outputs = tuning.options.closed_loop_time, tuning.linear.outputs
    if given and rule not in ("imc", "simc", "simc-pid"):
        raise FccuError("--closed-loop-time is for the imc and simc rules; add --rule imc")
    times = for_each_output("--closed-loop-time", given or [None], outputs).tolist()
    loops = []
    for i, output in enumerate(outputs):
        with within(output):
            loops.append(tune_loop(tuning, rule, apparent_channels, i, times[i]))
    return loops


def loop_settings(
    tuning: TuningProblem, law_settings: Mapping[str, Any], loops: Sequence[PI]
) -> dict[str, Any]:
    tables = [
        {"output": output, "input": name}
        | {key: rounded(value) for key, value in loop._asdict().items() if value}
        for output, name, loop in zip(tuning.linear.outputs, tuning.linear.inputs, loops, strict=True)
    ]
    return {**law_settings, "loop": tables}
