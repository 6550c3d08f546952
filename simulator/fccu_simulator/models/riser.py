"""The riser: three-lump cracking in plug flow, so fast that it is algebraic in time."""

from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.files.schema import Fraction, NonNegative, Positive, Section
from fccu_simulator.models.physics import TRICKLE, arrhenius

SLICES = 8
CLEANEST_CATALYST = 1e-6  # kg/kg; the coking correlation is singular on catalyst with no coke at all


class RiserParameters(Section):
    oil_heat_capacity: Positive = 2671.0  # J/(kg K): heat capacity of the oil
    steam_heat_capacity: Positive = 1900.0  # J/(kg K): heat capacity of steam
    steam_ratio: Fraction = 0.035  # kg/kg: dispersion steam for each kg of feed
    vaporisation_heat: NonNegative = 156e3  # J/kg: heat to vaporise the oil
    cracking_heat: NonNegative = 506.2e3  # J/kg: heat taken up by the oil that is converted
    contact_time: Positive = 9.6  # s: time that the catalyst spends in the riser
    cracking_factor: Positive = 1.364e6  # 1/s: pre-exponential factor of cracking
    cracking_energy: Positive = 101.5e3  # J/mol: activation energy of cracking
    overcracking_factor: NonNegative = 4.22e5  # 1/s: pre-exponential factor of overcracking
    overcracking_energy: Positive = 112.6e3  # J/mol: activation energy of overcracking
    selectivity: Fraction = 0.75  # fraction: share of the cracked oil that becomes gasoline
    coke_deactivation: NonNegative = 80.0  # per kg/kg: activity lost to coke on regenerated catalyst
    decay_rate: Positive = 0.12  # 1/s: rate at which the catalyst loses activity in the riser
    coking_factor: Positive = 0.019145  # kg/kg per √s: factor of the coke laid down in one pass
    coking_energy: Positive = 41790.0  # J/mol: activation energy of coking
    coking_exponent: NonNegative = 0.4  # no unit: how strongly coke on the catalyst slows coking


class Catalyst(NamedTuple):
    """The regenerated catalyst that enters the riser."""

    flow: Expr  # kg/s
    temperature: Expr  # K
    coke: Expr  # kg/kg
    activity: Expr  # 1 as designed
    heat_capacity: float  # J/(kg K)


class Feed(NamedTuple):
    flow: Expr  # kg/s
    temperature: Expr  # K


class Quench(NamedTuple):
    """Steam and water that go up the riser and do not react."""

    capacity: Expr = 0.0  # W/K
    heat: Expr = 0.0  # W, counted from 0 K


NO_QUENCH = Quench()


class Outlet(NamedTuple):
    temperature: Expr  # K
    conversion: Expr  # kg/kg of feed
    gasoline: Expr  # kg/kg of feed


def exposure(catalyst: Catalyst, feed: Feed, p: RiserParameters) -> Expr:
    """The oil's exposure to active catalyst, s. It is the integral over the height z of

    g(z) = ratio t_c activity max(1 - m Cr, 0) exp(-decay t_c ratio z)
    """
    ratio = catalyst.flow / ca.fmax(feed.flow, TRICKLE)
    activity = catalyst.activity * ca.fmax(1 - p.coke_deactivation * catalyst.coke, 0)
    return activity * (1 - ca.exp(-p.decay_rate * p.contact_time * ratio)) / p.decay_rate


def heat_capacity_flow(catalyst: Catalyst, feed: Feed, p: RiserParameters, quench: Quench) -> Expr:
    """The heat capacity flow of everything that goes up the riser, W/K."""
    oil = feed.flow * (p.oil_heat_capacity + p.steam_ratio * p.steam_heat_capacity)
    return catalyst.flow * catalyst.heat_capacity + oil + quench.capacity


def crack(catalyst: Catalyst, feed: Feed, p: RiserParameters, quench: Quench = NO_QUENCH) -> Outlet:
    """Integrate up the riser over the exposure G, in which the reaction is spread evenly:

    d(1/y_oil)/dG  = k1(T)
    dy_gasoline/dG = selectivity k1 y_oil^2 - k3(T) y_gasoline
    T              = T_mixed - H_crack Ff (1 - y_oil) / (Fs cp_cat + Ff (cp_oil + steam cp_steam))
    """
    oil = feed.flow * (p.oil_heat_capacity + p.steam_ratio * p.steam_heat_capacity)  # W/K
    solids = catalyst.flow * catalyst.heat_capacity  # W/K
    heat = solids * catalyst.temperature + oil * feed.temperature - feed.flow * p.vaporisation_heat
    capacity_flow = heat_capacity_flow(catalyst, feed, p, quench)
    mixed = (heat + quench.heat) / capacity_flow
    full_cooling = p.cracking_heat * feed.flow / capacity_flow
    coldest = mixed - full_cooling

    def temperature(inverse_oil: Expr) -> Expr:
        return coldest + full_cooling / inverse_oil

    h = exposure(catalyst, feed, p) / SLICES

    def increment(inverse_oil: Expr) -> Expr:
        return arrhenius(h * p.cracking_factor, p.cracking_energy, temperature(inverse_oil))

    inverse_oil, gasoline = 1.0, 0.0
    for _ in range(SLICES):
        a = increment(inverse_oil)  # one classical Runge-Kutta step
        b = increment(inverse_oil + a / 2)
        c = increment(middle := inverse_oil + b / 2)
        d = increment(inverse_oil + c)
        before, inverse_oil = inverse_oil, inverse_oil + (a + 2 * (b + c) + d) / 6
        # Overcracking is taken as an exact decay, so the yield can't go negative in a hot riser. New gasoline
        # is made early in a slice: `ahead` is the share of the slice past the centroid of a second-order rate.
        k3 = arrhenius(p.overcracking_factor, p.overcracking_energy, temperature(middle))
        ahead = 1 / (1 + (before / inverse_oil) ** (2 / 3))
        made = p.selectivity * (1 / before - 1 / inverse_oil)
        gasoline = gasoline * ca.exp(-k3 * h) + made * ca.exp(-k3 * h * ahead)
    return Outlet(temperature(inverse_oil), 1 - 1 / inverse_oil, gasoline)


def catalytic_coke(catalyst: Catalyst, outlet: Outlet, p: RiserParameters) -> Expr:
    """Coke laid down in one pass, kg per kg of catalyst: k_c sqrt(t_c / Cr^N exp(-E_coke / (R T)))."""
    fouling = ca.fmax(catalyst.coke, CLEANEST_CATALYST) ** p.coking_exponent
    return p.coking_factor * ca.sqrt(arrhenius(p.contact_time / fouling, p.coking_energy, outlet.temperature))
