"""Teja and Rao's riser: five lumps and nine reactions in plug flow, with no regenerator behind it."""

from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np

from fccu_simulator.array_types import Expr
from fccu_simulator.files.schema import Fraction, NonNegative, Positive, Section
from fccu_simulator.models.base import Balances, Model, State
from fccu_simulator.models.physics import GAS_CONSTANT, arrhenius
from fccu_simulator.tags.table import instructor_tag, measurement, plant_input, setpoint


class Lump(NamedTuple):
    tag: str
    words: str
    molar_mass: float  # kg/kmol


GAS_OIL, GASOLINE, LPG, DRY_GAS, COKE = LUMPS = (
    Lump("GasOil", "Gas oil left", 350.0),
    Lump("GasolineYield", "Gasoline made", 114.0),
    Lump("LpgYield", "LPG made", 58.0),
    Lump("DryGasYield", "Dry gas made", 30.0),
    Lump("CokeYield", "Coke made", 12.0),
)


class Reaction(NamedTuple):
    source: Lump
    product: Lump
    factor: float  # m⁶/(kg kmol s) from gas oil, which is of second order; else m³/(kg s)
    energy: float  # J/mol
    heat: float  # J/mol taken up


REACTIONS = (  # the paper's Table 3
    Reaction(GAS_OIL, GASOLINE, 19584.55, 57540, 45000),
    Reaction(GAS_OIL, LPG, 3246.215, 52500, 159315),
    Reaction(GAS_OIL, DRY_GAS, 559.9, 49560, 159315),
    Reaction(GAS_OIL, COKE, 41.44, 31920, 159315),
    Reaction(GASOLINE, LPG, 65.4, 73500, 42420),
    Reaction(GASOLINE, DRY_GAS, 0.0, 45360, 42420),
    Reaction(GASOLINE, COKE, 0.0, 66780, 42420),
    Reaction(LPG, DRY_GAS, 0.32, 39900, 2100),
    Reaction(LPG, COKE, 0.19, 31500, 2100),
)
HEIGHTS = np.r_[0, np.geomspace(2e-4, 0.1, 16), 0.15, 0.2, 0.25, 0.35, 0.5, 0.625, 0.75, 0.875, 1]
"""The slices' boundaries, as fractions of the height. They are closest at the inlet, where cracking is fastest."""
MEASURING_HEIGHTS = (10, 25, 50, 75)  # % of the height


class Parameters(Section):
    height: Positive = 37.0  # m: height of the riser
    diameter: Positive = 0.685  # m: inner diameter of the riser
    pressure: Positive = 257973.0  # Pa: pressure in the riser
    feed_flow: Positive = 29.0  # kg/s: flow of gas oil
    catalyst_density: Positive = 1089.0  # kg/m³: density of the catalyst's particles
    catalyst_heat_capacity: Positive = 1003.0  # J/(kg K): heat capacity of the catalyst
    liquid_heat_capacity: Positive = 3430.0  # J/(kg K): heat capacity of the liquid feed
    vapour_heat_capacity: Positive = 3390.0  # J/(kg K): heat capacity of the oil vapour
    vaporisation_heat: NonNegative = 350e3  # J/kg: heat to vaporise the feed
    standpipe_cooling: NonNegative = 10.0  # K: cooling of the catalyst on its way to the riser
    heat_loss: Fraction = 0.019  # fraction: share of the incoming heat that is lost at the inlet
    lag: Positive = 40.0  # s: time constant between the inputs and the riser's base


INPUTS = {
    "catalyst_flow": plant_input("CatalystFlow", "Demand for catalyst to the riser", "kg/s", 100, 400, 208.0),
    "feed_temperature": plant_input("FeedTemperature", "Demand for feed preheat", "K", 450, 750, 617.0),
    "catalyst_temperature": plant_input(
        "CatalystTemperature", "Demand for the catalyst's temperature", "K", 850, 1050, 937.0
    ),
}
"""The key is the name of the state that follows the input."""
ACTIVITY = instructor_tag(
    "Disturbances.CatalystActivity", "Catalyst activity, relative to design", "", 0, 2, 1.0
)


def heat_capacity_flow(catalyst_flow: Expr, p: Parameters) -> Expr:
    return catalyst_flow * p.catalyst_heat_capacity + p.feed_flow * p.vapour_heat_capacity


def inlet_temperature(state: Mapping[str, Expr], p: Parameters) -> Expr:
    """The paper's equations 38 and 39."""
    solids = (
        state["catalyst_flow"]
        * p.catalyst_heat_capacity
        * (state["catalyst_temperature"] - p.standpipe_cooling)
    )
    oil = p.feed_flow * (p.liquid_heat_capacity * state["feed_temperature"] - p.vaporisation_heat)
    return (1 - p.heat_loss) * (solids + oil) / heat_capacity_flow(state["catalyst_flow"], p)


