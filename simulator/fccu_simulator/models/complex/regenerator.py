"""The regenerator: gas in plug flow through a well-mixed bed, afterburning above it, and the air heater below."""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.base import State
from fccu_simulator.models.common.valves import FlueValve, flue_gas
from fccu_simulator.models.complex import parameters as design
from fccu_simulator.models.complex import properties as prop
from fccu_simulator.models.complex.catalyst import Solids
from fccu_simulator.models.complex.parameters import Parameters, Regenerator
from fccu_simulator.models.complex.properties import (
    AIR_OXYGEN,
    CARBON,
    HYDROGEN,
    enthalpy,
    logistic,
    speed_up,
)
from fccu_simulator.models.physics import AMBIENT_PRESSURE, AMBIENT_TEMPERATURE

REFERENCE = 980.0  # K, of the rate constants
LEAST_AIR = 0.03  # kg/s; keeps the gas's composition defined when the blower stands still
RICHEST_HEATER = 0.025  # kg of fuel per kg of air
CYCLONE_CONTACT = 2.0  # kW/K between the cyclones and the bed
FLUE_VALVE = FlueValve(30.3, design.DESIGN_REGENERATOR, design.DESIGN_BED)

STATES = (
    State("regenerator_carbon", "kg", 80.0, 0.1),
    State("regenerator_hydrogen", "kg", 5.9, 0.02),
    State("regenerator_oil", "kg", 0.0, 0.3),
    State("regenerator_torch_oil", "kg", 0.0, 0.05),
    State("regenerator_temperature", "K", 962.7, 0.02, 100.0, 1e4),
    State("cyclone_temperature", "K", 966.4, 0.2, 100.0, 1e4),
    State("regenerator_pressure", "kPa", 250.0, 0.15, AMBIENT_PRESSURE, 1e4),
    State("flue_gas_hydrocarbon", "mol/mol", 0.0, 2e-4, high=1.0),
)


class Crossing(NamedTuple):
    """The gas that passes the slide valves, in kg/s."""

    to_reactor: Expr
    steam: Expr
    hydrocarbon: Expr
    """The last two come from the reactor."""
    hydrocarbon_molar_mass: Expr


class FlueGas(NamedTuple):
    """The gas that leaves the cyclones, in kmol for each kmol of air."""

    oxygen: Expr
    co: Expr
    co2: Expr

    @property
    def dry(self) -> Expr:
        return 1 - AIR_OXYGEN + self.oxygen + self.co + self.co2


class Burning(NamedTuple):
    rates: dict[str, Expr]
    readings: dict[str, Expr]
    oxygen: Expr
    """The share of oxygen in the wet gas, mol/mol."""
    to_boiler: Expr  # kg/s
    dry_gas: Expr  # kmol/s
    co: Expr  # kmol/s


def bed_solids(catalyst: Expr, state: Mapping[str, Expr]) -> Solids:
    oil = state["regenerator_oil"] + state["regenerator_torch_oil"]
    return Solids(catalyst, state["regenerator_carbon"], state["regenerator_hydrogen"], oil)


def _afterburn(gas: FlueGas, temperature: Expr, k: Regenerator) -> Expr:
    """The CO that burns above the bed: nearly all that the scarcer of CO and oxygen allows, once it is alight."""
    scarcer = gas.co * 2 * gas.oxygen / ca.sqrt(gas.co**2 + 4 * gas.oxygen**2 + 1e-14)
    return 0.95 * logistic((temperature - k.afterburn_ignition) / 20) * scarcer


