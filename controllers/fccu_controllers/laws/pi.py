"""Decentralized P, PI and PID control: each controlled measurement moves one input."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fccu_controllers.law import Law, Sample, Setup
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.files.schema import Duration, Fraction, Number, Positive, PositiveDuration, Section, parse


class Loop(Section):
    """One loop in the ideal (ISA) form, with setpoint r and measurement y:

    u = gain (b r - y + (r - y) / (Ti s) - Td s y / (1 + Td s / N))
    """

    output: str
    """The measurement to control."""
    input: str
    """The input that controls it."""
    gain: Number
    """The gain, in input units per output unit. It is negative if more input lowers the output."""
    integral_time: PositiveDuration | None = None
    """The integral time, Ti. Leave it out for a loop without integral action."""
    derivative_time: Duration = 0.0
    """The derivative time, Td. It acts on the measurement, so a setpoint step gives no derivative kick."""
    derivative_filter: Positive = 10.0
    """N in the formula. The derivative is filtered with a time constant of Td / N."""
    setpoint_weight: Fraction = 1.0
    """b in the formula. A lower weight softens the response to a setpoint, and does not change the response to a
    load.
    """

    @property
    def integral_gain(self) -> float:
        """Input units per output unit and second."""
        return self.gain / self.integral_time if self.integral_time else 0.0

    @property
    def is_plain_pi(self) -> bool:
        return self.integral_time is not None and self.derivative_time == 0 and self.setpoint_weight == 1

    @property
    def tuning(self) -> dict[str, float]:
        """The settings that can be changed while the loop runs. An integral time of 0 stands for none."""
        return {
            "gain": self.gain,
            "integral_time": self.integral_time or 0.0,
            "derivative_time": self.derivative_time,
            "setpoint_weight": self.setpoint_weight,
        }

    def retuned(self, tuning: Mapping[str, float]) -> "Loop":
        return self.model_copy(update={**tuning, "integral_time": tuning["integral_time"] or None})


class Settings(Section):
    loop: list[Loop]
    """One loop for each controlled measurement. Loops for other measurements stay idle."""


def active_loops(loops: Sequence[Loop], setup: Setup) -> list[Loop]:
    """Return the loop of each controlled measurement. A file may hold more loops, for other scenarios."""
    for number, loop in enumerate(loops, 1):
        if loop.input not in setup.inputs:
            raise FccuError(f"loop {number}: {unknown_name('input', loop.input, setup.inputs)}")
    active: list[Loop] = []
    for output in setup.outputs:
        found = [loop for loop in loops if loop.output == output]
        if len(found) != 1:
            have = ", ".join(loop.output for loop in loops) or "nothing"
            raise FccuError(
                f"loop: the scenario controls {output}, which needs one loop; these are on {have}"
            )
        if conflicting := next((loop for loop in active if loop.input == found[0].input), None):
            raise FccuError(f"loop: {conflicting.output} and {output} would both move {conflicting.input}")
        active.append(found[0])
    return active


class Increments:
    """The PI terms in velocity form: what to add to the present input at each sample.

    du = Kp (e - e_before) + Ki T e

    The plant's own input is the only integrator. So nothing winds up at a limit or in manual, and taking over
    makes no bump.
    """

    def __init__(self, proportional: Array, integral: Array, period: float) -> None:
        self._period = period
        self.retune(proportional, integral)
        self.start()

    def retune(self, proportional: Array, integral: Array) -> None:
        """The gains multiply only this sample's changes, so new ones make no bump."""
        self._proportional, self._integral = proportional, integral * self._period

    def start(self) -> None:
        self._error = np.full(self._proportional.shape[1], np.nan)

    def step(self, sample: Sample) -> Array:
        """A bad measurement adds nothing. Its proportional term resumes after two good samples in a row."""
        error = sample.setpoints - sample.measured
        change, self._error = error - self._error, error
        return self._proportional @ _nan_to_zero(change) + self._integral @ _nan_to_zero(error)

    def save(self) -> list[float]:
        return [float(error) for error in self._error]

    def restore(self, saved: list[float]) -> None:
        self._error = np.array(saved)


