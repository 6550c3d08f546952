"""The regenerator: a well-mixed dense bed that burns coke, and the afterburning above it."""

from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.files.schema import Fraction, NonNegative, Number, Positive, Section
from fccu_simulator.models.physics import (
    AIR_MOLAR_MASS,
    CO_HEAT_OF_COMBUSTION,
    COKE_MOLAR_MASS,
    TRICKLE,
    arrhenius,
)


class RegeneratorParameters(Section):
    catalyst_holdup: Positive = 175738.0  # kg: catalyst in the bed
    air_holdup: Positive = 20000.0  # mol: gas in the bed
    air_heat_capacity: Positive = 1074.0  # J/(kg K): heat capacity of air
    air_oxygen: Fraction = 0.2136  # mol/mol: oxygen in the air
    hydrogen_ratio: NonNegative = 2.0  # mol/mol: atoms of hydrogen for each atom of carbon in the coke
    burn_factor: Positive = 2.018e8  # 1/s: pre-exponential factor of coke burning
    burn_energy: Positive = 158.6e3  # J/mol: activation energy of coke burning
    burn_heat: Positive = 337.15e3  # J/mol: heat from burning coke to CO and water
    co2_ratio: Positive = 1.63  # mol/mol: ratio of CO2 to CO in the gas from a bed at 960 K
    co2_ratio_slope: Number = 3450.0  # K: how fast that ratio rises with the bed's temperature
    afterburn_rise: NonNegative = 5555.0  # K per mol/mol: heating by the oxygen that burns above the bed


class Bed(NamedTuple):
    coke: Expr  # kg/kg
    oxygen: Expr  # mol/mol
    temperature: Expr  # K
    holdup: Expr  # kg
    promotion: Expr = 0.0  # CO burnt on a promoter per CO that escapes, per mol/mol of oxygen


class Air(NamedTuple):
    flow: Expr  # kg/s
    temperature: Expr  # K


class SpentCatalyst(NamedTuple):
    """The catalyst that enters the bed."""

    flow: Expr  # kg/s
    temperature: Expr  # K
    coke: Expr  # kg/kg
    heat_capacity: float  # J/(kg K)


class BedRates(NamedTuple):
    coke: Expr  # 1/s
    oxygen: Expr  # 1/s
    temperature: Expr  # K/s


def burn_rate(bed: Bed, p: RegeneratorParameters) -> Expr:
    """Coke burnt in the dense bed, mol/s: first order in coke and in oxygen."""
    k = arrhenius(p.burn_factor, p.burn_energy, bed.temperature)
    return k * bed.oxygen * bed.coke * bed.holdup / COKE_MOLAR_MASS


def co2_share(bed: Bed, p: RegeneratorParameters) -> Expr:
    """The share of the burnt carbon that leaves the bed as CO2: sigma / (1 + sigma), or more if promoted."""
    sigma = p.co2_ratio * ca.exp(p.co2_ratio_slope * (1 / 960 - 1 / bed.temperature))
    promoted = bed.promotion * bed.oxygen
    return (sigma + promoted * (1 + sigma)) / ((1 + sigma) * (1 + promoted))


def bed_rates(bed: Bed, spent: SpentCatalyst, air: Air, p: RegeneratorParameters) -> BedRates:
    """The bed's balances of coke, oxygen and heat:

    W_r dCr/dt        = Fs (Cs - Cr) - burn M_coke
    W_air dx/dt       = Fa / M_air (x_in - x) - (n / 4 + (1 + share) / 2) burn
    W_r cp_cat dTr/dt = Fs cp_cat (Ts - Tr) + Fa cp_air (T_air - Tr) + (H_0 + H_CO share) burn
    """
    burn, share = burn_rate(bed, p), co2_share(bed, p)
    coke = spent.flow * (spent.coke - bed.coke) - burn * COKE_MOLAR_MASS
    oxygen_used = (p.hydrogen_ratio / 4 + (1 + share) / 2) * burn
    oxygen = air.flow / AIR_MOLAR_MASS * (p.air_oxygen - bed.oxygen) - oxygen_used
    heat = (
        spent.flow * spent.heat_capacity * (spent.temperature - bed.temperature)
        + air.flow * p.air_heat_capacity * (air.temperature - bed.temperature)
        + (p.burn_heat + CO_HEAT_OF_COMBUSTION * share) * burn
    )
    return BedRates(coke / bed.holdup, oxygen / p.air_holdup, heat / (bed.holdup * spent.heat_capacity))


def carbon_monoxide(bed: Bed, air: Air, p: RegeneratorParameters) -> Expr:
    """CO in the gas that leaves the bed, mol/mol."""
    return burn_rate(bed, p) * (1 - co2_share(bed, p)) * AIR_MOLAR_MASS / ca.fmax(air.flow, TRICKLE)


def cyclone_temperature(bed: Bed, air: Air, p: RegeneratorParameters) -> Expr:
    """The cyclone temperature, K. Afterburning goes on until the oxygen or the CO runs out."""
    return bed.temperature + p.afterburn_rise * ca.fmin(bed.oxygen, carbon_monoxide(bed, air, p) / 2)
