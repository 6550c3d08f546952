"""A linear plant given as a matrix of channels with dead time: first-order, second-order or integrating."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Self

import casadi as ca
from pydantic import Field, StrictBool, model_validator

from fccu_simulator.array_types import Expr
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files.schema import Duration, Number, Section
from fccu_simulator.models.base import DEAD_TIMES_ENABLED, Balances, Delay, Model, State, internal
from fccu_simulator.models.linear_io import Signal, Signals

_ENDLESS_LAG = 1e15
"""A lag this long, in seconds, weights every instant of a step equally, as an integrator does."""


class Channel(Section):
    """g(s) = gain exp(-dead_time s) / (τ s + 1), where τ is the time constant.

    With `damping` ζ, the denominator is τ² s² + 2 ζ τ s + 1. With `integrating`, it has a further factor s, and
    the gain is per second. Channels between the same pair add up.
    """

    input: str
    """The name of an input."""
    output: str
    """The name of an output."""
    gain: Number
    """The steady gain, in output units per input unit."""
    time_constant: Duration
    """The time constant τ."""
    dead_time: Annotated[Duration, Field(le=86400)] = 0.0
    """A true delay, which need not be a whole number of steps."""
    damping: Annotated[Number, Field(gt=0)] | None = None
    """The damping ratio ζ, which makes the channel second order, with the denominator τ²s² + 2ζτs + 1. Below 1 it
    oscillates, and above 1 it is two lags.
    """
    integrating: StrictBool = False
    """Divides the channel by s, as for a level. The gain is then per second, and `time_constant` may be 0."""

    @model_validator(mode="after")
    def _damping_has_a_time_constant(self) -> Self:
        if self.damping is not None and not self.time_constant:
            raise ValueError("a channel with damping needs a time_constant above 0")
        return self


class Parameters(Signals):
    channel: list[Channel] = Field(min_length=1, max_length=400)
    """For `transfer-matrix`: the channels. Those between the same input and output add up."""

    @property
    def integrating_outputs(self) -> list[str]:
        return [
            name for name in self.outputs if any(c.integrating and c.output == name for c in self.channel)
        ]


def equations(p: Parameters, state: Mapping[str, Expr], model_input: Mapping[str, Expr]) -> Balances:
    """Each channel's state is its input's deviation, delayed and lagged.

    The integrating channels of one output share one integrator, so that flows which balance leave it at rest.
    """
    rates: dict[str, Expr] = {f"integral_{name}": 0.0 for name in p.integrating_outputs}
    outputs = {name: signal.start + state.get(f"integral_{name}", 0.0) for name, signal in p.outputs.items()}
    for number, channel in enumerate(p.channel, 1):
        name, input_value = f"channel_{number}", model_input[f"Inputs.{channel.input}"]
        if channel.dead_time:
            input_value = ca.if_else(
                model_input[DEAD_TIMES_ENABLED.name], model_input[f"Internal.{name}"], input_value
            )
        deviation = input_value - p.inputs[channel.input].start
        if channel.damping is not None:
            slope = state[
                f"{name}_slope"
            ]  # The change in one time constant, so that both states have one unit.
            rates[name] = slope / channel.time_constant
            rates[f"{name}_slope"] = (
                deviation - state[name] - 2 * channel.damping * slope
            ) / channel.time_constant
            deviation = state[name]
        elif channel.time_constant:
            rates[name] = (deviation - state[name]) / channel.time_constant
            deviation = state[name]
        if channel.integrating:
            rates[f"integral_{channel.output}"] += channel.gain * deviation
        else:
            outputs[channel.output] += channel.gain * deviation
    return Balances(rates, outputs)


def _state(name: str, signal: Signal) -> State:
    return State(name, signal.unit, 0.0, 1e-7 * max(abs(signal.start), 1e3), -1e300, 1e300)


def _first_lag(channel: Channel) -> float:
    return _ENDLESS_LAG if channel.integrating or channel.damping is not None else channel.time_constant


def build(p: Parameters) -> Model:
    for number, channel in enumerate(p.channel, 1):
        check_names(f"parameters.channel {number}", "input", [channel.input], p.inputs)
        check_names(f"parameters.channel {number}", "output", [channel.output], p.outputs)
    named = {f"channel_{number}": channel for number, channel in enumerate(p.channel, 1)}
    states = (
        *(_state(name, p.inputs[c.input]) for name, c in named.items() if c.time_constant),
        *(_state(f"{name}_slope", p.inputs[c.input]) for name, c in named.items() if c.damping is not None),
        *(_state(f"integral_{name}", p.outputs[name]) for name in p.integrating_outputs),
    )
    if not states:
        raise FccuError(
            "parameters.channel: at least one channel needs a time constant, or must be integrating"
        )
    delays = tuple(
        Delay(f"Inputs.{c.input}", f"Internal.{name}", c.dead_time, _first_lag(c))
        for name, c in named.items()
        if c.dead_time
    )
    return Model(
        states=states,
        model_inputs=(
            *p.input_tags(),
            DEAD_TIMES_ENABLED,
            *(internal(name) for name, c in named.items() if c.dead_time),
        ),
        measurements=p.measurement_tags(),
        setpoints=p.setpoint_tags(),
        controlled=tuple(p.outputs),
        equations=partial(equations, p),
        delays=delays,
    )
