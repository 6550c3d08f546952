"""The reactor: the products of cracking, and their value."""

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
    """A saturation curve that is 0 at zero and 1 at design. It reaches half of its upper limit at `half`."""
    return relative * (1 + half) / (relative + half)


def coke_make(
    catalyst: Catalyst, oil: Expr, outlet: Outlet, steam: Expr, model_input: Mapping[str, Expr], p: Parameters
) -> Expr:
    """The coke made, kg/s: catalytic coke, the feed's residue, and oil that stripping leaves on the catalyst."""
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
    # The residue deposits only while catalyst flows, and the other coke forms only while feed flows.
    settled = residue * oil * saturating(catalyst.flow / DESIGN_CATALYST, 0.02)
    return model_input["Disturbances.CokeFactor"] * (catalyst.flow * fed * (catalytic + unstripped) + settled)


def steam_and_water(steam: Expr, water: Expr, catalyst: Catalyst, feed: Feed, p: Parameters) -> Quench:
    """Oil and water vaporise only as far as the catalyst and the steam bring heat: the rest stays liquid."""
    steam_heat, steam_temperature = p.riser.steam_heat_capacity, p.stripper.steam_temperature
    available_heat = catalyst.flow * catalyst.heat_capacity * (catalyst.temperature - feed.temperature)
    available_heat += steam * steam_heat * (steam_temperature - feed.temperature)
    oil_vaporisation = feed.flow * p.riser.vaporisation_heat
    vaporisation = ca.fmin(oil_vaporisation + water * p.feed.water_heat, ca.fmax(available_heat, 0))
    sensible = steam_heat * (steam * steam_temperature + water * feed.temperature)
    # The riser's heat balance vaporises all of the oil, so that heat is given back here.
    return Quench((steam + water) * steam_heat, sensible + oil_vaporisation - vaporisation)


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

    # With no flow, the outlet's thermocouple reads the temperature of the stripper around it.
    capacity_flow, contact = heat_capacity_flow(catalyst, feed, p.riser, quench), p.stripper.riser_contact
    temperature = (capacity_flow * outlet.temperature + contact * state["stripper_temperature"]) / (
        capacity_flow + contact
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
    """The value of the products less the cost of feed and utilities, in dollars an hour."""
    made = reaction.products
    sold = made.gasoline * price.gasoline + (made.gas - flared) * price.gas + made.cycle_oil * price.cycle_oil
    bought = reaction.oil * price.feed + steam * price.steam
    return 3.6 * (sold - bought - state["torch_oil"] * price.torch_oil - state["air_flow"] * price.air)