def _nan_to_zero(values: Array) -> Array:
    return np.where(np.isnan(values), 0.0, values)


class PID:
    """One loop, sampled every T seconds. The integral and the derivative are backward differences:

    P = gain (b r - y)
    I = I_before + gain T (r - y) / Ti
    D = (Tf D_before - gain Td (y - y_before)) / (Tf + T), with Tf = Td / N

    With integral action, P and I are in velocity form, as in `Increments`. What a limit cuts from D is not
    lost in that way, since the decay of D would then move the input backwards. Without integral action, the
    input is bias + P + D, and only a takeover or somebody else's move changes the bias.
    """

    def __init__(self, loop: Loop, setup: Setup) -> None:
        self._loop, self._period = loop, setup.period
        self.tuning = self._own_tuning = loop.tuning
        self.input = at = setup.inputs.index(loop.input)
        self._low, self._high = float(setup.low[at]), float(setup.high[at])
        self._max_move = float(setup.max_move[at])
        self.start()

    def start(self) -> None:
        self._weighted_error = self._measured = self._input_before = self._demand = self._bias = math.nan
        self._setpoint = math.nan
        self._derivative = 0.0
        self._withheld = 0.0  # the part of the derivative term that the limits kept from the input

    def retune(self, tuning: Mapping[str, float], measured: float, present: float) -> None:
        """Restate the last sample's terms as the new tuning would have had them, so that only changes move the input.

        `measured` and `present` are those of the sample that `step` is about to get.
        """
        old, new = self._loop, self._loop.retuned(tuning)
        old_terms = old.gain * self._weighted_error + self._derivative
        if new.setpoint_weight != old.setpoint_weight:
            self._weighted_error = new.setpoint_weight * self._setpoint - self._measured
        old_gain, new_gain = old.gain * old.derivative_time, new.gain * new.derivative_time
        if old_gain:
            self._derivative *= new_gain / old_gain
            self._withheld *= min(abs(new_gain / old_gain), 1.0)
        else:
            # A derivative term that began at zero would kick the input, if the measurement is on the move.
            slope = (measured - self._measured) / self._period
            self._derivative, self._withheld = 0.0 if math.isnan(slope) else -new_gain * slope, 0.0
        new_terms = new.gain * self._weighted_error + self._derivative
        if old.integral_time is None:
            self._bias = self._bias_for(old_terms, new_terms)
        else:
            self._bias = present - new_terms
        if old.is_plain_pi:  # it does not save these, and a restored run must go as the original did
            self._input_before = self._demand = present
        self._loop, self.tuning = new, dict(tuning)

    def _bias_for(self, old_terms: float, new_terms: float) -> float:
        """Return the bias nearest to the present one with which the demand stays as it is, or past the same limit."""
        demand = self._bias + old_terms
        if demand >= self._high:
            return max(self._high - new_terms, self._bias)
        if demand <= self._low:
            return min(self._low - new_terms, self._bias)
        return demand - new_terms

    def step(self, setpoint: float, measured: float, present: float, is_manual: bool) -> float:
        """Return the input's new demand. While the measurement is bad, the input holds."""
        loop = self._loop
        if is_manual or present not in (self._demand, self._input_before):
            self._bias, self._withheld = math.nan, 0.0
        weighted_error = loop.setpoint_weight * setpoint - measured
        change, self._weighted_error = weighted_error - self._weighted_error, weighted_error
        derivative_before, self._setpoint = self._derivative, setpoint
        self._update_derivative(measured)
        if math.isnan(weighted_error):
            demand, self._withheld = present, 0.0
        elif loop.integral_time is None:
            terms = loop.gain * weighted_error + self._derivative
            if math.isnan(self._bias):
                self._bias = present - terms
            demand = self._bias + terms
        else:
            proportional = 0.0 if math.isnan(change) else loop.gain * change
            move = proportional + loop.integral_gain * self._period * (setpoint - measured)
            demand = present + move
            if loop.derivative_time:
                without_derivative = present + self._withheld - derivative_before
                demand = self._move_pi_part(without_derivative, move) + self._derivative
                self._withheld = demand - self._limited(demand, present)
        self._input_before = present
        self._demand = present if is_manual else self._limited(demand, present)
        return demand

    def _update_derivative(self, measured: float) -> None:
        loop = self._loop
        rise, self._measured = measured - self._measured, measured
        if math.isnan(rise):
            self._derivative = 0.0
            return
        filter_time = loop.derivative_time / loop.derivative_filter
        kick = loop.gain * loop.derivative_time * rise
        self._derivative = (filter_time * self._derivative - kick) / (filter_time + self._period)

    def _move_pi_part(self, before: float, move: float) -> float:
        """Move P + I no faster than the input can move, and stop it at a limit unless D keeps the demand inside."""
        low = min(self._low, self._low - self._derivative)
        high = max(self._high, self._high - self._derivative)
        return min(max(before + min(max(move, -self._max_move), self._max_move), low), high)

    def _limited(self, demand: float, present: float) -> float:
        """What the runtime will make of a demand."""
        demand = min(max(demand, self._low), self._high)
        return min(max(demand, present - self._max_move), present + self._max_move)

    def save(self) -> Any:
        if self._loop.is_plain_pi:
            terms = [self._setpoint, self._measured]
        else:
            terms = [self._weighted_error, self._measured, self._derivative, self._withheld, self._bias]
            terms += [self._input_before, self._demand, self._setpoint]
        return terms if self.tuning == self._own_tuning else {"tuning": self.tuning, "terms": terms}

    def restore(self, saved: Any) -> None:
        """The state fits the tuning that it was saved with. A later one comes with the next sample."""
        self.tuning, terms = (
            (saved["tuning"], saved["terms"]) if isinstance(saved, dict) else (self._own_tuning, saved)
        )
        self._loop = self._loop.retuned(self.tuning)
        self.start()
        if not isinstance(terms, list):  # the first release saved only the error of a plain PI loop
            self._weighted_error = terms
        elif self._loop.is_plain_pi:
            self._setpoint, self._measured = terms
            self._weighted_error = self._setpoint - self._measured
        else:
            self._weighted_error, self._measured, self._derivative, self._withheld, self._bias = terms[:5]
            self._input_before, self._demand, self._setpoint = [*terms, math.nan][5:8]


class DecentralizedPI(Law):
    handles_bad_quality = True  # only the loop that lost its measurement holds

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        loops = active_loops(parse(Settings, setup.settings).loop, setup)
        self._loops = [PID(loop, setup) for loop in loops]
        for loop in loops:
            setup.offer_tuning(loop.input, loop.output, **loop.tuning)

    def start(self, sample: Sample) -> None:
        for loop in self._loops:
            loop.start()

    def step(self, sample: Sample) -> Array:
        demands, manual = sample.inputs.tolist(), sample.manual.tolist()
        signals = zip(self._loops, sample.setpoints.tolist(), sample.measured.tolist(), strict=True)
        for loop, setpoint, measured in signals:
            tuning = sample.tuning.get(self.setup.inputs[loop.input], loop.tuning)
            if tuning != loop.tuning:
                loop.retune(tuning, measured, demands[loop.input])
            demands[loop.input] = loop.step(setpoint, measured, demands[loop.input], manual[loop.input])
        return np.array(demands)

    def save(self) -> Any:
        return [loop.save() for loop in self._loops]

    def restore(self, saved: Any) -> None:
        for loop, state in zip(self._loops, saved, strict=True):
            loop.restore(state)
