"""The streams that join the vessels and machines of `complex`."""

from collections.abc import Mapping

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.base import Balances
from fccu_simulator.models.complex import (
    boiler,
    catalyst,
    circulation,
    compressors,
    economics,
    fractionator,
    loops,
    machines,
    reactor,
    regenerator,
    yields,
)
from fccu_simulator.models.complex.circulation import Vessel
from fccu_simulator.models.complex.parameters import Parameters

VALID_COKE = 3.0  # wt %
VALID_BED = 1250.0  # K
VALID_LEVEL = 100.0  # %; the stripper and the column's bottoms keep what real ones would spill
VALID_DRUM_PRESSURE = 95.0  # kPa; a real column under vacuum would draw in air

STATES = tuple(
    state
    for part in (reactor, regenerator, catalyst, fractionator, compressors, boiler, loops)
    for state in part.STATES
)


def equations(p: Parameters, state: Mapping[str, Expr], model_input: Mapping[str, Expr]) -> Balances:
    inventory = sum(vessel.catalyst for vessel in circulation.design_vessels(p))
    in_stripper = reactor.stripper_solids(state)
    in_bed = regenerator.bed_solids(ca.fmax(inventory - in_stripper.catalyst, 1), state)
    stripper = Vessel(state["reactor_pressure"], in_stripper.catalyst)
    bed = Vessel(state["regenerator_pressure"], in_bed.catalyst)
    flows = circulation.circulate(stripper, bed, state, model_input, p)
    # Oil in the regenerator lies where it landed, and does not go round with the catalyst.
    regenerated = in_bed.drawn(flows.regenerated.flow)._replace(oil=0)
    spent = in_stripper.drawn(flows.spent.flow)

    feed = reactor.feed_streams(state, model_input, p)
    reaction = reactor.react(feed, regenerated, spent, flows.gas_to_reactor, state, model_input, p)
    # Steam enters next to both slide valves, so a leak takes steam first. Hydrocarbon makes up what steam cannot.
    barrier = ca.fmin(flows.gas_to_regenerator, feed.steam)
    molar_mass = fractionator.molar_mass(state)
    crossing = regenerator.Crossing(
        flows.gas_to_reactor, barrier, flows.gas_to_regenerator - barrier, molar_mass
    )
    blower = compressors.blower(flows.bed_head, state, model_input, p)
    burning = regenerator.burn(in_bed, spent, regenerated, blower.delivered, crossing, state, model_input, p)
    boiler_rates, boiler_readings = boiler.fire(burning, state, model_input, p.boiler)

    compressor = compressors.compressor(fractionator.drum_pressure(state, p), molar_mass, state, p)
    inflow = fractionator.Inflow(
        reaction.cracked.vapours,
        feed.steam - barrier,
        crossing.to_reactor,
        burning.oxygen,
        crossing.hydrocarbon,
    )
    column = fractionator.separate(inflow, compressor.delivered, state, model_input, p)

    outputs = {
        "RiserTemperature": state["riser_temperature"],
        "StripperTemperature": state["stripper_temperature"],
        "FeedTemperature": state["feed_temperature"],
        "FeedFlow": state["feed_flow"],
        "CatalystFlow": regenerated.catalyst,
        "SpentCatalystFlow": spent.catalyst,
        "CatalystValve": state["regenerated_valve"],
        "SpentValve": state["spent_valve"],
        "CokeOnSpentCatalyst": 100 * in_stripper.coke / ca.fmax(in_stripper.catalyst, in_stripper.coke),
        "ReactorPressure": stripper.pressure,
        "ReactorOverRegenerator": stripper.pressure - bed.pressure,
        "ReactorOverDrum": stripper.pressure - column.readings["DrumPressure"],
        "StripperLevel": flows.level,
        "RegeneratedValveDifferential": flows.regenerated.differential,
        "SpentValveDifferential": flows.spent.differential,
        "StrippingSteam": state["stripping_steam"],
        "RiserSteam": state["riser_steam"],
        "TorchOil": state["torch_oil"],
        **yields.readings(reaction.cracked, feed.oil, regenerated.catalyst),
        **burning.readings,
        **boiler_readings,
        **catalyst.readings(state),
        **compressors.readings(blower, compressor),
        **column.readings,
    }
    outputs["Margin"] = economics.margin(feed, column, outputs, model_input, p)
    actions = loops.loop_table(p).act(outputs, state, model_input, loops.interlocks(model_input))
    rates = {
        **reaction.rates,
        **burning.rates,
        **boiler_rates,
        **column.rates,
        **catalyst.rates(state, model_input, p),
        **compressors.rates(blower, compressor, actions.signals, model_input, p),
        **loops.rates(actions.signals, state, model_input, p),
        **actions.rates,
    }
    signals = {
        **actions.signals,
        **machines.protections(outputs, model_input),
        "SoakedOil": in_stripper.oil + state["regenerator_oil"],
        "PooledTorchOil": state["regenerator_torch_oil"],
        "RegeneratedSeal": 100 * bed.seal(p.circulation),
        "SpentSeal": 100 * stripper.seal(p.circulation),
        "GasToReactor": crossing.to_reactor,
        "SteamToRegenerator": crossing.steam,
        "HydrocarbonToRegenerator": crossing.hydrocarbon,
    }
    valid = (
        (outputs["CokeOnRegeneratedCatalyst"] <= VALID_COKE)
        * (outputs["RegeneratorTemperature"] <= VALID_BED)
        * (ca.fmax(outputs["StripperLevel"], outputs["BottomsLevel"]) <= VALID_LEVEL)
        * (outputs["DrumPressure"] >= VALID_DRUM_PRESSURE)
    )
    return Balances(rates, outputs, valid, signals)
