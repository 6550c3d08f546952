"""The pressure balance, which sets the catalyst circulation and the gas flows."""

from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.common.valves import (
    FlueValve,
    Transfer,
    above_ambient,
    catalyst_flow,
    valve_coefficient,
)
from fccu_simulator.models.physics import AIR_MOLAR_MASS
from fccu_simulator.models.unit import parameters as design
from fccu_simulator.models.unit.parameters import Gas, Parameters

LEAST_LIFT = 0.05  # kg/s
FLUE_VALVE = FlueValve(27.34, design.DESIGN_REGENERATOR, design.DESIGN_BED)


class Vessel(NamedTuple):
    pressure: Expr  # kPa
    catalyst: Expr  # kg


def level(stripper: Vessel, p: Parameters) -> Expr:
    """The stripper's level, %."""
    return design.DESIGN_LEVEL * stripper.catalyst / p.stripper.catalyst_holdup


def regenerated(opening: Expr, lift: Expr, regenerator: Vessel, stripper: Vessel, p: Parameters) -> Transfer:
    """The flow down the standpipe and up the riser. With less `lift` gas, the riser's pressure drop is larger."""
    heads, holdup = p.circulation, p.regenerator.catalyst_holdup

    def available(bed: Vessel, reactor: Expr) -> Expr:
        return (
            bed.pressure
            + heads.regenerator_bed * bed.catalyst / holdup
            + heads.regenerated_standpipe
            - reactor
        )

    at_design = heads.riser / design.DESIGN_CATALYST
    coefficient = valve_coefficient(
        holdup, available(Vessel(design.DESIGN_REGENERATOR, holdup), design.DESIGN_REACTOR), at_design
    )
    head = available(regenerator, stripper.pressure + heads.flooding * ca.fmax(level(stripper, p) - 100, 0))
    friction = at_design * design.DESIGN_FEED / ca.fmax(lift, LEAST_LIFT)
    flow = catalyst_flow(coefficient * opening, regenerator.catalyst, head, friction)
    return Transfer(flow, head - friction * flow)


def spent(opening: Expr, stripper: Vessel, regenerator: Vessel, p: Parameters) -> Transfer:
    heads, holdup = p.circulation, p.stripper.catalyst_holdup

    def available(bed: Vessel, back_pressure: Expr) -> Expr:
        return (
            bed.pressure + heads.stripper_bed * bed.catalyst / holdup + heads.spent_standpipe - back_pressure
        )

    coefficient = valve_coefficient(
        holdup, available(Vessel(design.DESIGN_REACTOR, holdup), design.DESIGN_REGENERATOR), 0.0
    )
    head = available(stripper, regenerator.pressure)
    return Transfer(catalyst_flow(coefficient * opening, stripper.catalyst, head, 0.0), head)


def blower_limit(pressure: Expr, gas: Gas) -> Expr:
    """The largest air flow that the blower can deliver against the regenerator's pressure, kg/s."""
    head_left = (gas.blower_shutoff - pressure) / (gas.blower_shutoff - design.DESIGN_REGENERATOR)
    return gas.blower_capacity * ca.fmin(ca.fmax(head_left, 0), 1.15)


def regenerator_capacity(p: Parameters) -> float:
    """The mass of gas that raises the regenerator's pressure by 1 kPa, in kg."""
    return p.regenerator.air_holdup * AIR_MOLAR_MASS / design.DESIGN_REGENERATOR


def compressed(speed: Expr, pressure: Expr, gas: Gas) -> Expr:
    return gas.compressor_capacity * speed / 100 * above_ambient(pressure, design.DESIGN_REACTOR)


def flared(pressure: Expr, gas: Gas) -> Expr:
    return gas.relief_slope * ca.fmax(pressure - gas.relief_pressure, 0)
