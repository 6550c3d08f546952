"""The base loops of `complex`, and the valves that they move."""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.base import State
from fccu_simulator.models.common.base_loops import MOST_STEAM, Loop, LoopTable
from fccu_simulator.models.common.valves import slide_valve_rates
from fccu_simulator.models.complex.parameters import Parameters
from fccu_simulator.models.complex.properties import CP_OIL
from fccu_simulator.models.unit import loops as unit

VALVE_LAG = 2.0  # s
INTERLOCKS = {
    "AirFlow": ("AirBlower", 0.0),
    "BlowerSurgeMargin": ("AirBlower", 100.0),
    "ReactorPressure": ("WetGasCompressor", 0.0),
    "CompressorSurgeMargin": ("WetGasCompressor", 100.0),
    "FeedFlow": ("FeedPump", 0.0),
    "SlurryPumparound": ("SlurryPump", 0.0),
    "BottomsLevel": ("SlurryPump", 0.0),
    "MiddlePumparound": ("MiddlePump", 0.0),
    "BoilerTemperature": ("COBoiler", 0.0),
    "AirHeaterFuel": ("AirHeater", 0.0),
}
"""While its machine stands still, a loop's output is held. So it does not wind up, and the machine starts unloaded."""


class Element(NamedTuple):
    """A state that follows a loop's output with a lag."""

    loop: str
    unit: str
    full_scale: float
    malfunction: str = ""


ELEMENTS = {
    "flue_valve": Element("RegeneratorPressure", "%", 100.0),
    "feed_flow": Element("FeedFlow", "kg/s", 65.0, "FeedPumpTrip"),
    "stripping_steam": Element("StrippingSteam", "kg/s", 1.5, "StrippingSteamLoss"),
    "riser_steam": Element("RiserSteam", "kg/s", MOST_STEAM, "RiserSteamLoss"),
    "torch_oil": Element("TorchOil", "kg/s", 1.0),
    "flare_valve": Element("Flare", "%", 100.0),
    "fuel_gas": Element("FuelGas", "kg/s", 2.0),
    "vent_valve": Element("BlowerSurgeMargin", "%", 100.0),
    "spillback_valve": Element("CompressorSurgeMargin", "%", 100.0, "SpillbackFailsShut"),
    "reflux": Element("TopTemperature", "kg/s", 45.0),
    "naphtha_flow": Element("DrumLevel", "kg/s", 40.0),
    "slurry_flow": Element("BottomsLevel", "kg/s", 20.0, "SlurryPumpTrip"),
    "cycle_oil_draw": Element("CycleOilDraw", "kg/s", 16.0),
    "slurry_pumparound": Element("SlurryPumparound", "kg/s", 180.0, "SlurryPumpTrip"),
    "middle_pumparound": Element("MiddlePumparound", "kg/s", 200.0, "MiddlePumpTrip"),
    "boiler_fuel": Element("BoilerTemperature", "kg/s", 0.6, "BoilerFlameOut"),
    "air_heater_fuel": Element("AirHeaterFuel", "kg/s", 0.15, "AirHeaterFlameOut"),
}
DESIGN_OUTPUTS = {
    "ReactorPressure": 70.0,
    "StripperLevel": 59.0,
    "AirFlow": 71.3,
    "FeedTemperature": 45.1,
    "StrippingSteam": 53.3,
}
LOOPS = {
    name: loop._replace(design=DESIGN_OUTPUTS.get(name, loop.design)) for name, loop in unit.LOOPS.items()
} | {
    "AirFlow": Loop("Inputs.AirFlow", "air blower's governor", DESIGN_OUTPUTS["AirFlow"]),
    "Flare": Loop("Setpoints.ReactorPressure", "flare valve", 0.0),
    "FuelGas": Loop("Setpoints.ReactorPressure", "fuel gas valve to the drum", 0.0),
    "BlowerSurgeMargin": Loop("Setpoints.BlowerSurgeMargin", "air blower's vent", 0.0),
    "CompressorSurgeMargin": Loop("Setpoints.CompressorSurgeMargin", "compressor's spillback", 0.0),
    "TopTemperature": Loop("Setpoints.TopTemperature", "reflux valve", 39.0),
    "DrumLevel": Loop("Setpoints.DrumLevel", "naphtha valve", 48.0),
    "BottomsLevel": Loop("Setpoints.BottomsLevel", "slurry valve", 13.0),
    "CycleOilDraw": Loop("Inputs.CycleOilDraw", "light cycle oil valve", 52.3),
    "SlurryPumparound": Loop("Inputs.SlurryPumparound", "slurry pumparound's valve", 50.0),
    "MiddlePumparound": Loop("Inputs.MiddlePumparound", "middle pumparound's valve", 52.5),
    "BoilerTemperature": Loop("Setpoints.BoilerTemperature", "CO boiler's fuel valve", 72.0),
    "AirHeaterFuel": Loop("Inputs.AirHeaterFuel", "air heater's fuel valve", 0.0),
}
STATES = (
    State("regenerated_valve", "%", 59.0, 0.2, high=100.0),
    State("spent_valve", "%", 59.0, 0.2, high=100.0),
    State("feed_temperature", "K", 500.0, 0.05, 100.0, 1e4),
    *(
        State(name, e.unit, e.full_scale * LOOPS[e.loop].design / 100, e.full_scale / 300, high=e.full_scale)
        for name, e in ELEMENTS.items()
    ),
)


def loop_table(p: Parameters) -> LoopTable:
    offsets = {"Flare": p.gas.flare_offset, "FuelGas": -p.gas.fuel_gas_offset}
    loops = {name: loop._replace(offset=offsets.get(name, 0.0)) for name, loop in LOOPS.items()}
    return LoopTable(loops, p.loops, p.valves, p.safety.tripped_steam, tunable=True)


def interlocks(model_input: Mapping[str, Expr]) -> dict[str, tuple[Expr, float]]:
    return {
        loop: (1 - model_input[f"Machines.{name}.Running"], to) for loop, (name, to) in INTERLOCKS.items()
    }


def rates(
    commands: Mapping[str, Expr], state: Mapping[str, Expr], model_input: Mapping[str, Expr], p: Parameters
) -> dict[str, Expr]:
    found = slide_valve_rates(commands, state, model_input, p.valves)
    for name, element in ELEMENTS.items():
        target = element.full_scale * commands[f"{element.loop}.Output"] / 100
        if element.malfunction:
            target *= 1 - model_input[f"Malfunctions.{element.malfunction}"]
        found[name] = (target - state[name]) / VALVE_LAG
    through_heater = ca.fmax(state["feed_flow"], p.feed.heater_minimum_flow)
    duty = p.feed.heater_duty * commands["FeedTemperature.Output"] / 100
    heated = p.feed.tank_temperature + duty / (CP_OIL * through_heater)
    return found | {"feed_temperature": (heated - state["feed_temperature"]) / p.feed.heater_lag}
