"""The unit's nine base loops."""

from fccu_simulator.models.common.base_loops import Loop, LoopTable
from fccu_simulator.models.unit.parameters import Parameters

LOOPS = {
    "ReactorPressure": Loop("Setpoints.ReactorPressure", "wet gas compressor's speed", 58.7),
    "RegeneratorPressure": Loop("Setpoints.RegeneratorPressure", "flue gas valve", 50.0),
    "StripperLevel": Loop("Setpoints.StripperLevel", "spent catalyst valve", 60.0),
    "AirFlow": Loop("Inputs.AirFlow", "air blower's vanes", 63.4),
    "FeedFlow": Loop("Inputs.FeedFlow", "feed valve", 62.5),
    "FeedTemperature": Loop("Inputs.FeedTemperature", "feed heater's firing", 28.5),
    "StrippingSteam": Loop("Inputs.StrippingSteam", "stripping steam valve", 33.3),
    "RiserSteam": Loop("Inputs.RiserSteam", "riser steam valve", 0.0),
    "TorchOil": Loop("Inputs.TorchOil", "torch oil valve", 0.0),
}


def loop_table(p: Parameters) -> LoopTable:
    return LoopTable(LOOPS, p.loops, p.valves, p.safety.tripped_steam)