def derivatives(point: Expr, catalyst_flow: Expr, activity: Expr, p: Parameters) -> Expr:
    """Return the derivatives of each lump's mass fraction y and of the temperature T by the relative height z:

    r = k(T) phi (rho_v y / M)^order, in kmol per kg of catalyst and s; phi = (1 + 51 coke / catalyst)^-2.78
    dy/dz = W (made - used) / Ff          dT/dz = -W sum(r H) / (Fs cp_cat + Ff cp_vapour)
    """
    fractions, temperature = {lump: point[i] for i, lump in enumerate(LUMPS)}, point[len(LUMPS)]
    molar_mass = (1 - fractions[COKE]) / sum(
        fractions[lump] / lump.molar_mass for lump in LUMPS if lump is not COKE
    )
    density = p.pressure * molar_mass / (1000 * GAS_CONSTANT * temperature)
    solids = catalyst_flow / p.catalyst_density
    holdup = np.pi * p.diameter**2 / 4 * p.height * catalyst_flow / (solids + p.feed_flow / density)  # W, kg
    active = holdup * activity * (1 + 51 * fractions[COKE] * p.feed_flow / catalyst_flow) ** -2.78
    changes: dict[Lump, Expr] = dict.fromkeys(LUMPS, 0.0)
    heat = 0.0
    for source, product, factor, energy, reaction_heat in REACTIONS:
        concentration = density * fractions[source] / source.molar_mass
        rate = (
            active * arrhenius(factor, energy, temperature) * concentration ** (2 if source is GAS_OIL else 1)
        )
        changes[source] -= rate * source.molar_mass / p.feed_flow
        changes[product] += rate * source.molar_mass / p.feed_flow
        heat += 1000 * rate * reaction_heat
    return ca.vertcat(*changes.values(), -heat / heat_capacity_flow(catalyst_flow, p))


def profile(state: Mapping[str, Expr], activity: Expr, p: Parameters) -> list[Expr]:
    """The mass fractions and the temperature at each of `HEIGHTS`, by classical Runge-Kutta steps."""
    derivative = partial(derivatives, catalyst_flow=state["catalyst_flow"], activity=activity, p=p)
    points = [ca.vertcat(1, 0, 0, 0, 0, inlet_temperature(state, p))]
    for below, above in pairwise(HEIGHTS):
        point, h = points[-1], float(above - below)
        a = derivative(point)
        b = derivative(point + h / 2 * a)
        c = derivative(point + h / 2 * b)
        points.append(point + h / 6 * (a + 2 * (b + c) + derivative(point + h * c)))
    return points


def _measuring_points() -> dict[str, tuple[int, str]]:
    """Map the suffix of each tag's name to its index in `HEIGHTS` and a description of the place."""
    points = {
        f"At{percent}": (int(np.abs(HEIGHTS - percent / 100).argmin()), f"at {percent} % of the height")
        for percent in MEASURING_HEIGHTS
    }
    return {"": (len(HEIGHTS) - 1, "at the outlet"), **points}


def equations(p: Parameters, state: Mapping[str, Expr], model_input: Mapping[str, Expr]) -> Balances:
    points = profile(state, model_input[ACTIVITY.name], p)
    outputs = {tag.short: state[name] for name, tag in INPUTS.items()} | {"InletTemperature": points[0][-1]}
    for suffix, (index, _) in _measuring_points().items():
        outputs[f"RiserTemperature{suffix}"] = points[index][-1]
        outputs |= {lump.tag + suffix: 100 * points[index][i] for i, lump in enumerate(LUMPS)}
    return Balances(
        {name: (model_input[tag.name] - state[name]) / p.lag for name, tag in INPUTS.items()}, outputs
    )


def build(p: Parameters) -> Model:
    measurements = []
    for suffix, (_, where) in _measuring_points().items():
        measurements.append(
            measurement(f"RiserTemperature{suffix}", f"Riser temperature {where}", "K", 250, 1250)
        )
        measurements += [
            measurement(lump.tag + suffix, f"{lump.words} {where}", "wt %", 0, 100) for lump in LUMPS
        ]
    measurements += [
        measurement("InletTemperature", "Temperature of the mixed feed and catalyst", "K", 250, 1250),
        measurement("CatalystFlow", "Catalyst flow to the riser", "kg/s", 0, 490),
        measurement("FeedTemperature", "Feed temperature at the riser", "K", 250, 1250),
        measurement("CatalystTemperature", "Temperature of the regenerated catalyst", "K", 250, 1250),
    ]
    return Model(
        states=tuple(
            State(name, tag.unit, float(tag.initial), 1e-2, tag.low, tag.high) for name, tag in INPUTS.items()
        ),
        model_inputs=(*INPUTS.values(), ACTIVITY),
        measurements=tuple(measurements),
        setpoints=(
            setpoint("RiserTemperature", "Setpoint for the riser outlet", "K", 650, 900),
            setpoint("LpgYield", "Setpoint for the LPG yield", "wt %", 0, 100),
            setpoint("GasolineYield", "Setpoint for the gasoline yield", "wt %", 0, 100),
        ),
        controlled=("RiserTemperature", "GasolineYield"),
        equations=partial(equations, p),
    )
