"""The methods that tune one PI loop for each output by a rule: alone, detuned, or behind a decoupler."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fccu.analyze.pairing import for_each_output
from fccu.tune.request import Job, Tuned, rounded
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

BOLD = 10.0
"""Kc K from which a rule's gain earns a warning."""
MODEL_FILE = "model.toml"


def by_rule(job: Job) -> Tuned:
    return _finished(job, job.choices.method, {"law": "pi"}, job.channels)


def detuned(job: Job) -> Tuned:
    rule = job.choices.rule or "imc"
    loops, plant = _loops(job, rule, job.channels), job.sampled(200)
    factor = job.choices.factor or best_factor(plant, loops)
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
    return Tuned(_settings(job, {"law": "pi"}, slower), text, {"rule": rule, "factor": factor, "ise": after})


def decoupled(job: Job) -> Tuned:
    form, seen, files = job.choices.method, job.channels, {}
    head: dict[str, Any] = {"law": "decoupler", "form": form}
    if form == "inverted":
        if job.plant.model.delays:
            raise FccuError(
                "the plant has dead times, which the inverted decoupler cannot take; try static or normalised"
            )
        head["model"] = job.source if job.source in bundled("plant") else MODEL_FILE
        if head["model"] == MODEL_FILE:
            files[MODEL_FILE] = read_toml(locate("plant", job.source), formats.PLANT)
    else:
        keys = seen._fields if form == "normalised" else ("gain",)
        head["channel"] = [
            {"input": name, "output": output, **{key: float(getattr(seen, key)[i, j]) for key in keys}}
            for i, output in enumerate(job.linear.outputs)
            for j, name in enumerate(job.linear.inputs)
        ]
    if form == "normalised":
        design = normalised_decoupler(seen)
        seen = Channels(seen.gain, np.diag(design.lag), np.diag(design.dead_time))
    tuned = _finished(job, job.choices.rule or "cautious", head, seen)
    return tuned._replace(text=f"The {form} decoupler. {tuned.text}", files=files)


def _finished(job: Job, rule: str, head: Mapping[str, Any], seen: Channels) -> Tuned:
    """The cautious rule alone minds the other loops: it is detuned until the whole is robust."""
    loops = _loops(job, rule, seen)
    if rule != "cautious":
        return Tuned(_settings(job, head, loops), f"The {rule} rule, for each loop alone.", {"rule": rule})
    for factor in (1.25 ** np.arange(21)).tolist():
        settings = _settings(job, head, [each.detuned(factor) for each in loops])
        if is_robust(job, settings):
            text = "The cautious rule" + (
                f", detuned by {factor:.3g} for the other loops." if factor > 1 else "."
            )
            return Tuned(settings, text, {"rule": rule, "factor": factor})
    raise FccuError(
        f"no detuning of the cautious rule, up to a factor of {factor:.0f}, is stable with a safe margin; "
        "try another pairing, or fewer outputs"
    )


def _loops(job: Job, rule: str, seen: Channels) -> list[PI]:
    given = job.choices.closed_loop_time
    if given and rule != "imc":
        raise FccuError("--closed-loop-time is for the imc rule; add --rule imc")
    wishes = for_each_output("--closed-loop-time", given, job.linear.outputs).tolist() if given else None
    loops = []
    for i, output in enumerate(job.linear.outputs):
        gain, lag, dead_time = (float(each[i, i]) for each in seen)
        wish = wishes[i] if wishes else None
        with within(output):
            if rule == "cautious":
                loop = pi_rules.cautious(gain, lag, dead_time + job.period)
            elif rule == "ppm":
                loop = pi_rules.ppm(gain, lag, dead_time)
            else:
                if not wish and dead_time < job.period:
                    wish = max(lag, 2 * job.period)
                    job.warnings.append(
                        f"{output} has less dead time than one sample, so the IMC rule sets no bound on its gain. "
                        f"Its closed-loop time is taken as {wish:.4g} s; choose another with --closed-loop-time."
                    )
                loop = pi_rules.imc(gain, lag, dead_time, wish)
        if loop.gain * gain > BOLD:
            job.warnings.append(
                f"{output} has a loop gain of {loop.gain * gain:.3g}, which rests on the fitted dead time, "
                f"{dead_time:.3g} s, and passes much noise to {job.linear.inputs[i]}."
            )
        loops.append(loop)
    return loops


def _settings(job: Job, head: Mapping[str, Any], loops: Sequence[PI]) -> dict[str, Any]:
    tables = [
        {
            "output": output,
            "input": name,
            "gain": rounded(loop.gain),
            "integral_time": rounded(loop.integral_time),
        }
        for output, name, loop in zip(job.linear.outputs, job.linear.inputs, loops, strict=True)
    ]
    return {**head, "loop": tables}
