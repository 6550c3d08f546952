"""The methods that start from each loop's ultimate gain and period: Ziegler-Nichols, and Luyben's BLT."""

import numpy as np

from fccu.tune.by_rule import loop_settings
from fccu.tune.request import TuningProblem, TuningResult
from fccu_controllers.design.analysis.devices import with_device_lags
from fccu_controllers.design.analysis.integrators import count_integrators
from fccu_controllers.design.analysis.sampling import SampledPlant
from fccu_controllers.design.tuning.detuning import blt_factor
from fccu_controllers.design.tuning.ziegler_nichols import UltimatePoint, ultimate_point
from fccu_simulator.errors import FccuError

NEGLIGIBLE_SAMPLING = 100
"""With this many samples in each ultimate period, the hold costs under 2° of phase, and the rules ignore it."""


def by_ultimate_point(tuning: TuningProblem) -> TuningResult:
    method, (plant, points) = tuning.options.method, _response_and_points(tuning)
    loops = [point.pid() if method == "ziegler-nichols-pid" else point.pi() for point in points]
    gains, periods = [point.gain for point in points], [point.period for point in points]
    facts: dict[str, object] = {"rule": method, "ultimate_gain": gains, "ultimate_period": periods}
    measured = "; ".join(
        f"{output} has an ultimate gain of {point.gain:.4g} and an ultimate period of {point.period:.4g} s"
        for output, point in zip(tuning.linear.outputs, points, strict=True)
    )
    text = f"The Ziegler-Nichols rule, for each loop alone. {measured}."
    if method == "blt":
        facts["factor"] = factor = blt_factor(plant, loops, int(count_integrators(tuning.slopes)))
        loops = [each.detuned(factor) for each in loops]
        text = (
            f"The Ziegler-Nichols rule, detuned by F = {factor:.3g} to keep the biggest log modulus within "
            f"{2 * len(loops)} dB. {measured}."
        )
    return TuningResult(loop_settings(tuning, {"law": "pi"}, loops), text, facts)


def _response_and_points(tuning: TuningProblem) -> tuple[SampledPlant, list[UltimatePoint]]:
    """Use the continuous loop, as the published rules do, unless the sampling matters."""
    sampled = tuning.sampled(300)
    s = 1j * sampled.frequencies
    response = with_device_lags(tuning.linear, tuning.devices).response(s.imag)
    continuous = SampledPlant(
        sampled.frequencies, response * np.exp(-s[:, None, None] * tuning.devices.delays), 1 / s
    )
    signs = np.sign(np.diag(tuning.channels.gain)).tolist()
    for plant, shortest in ((continuous, NEGLIGIBLE_SAMPLING * tuning.period), (sampled, 0.0)):
        points = [
            ultimate_point(plant.frequencies, plant.response[:, i, i], sign) for i, sign in enumerate(signs)
        ]
        found = [point for point in points if point and point.period >= shortest]
        if len(found) == len(points):
            for output, point in zip(tuning.linear.outputs, found, strict=True):
                if point.period < 6 * tuning.period:
                    tuning.warnings.append(
                        f"The ultimate point of {output} comes from the sampling more than from the plant, so the "
                        "gains are very high and hold only for this period."
                    )
            return plant, found
    raise FccuError(
        f"{tuning.linear.outputs[points.index(None)]} never lags by 180°, so it has no ultimate gain; "
        "try --method simc or cautious"
    )
