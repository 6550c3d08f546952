"""Physical constants, and the laws that more than one vessel uses."""

import casadi as ca

from fccu_simulator.array_types import Expr

GAS_CONSTANT = 8.314  # J/(mol K)
COKE_MOLAR_MASS = 0.014  # kg per mol of carbon, with its hydrogen
AIR_MOLAR_MASS = 0.0288544  # kg/mol
CO_HEAT_OF_COMBUSTION = 283e3  # J/mol

AMBIENT_TEMPERATURE = 300.0  # K
AMBIENT_PRESSURE = 101.3  # kPa

TRICKLE = 1e-6
"""The least flow to divide by, in kg/s, so that a stopped flow still gives finite results."""


def arrhenius(factor: Expr, energy: Expr, temperature: Expr) -> Expr:
    return factor * ca.exp(-(energy / GAS_CONSTANT) / temperature)
