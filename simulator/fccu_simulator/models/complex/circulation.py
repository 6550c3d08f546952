"""The pressure balance: the catalyst that the slide valves pass, and the gas that crosses when a seal is lost."""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.common.valves import RATED_FLOW, Transfer, catalyst_flow, valve_coefficient
from fccu_simulator.models.complex import parameters as design
from fccu_simulator.models.complex.parameters import Circulation, Parameters

LEAST_LIFT = 0.05  # kg/s
HEEL = 20.0  # kg of catalyst that never leave a vessel
RATED_LEAK_PRESSURE = 30.0  # kPa


class Vessel(NamedTuple):
    """A bed and the standpipe below it. The standpipe holds the last of the catalyst, so it drains last."""

    pressure: Expr  # kPa
    catalyst: Expr  # kg

    def bed(self, p: Circulation) -> Expr:
        return ca.fmax(self.catalyst - p.standpipe_holdup, 0)

    def seal(self, p: Circulation) -> Expr:
        """The share of the standpipe that is full."""
        return ca.fmin(self.catalyst / p.standpipe_holdup, 1)


class Flows(NamedTuple):
    regenerated: Transfer
    spent: Transfer
    level: Expr  # % in the stripper
    bed_head: Expr  # kPa over the regenerator's air grid
    gas_to_reactor: Expr  # kg/s
    gas_to_regenerator: Expr  # kg/s


def design_vessels(p: Parameters) -> tuple[Vessel, Vessel]:
    """The stripper and the regenerator at design."""
    return (
        Vessel(design.DESIGN_REACTOR, p.reactor.stripper_holdup + p.circulation.standpipe_holdup),
        Vessel(design.DESIGN_REGENERATOR, p.regenerator.catalyst_holdup),
    )


def _root(pressure: Expr) -> Expr:
    """The square root of a positive pressure drop, made linear near zero, and 0 for a negative one."""
    return ca.fmax(pressure, 0) / (pressure**2 + 1) ** 0.25


def _gas(
    opening: Expr, above: Vessel, below: Vessel, differential: Expr, p: Circulation
) -> tuple[Expr, Expr]:
    """The gas that goes down a standpipe and the gas that goes up it, in kg/s.

    Gas passes the empty share of the pipe in either direction. It also blows up through the full share, once the
    pressure below the valve is more than the catalyst's weight can hold.
    """
    area = p.gas_leak / _root(RATED_LEAK_PRESSURE) * (opening / 100 + p.clearance)
    seal, push = above.seal(p), above.pressure - below.pressure
    return area * (1 - seal) * _root(push), area * ((1 - seal) * _root(-push) + seal * _root(-differential))


def circulate(
    stripper: Vessel,
    regenerator: Vessel,
    state: Mapping[str, Expr],
    model_input: Mapping[str, Expr],
    p: Parameters,
) -> Flows:
    k = p.circulation
    design_stripper, design_regenerator = design_vessels(p)

    def bed_head(vessel: Vessel) -> Expr:
        return k.regenerator_bed * vessel.bed(k) / p.regenerator.catalyst_holdup

    def above_regenerated_valve(vessel: Vessel) -> Expr:
        return vessel.pressure + bed_head(vessel) + k.regenerated_standpipe * vessel.seal(k)

    def above_spent_valve(vessel: Vessel) -> Expr:
        bed = k.stripper_bed * vessel.bed(k) / p.reactor.stripper_holdup
        return vessel.pressure + bed + k.spent_standpipe * vessel.seal(k)

    def opening(name: str, valve: str) -> Expr:
        return state[name] + k.worst_wear * model_input[f"Malfunctions.{valve}Worn"] * (100 - state[name])

    level = design.DESIGN_LEVEL * stripper.bed(k) / p.reactor.stripper_holdup
    # With less lift gas, the riser holds more catalyst, and its pressure drop is larger.
    lift = ca.fmax(state["feed_flow"] + k.steam_lift * state["riser_steam"], LEAST_LIFT)
    friction = k.riser / RATED_FLOW * design.DESIGN_FEED / lift
    head = above_regenerated_valve(regenerator) - stripper.pressure - k.flooding * ca.fmax(level - 100, 0)
    rated_head = above_regenerated_valve(design_regenerator) - design_stripper.pressure
    size = valve_coefficient(design_regenerator.catalyst, rated_head, k.riser / RATED_FLOW)
    area = opening("regenerated_valve", "RegeneratedValve")
    flow = catalyst_flow(size * area, ca.fmax(regenerator.catalyst - HEEL, 0), head, friction)
    regenerated = Transfer(flow, head - friction * flow)
    down_regenerated, up_regenerated = _gas(area, regenerator, stripper, head, k)

    head = above_spent_valve(stripper) - regenerator.pressure
    rated_head = above_spent_valve(design_stripper) - design_regenerator.pressure
    size = valve_coefficient(design_stripper.catalyst, rated_head, 0.0)
    area = opening("spent_valve", "SpentValve")
    spent = Transfer(catalyst_flow(size * area, ca.fmax(stripper.catalyst - HEEL, 0), head, 0.0), head)
    down_spent, up_spent = _gas(area, stripper, regenerator, head, k)
    return Flows(
        regenerated,
        spent,
        level,
        bed_head(regenerator),
        down_regenerated + up_spent,
        down_spent + up_regenerated,
    )
