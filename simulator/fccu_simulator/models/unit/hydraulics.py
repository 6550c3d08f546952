"""The pressure balance, which sets the catalyst circulation and the gas flows."""

import math
from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.errors import FccuError
from fccu_simulator.models.physics import AIR_MOLAR_MASS
from fccu_simulator.models.unit import parameters as design
from fccu_simulator.models.unit.parameters import AMBIENT_PRESSURE, Gas, Parameters

UNCOVERED = 1000.0  # kg; a bed of less than about this no longer feeds its standpipe
LAMINAR = 0.5  # kPa; below about this, flow turns linear in the pressure drop, and its slope stays finite
LEAST_LIFT = 0.05  # kg/s
DESIGN_FLUE_GAS, DESIGN_FLUE_VALVE = 27.34, 50.0  # kg/s, %


class Vessel(NamedTuple):
    pressure: Expr  # kPa
    catalyst: Expr  # kg


class Transfer(NamedTuple):
    flow: Expr  # kg/s
    differential: Expr  # kPa across the slide valve


def level(stripper: Vessel, p: Parameters) -> Expr:
    """The stripper's level, %."""
    return design.DESIGN_LEVEL * stripper.catalyst / p.stripper.catalyst_holdup


def _through_valve(opening: Expr, holdup: Expr, available: Expr, friction: Expr) -> Expr:
    """F = c sqrt(available - friction F), solved for F, with c the opening. Catalyst never flows backwards."""
    c, head = opening * holdup**2 / (holdup**2 + UNCOVERED**2), ca.fmax(available, 0)
    return 2 * c * head / (c * friction + ca.sqrt((c * friction) ** 2 + 4 * (head + LAMINAR)))


def _valve_coefficient(holdup: float, available: float, friction: float) -> float:
    """Return the valve coefficient that gives the design flow at the design opening."""
    flow, cover = design.DESIGN_CATALYST, holdup**2 / (holdup**2 + UNCOVERED**2)
    if available <= friction * flow:
        raise FccuError("parameters.circulation: these heads leave a slide valve no differential at design")
    slope = (available + LAMINAR) / (available * (available - friction * flow))
    return flow * math.sqrt(slope) / cover / design.DESIGN_OPENING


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
    coefficient = _valve_coefficient(
        holdup, available(Vessel(design.DESIGN_REGENERATOR, holdup), design.DESIGN_REACTOR), at_design
    )
    head = available(regenerator, stripper.pressure + heads.flooding * ca.fmax(level(stripper, p) - 100, 0))
    friction = at_design * design.DESIGN_FEED / ca.fmax(lift, LEAST_LIFT)
    flow = _through_valve(coefficient * opening, regenerator.catalyst, head, friction)
    return Transfer(flow, head - friction * flow)


def spent(opening: Expr, stripper: Vessel, regenerator: Vessel, p: Parameters) -> Transfer:
    heads, holdup = p.circulation, p.stripper.catalyst_holdup

    def available(bed: Vessel, back_pressure: Expr) -> Expr:
        return (
            bed.pressure + heads.stripper_bed * bed.catalyst / holdup + heads.spent_standpipe - back_pressure
        )

    coefficient = _valve_coefficient(
        holdup, available(Vessel(design.DESIGN_REACTOR, holdup), design.DESIGN_REGENERATOR), 0.0
    )
    head = available(stripper, regenerator.pressure)
    return Transfer(_through_valve(coefficient * opening, stripper.catalyst, head, 0.0), head)


def blower_limit(pressure: Expr, gas: Gas) -> Expr:
    """The largest air flow that the blower can deliver against the regenerator's pressure, kg/s."""
    head_left = (gas.blower_shutoff - pressure) / (gas.blower_shutoff - design.DESIGN_REGENERATOR)
    return gas.blower_capacity * ca.fmin(ca.fmax(head_left, 0), 1.15)


def _above_ambient(pressure: Expr, at_design: float) -> Expr:
    return (pressure - AMBIENT_PRESSURE) / (at_design - AMBIENT_PRESSURE)


def flue_gas(opening: Expr, pressure: Expr, temperature: Expr, gas: Gas) -> Expr:
    """The flue gas flow, kg/s. The valve is choked at design, so flow is linear in pressure."""
    area = (opening + 100 * gas.flue_valve_leak) / (DESIGN_FLUE_VALVE + 100 * gas.flue_valve_leak)
    return (
        DESIGN_FLUE_GAS
        * area
        * _above_ambient(pressure, design.DESIGN_REGENERATOR)
        * ca.sqrt(design.DESIGN_BED / temperature)
    )


def regenerator_capacity(p: Parameters) -> float:
    """The mass of gas that raises the regenerator's pressure by 1 kPa, in kg."""
    return p.regenerator.air_holdup * AIR_MOLAR_MASS / design.DESIGN_REGENERATOR


def compressed(speed: Expr, pressure: Expr, gas: Gas) -> Expr:
    return gas.compressor_capacity * speed / 100 * _above_ambient(pressure, design.DESIGN_REACTOR)


def flared(pressure: Expr, gas: Gas) -> Expr:
    return gas.relief_slope * ca.fmax(pressure - gas.relief_pressure, 0)
