"""The loops that a control system runs inside the plant: pressures, levels and flows.

Their PI terms are part of the equations, so that steady states and linear models include them. They act on the
instruments' readings: at each step, `BaseLoops` passes each instrument's error to the equations.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fccu_simulator.array_types import Expr
from fccu_simulator.equipment.discrete_logic import Logic, Wiring
from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.files.schema import Number, PositiveDuration, Section
from fccu_simulator.models.base import State, internal
from fccu_simulator.models.common.valves import VALVES, Valves
from fccu_simulator.models.reference import FLOW_PER_PERCENT
from fccu_simulator.tags.table import CONTROLLERS, OPERATORS, Tag
from fccu_simulator.tags.tuning import GAIN_RANGE

TRACKING_TIME = 1.0  # s
MOST_STEAM = 5.0  # kg/s through the riser steam valve
DIFFERENTIALS = tuple(f"{valve}Differential" for valve in VALVES)
TAGS = tuple(
    Tag(f"Safety.{valve}Override", f"A low differential is holding the {what} back", initial=False)
    for valve, what in VALVES.items()
)


class Tuning(Section):
    gain: Number  # % of output per unit of the measurement: proportional gain
    integral_time: PositiveDuration  # s: integral time


def tuning(gain: float, integral_time: float) -> Tuning:
    return Tuning(gain=gain, integral_time=integral_time)


class Loop(NamedTuple):
    setpoint: str
    element: str
    design: float  # % of output
    offset: float = 0.0
    """The loop holds its measurement this far above the setpoint."""

    @property
    def measurement(self) -> str:
        return self.setpoint.partition(".")[2]


class Actions(NamedTuple):
    signals: dict[str, Expr]
    rates: dict[str, Expr]


def _percent(value: Expr) -> Expr:
    return ca.fmin(ca.fmax(value, 0), 100)


@dataclass(frozen=True)
class LoopTable:
    """A plant's base loops, and the states, tags and equations that follow from them."""

    loops: Mapping[str, Loop]
    tunings: Any
    """The section of the parameters that has a `Tuning` for each loop."""
    valves: Valves
    tripped_steam: float  # kg/s
    tunable: bool = False
    """Whether each loop's gain and integral time are tags."""

    @property
    def measurements(self) -> tuple[str, ...]:
        return (*dict.fromkeys(loop.measurement for loop in self.loops.values()), *DIFFERENTIALS)

    @property
    def states(self) -> tuple[State, ...]:
        return tuple(
            State(f"{name}_reset", "%", loop.design, 0.5, -1e4, 1e4) for name, loop in self.loops.items()
        )

    @property
    def model_inputs(self) -> tuple[Tag, ...]:
        return tuple(tag for name in self.loops for tag in self._tags(name))

    @property
    def internals(self) -> tuple[Tag, ...]:
        return (
            *(internal(f"{name}.{part}") for name in self.measurements for part in ("Error", "Bad")),
            *(internal(f"{valve}.StuckAt") for valve in VALVES),
            *(internal(f"{name}.Bias") for name in self.loops if self.tunable),
        )

    @property
    def signals(self) -> tuple[str, ...]:
        return (
            *(f"{name}.{part}" for name in self.loops for part in ("Output", "Forced")),
            *(f"{valve}.{part}" for valve in VALVES for part in ("Command", "Overridden")),
        )

    def _tags(self, name: str) -> list[Tag]:
        loop, prefix, start = self.loops[name], f"Loops.{name}", getattr(self.tunings, name)
        manual = f"Open the loop, and set the {loop.element} by hand"
        output = f"The {loop.element}; writable in manual"
        tags = [
            Tag(f"{prefix}.Manual", manual, initial=False, writers=OPERATORS),
            Tag(f"{prefix}.Output", output, "%", 0, 100, loop.design, writers=OPERATORS),
        ]
        if self.tunable:
            gain = f"Proportional gain, in % of output for each unit of Measurements.{loop.measurement}"
            low, high = sorted((0.0, GAIN_RANGE * start.gain))
            times = min(1.0, start.integral_time), max(1e4, start.integral_time), start.integral_time
            tags += [
                Tag(f"{prefix}.Gain", gain, "", low, high, start.gain, writers=CONTROLLERS),
                Tag(f"{prefix}.IntegralTime", "Integral time", "s", *times, writers=CONTROLLERS),
            ]
        return tags

    def _pi(
        self,
        name: str,
        error: Expr,
        reset: Expr,
        model_input: Mapping[str, Expr],
        forced: tuple[Expr, Expr],
        ceiling: Expr,
    ) -> tuple[Expr, Expr]:
        """Return a PI loop's output, and the rate of its integral (reset) term.

        The reset term is a lag of the output that really applies, so it cannot wind up against a limit or an
        override. While the loop is open, the term tracks the output, so that the return to automatic is bumpless.
        """
        if self.tunable:
            gain, integral_time = (model_input[f"Loops.{name}.{key}"] for key in ("Gain", "IntegralTime"))
            reset = reset + model_input[f"Internal.{name}.Bias"]
        else:
            gain, integral_time = getattr(self.tunings, name).gain, getattr(self.tunings, name).integral_time
        proportional = gain * error
        is_forced, forced_to = forced
        is_bad = model_input[f"Internal.{self.loops[name].measurement}.Bad"]
        in_manual = ca.fmax(model_input[f"Loops.{name}.Manual"], is_bad)
        output = ca.if_else(in_manual, model_input[f"Loops.{name}.Output"], _percent(reset + proportional))
        output = ca.fmin(ca.if_else(is_forced, forced_to, output), ceiling)
        tracking = (output - proportional - reset) / TRACKING_TIME
        return output, ca.if_else(ca.fmax(in_manual, is_forced), tracking, (output - reset) / integral_time)

    def act(
        self,
        true: Mapping[str, Expr],
        state: Mapping[str, Expr],
        model_input: Mapping[str, Expr],
        interlocks: Mapping[str, tuple[Expr, float]] = {},
    ) -> Actions:
        """Compute the command to each valve and machine, in %, and the rates of the reset terms.

        A loop named in `interlocks` has a condition there, and the output at which it is held while that is true.
        """
        reading = {name: true[name] + model_input[f"Internal.{name}.Error"] for name in self.measurements}
        tripped, valves = model_input["Internal.Tripped"], self.valves
        ceiling = {
            valve: ca.if_else(
                model_input[f"Internal.{valve}Differential.Bad"],
                100,
                _percent(
                    100 * (reading[f"{valve}Differential"] - valves.override_shut) / valves.override_band
                ),
            )
            for valve in VALVES
        }
        forced = {
            "StripperLevel": (tripped, 0),
            "FeedFlow": (tripped, 0),
            "RiserSteam": (tripped, 100 * self.tripped_steam / MOST_STEAM),
            "TorchOil": (model_input["Internal.TorchOilCut"], 0),
        }
        forced |= {
            name: (ca.fmax(on, forced.get(name, (0, 0))[0]), to) for name, (on, to) in interlocks.items()
        }
        actions = Actions({}, {})
        for name, loop in self.loops.items():
            is_forced, forced_to = forced.get(name, (0, 0))
            actions.signals[f"{name}.Forced"] = is_forced
            # A flow loop with a setpoint of zero shuts its valve fully, or noise would open it a little.
            shut = (model_input[loop.setpoint] <= 0) * (1 - model_input[f"Loops.{name}.Manual"])
            actions.signals[f"{name}.Output"], actions.rates[f"{name}_reset"] = self._pi(
                name,
                model_input[loop.setpoint] + loop.offset - reading[loop.measurement],
                state[f"{name}_reset"],
                model_input,
                (ca.fmax(is_forced, shut), is_forced * forced_to),
                ceiling["SpentValve"] if name == "StripperLevel" else 101,
            )
        demand = (1 - tripped) * model_input["Inputs.CatalystFlow"] / FLOW_PER_PERCENT
        commands = {
            "RegeneratedValve": ca.fmin(demand, ceiling["RegeneratedValve"]),
            "SpentValve": actions.signals["StripperLevel.Output"],
        }
        for valve, command in commands.items():
            actions.signals[f"{valve}.Command"] = command
            actions.signals[f"{valve}.Overridden"] = (ceiling[valve] < 100) * (command >= ceiling[valve])
        return actions


