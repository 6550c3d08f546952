"""The catalyst's condition: its activity, its metals and its combustion promoter."""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.equipment.discrete_logic import Logic, Wiring
from fccu_simulator.models.base import State, internal
from fccu_simulator.models.complex import parameters as design
from fccu_simulator.models.complex.parameters import Parameters
from fccu_simulator.models.complex.properties import CP_CATALYST, CP_OIL, DAY, speed_up

INVENTORY = 120.0  # t, in round figures
DESIGN_METALS = 2000.0  # ppm
POISONED_PROMOTER_LIFE = 20.0  # s

STATES = (
    State("activity", "", 1.0, 1e-4, high=10.0),
    State("metals", "", 1.0, 1e-4, high=1e3),
    State("promoter", "%", 49.9, 0.05, high=100.0),
)
AGEING = internal("Ageing")
"""This is 1 in a simulation. At 0, activity and metals stay at design, as steady states and linear models need:
the catalyst takes months to settle, and a gain that included those months would be of no use to a controller.
"""


class Solids(NamedTuple):
    """Catalyst and what it carries: an inventory in kg, or a flow in kg/s."""

    catalyst: Expr
    carbon: Expr
    hydrogen: Expr
    oil: Expr

    @property
    def coke(self) -> Expr:
        return self.carbon + self.hydrogen

    @property
    def heat_capacity(self) -> Expr:
        return CP_CATALYST * (self.catalyst + self.coke) + CP_OIL * self.oil

    def drawn(self, flow: Expr) -> "Solids":
        """What leaves a well-mixed bed with this flow of catalyst."""
        return Solids(flow, *(flow / self.catalyst * part for part in self[1:]))


class Ageing(Logic):
    def __init__(self, wiring: Wiring) -> None:
        wiring.set_model_input(AGEING.name, 1.0)


def rates(state: Mapping[str, Expr], model_input: Mapping[str, Expr], p: Parameters) -> dict[str, Expr]:
    """Fresh catalyst replaces as much old, which loses activity in a hot bed and gathers metals from the feed."""
    k, activity, metals, promoter = p.catalyst, state["activity"], state["metals"], state["promoter"]
    make_up = model_input["Inputs.CatalystMakeUp"] / INVENTORY
    ageing = k.ageing * speed_up(k.ageing_energy, design.DESIGN_BED, state["regenerator_temperature"])
    laid = model_input["Disturbances.FeedMetals"] * state["feed_flow"] / design.DESIGN_FEED
    per_day = {
        "activity": make_up * (k.fresh_activity - activity) - ageing * activity,
        "metals": design.DESIGN_MAKE_UP / INVENTORY * laid - make_up * metals,
    }
    dosing = ca.fmax(model_input["Inputs.Promoter"] - promoter, 0) / k.promoter_dosing_time
    fading = 1 / k.promoter_life + model_input["Malfunctions.PromoterLoss"] / POISONED_PROMOTER_LIFE
    return {
        name: ca.if_else(model_input[AGEING.name], rate / DAY, (1 - state[name]) / 60)
        for name, rate in per_day.items()
    } | {"promoter": dosing - fading * promoter}


def readings(state: Mapping[str, Expr]) -> dict[str, Expr]:
    return {
        "EquilibriumActivity": 100 * state["activity"],
        "CatalystMetals": DESIGN_METALS * state["metals"],
        "Promoter": state["promoter"],
    }
