"""The reactor side: what the feed becomes, and what that is worth."""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.physics import TRICKLE
from fccu_simulator.models.riser import (
    Catalyst,
    Feed,
    Outlet,
    Quench,
    catalytic_coke,
    crack,
    heat_capacity_flow,
)
from fccu_simulator.models.unit.parameters import (
    DESIGN_CATALYST,
    DESIGN_FEED,
    DESIGN_STRIPPING_STEAM,
    Parameters,
    Prices,
)

DESIGN_COKE = 0.0052  # kg/kg on regenerated catalyst
LEAST_FEED = 0.2  # kg/s; the yields fade out below about this


class Products(NamedTuple):
    """Flows, kg/s. They add up to the oil fed."""

    gasoline: Expr
    gas: Expr
    cycle_oil: Expr
    coke: Expr


class Reaction(NamedTuple):
    temperature: Expr  # K, at the riser's outlet
    oil: Expr  # kg/s
    water: Expr  # kg/s
    products: Products


def saturating(relative: Expr, half: float) -> Expr:
    """0 at none, 1 at design, and levelling off beyond: `half` is where it reaches half of its ceiling."""
    return relative * (1 + half) / (relative + half)


def coke_make(
    catalyst: Catalyst, oil: Expr, outlet: Outlet, steam: Expr, model_input: Mapping[str, Expr], p: Parameters
) -> Expr:
    """kg/s: catalytic coke, the feed's own residue, and oil that the stripping steam leaves on the catalyst."""
    k, fouling = p.coke, p.riser.coke_deactivation
    fed = saturating(oil / DESIGN_FEED, k.feed_saturation)
    activity = (
        catalyst.activity * ca.fmax(1 - fouling * catalyst.coke, 0) / max(1 - fouling * DESIGN_COKE, 0.01)
    )
    per_pass = catalytic_coke(catalyst._replace(coke=ca.fmax(catalyst.coke, k.cleanest)), outlet, p.riser)
    catalytic = k.catalytic_share * per_pass * saturating(activity, k.activity_saturation)
    unstripped = k.unstripped * ca.exp(-k.stripping * steam / DESIGN_STRIPPING_STEAM)
    residue = k.feed_residue + k.heavy_residue * model_input["Malfunctions.HeavyFeed"]
    residue += k.poison_residue * model_input["Malfunctions.CatalystPoisoning"]
    # The residue needs catalyst to settle on, and the rest needs feed to come from.
    settled = residue * oil * saturating(catalyst.flow / DESIGN_CATALYST, 0.02)
    return model_input["Disturbances.CokeFactor"] * (catalyst.flow * fed * (catalytic + unstripped) + settled)


def steam_and_water(steam: Expr, water: Expr, catalyst: Catalyst, feed: Feed, p: Parameters) -> Quench:
    """Oil and water vaporise only as far as the catalyst and the steam bring heat: the rest stays liquid."""
    steam_heat, steam_temperature = p.riser.steam_heat_capacity, p.stripper.steam_temperature
    brought = catalyst.flow * catalyst.heat_capacity * (catalyst.temperature - feed.temperature)
    brought += steam * steam_heat * (steam_temperature - feed.temperature)
    for_oil = feed.flow * p.riser.vaporisation_heat
    taken = ca.fmin(for_oil + water * p.feed.water_heat, ca.fmax(brought, 0))
    sensible = steam_heat * (steam * steam_temperature + water * feed.temperature)
    # The riser's own balance charges for all of the oil.
    return Quench((steam + water) * steam_heat, sensible + for_oil - taken)


def react(
    catalyst: Catalyst, state: Mapping[str, Expr], model_input: Mapping[str, Expr], p: Parameters
) -> Reaction:
    water = state["feed_flow"] * p.feed.most_water * model_input["Malfunctions.WaterInFeed"]
    feed = Feed(state["feed_flow"] - water, state["feed_temperature"])
    quench = steam_and_water(state["riser_steam"] + TRICKLE, water, catalyst, feed, p)
    heavy = 1 - (1 - p.feed.heavy_crackability) * model_input["Malfunctions.HeavyFeed"]
    poisoned = 1 - (1 - p.feed.poisoned_activity) * model_input["Malfunctions.CatalystPoisoning"]
    catalyst = catalyst._replace(activity=catalyst.activity * heavy * poisoned)
    outlet = crack(catalyst, feed, p.riser, quench)

    # With nothing flowing, the outlet's thermocouple sees the vessel around it.
    flowing, contact = heat_capacity_flow(catalyst, feed, p.riser, quench), p.stripper.riser_contact
    temperature = (flowing * outlet.temperature + contact * state["stripper_temperature"]) / (
        flowing + contact
    )
    gasoline = feed.flow * outlet.gasoline
    coke = ca.fmin(
        coke_make(catalyst, feed.flow, outlet, state["stripping_steam"], model_input, p), feed.flow - gasoline
    )
    gas = ca.fmax(feed.flow * outlet.conversion - gasoline - coke, 0)
    return Reaction(
        temperature, feed.flow, water, Products(gasoline, gas, feed.flow - gasoline - gas - coke, coke)
    )


def yields(reaction: Reaction) -> dict[str, Expr]:
    made, percent = reaction.products, 100 / ca.fmax(reaction.oil, LEAST_FEED)
    return {
        "Conversion": percent * (reaction.oil - made.cycle_oil),
        "GasolineYield": percent * made.gasoline,
        "GasYield": percent * made.gas,
        "CycleOilYield": percent * made.cycle_oil,
        "CokeYield": percent * made.coke,
        "CokeMake": made.coke,
    }


def margin(reaction: Reaction, flared: Expr, steam: Expr, state: Mapping[str, Expr], price: Prices) -> Expr:
    """Dollars an hour."""
    made = reaction.products
    sold = made.gasoline * price.gasoline + (made.gas - flared) * price.gas + made.cycle_oil * price.cycle_oil
    bought = reaction.oil * price.feed + steam * price.steam
    return 3.6 * (sold - bought - state["torch_oil"] * price.torch_oil - state["air_flow"] * price.air)
