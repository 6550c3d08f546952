"""The inputs, malfunctions and measurements of `complex`: all those of `unit`, and those of its new equipment."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from fccu_simulator.models import reference
from fccu_simulator.models.common.valves import VALVES
from fccu_simulator.models.complex import parameters as design
from fccu_simulator.models.unit import tags as unit
from fccu_simulator.tags.table import Tag, instructor_tag, measurement, plant_input, setpoint

DESIGN_CATALYST = 286.3  # kg/s of demand
GROUPS = ("Inputs", "Setpoints", "Disturbances", "Malfunctions")

CHANGES: dict[str, dict[str, Any]] = {
    "Inputs.CatalystFlow": {"initial": DESIGN_CATALYST},
    "Inputs.AirFlow": {"initial": design.DESIGN_AIR},
    "Inputs.FeedTemperature": {"initial": 500.0},
    "Inputs.StrippingSteam": {"initial": design.DESIGN_STRIPPING_STEAM},
    "Inputs.Promoter": {
        "initial": design.DESIGN_PROMOTER,
        "description": "Combustion promoter to keep on the catalyst; it is dosed in minutes, and fades over days",
    },
    "Setpoints.ReactorPressure": {"initial": design.DESIGN_REACTOR, "low": 110},
    "Setpoints.RegeneratorPressure": {"initial": design.DESIGN_REGENERATOR, "low": 110},
    "Disturbances.AirTemperature": {"initial": 450.0},
    "Malfunctions.AirBlowerTrip": {"description": "The air blower loses power, and at 1 trips"},
    "Malfunctions.CompressorTrip": {"description": "The wet gas compressor loses power, and at 1 trips"},
    "Malfunctions.FeedPumpTrip": {"description": "The feed pump slows, and at 1 trips"},
    "Measurements.FlueGasOxygen": {"description": "Oxygen in the dry flue gas, after any afterburning"},
    "Measurements.FlueGasCO": {"description": "Carbon monoxide in the dry flue gas, after any afterburning"},
    "Measurements.FlueGasCO2": {"description": "Carbon dioxide in the dry flue gas, after any afterburning"},
    "Measurements.GasYield": {"description": "Dry gas and LPG made, as a share of the feed"},
    "Measurements.CycleOilYield": {"description": "Light cycle oil made, as a share of the feed"},
    "Measurements.WetGasFlow": {"description": "Gas that the compressor delivers to the gas plant"},
    "Measurements.Margin": {"low": -100_000},
}
MALFUNCTIONS = {
    "SlurryPumpTrip": "The slurry pump slows, and at 1 trips",
    "MiddlePumpTrip": "The middle pumparound's pump slows, and at 1 trips",
    "BoilerFlameOut": "The CO boiler loses fuel, and at 1 its flame",
    "AirHeaterFlameOut": "The air heater loses fuel, and at 1 its flame",
    "CoolingWaterLoss": "The overhead condenser loses up to nine tenths of its cooling",
    "RiserSteamLoss": "The lift steam's supply fails",
    "SpillbackFailsShut": "The compressor's spillback goes this share of the way to shut",
    "PromoterLoss": "The combustion promoter is poisoned almost as fast as it is dosed",
} | {f"{valve}Worn": f"The {what} is eroded, and leaks when shut" for valve, what in VALVES.items()}


def _changed(tags: Iterable[Tag]) -> list[Tag]:
    return [replace(tag, **CHANGES.get(tag.name, {})) for tag in tags]


NEW_INPUTS = (
    plant_input("CycleOilDraw", "Demand for light cycle oil from the column", "kg/s", 0, 15, 8.3),
    plant_input("SlurryPumparound", "Demand for the slurry pumparound", "kg/s", 0, 170, 90.0),
    plant_input("MiddlePumparound", "Demand for the middle pumparound", "kg/s", 0, 190, 105.0),
    plant_input("AirHeaterFuel", "Demand for fuel gas to the air heater", "kg/s", 0, 0.15, 0.0),
    plant_input(
        "CatalystMakeUp", "Fresh catalyst added; as much is withdrawn", "t/d", 0, 20, design.DESIGN_MAKE_UP
    ),
    unit.base_setpoint("TopTemperature", "column's top", "K", 360, 440, 400.0),
    unit.base_setpoint("DrumLevel", "overhead drum's level", "%", 10, 85, 50.0),
    unit.base_setpoint("BottomsLevel", "column's bottoms level", "%", 10, 90, 50.0),
    unit.base_setpoint("BlowerSurgeMargin", "air blower's least surge margin", "%", 5, 40, 15.0),
    unit.base_setpoint("CompressorSurgeMargin", "compressor's least surge margin", "%", 5, 40, 15.0),
    unit.base_setpoint("BoilerTemperature", "CO boiler's firebox", "K", 900, 1350, 1200.0),
    instructor_tag("Disturbances.ConradsonCarbon", "Conradson carbon residue of the feed", "wt %", 0, 5, 0.3),
    instructor_tag("Disturbances.FeedMetals", "Metals in the feed, relative to design", "", 0, 20, 1.0),
    instructor_tag(
        "Disturbances.CoolingWaterTemperature", "Cooling water to the condenser", "K", 280, 325, 300.0
    ),
    *(instructor_tag(f"Malfunctions.{name}", what, "", 0, 1) for name, what in MALFUNCTIONS.items()),
)
MODEL_INPUTS = tuple(
    sorted([*_changed(unit.MODEL_INPUTS), *NEW_INPUTS], key=lambda tag: GROUPS.index(tag.group))
)
SETPOINTS = (
    *reference.SETPOINTS,
    setpoint("FlueGasOxygen", "Setpoint for the flue gas's oxygen, in full burn", "mol %", 0, 10),
    setpoint("FlueGasCO", "Setpoint for the flue gas's carbon monoxide, in partial burn", "mol %", 0, 12),
)
MEASUREMENTS = (
    *_changed(unit.MEASUREMENTS),
    measurement("DryGasYield", "Dry gas made, as a share of the feed", "wt %", 0, 100),
    measurement("LpgYield", "LPG made, as a share of the feed", "wt %", 0, 100),
    measurement("SlurryYield", "Slurry oil made, as a share of the feed", "wt %", 0, 100),
    measurement("CatalystToOil", "Catalyst-to-oil ratio", "", 0, 30),
    measurement(
        "EquilibriumActivity", "Activity of the circulating catalyst, relative to design", "%", 0, 150
    ),
    measurement("CatalystMetals", "Metals on the circulating catalyst", "ppm", 0, 20_000),
    measurement("Promoter", "Combustion promoter that is active on the catalyst", "%", 0, 100),
    measurement("ReactorOverRegenerator", "Reactor pressure less the regenerator's", "kPa", -200, 200),
    measurement("ReactorOverDrum", "Reactor pressure less the overhead drum's", "kPa", -50, 150),
    measurement("FlueGasFlow", "Flue gas through its valve", "kg/s", 0, 80),
    measurement("FlueGasHydrocarbon", "Unburnt hydrocarbon in the flue gas", "mol %", 0, 10),
    measurement("HeatedAirTemperature", "Air temperature after the air heater", "K", 250, 1600),
    measurement("AirHeaterFuel", "Fuel gas to the air heater", "kg/s", 0, 0.15),
    measurement("BoilerTemperature", "Temperature of the CO boiler's firebox", "K", 250, 1600),
    measurement("BoilerFuel", "Fuel gas to the CO boiler", "kg/s", 0, 0.6),
    measurement("StackCO", "Carbon monoxide in the dry stack gas", "ppm", 0, 100_000),
    measurement("BlowerSpeed", "Speed of the air blower, relative to rated", "%", 0, 120),
    measurement("BlowerPower", "Power of the air blower, relative to rated", "%", 0, 150),
    measurement("BlowerSurgeMargin", "The air blower's flow above its surge line", "%", -100, 100),
    measurement("VentFlow", "Air that the blower vents", "kg/s", 0, 60),
    measurement("CompressorSpeed", "Speed of the wet gas compressor, relative to rated", "%", 0, 120),
    measurement("CompressorPower", "Power of the wet gas compressor, relative to rated", "%", 0, 150),
    measurement("CompressorSurgeMargin", "The compressor's flow above its surge line", "%", -100, 100),
    measurement("SpillbackFlow", "Gas that the compressor returns to its suction", "kg/s", 0, 20),
    measurement("WetGasMolarMass", "Molar mass of the drum's gas", "kg/kmol", 0, 100),
    measurement("FuelGasFlow", "Fuel gas to the drum, purges included", "kg/s", 0, 2.5),
    measurement("DrumPressure", "Overhead drum pressure, absolute", "kPa", 50, 450),
    measurement("DrumTemperature", "Overhead drum temperature", "K", 250, 500),
    measurement("DrumLevel", "Naphtha level in the overhead drum", "%", 0, 100),
    measurement("DrumOxygen", "Oxygen in the drum's gas", "mol %", 0, 25),
    measurement("TopTemperature", "Temperature at the column's top", "K", 250, 650),
    measurement("CycleOilTemperature", "Temperature of the light cycle oil's draw tray", "K", 250, 750),
    measurement("BottomsTemperature", "Temperature of the column's bottoms", "K", 250, 850),
    measurement("CycleOilTrayLevel", "Level on the draw tray, which overflows above 50 %", "%", 0, 100),
    measurement("BottomsLevel", "Slurry level in the column's bottoms", "%", 0, 100),
    measurement("ColumnPressureDrop", "Pressure drop over the column's trays", "kPa", -10, 80),
    measurement("ColumnLoad", "Vapour load of the top trays, as a share of flood", "%", 0, 150),
    measurement(
        "NaphthaCutPoint", "Boiling point at which naphtha is cut from light cycle oil", "K", 250, 750
    ),
    measurement(
        "CycleOilCutPoint", "Boiling point at which light cycle oil is cut from slurry", "K", 250, 900
    ),
    measurement("Reflux", "Reflux to the column's top", "kg/s", 0, 45),
    measurement("NaphthaFlow", "Naphtha from the drum to the gas plant", "kg/s", 0, 40),
    measurement("CycleOilDraw", "Light cycle oil drawn from the column", "kg/s", 0, 16),
    measurement("SlurryFlow", "Slurry oil to storage", "kg/s", 0, 20),
    measurement("SourWaterFlow", "Water drained from the drum", "kg/s", 0, 12),
    measurement("SlurryPumparound", "Flow of the slurry pumparound", "kg/s", 0, 180),
    measurement("MiddlePumparound", "Flow of the middle pumparound", "kg/s", 0, 200),
    measurement("SlurryPumparoundDuty", "Heat that the slurry pumparound removes", "MW", -50, 50),
    measurement("MiddlePumparoundDuty", "Heat that the middle pumparound removes", "MW", 0, 50),
    measurement("CondenserDuty", "Heat that the overhead condenser removes", "MW", -10, 80),
)
