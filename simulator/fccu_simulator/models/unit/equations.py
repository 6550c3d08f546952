"""The unit's balances of catalyst, coke, heat and gas."""

from collections.abc import Mapping

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.base import Balances, State
from fccu_simulator.models.common import valves
from fccu_simulator.models.physics import (
    AIR_MOLAR_MASS,
    AMBIENT_PRESSURE,
    AMBIENT_TEMPERATURE,
    COKE_MOLAR_MASS,
    TRICKLE,
)
from fccu_simulator.models.regenerator import (
    Air,
    Bed,
    SpentCatalyst,
    bed_rates,
    burn_rate,
    co2_share,
    cyclone_temperature,
)
from fccu_simulator.models.riser import Catalyst
from fccu_simulator.models.unit import hydraulics, machines, reactor
from fccu_simulator.models.unit.hydraulics import Vessel
from fccu_simulator.models.unit.loops import loop_table
from fccu_simulator.models.unit.parameters import Parameters

LEAST_AIR = 0.5  # kg/s; the analysers' sample fades out below about this
IGNITION_WIDTH = 15.0  # K
VALID_COKE = 0.03  # kg/kg
VALID_BED = (600.0, 1200.0)  # K

STATES = (
    State("stripper_catalyst", "kg", 17500.0, 10.0, 1.0, 1e7),
    State("stripper_coke", "kg/kg", 0.011887, 1e-5, high=1e3),
    State("stripper_temperature", "K", 776.1, 0.05, 100.0, 1e4),
    State("regenerator_coke", "kg/kg", 0.005199, 1e-6, high=1e3),
    State("regenerator_oxygen", "mol/mol", 0.004069, 5e-5, high=1.0),
    State("regenerator_temperature", "K", 965.4, 0.01, 100.0, 1e4),
    State("reactor_pressure", "kPa", 250.0, 0.1, AMBIENT_PRESSURE, 1e4),
    State("regenerator_pressure", "kPa", 280.0, 0.1, AMBIENT_PRESSURE, 1e4),
    State("regenerated_valve", "%", 60.0, 0.2, high=100.0),
    State("spent_valve", "%", 60.0, 0.2, high=100.0),
    State("flue_valve", "%", 50.0, 0.2, high=100.0),
    State("compressor_speed", "%", 58.7, 0.5, high=100.0),
    State("air_flow", "kg/s", 25.378, 0.05),
    State("feed_flow", "kg/s", 40.63, 0.1),
    State("feed_temperature", "K", 434.63, 0.05, 100.0, 1e4),
    State("stripping_steam", "kg/s", 0.5, 0.01),
    State("riser_steam", "kg/s", 0.0, 0.02),
    State("torch_oil", "kg/s", 0.0, 0.005),
)


def stripper_rates(
    arriving: Catalyst, reaction: reactor.Reaction, state: Mapping[str, Expr], p: Parameters
) -> dict[str, Expr]:
    """A well-mixed bed, cooled by its steam and its shell:

    W dCs/dt    = Fs (Cr - Cs) + coke
    W cp dTs/dt = (Fs cp + contact) (T_riser - Ts) + steam cp_steam (T_steam - Ts) - loss (Ts - T_ambient)
    """
    holdup, temperature = state["stripper_catalyst"], state["stripper_temperature"]
    heat = (
        (arriving.flow * arriving.heat_capacity + p.stripper.riser_contact)
        * (reaction.temperature - temperature)
        + state["stripping_steam"]
        * p.riser.steam_heat_capacity
        * (p.stripper.steam_temperature - temperature)
        - p.stripper.shell_loss * (temperature - AMBIENT_TEMPERATURE)
    )
    coke = arriving.flow * (arriving.coke - state["stripper_coke"]) + reaction.products.coke
    return {"stripper_coke": coke / holdup, "stripper_temperature": heat / (holdup * arriving.heat_capacity)}


def flue_gas_readings(bed: Bed, air: Air, p: Parameters) -> dict[str, Expr]:
    burn, share = burn_rate(bed, p.regenerator), co2_share(bed, p.regenerator)
    # If the air fails, the bed still burns its stored oxygen. The gas flow is then the air that held it.
    oxygen_used = (p.regenerator.hydrogen_ratio / 4 + (1 + share) / 2) * burn
    used_air = oxygen_used * AIR_MOLAR_MASS / max(p.regenerator.air_oxygen, TRICKLE)
    gas = air._replace(flow=ca.fmax(ca.fmax(air.flow, used_air), LEAST_AIR))
    carbon = 100 * burn * AIR_MOLAR_MASS / gas.flow
    ignited = (1 + ca.tanh((bed.temperature - p.regenerator.afterburn_ignition) / (2 * IGNITION_WIDTH))) / 2
    afterburn = ignited * (cyclone_temperature(bed, gas, p.regenerator) - bed.temperature)
    afterburn *= ca.fmin(air.flow / LEAST_AIR, 1)
    return {
        "FlueGasOxygen": 100 * bed.oxygen,
        "FlueGasCO": carbon * (1 - share),
        "FlueGasCO2": carbon * share,
        "Afterburn": afterburn,
        "CycloneTemperature": bed.temperature + afterburn,
    }


