"""Settings for one loop from a low-order model: Teja and Rao's Table 1, Skogestad's SIMC, and a cautious rule."""

import math
from typing import NamedTuple

from fccu_simulator.errors import FccuError


class PI(NamedTuple):
    """gain (1 + 1 / (integral_time s) + derivative_time s): the ideal form, which the pi law has."""

    gain: float
    integral_time: float
    derivative_time: float = 0.0

    def detuned(self, factor: float) -> "PI":
        """Luyben's detuning: less gain and slower reset, by one factor."""
        return PI(self.gain / factor, self.integral_time * factor, self.derivative_time)


def imc(gain: float, time_constant: float, dead_time: float, closed_loop_time: float | None = None) -> PI:
    """Internal model control: Kc = τ / (K (λ + θ)) and τI = τ. The closed-loop time λ is θ unless given."""
    _check(gain, time_constant)
    lag = dead_time + (dead_time if closed_loop_time is None else closed_loop_time)
    if lag <= 0:
        raise FccuError("with no dead time the IMC rule's gain is infinite; give a closed-loop time")
    return PI(time_constant / (gain * lag), time_constant)


def ppm(gain: float, time_constant: float, dead_time: float) -> PI:
    """Kc = 4.1045 exp(-1.763 r) / K and τI = τ (0.311 + 1.372 r - 0.545 r²), where r = θ / τ."""
    _check(gain, time_constant)
    ratio = dead_time / time_constant
    reset = 0.311 + 1.372 * ratio - 0.545 * ratio**2
    if reset <= 0:
        raise FccuError(
            f"the dead time is {ratio:.3g} time constants, for which the PPM rule's integral time is negative"
        )
    return PI(4.1045 * math.exp(-1.763 * ratio) / gain, time_constant * reset)


def cautious(gain: float, time_constant: float, dead_time: float) -> PI:
    """IMC with Kc K held to 1, for a fit that may be poor. This rule is ours.

    A sampled loop with Kc K below 1 is stable even if the output really jumps to its final value at once. The
    speed that this costs is won back by an integral time down to τ / 4, which damps the model's loop by 0.5.
    """
    _check(gain, time_constant)
    loop_gain = time_constant / max(time_constant, 2 * dead_time)
    return PI(loop_gain / gain, min(time_constant, max(time_constant / 4, 4 * dead_time)))


def imc_integrating(slope: float, dead_time: float, closed_loop_time: float) -> PI:
    """Internal model control of slope exp(-θ s) / s: τI = 2 λ + θ and Kc = τI / (slope (λ + θ)²)."""
    reset = 2 * closed_loop_time + dead_time
    return PI(reset / (slope * (closed_loop_time + dead_time) ** 2), reset)


def simc(
    gain: float, time_constant: float, dead_time: float, closed_loop_time: float, second_lag: float = 0.0
) -> PI:
    """Skogestad's rule: Kc = τ₁ / (K (τc + θ)), τI = min(τ₁, 4 (τc + θ)) and τD = τ₂, in the series form."""
    _check(gain, time_constant)
    speed = closed_loop_time + dead_time
    return _from_series(time_constant / (gain * speed), min(time_constant, 4 * speed), second_lag)


def simc_integrating(slope: float, dead_time: float, closed_loop_time: float, lag: float = 0.0) -> PI:
    """Skogestad's rule for slope exp(-θ s) / (s (τ₂ s + 1)): the limit of `simc` as τ₁ grows."""
    speed = closed_loop_time + dead_time
    return _from_series(1 / (slope * speed), 4 * speed, lag)


def simc_oscillating(
    gain: float, time_constant: float, damping: float, dead_time: float, closed_loop_time: float
) -> PI:
    """The PID whose zeros cancel a pair of complex poles. These have no series form."""
    reset = 2 * damping * time_constant
    return PI(reset / (gain * (closed_loop_time + dead_time)), reset, time_constant / (2 * damping))


def _from_series(gain: float, integral_time: float, derivative_time: float) -> PI:
    """Convert gain (1 + 1 / (τI s)) (τD s + 1) to the ideal form."""
    factor = 1 + derivative_time / integral_time
    return PI(gain * factor, integral_time * factor, derivative_time / factor)


def _check(gain: float, time_constant: float) -> None:
    if not gain:
        raise FccuError("the channel has no steady gain, so no rule can tune it")
    if time_constant <= 0:
        raise FccuError("the channel has no time constant, so no rule can tune it")
