"""The balances of the riser and the stripper."""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.base import State
from fccu_simulator.models.complex.catalyst import Solids
from fccu_simulator.models.complex.parameters import Parameters
from fccu_simulator.models.complex.properties import (
    CP_FLUE_GAS,
    CP_OIL,
    CP_STEAM,
    enthalpy,
    smooth_step,
    vapour_enthalpy,
    warming,
    water_enthalpy,
)
from fccu_simulator.models.complex.yields import Cracked, crack
from fccu_simulator.models.physics import AMBIENT_TEMPERATURE

STATES = (
    State("riser_temperature", "K", 795.0, 0.1, 100.0, 1e4),
    State("stripper_catalyst", "kg", 20500.0, 10.0, 1.0, 1e7),
    State("stripper_carbon", "kg", 146.0, 0.2),
    State("stripper_hydrogen", "kg", 10.6, 0.03),
    State("stripper_oil", "kg", 0.0, 0.3),
    State("stripper_temperature", "K", 793.4, 0.05, 100.0, 1e4),
)


class Feed(NamedTuple):
    """What enters the reactor besides catalyst, in kg/s."""

    oil: Expr
    water: Expr
    riser_steam: Expr
    """This includes the feed's dispersion steam."""
    stripping_steam: Expr

    @property
    def steam(self) -> Expr:
        """All that leaves as steam."""
        return self.water + self.riser_steam + self.stripping_steam


class Reaction(NamedTuple):
    cracked: Cracked
    rates: dict[str, Expr]


def feed_streams(state: Mapping[str, Expr], model_input: Mapping[str, Expr], p: Parameters) -> Feed:
    total = state["feed_flow"]
    water = total * p.feed.most_water * model_input["Malfunctions.WaterInFeed"]
    riser_steam = state["riser_steam"] + p.feed.dispersion_steam * total
    return Feed(total - water, water, riser_steam, state["stripping_steam"])


def stripper_solids(state: Mapping[str, Expr]) -> Solids:
    return Solids(*(state[f"stripper_{part}"] for part in Solids._fields))


def react(
    feed: Feed,
    regenerated: Solids,
    spent: Solids,
    crossing_gas: Expr,
    state: Mapping[str, Expr],
    model_input: Mapping[str, Expr],
    p: Parameters,
) -> Reaction:
    """Oil that a cold riser fails to vaporise stays on the catalyst, and goes with it to the regenerator.

    `crossing_gas` is regenerator gas that has passed a slide valve. All gas leaves at the riser's temperature.
    """
    k, riser, stripper = p.reactor, state["riser_temperature"], state["stripper_temperature"]
    vaporised = feed.oil * smooth_step(
        riser, k.vaporising_temperature - k.vaporising_range, k.vaporising_temperature
    )
    coke_on_catalyst = regenerated.coke / ca.fmax(regenerated.catalyst, 1e-9)
    cracked = crack(vaporised, regenerated.catalyst, coke_on_catalyst, state, model_input, p)
    coked = Solids(
        regenerated.catalyst,
        regenerated.carbon + cracked.coke - cracked.coke_hydrogen,
        regenerated.hydrogen + cracked.coke_hydrogen,
        feed.oil - vaporised,
    )
    to_stripper = enthalpy(coked.heat_capacity, riser) + k.riser_contact * (riser - stripper)
    riser_heat = (
        enthalpy(regenerated.heat_capacity, state["regenerator_temperature"])
        + feed.oil * enthalpy(CP_OIL, state["feed_temperature"])
        - (vaporised - cracked.coke) * vapour_enthalpy(riser)
        - p.cracking.heat * cracked.converted
        + feed.water * (water_enthalpy(state["feed_temperature"]) - enthalpy(CP_STEAM, riser))
        + CP_STEAM * feed.riser_steam * (k.steam_temperature - riser)
        + CP_STEAM * feed.stripping_steam * (stripper - riser)
        + CP_FLUE_GAS * crossing_gas * (state["cyclone_temperature"] - riser)
        - to_stripper
    )
    stripper_heat = (
        to_stripper
        - enthalpy(spent.heat_capacity, stripper)
        + CP_STEAM * feed.stripping_steam * (k.steam_temperature - stripper)
        - k.shell_loss * (stripper - AMBIENT_TEMPERATURE)
    )
    gain = Solids(*(arriving - leaving for arriving, leaving in zip(coked, spent, strict=True)))
    capacity = k.stripper_heat_capacity + stripper_solids(state).heat_capacity
    rates = {f"stripper_{part}": rate for part, rate in gain._asdict().items()}
    rates["riser_temperature"] = riser_heat / k.riser_heat_capacity
    rates["stripper_temperature"] = warming(stripper_heat, capacity, gain.heat_capacity, stripper)
    return Reaction(cracked, rates)
