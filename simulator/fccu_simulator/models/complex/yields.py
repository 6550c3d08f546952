"""The six products of cracking."""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.complex.parameters import DESIGN_FEED, DESIGN_RISER, Parameters
from fccu_simulator.models.complex.properties import logistic, speed_up

REFERENCE_RATIO = 6.7  # kg of catalyst per kg of oil
REFERENCE_COKE = 0.0007  # kg/kg on regenerated catalyst
LEAST_OIL, LEAST_CATALYST = 2.0, 0.01  # kg/s; the correlations see no smaller flows
FADING_FEED = 0.2  # kg/s; the yields' readings fade out below about this


class Products(NamedTuple):
    """The vapours that leave the reactor, lightest first: shares of the oil, flows or properties."""

    dry_gas: Expr
    lpg: Expr
    naphtha: Expr
    cycle_oil: Expr
    slurry: Expr


MOLAR_MASSES = Products(20.0, 50.0, 100.0, 200.0, 330.0)  # kg/kmol


class Cracked(NamedTuple):
    """Flows, kg/s. The vapours and the coke add up to the oil that vaporised."""

    vapours: Products
    coke: Expr
    coke_hydrogen: Expr

    @property
    def converted(self) -> Expr:
        return self.vapours.dry_gas + self.vapours.lpg + self.vapours.naphtha + self.coke


def crack(
    oil: Expr,
    catalyst: Expr,
    coke_on_catalyst: Expr,
    state: Mapping[str, Expr],
    model_input: Mapping[str, Expr],
    p: Parameters,
) -> Cracked:
    """Second-order cracking of the vaporised `oil`, with first-order overcracking of the naphtha."""
    k, temperature = p.cracking, state["riser_temperature"]
    heavy, poison = model_input["Malfunctions.HeavyFeed"], model_input["Malfunctions.CatalystPoisoning"]
    fed, catalyst = ca.fmax(oil, LEAST_OIL), catalyst + LEAST_CATALYST
    contact = (catalyst / fed / REFERENCE_RATIO) ** 0.8 * (DESIGN_FEED / fed) ** 0.35
    activity = state["activity"] * model_input["Disturbances.CatalystActivity"]
    activity *= 1 - (1 - p.catalyst.poisoned_activity) * poison
    activity = activity * ca.exp(-k.coke_deactivation * (coke_on_catalyst - REFERENCE_COKE)) + 1e-6
    crackability = 1 - (1 - p.feed.heavy_crackability) * heavy
    severity = k.severity * crackability * activity * contact * speed_up(k.energy, DESIGN_RISER, temperature)
    conversion = severity / (1 + severity) + 1e-9

    extra_metals = state["metals"] - 1 + p.catalyst.poisoned_metals * poison
    catalytic = activity**0.6 * contact * speed_up(k.coking_energy, DESIGN_RISER, temperature)
    residue = model_input["Disturbances.ConradsonCarbon"] / 100 + p.feed.heavy_conradson * heavy
    hard = k.catalytic_coke * catalytic + ca.fmax(residue + p.catalyst.metals_coke * extra_metals, 0)
    unstripped = k.unstripped * catalyst / fed * ca.exp(-k.stripping * state["stripping_steam"] / catalyst)
    # However much coke the catalyst could make, it comes out of the oil that is converted.
    coke = conversion * ca.tanh(model_input["Disturbances.CokeFactor"] * (hard + unstripped) / conversion)
    hydrogen = (k.coke_hydrogen * hard + k.unstripped_hydrogen * unstripped) / (hard + unstripped)

    overcracking = k.overcracking * severity * speed_up(k.overcracking_energy, DESIGN_RISER, temperature)
    naphtha = k.naphtha_selectivity * (conversion - coke) * ca.exp(-overcracking)
    gas = conversion - coke - naphtha
    dry_gas = gas * logistic(-1.4 + (temperature - DESIGN_RISER) / 120 + p.catalyst.metals_gas * extra_metals)
    slurry = (1 - conversion) ** 2.06
    shares = (dry_gas, gas - dry_gas, naphtha, 1 - conversion - slurry, slurry)
    return Cracked(Products(*(oil * share for share in shares)), oil * coke, oil * coke * hydrogen)


def readings(cracked: Cracked, oil: Expr, catalyst: Expr) -> dict[str, Expr]:
    made, percent = cracked.vapours, 100 / ca.fmax(oil, FADING_FEED)
    return {
        "Conversion": percent * cracked.converted,
        "DryGasYield": percent * made.dry_gas,
        "LpgYield": percent * made.lpg,
        "GasYield": percent * (made.dry_gas + made.lpg),
        "GasolineYield": percent * made.naphtha,
        "CycleOilYield": percent * made.cycle_oil,
        "SlurryYield": percent * made.slurry,
        "CokeYield": percent * cracked.coke,
        "CokeMake": cracked.coke,
        "CatalystToOil": catalyst * oil / ca.fmax(oil, LEAST_OIL) ** 2,
    }
