"""The loops that a control system runs inside the plant: pressures, level and flows.

Their PI terms are part of the equations, so that steady states and linear models include them. They act on the
instruments' readings: at each step, `BaseLoops` passes each instrument's error to the equations.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.equipment.discrete_logic import Logic, Wiring
from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.models.base import State, internal
from fccu_simulator.models.reference import FLOW_PER_PERCENT
from fccu_simulator.models.unit.parameters import Parameters, Tuning, Valves
from fccu_simulator.models.unit.tags import VALVES
from fccu_simulator.tags.table import OPERATORS, Tag

TRACKING_TIME = 1.0  # s
MOST_STEAM = 5.0  # kg/s through the riser steam valve


class Loop(NamedTuple):
    setpoint: str
    element: str
    design: float  # % of output


LOOPS = {
    "ReactorPressure": Loop("Setpoints.ReactorPressure", "wet gas compressor's speed", 58.7),
    "RegeneratorPressure": Loop("Setpoints.RegeneratorPressure", "flue gas valve", 50.0),
    "StripperLevel": Loop("Setpoints.StripperLevel", "spent catalyst valve", 60.0),
    "AirFlow": Loop("Inputs.AirFlow", "air blower's vanes", 63.4),
    "FeedFlow": Loop("Inputs.FeedFlow", "feed valve", 62.5),
    "FeedTemperature": Loop("Inputs.FeedTemperature", "feed heater's firing", 28.5),
    "StrippingSteam": Loop("Inputs.StrippingSteam", "stripping steam valve", 33.3),
    "RiserSteam": Loop("Inputs.RiserSteam", "riser steam valve", 0.0),
    "TorchOil": Loop("Inputs.TorchOil", "torch oil valve", 0.0),
}
DIFFERENTIALS = tuple(f"{valve}Differential" for valve in VALVES)
LOOP_MEASUREMENTS = (*LOOPS, *DIFFERENTIALS)

STATES = tuple(State(f"{name}_reset", "%", loop.design, 0.5, -1e4, 1e4) for name, loop in LOOPS.items())
MODEL_INPUTS = tuple(
    tag
    for name, loop in LOOPS.items()
    for tag in (
        Tag(
            f"Loops.{name}.Manual",
            f"Open the loop, and set the {loop.element} by hand",
            initial=False,
            writers=OPERATORS,
        ),
        Tag(
            f"Loops.{name}.Output",
            f"The {loop.element}; writable in manual",
            "%",
            0,
            100,
            loop.design,
            writers=OPERATORS,
        ),
    )
)
INTERNALS = (
    *(internal(f"{name}.{part}") for name in LOOP_MEASUREMENTS for part in ("Error", "Bad")),
    *(internal(f"{valve}.StuckAt") for valve in VALVES),
)
TAGS = tuple(
    Tag(f"Safety.{valve}Override", f"A low differential is holding the {what} back", initial=False)
    for valve, what in VALVES.items()
)
SIGNALS = (
    *(f"{name}.{part}" for name in LOOPS for part in ("Output", "Forced")),
    *(f"{valve}.{part}" for valve in VALVES for part in ("Command", "Overridden")),
)


class Actions(NamedTuple):
    signals: dict[str, Expr]
    rates: dict[str, Expr]


def _percent(value: Expr) -> Expr:
    return ca.fmin(ca.fmax(value, 0), 100)


def _pi(
    name: str,
    error: Expr,
    reset: Expr,
    model_input: Mapping[str, Expr],
    tuning: Tuning,
    forced: tuple[Expr, Expr],
    ceiling: Expr,
) -> tuple[Expr, Expr]:
    """Return a PI loop's output, and the rate of its integral (reset) term.

    The reset term is a lag of the output that really applies, so it cannot wind up against a limit or an override.
    While the loop is open, the term tracks the output, so that the return to automatic is bumpless.
    """
    proportional = tuning.gain * error
    is_forced, forced_to = forced
    in_manual = ca.fmax(model_input[f"Loops.{name}.Manual"], model_input[f"Internal.{name}.Bad"])
    output = ca.if_else(in_manual, model_input[f"Loops.{name}.Output"], _percent(reset + proportional))
    output = ca.fmin(ca.if_else(is_forced, forced_to, output), ceiling)
    tracking = (output - proportional - reset) / TRACKING_TIME
    return output, ca.if_else(
        ca.fmax(in_manual, is_forced), tracking, (output - reset) / tuning.integral_time
    )


def act(
    true: Mapping[str, Expr], state: Mapping[str, Expr], model_input: Mapping[str, Expr], p: Parameters
) -> Actions:
    """Compute the command to each valve and machine, in %, and the rates of the reset terms."""
    reading = {name: true[name] + model_input[f"Internal.{name}.Error"] for name in LOOP_MEASUREMENTS}
    tripped = model_input["Internal.Tripped"]
    ceiling = {
        valve: ca.if_else(
            model_input[f"Internal.{valve}Differential.Bad"],
            100,
            _percent(
                100 * (reading[f"{valve}Differential"] - p.valves.override_shut) / p.valves.override_band
            ),
        )
        for valve in VALVES
    }
    forced = {
        "StripperLevel": (tripped, 0),
        "FeedFlow": (tripped, 0),
        "RiserSteam": (tripped, 100 * p.safety.tripped_steam / MOST_STEAM),
        "TorchOil": (model_input["Internal.TorchOilCut"], 0),
    }
    actions = Actions({}, {})
    for name, loop in LOOPS.items():
        is_forced, forced_to = forced.get(name, (0, 0))
        actions.signals[f"{name}.Forced"] = is_forced
        # A flow loop with a setpoint of zero shuts its valve fully. Otherwise measurement noise would open it a little.
        shut = (model_input[loop.setpoint] <= 0) * (1 - model_input[f"Loops.{name}.Manual"])
        actions.signals[f"{name}.Output"], actions.rates[f"{name}_reset"] = _pi(
            name,
            model_input[loop.setpoint] - reading[name],
            state[f"{name}_reset"],
            model_input,
            getattr(p.loops, name),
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
    def __init__(self, valves: Valves, wiring: Wiring) -> None:
        self._stiction, self._wiring = valves.stiction, wiring
        index, signal, input_index = wiring.tag_values.index, wiring.signal_index, wiring.model_input_index
        self._readings = [(index[f"Measurements.{n}"], index[f"TrueValues.{n}"]) for n in LOOP_MEASUREMENTS]
        # Each measurement has two adjacent model inputs, Error and Bad.
        first = input_index[f"Internal.{LOOP_MEASUREMENTS[0]}.Error"]
        self._errors = wiring.model_input[first : first + 2 * len(LOOP_MEASUREMENTS)]
        self._loops = [
            (
                index[f"Loops.{n}.Manual"],
                index[f"Loops.{n}.Output"],
                signal[f"{n}.Output"],
                signal[f"{n}.Forced"],
            )
            for n in LOOPS
        ]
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
        value, signals = numbers.item, self._wiring.signals.tolist()
        errors = [value(reading) - value(truth) for reading, truth in self._readings]
        self._errors[:] = [
            part for error in errors for part in ((0.0, 1.0) if math.isnan(error) else (error, 0.0))
        ]
        for manual, displayed, output, forced in self._loops:
            if signals[forced] or not value(manual):
                numbers[displayed] = signals[output]
        for sticky, displayed, command, overridden, stuck_at in self._valves:
            numbers[displayed] = signals[overridden]
            # A sticky valve jumps to its command once the two differ by the stiction band. It can always shut.
            if (
                abs(signals[command] - model_input[stuck_at]) >= self._stiction * value(sticky)
                or signals[command] == 0
            ):
                model_input[stuck_at] = signals[command]
