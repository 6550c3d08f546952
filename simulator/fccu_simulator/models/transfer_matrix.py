"""A linear plant given as a matrix of first-order channels with dead time."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated

import casadi as ca
from pydantic import Field

from fccu_simulator.array_types import Expr
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files.schema import Duration, Number, Section
from fccu_simulator.models.base import DEAD_TIMES_ENABLED, Balances, Delay, Model, State, internal
from fccu_simulator.models.linear_io import Signals


class Channel(Section):
    """g(s) = gain exp(-dead_time s) / (time_constant s + 1). Channels between the same pair add up."""

    input: str
    output: str
    gain: Number
    time_constant: Duration
    dead_time: Annotated[Duration, Field(le=86400)] = 0.0


class Parameters(Signals):
    channel: list[Channel] = Field(min_length=1, max_length=400)


def equations(p: Parameters, state: Mapping[str, Expr], model_input: Mapping[str, Expr]) -> Balances:
    """Each channel's state is its input's deviation, delayed and lagged."""
    rates, outputs = {}, {name: signal.start for name, signal in p.outputs.items()}
    for number, channel in enumerate(p.channel, 1):
        name, input_value = f"channel_{number}", model_input[f"Inputs.{channel.input}"]
        if channel.dead_time:
            input_value = ca.if_else(
                model_input[DEAD_TIMES_ENABLED.name], model_input[f"Internal.{name}"], input_value
            )
        deviation = input_value - p.inputs[channel.input].start
        if channel.time_constant:
            rates[name] = (deviation - state[name]) / channel.time_constant
            deviation = state[name]
        outputs[channel.output] += channel.gain * deviation
    return Balances(rates, outputs)


def build(p: Parameters) -> Model:
    for number, channel in enumerate(p.channel, 1):
        check_names(f"parameters.channel {number}", "input", [channel.input], p.inputs)
        check_names(f"parameters.channel {number}", "output", [channel.output], p.outputs)
    named = {f"channel_{number}": channel for number, channel in enumerate(p.channel, 1)}
    states = tuple(
        State(name, p.inputs[c.input].unit, 0.0, 1e-7 * max(abs(p.inputs[c.input].start), 1e3), -1e300, 1e300)
        for name, c in named.items()
        if c.time_constant
    )
    if not states:
        raise FccuError("parameters.channel: at least one channel needs a time constant")
    delays = tuple(
        Delay(f"Inputs.{c.input}", f"Internal.{name}", c.dead_time, c.time_constant)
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