def equations(p: Parameters, state: Mapping[str, Expr], model_input: Mapping[str, Expr]) -> Balances:
    heat_capacity = p.catalyst_heat_capacity
    inventory = p.regenerator.catalyst_holdup + p.stripper.catalyst_holdup
    stripper = Vessel(state["reactor_pressure"], state["stripper_catalyst"])
    regenerator = Vessel(state["regenerator_pressure"], ca.fmax(inventory - stripper.catalyst, 1))
    lift = state["feed_flow"] + p.circulation.steam_lift * state["riser_steam"]
    regenerated = hydraulics.regenerated(state["regenerated_valve"], lift, regenerator, stripper, p)
    spent = hydraulics.spent(state["spent_valve"], stripper, regenerator, p)

    promotion = p.regenerator.promotion * model_input["Inputs.Promoter"] / 100
    bed = Bed(
        state["regenerator_coke"],
        state["regenerator_oxygen"],
        state["regenerator_temperature"],
        regenerator.catalyst,
        promotion,
    )
    air = Air(state["air_flow"], model_input["Disturbances.AirTemperature"])
    catalyst = Catalyst(
        regenerated.flow,
        bed.temperature,
        bed.coke,
        model_input["Disturbances.CatalystActivity"],
        heat_capacity,
    )
    reaction = reactor.react(catalyst, state, model_input, p)
    burning = bed_rates(
        bed,
        SpentCatalyst(spent.flow, state["stripper_temperature"], state["stripper_coke"], heat_capacity),
        air,
        p.regenerator,
    )
    shell_loss = p.regenerator.shell_loss * (bed.temperature - AMBIENT_TEMPERATURE)

    compressed = hydraulics.compressed(state["compressor_speed"], stripper.pressure, p.gas)
    flared = hydraulics.flared(stripper.pressure, p.gas)
    wet_gas = reaction.products.gas + reaction.water + p.gas.purge - compressed - flared
    flue_gas = air.flow + burn_rate(bed, p.regenerator) * COKE_MOLAR_MASS
    flue_gas -= valves.flue_gas(
        state["flue_valve"],
        regenerator.pressure,
        bed.temperature,
        p.gas.flue_valve_leak,
        hydraulics.FLUE_VALVE,
    )
    steam = state["stripping_steam"] + state["riser_steam"] + p.riser.steam_ratio * reaction.oil

    outputs = {
        "RiserTemperature": reaction.temperature,
        "RegeneratorTemperature": bed.temperature,
        "StripperTemperature": state["stripper_temperature"],
        "FeedTemperature": state["feed_temperature"],
        "CatalystFlow": regenerated.flow,
        "SpentCatalystFlow": spent.flow,
        "AirFlow": air.flow,
        "FeedFlow": state["feed_flow"],
        "CatalystValve": state["regenerated_valve"],
        "SpentValve": state["spent_valve"],
        "CokeOnRegeneratedCatalyst": 100 * bed.coke,
        "CokeOnSpentCatalyst": 100 * state["stripper_coke"],
        "ReactorPressure": stripper.pressure,
        "RegeneratorPressure": regenerator.pressure,
        "StripperLevel": hydraulics.level(stripper, p),
        "RegeneratorInventory": regenerator.catalyst / 1000,
        "RegeneratedValveDifferential": regenerated.differential,
        "SpentValveDifferential": spent.differential,
        "StrippingSteam": state["stripping_steam"],
        "RiserSteam": state["riser_steam"],
        "TorchOil": state["torch_oil"],
        "WetGasFlow": compressed,
        "FlareFlow": flared,
        "Margin": reactor.margin(reaction, flared, steam, state, p.prices),
        **reactor.yields(reaction),
        **flue_gas_readings(bed, air, p),
    }
    actions = loop_table(p).act(outputs, state, model_input)
    rates = {
        "stripper_catalyst": regenerated.flow - spent.flow,
        # Torch oil lands on the catalyst and burns as coke does: at once in a hot bed, and not at all in a cold one.
        "regenerator_coke": burning.coke + state["torch_oil"] / bed.holdup,
        "regenerator_oxygen": burning.oxygen,
        "regenerator_temperature": burning.temperature - shell_loss / (bed.holdup * heat_capacity),
        "reactor_pressure": wet_gas / p.gas.reactor_capacity,
        "regenerator_pressure": flue_gas / hydraulics.regenerator_capacity(p),
        **stripper_rates(catalyst, reaction, state, p),
        **machines.rates(actions.signals, state, model_input, p),
        **actions.rates,
    }
    valid = (bed.coke <= VALID_COKE) * (bed.temperature >= VALID_BED[0]) * (bed.temperature <= VALID_BED[1])
    return Balances(rates, outputs, valid, actions.signals)