def burn(
    bed: Solids,
    spent: Solids,
    regenerated: Solids,
    air: Expr,
    crossing: Crossing,
    state: Mapping[str, Expr],
    model_input: Mapping[str, Expr],
    p: Parameters,
) -> Burning:
    """Coke and oil compete for the oxygen, which falls exponentially on its way up through the bed."""
    k, temperature, cyclones = p.regenerator, state["regenerator_temperature"], state["cyclone_temperature"]
    moles, least_moles = air / prop.AIR, ca.sqrt(air**2 + LEAST_AIR**2) / prop.AIR

    # The air heater is fired in the air line, so its flame takes oxygen. These are per kmol of air.
    fuel = ca.fmin(state["air_heater_fuel"] / least_moles, RICHEST_HEATER * prop.AIR)
    heater_carbon = fuel * (1 - prop.FUEL_GAS_HYDROGEN) / CARBON
    heater_water = fuel * prop.FUEL_GAS_HYDROGEN / HYDROGEN
    oxygen_in = AIR_OXYGEN - heater_carbon - heater_water / 2

    alight = logistic((temperature - k.oil_ignition) / 12)
    coke_constant = k.burning * speed_up(k.burning_energy, REFERENCE, temperature)
    oil_constant = k.oil_burning * alight
    reactivity = coke_constant * bed.coke + oil_constant * bed.oil + 1e-9
    oxygen = oxygen_in * ca.exp(-reactivity / least_moles)
    promoter = k.unpromoted + (1 - k.unpromoted) * state["promoter"] / design.DESIGN_PROMOTER
    co_share = 0.5 / (
        1 + k.promotion * promoter * speed_up(k.promotion_energy, REFERENCE, temperature) * oxygen
    )
    # The oxygen that is used sets the scale of all the burning. The mixture in the bed sets its proportions.
    carbon = (coke_constant * bed.carbon + oil_constant * bed.oil * (1 - p.feed.hydrogen)) / CARBON
    water = (coke_constant * bed.hydrogen + oil_constant * bed.oil * p.feed.hydrogen) / HYDROGEN
    scale = (oxygen_in - oxygen) / (carbon * (1 - co_share / 2) + water / 2 + 1e-10)
    carbon, water = scale * carbon, scale * water
    above_bed = FlueGas(oxygen, carbon * co_share, carbon * (1 - co_share) + heater_carbon)
    after = _afterburn(above_bed, temperature, k)
    gas = FlueGas(oxygen - after / 2, above_bed.co - after, above_bed.co2 + after)

    # Hot oil that finds no air boils off. Vapour from the reactor lights in a hot bed, and passes through a cold one.
    coke_loss, evaporation = moles * scale * coke_constant, alight / k.oil_evaporation_time
    oil_loss = moles * scale * oil_constant + evaporation
    caught, passing = alight * crossing.hydrocarbon, (1 - alight) * crossing.hydrocarbon
    rates = {
        "regenerator_carbon": spent.carbon - regenerated.carbon - coke_loss * bed.carbon,
        "regenerator_hydrogen": spent.hydrogen - regenerated.hydrogen - coke_loss * bed.hydrogen,
        "regenerator_oil": spent.oil + caught - oil_loss * state["regenerator_oil"],
        "regenerator_torch_oil": state["torch_oil"] - oil_loss * state["regenerator_torch_oil"],
    }
    carbon_gain, hydrogen_gain, oil_gain, torch_oil_gain = rates.values()
    gain = Solids(
        spent.catalyst - regenerated.catalyst, carbon_gain, hydrogen_gain, oil_gain + torch_oil_gain
    )
    made = air + moles * fuel + coke_loss * bed.coke + oil_loss * bed.oil + passing + crossing.steam

    heater, afterburn = moles * fuel * prop.FUEL_GAS_HEAT, moles * after * prop.CO_HEAT
    burning = carbon * (prop.CARBON_HEAT - co_share * prop.CO_HEAT) + water * HYDROGEN * prop.HYDROGEN_HEAT
    air_temperature = model_input["Disturbances.AirTemperature"]
    bed_heat = (
        moles * burning
        + heater
        + k.afterburn_return * afterburn
        + air * enthalpy(prop.CP_AIR, air_temperature)
        + crossing.steam * enthalpy(prop.CP_STEAM, state["riser_temperature"])
        + crossing.hydrocarbon * prop.vapour_enthalpy(state["drum_temperature"])
        + enthalpy(spent.heat_capacity, state["stripper_temperature"])
        - enthalpy(regenerated.heat_capacity, temperature)
        - made * enthalpy(prop.CP_FLUE_GAS, temperature)
        - k.shell_loss * (temperature - AMBIENT_TEMPERATURE)
        + CYCLONE_CONTACT * (cyclones - temperature)
    )
    capacity = k.lining_heat_capacity + bed.heat_capacity
    rates["regenerator_temperature"] = prop.warming(bed_heat, capacity, gain.heat_capacity, temperature)
    cooling = (made * prop.CP_FLUE_GAS + CYCLONE_CONTACT) * (cyclones - temperature)
    rates["cyclone_temperature"] = ((1 - k.afterburn_return) * afterburn - cooling) / k.cyclone_heat_capacity

    leaving = flue_gas(
        state["flue_valve"], state["regenerator_pressure"], cyclones, k.flue_valve_leak, FLUE_VALVE
    )
    rates["regenerator_pressure"] = (made - leaving - crossing.to_reactor) / k.gas_capacity
    hydrocarbon, share = (
        evaporation * bed.oil / prop.OIL_VAPOUR + passing / crossing.hydrocarbon_molar_mass,
        state["flue_gas_hydrocarbon"],
    )
    wet = gas.dry + water + heater_water
    others = least_moles * wet + crossing.steam / prop.WATER
    rates["flue_gas_hydrocarbon"] = (hydrocarbon * (1 - share) - others * share) / k.gas_holdup

    rise = moles * (air_temperature - AMBIENT_TEMPERATURE) + heater / (prop.AIR * prop.CP_FLUE_GAS)
    readings = {
        "FlueGasOxygen": 100 * gas.oxygen / gas.dry,
        "FlueGasCO": 100 * gas.co / gas.dry,
        "FlueGasCO2": 100 * gas.co2 / gas.dry,
        "FlueGasHydrocarbon": 100 * share,
        "FlueGasFlow": leaving,
        "HeatedAirTemperature": AMBIENT_TEMPERATURE + rise / least_moles,
        "AirHeaterFuel": moles * fuel,
        "RegeneratorTemperature": temperature,
        "CycloneTemperature": cyclones,
        "Afterburn": cyclones - temperature,
        "RegeneratorPressure": state["regenerator_pressure"],
        "RegeneratorInventory": bed.catalyst / 1000,
        "CokeOnRegeneratedCatalyst": 100 * bed.coke / ca.fmax(bed.catalyst, bed.coke),
    }
    return Burning(rates, readings, gas.oxygen / wet, leaving, moles * gas.dry, moles * gas.co)
