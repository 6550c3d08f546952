"""Properties of the materials, and the smooth switches that the equations use.

Every enthalpy is in kJ/kg, and counts from ambient temperature, with oil as a liquid and water as steam.
"""

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.physics import AMBIENT_TEMPERATURE, GAS_CONSTANT

# Heat capacities, kJ/(kg K). Coke has that of the catalyst, and oil has the same as liquid and as vapour.
CP_CATALYST, CP_OIL, CP_STEAM, CP_WATER, CP_AIR, CP_FLUE_GAS = 1.15, 2.5, 2.0, 4.2, 1.03, 1.17
OIL_LATENT_HEAT, WATER_LATENT_HEAT = 280.0, 2440.0  # kJ/kg at ambient temperature

# Molar masses, kg/kmol
CARBON, HYDROGEN, WATER, AIR, FUEL_GAS, OIL_VAPOUR = 12.011, 2.016, 18.015, 28.96, 20.0, 100.0
AIR_OXYGEN = 0.2095  # mol/mol
FUEL_GAS_HYDROGEN = 0.22  # kg/kg

CARBON_HEAT, CO_HEAT = 393.5e3, 283e3  # kJ/kmol, burnt to CO2
HYDROGEN_HEAT = 120e3  # kJ/kg, burnt to steam
FUEL_GAS_HEAT = (1 - FUEL_GAS_HYDROGEN) * CARBON_HEAT / CARBON + FUEL_GAS_HYDROGEN * HYDROGEN_HEAT  # kJ/kg

DAY = 86400.0  # s


def enthalpy(heat_capacity: float, temperature: Expr) -> Expr:
    return heat_capacity * (temperature - AMBIENT_TEMPERATURE)


def vapour_enthalpy(temperature: Expr) -> Expr:
    return enthalpy(CP_OIL, temperature) + OIL_LATENT_HEAT


def water_enthalpy(temperature: Expr) -> Expr:
    return enthalpy(CP_WATER, temperature) - WATER_LATENT_HEAT


def warming(net_enthalpy: Expr, capacity: Expr, capacity_rate: Expr, temperature: Expr) -> Expr:
    """The rate of a vessel's temperature, from d/dt [capacity (T - ambient)] = enthalpy in less enthalpy out."""
    return (net_enthalpy - capacity_rate * (temperature - AMBIENT_TEMPERATURE)) / capacity


def speed_up(energy: float, reference: float, temperature: Expr) -> Expr:
    """The Arrhenius factor: a rate at `temperature` over that at `reference`. The energy is in kJ/mol."""
    return ca.exp(1000 * energy / GAS_CONSTANT * (1 / reference - 1 / temperature))


def logistic(x: Expr) -> Expr:
    return 0.5 + 0.5 * ca.tanh(x / 2)


def smooth_step(x: Expr, low: float, high: float) -> Expr:
    """Exactly 0 up to `low` and 1 from `high` on, with no kink."""
    share = ca.fmin(ca.fmax((x - low) / (high - low), 0), 1)
    return share * share * (3 - 2 * share)
