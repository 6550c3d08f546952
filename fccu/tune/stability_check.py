"""Stability and margins of a design as it will run."""

from collections.abc import Mapping
from typing import Any

from fccu.tune.request import TuningProblem
from fccu_controllers.design.analysis.closed_loop import (
    LinearClosedLoop,
    close_loop,
    linear_law,
    why_unstable,
)
from fccu_controllers.design.analysis.margins import loop_at_a_time, margins
from fccu_simulator.errors import FccuError

SAFE_PEAK = 2.0
"""The highest sensitivity peak that the cautious rule accepts. A higher peak gives a warning."""


def _closed(tuning: TuningProblem, settings: Mapping[str, Any]) -> LinearClosedLoop:
    file = tuning.controller(settings)
    try:
        return close_loop(tuning.linear, linear_law(file, tuning.linear.outputs), tuning.devices)
    except FccuError as error:
        cause = str(error).removeprefix(f"{file.path}: ")
        raise FccuError(
            f"the {tuning.options.method} design could not run, so it is not written: {cause}"
        ) from None


def _margins(loop: LinearClosedLoop) -> list[dict[str, float]]:
    return [margins(loop.frequencies, each)._asdict() for each in loop_at_a_time(loop.at_inputs)]


def is_robust(tuning: TuningProblem, settings: Mapping[str, Any]) -> bool:
    loop = _closed(tuning, settings)
    return loop.stable and all(each["peak_sensitivity"] <= SAFE_PEAK for each in _margins(loop))


def stable_loop(tuning: TuningProblem, settings: Mapping[str, Any]) -> LinearClosedLoop:
    """Return the design's linear loop. An unstable design is refused."""
    loop = _closed(tuning, settings)
    if not loop.stable:
        raise FccuError(
            f"the {tuning.options.method} design is unstable on the model, so it is not written: "
            f"{why_unstable(loop, tuning.linear.inputs)}; try another pairing, or --method cautious"
        )
    return loop


def checked_margins(tuning: TuningProblem, loop: LinearClosedLoop) -> list[dict[str, float]]:
    """Each input's margins with the other loops closed. A high sensitivity gives a warning."""
    found = _margins(loop)
    for name, peak in zip(tuning.linear.inputs, (each["peak_sensitivity"] for each in found), strict=True):
        if peak > SAFE_PEAK:
            tuning.warnings.append(
                f"The sensitivity at {name} peaks at {peak:.3g}, above {SAFE_PEAK:g}: a small error in the model "
                "can make the loop ring or go unstable."
            )
    return found
