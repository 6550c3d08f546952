"""The machines and valves that the base loops move, and their malfunctions."""

from collections.abc import Mapping

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.common.base_loops import MOST_STEAM
from fccu_simulator.models.common.valves import slide_valve_rates
from fccu_simulator.models.unit import hydraulics
from fccu_simulator.models.unit.parameters import Parameters


def rates(
    commands: Mapping[str, Expr], state: Mapping[str, Expr], model_input: Mapping[str, Expr], p: Parameters
) -> dict[str, Expr]:
    """Return the rates of the machines and valves. Each follows its command with a first-order lag.

    In `targets`, a factor is the flow at 100 %, in kg/s, and the second number is the time constant, in s.
    """

    def share(loop: str, malfunction: str = "") -> Expr:
        fraction = commands[f"{loop}.Output"] / 100
        if malfunction:
            return fraction * (1 - model_input[f"Malfunctions.{malfunction}"])
        return fraction

    running = 1 - model_input["Malfunctions.AirBlowerTrip"]
    capacity = running * (1 - model_input["Malfunctions.AirBlowerCapacityLoss"] / 2)
    max_air = capacity * hydraulics.blower_limit(state["regenerator_pressure"], p.gas)
    heat_capacity_flow = ca.fmax(state["feed_flow"], p.feed.heater_minimum_flow) * p.riser.oil_heat_capacity
    targets = {
        "flue_valve": (commands["RegeneratorPressure.Output"], 2.0),
        "compressor_speed": (100 * share("ReactorPressure", "CompressorTrip"), 5.0),
        "air_flow": (ca.fmin(40 * share("AirFlow"), max_air), 3.0),
        "feed_flow": (65 * share("FeedFlow", "FeedPumpTrip"), 2.0),
        "feed_temperature": (
            p.feed.tank_temperature + p.feed.heater_duty * share("FeedTemperature") / heat_capacity_flow,
            p.feed.heater_lag,
        ),
        "stripping_steam": (1.5 * share("StrippingSteam", "StrippingSteamLoss"), 2.0),
        "riser_steam": (MOST_STEAM * share("RiserSteam"), 2.0),
        "torch_oil": (1.0 * share("TorchOil"), 2.0),
    }
    result = {name: (target - state[name]) / lag for name, (target, lag) in targets.items()}
    return result | slide_valve_rates(commands, state, model_input, p.valves)
