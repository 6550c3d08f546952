"""The slide valves that pass catalyst, and the valve that passes flue gas."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.errors import FccuError
from fccu_simulator.files.schema import NonNegative, Positive, PositiveDuration, Section
from fccu_simulator.models.physics import AMBIENT_PRESSURE

VALVES = {"RegeneratedValve": "regenerated catalyst valve", "SpentValve": "spent catalyst valve"}
RATED_FLOW, RATED_OPENING = 294.0, 60.0  # kg/s and %, of each slide valve at its design differential
RATED_FLUE_OPENING = 50.0  # %
POSITIONER_LAG = 1.5  # s
UNCOVERED = 1000.0  # kg; a bed of less than about this no longer feeds its standpipe
LAMINAR = 0.5  # kPa; below about this, flow turns linear in the pressure drop, and its slope stays finite


class Valves(Section):
    stroke_time: PositiveDuration = 15.0  # s: shortest time for a slide valve's full travel
    stiction: NonNegative = 10.0  # % of travel: the jump of a sticky slide valve, at full severity
    override_shut: NonNegative = 10.0  # kPa: differential at which the override shuts a slide valve
    override_band: Positive = 15.0  # kPa: further differential at which the valve may open fully


class Transfer(NamedTuple):
    flow: Expr  # kg/s
    differential: Expr  # kPa across the slide valve


class FlueValve(NamedTuple):
    """The conditions at which the flue gas valve is half open."""

    flow: float  # kg/s
    pressure: float  # kPa
    temperature: float  # K


def catalyst_flow(opening: Expr, holdup: Expr, available: Expr, friction: Expr) -> Expr:
    """F = c sqrt(available - friction F), solved for F, with c the opening. Catalyst never flows backwards."""
    c, head = opening * holdup**2 / (holdup**2 + UNCOVERED**2), ca.fmax(available, 0)
    return 2 * c * head / (c * friction + ca.sqrt((c * friction) ** 2 + 4 * (head + LAMINAR)))


def valve_coefficient(holdup: float, available: float, friction: float) -> float:
    """Return the valve coefficient that gives the rated flow at the rated opening."""
    flow, cover = RATED_FLOW, holdup**2 / (holdup**2 + UNCOVERED**2)
    if available <= friction * flow:
        raise FccuError("parameters.circulation: these heads leave a slide valve no differential at design")
    slope = (available + LAMINAR) / (available * (available - friction * flow))
    return flow * math.sqrt(slope) / cover / RATED_OPENING


def _speed(valve: str, position: Expr, command: Expr, model_input: Mapping[str, Expr], p: Valves) -> Expr:
    """The valve's speed, %/s. It follows its command within the stroke rate limit, unless it has a malfunction."""
    target = ca.if_else(
        model_input[f"Malfunctions.{valve}Sticky"], model_input[f"Internal.{valve}.StuckAt"], command
    )
    target += model_input[f"Malfunctions.{valve}FailsOpen"] * (100 - target)
    target *= 1 - model_input[f"Malfunctions.{valve}FailsShut"]
    max_speed = 100 / p.stroke_time
    speed = ca.fmin(ca.fmax((target - position) / POSITIONER_LAG, -max_speed), max_speed)
    return speed * (1 - model_input[f"Malfunctions.{valve}Stuck"])


def slide_valve_rates(
    commands: Mapping[str, Expr], state: Mapping[str, Expr], model_input: Mapping[str, Expr], p: Valves
) -> dict[str, Expr]:
    return {
        name: _speed(valve, state[name], commands[f"{valve}.Command"], model_input, p)
        for valve, name in zip(VALVES, ("regenerated_valve", "spent_valve"), strict=True)
    }


def above_ambient(pressure: Expr, at_design: float) -> Expr:
    return (pressure - AMBIENT_PRESSURE) / (at_design - AMBIENT_PRESSURE)


def flue_gas(opening: Expr, pressure: Expr, temperature: Expr, leak: float, rated: FlueValve) -> Expr:
    """The flue gas flow, kg/s. The valve is choked at design, so flow is linear in pressure."""
    area = (opening + 100 * leak) / (RATED_FLUE_OPENING + 100 * leak)
    return (
        rated.flow * area * above_ambient(pressure, rated.pressure) * ca.sqrt(rated.temperature / temperature)
    )
