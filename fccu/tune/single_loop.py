"""One loop's settings by a rule, from the fit of its own channel."""

import math

from fccu.tune.request import TuningProblem
from fccu_controllers.design.analysis.channel_fits import second_order_channel
from fccu_controllers.design.tuning import pi_rules
from fccu_controllers.design.tuning.pi_rules import PI
from fccu_controllers.multivariable.interaction import Channels
from fccu_simulator.errors import FccuError

HIGH_LOOP_GAIN = 10.0
"""A loop gain (Kc times K) above this value gives a warning."""
INTEGRATOR_SAMPLES = 20
"""An integrator with no dead time has no time scale, so its closed-loop time is this many samples."""


def tune_loop(
    tuning: TuningProblem, rule: str, channels: Channels, i: int, closed_loop_time: float | None
) -> PI:
    """Tune loop i. `channels` are the plant's own, or those that the loops see behind a decoupler."""
    gain, lag, dead_time = (float(each[i, i]) for each in channels)
    if tuning.slopes[i, i]:
        return _for_integrator(tuning, rule, i, closed_loop_time)
    if rule == "cautious":
        loop = pi_rules.cautious(gain, lag, dead_time + tuning.period)
    elif rule == "ppm":
        loop = pi_rules.ppm(gain, lag, dead_time)
    elif rule == "imc":
        default = dead_time, max(lag, 2 * tuning.period)
        loop = pi_rules.imc(
            gain, lag, dead_time, closed_loop_time or _usual_time(tuning, i, dead_time, *default)
        )
    else:
        loop = _simc(tuning, rule == "simc-pid", channels, i, closed_loop_time)
    if loop.gain * gain > HIGH_LOOP_GAIN:
        tuning.warnings.append(
            f"{tuning.linear.outputs[i]} has a loop gain of {loop.gain * gain:.3g}, which rests on the fitted "
            f"dead time, {dead_time:.3g} s, and passes much noise to {tuning.linear.inputs[i]}."
        )
    return loop


def _usual_time(tuning: TuningProblem, i: int, dead_time: float, usual: float, otherwise: float) -> float:
    """Return the rule's usual closed-loop time, unless there is too little dead time to base it on."""
    if dead_time >= tuning.period * (1 - 1e-6):
        return usual
    tuning.warnings.append(
        f"{tuning.linear.outputs[i]} has less dead time than one sample, so the rule sets no bound on its gain. "
        f"Its closed-loop time is taken as {otherwise:.4g} s; choose another with --closed-loop-time."
    )
    return otherwise


def _simc(tuning: TuningProblem, derivative: bool, channels: Channels, i: int, given: float | None) -> PI:
    """For PI, the half rule gives half of the second lag to the first, and half to the dead time."""
    gain, lag, dead_time = (float(each[i, i]) for each in channels)
    fit = (
        second_order_channel(tuning.linear, tuning.devices, channels, i)
        if channels is tuning.channels
        else None
    )
    second_lag = 0.0
    if fit and fit.damping >= 1:
        ratio = fit.damping + math.sqrt(fit.damping**2 - 1)
        lag, second_lag, dead_time = fit.time_constant * ratio, fit.time_constant / ratio, fit.dead_time
        if not derivative:
            lag, second_lag, dead_time = lag + second_lag / 2, 0.0, dead_time + second_lag / 2
    elif fit:
        # The half rule needs real poles. This extension is ours, and agrees with it at a damping of 1.
        lag = 1.5 * fit.damping * fit.time_constant
        dead_time = fit.dead_time + (0.0 if derivative else fit.time_constant / (2 * fit.damping))
    effective = dead_time + tuning.period / 2
    time = given or _usual_time(tuning, i, dead_time, effective, max(lag, 2 * tuning.period))
    if fit and fit.damping < 1 and derivative:
        return pi_rules.simc_oscillating(gain, fit.time_constant, fit.damping, effective, time)
    return pi_rules.simc(gain, lag, effective, time, second_lag)


def _for_integrator(tuning: TuningProblem, rule: str, i: int, given: float | None) -> PI:
    slope, lag, dead_time = (float(each[i, i]) for each in tuning.channels)
    slow = max(lag, INTEGRATOR_SAMPLES * tuning.period)
    if rule == "ppm":
        raise FccuError("the channel integrates, and the PPM rule has no form for that; try simc or cautious")
    if rule == "cautious":
        effective = dead_time + lag + tuning.period
        return pi_rules.simc_integrating(slope, effective, max(2 * effective, slow))
    if rule == "imc":
        effective = dead_time + lag
        time = given or _usual_time(tuning, i, effective, math.sqrt(10) * effective, slow)
        return pi_rules.imc_integrating(slope, effective, time)
    if rule == "simc":
        lag, dead_time = 0.0, dead_time + lag / 2
    effective = dead_time + tuning.period / 2
    return pi_rules.simc_integrating(
        slope, effective, given or _usual_time(tuning, i, dead_time, effective, slow), lag
    )
