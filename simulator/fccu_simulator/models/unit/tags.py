"""The unit's inputs, malfunctions and measurements."""

from dataclasses import replace

from fccu_simulator.models import reference
from fccu_simulator.models.common.valves import VALVES
from fccu_simulator.models.unit.parameters import (
    DESIGN_LEVEL,
    DESIGN_REACTOR,
    DESIGN_REGENERATOR,
    DESIGN_STRIPPING_STEAM,
)
from fccu_simulator.tags.table import Tag, instructor_tag, measurement, plant_input, setpoint

VALVE_FAULTS = {
    "Stuck": "slows, and at 1 does not move",
    "Sticky": "moves only in jumps",
    "FailsOpen": "goes this share of the way to open",
    "FailsShut": "goes this share of the way to shut",
}
MALFUNCTIONS = {
    "AirBlowerTrip": "The air blower slows, and at 1 stops",
    "AirBlowerCapacityLoss": "The air blower loses up to half of its capacity",
    "FeedPumpTrip": "The feed pump slows, and at 1 stops",
    "CompressorTrip": "The wet gas compressor slows, and at 1 stops",
    "HeavyFeed": "The feed makes more coke, and cracks less",
    "WaterInFeed": "Water in the feed quenches the riser and raises the pressure",
    "StrippingSteamLoss": "The stripping steam's supply fails",
    "CatalystPoisoning": "Metals take the catalyst's activity, and make coke",
} | {
    valve + fault: f"The {what} {how}"
    for valve, what in VALVES.items()
    for fault, how in VALVE_FAULTS.items()
}


def base_setpoint(name: str, what: str, unit: str, low: float, high: float, design: float) -> Tag:
    return replace(setpoint(name, f"Setpoint for the {what}", unit, low, high), initial=design)


MODEL_INPUTS = (
    *(replace(tag, low=0) if tag.short == "FeedFlow" else tag for tag in reference.INPUTS),
    plant_input("StrippingSteam", "Demand for steam to the stripper", "kg/s", 0, 1.5, DESIGN_STRIPPING_STEAM),
    plant_input(
        "RiserSteam", "Demand for lift steam, on top of the feed's dispersion steam", "kg/s", 0, 5, 0.0
    ),
    plant_input("TorchOil", "Demand for torch oil to the regenerator", "kg/s", 0, 1, 0.0),
    plant_input("Promoter", "Combustion promoter on the catalyst; it burns CO in the bed", "%", 0, 100, 0.0),
    base_setpoint("ReactorPressure", "reactor's pressure", "kPa", 180, 300, DESIGN_REACTOR),
    base_setpoint("RegeneratorPressure", "regenerator's pressure", "kPa", 180, 340, DESIGN_REGENERATOR),
    base_setpoint("StripperLevel", "stripper's level", "%", 10, 90, DESIGN_LEVEL),
    *reference.DISTURBANCES,
    *(instructor_tag(f"Malfunctions.{name}", what, "", 0, 1) for name, what in MALFUNCTIONS.items()),
)
MEASUREMENTS = (
    *reference.MEASUREMENTS,
    measurement("Afterburn", "Cyclone temperature less that of the bed", "K", -50, 400),
    measurement("ReactorPressure", "Reactor pressure, absolute", "kPa", 100, 450),
    measurement("RegeneratorPressure", "Regenerator pressure, absolute", "kPa", 100, 450),
    measurement("StripperLevel", "Catalyst level in the stripper", "%", 0, 100),
    measurement("RegeneratorInventory", "Catalyst in the regenerator", "t", 0, 250),
    measurement(
        "RegeneratedValveDifferential",
        "Pressure drop across the regenerated catalyst valve",
        "kPa",
        -100,
        200,
    ),
    measurement("SpentValveDifferential", "Pressure drop across the spent catalyst valve", "kPa", -100, 200),
    measurement("SpentValve", "Opening of the spent catalyst valve", "%", 0, 100),
    measurement("SpentCatalystFlow", "Spent catalyst flow to the regenerator", "kg/s", 0, 800),
    measurement("StrippingSteam", "Steam flow to the stripper", "kg/s", 0, 1.5),
    measurement("RiserSteam", "Lift steam flow to the riser", "kg/s", 0, 5),
    measurement("TorchOil", "Torch oil flow", "kg/s", 0, 1),
    measurement("WetGasFlow", "Gas flow through the compressor", "kg/s", 0, 15),
    measurement("FlareFlow", "Gas flow to the flare", "kg/s", 0, 15),
    measurement("FlueGasCO", "Carbon monoxide in the gas leaving the regenerator bed", "mol %", 0, 25),
    measurement("FlueGasCO2", "Carbon dioxide in the gas leaving the regenerator bed", "mol %", 0, 25),
    measurement("CokeMake", "Coke laid on the catalyst in the riser and the stripper", "kg/s", 0, 10),
    measurement("GasYield", "Gas made, as a share of the feed", "wt %", 0, 100),
    measurement("CycleOilYield", "Oil left uncracked, as a share of the feed", "wt %", 0, 100),
    measurement("CokeYield", "Coke made, as a share of the feed", "wt %", 0, 100),
    measurement("Margin", "Products' value, less the cost of feed and utilities", "$/h", -50_000, 50_000),
)