class BaseLoops(Logic):
    """Passes instrument errors to the loops, makes slide valves stick, and refuses an output not in manual.

    The loops themselves are continuous, and part of the model's equations: see `LoopTable`.
    """

    def __init__(self, table: LoopTable, wiring: Wiring) -> None:
        self._stiction, self._wiring = table.valves.stiction, wiring
        index, signal, input_index = wiring.tag_values.index, wiring.signal_index, wiring.model_input_index
        self._readings, self._truths = (
            np.array([index[f"{group}.{name}"] for name in table.measurements])
            for group in ("Measurements", "TrueValues")
        )
        # Each measurement has two adjacent model inputs, Error and Bad.
        first = input_index[f"Internal.{table.measurements[0]}.Error"]
        self._errors, self._bad = wiring.model_input[first : first + 2 * len(self._truths)].reshape(-1, 2).T
        # Each loop has two adjacent signals, Output and Forced. Its tags begin with Manual and Output.
        first_loop, count = next(iter(table.loops)), len(table.loops)
        first = signal[f"{first_loop}.Output"]
        self._outputs, self._forced = wiring.signals[first : first + 2 * count].reshape(count, 2).T
        tags = wiring.tag_values.block(f"Loops.{first_loop}.Manual", len(table.model_inputs))
        self._manual, self._displayed = tags.reshape(count, -1).T[:2]
        self._valves = [
            (
                index[f"Malfunctions.{v}Sticky"],
                index[f"Safety.{v}Override"],
                signal[f"{v}.Command"],
                signal[f"{v}.Overridden"],
                input_index[f"Internal.{v}.StuckAt"],
            )
            for v in VALVES
        ]

    def check(self, tag: Tag, number: float) -> None:
        name, _, suffix = tag.short.partition(".")
        if tag.group == "Loops" and suffix == "Output":
            if self._wiring.signals[self._wiring.signal_index[f"{name}.Forced"]]:
                raise Refusal(Reason.INVALID_STATE, f"{tag.name} is held by the safety system")
            if not self._wiring.tag_values.read(f"Loops.{name}.Manual"):
                raise Refusal(
                    Reason.INVALID_STATE, f"{tag.name} is in automatic; set Loops.{name}.Manual first"
                )

    def scan(self) -> None:
        numbers, model_input = self._wiring.tag_values.numbers, self._wiring.model_input
        errors = numbers[self._readings] - numbers[self._truths]
        self._bad[:] = bad = np.isnan(errors)
        errors[bad] = 0.0
        self._errors[:] = errors
        # An output in manual keeps what was written to it, unless it is forced.
        np.copyto(self._displayed, self._outputs, where=self._forced >= self._manual)
        signal = self._wiring.signals.item
        for sticky, displayed, command, overridden, stuck_at in self._valves:
            numbers[displayed] = signal(overridden)
            # A sticky valve jumps to its command once the two differ by the stiction band. It can always shut.
            wanted = signal(command)
            if (
                abs(wanted - model_input.item(stuck_at)) >= self._stiction * numbers.item(sticky)
                or not wanted
            ):
                model_input[stuck_at] = wanted


class GainChanges(Logic):
    """Makes a change of gain bumpless: a bias on the reset term takes up the change in the proportional term."""

    def __init__(self, table: LoopTable, wiring: Wiring) -> None:
        self._loops, self._wiring = table.loops, wiring
        tags = wiring.tag_values.block(f"Loops.{next(iter(table.loops))}.Manual", len(table.model_inputs))
        self._gains = tags.reshape(len(table.loops), -1)[:, 2]
        self._known = self._gains.tolist()

    def written(self, tag: Tag, number: float, who: str) -> None:
        self.scan()

    def scan(self) -> None:
        gains, wiring = self._gains.tolist(), self._wiring
        if gains == self._known:
            return
        for (name, loop), before, now in zip(self._loops.items(), self._known, gains, strict=True):
            setpoint, reading = map(
                wiring.tag_values.read, (loop.setpoint, f"Measurements.{loop.measurement}")
            )
            error = np.nan_to_num(float(setpoint) + loop.offset - float(reading))
            wiring.model_input[wiring.model_input_index[f"Internal.{name}.Bias"]] += (before - now) * error
        self._known = gains

    def restore(self, saved: Any) -> None:
        self._known = self._gains.tolist()
