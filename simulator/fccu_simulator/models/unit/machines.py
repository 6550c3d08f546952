"""The machines and valves that the base loops move, and their malfunctions."""

from collections.abc import Mapping

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.unit import base_loops, hydraulics
from fccu_simulator.models.unit.parameters import Parameters

POSITIONER_LAG = 1.5  # s


def slide_valve(
    valve: str, position: Expr, command: Expr, model_input: Mapping[str, Expr], p: Parameters
) -> Expr:
    """%/s: towards its command, no faster than a full stroke allows, unless a malfunction says otherwise."""
    target = ca.if_else(
        model_input[f"Malfunctions.{valve}Sticky"], model_input[f"Internal.{valve}.StuckAt"], command
    )
    target += model_input[f"Malfunctions.{valve}FailsOpen"] * (100 - target)
    target *= 1 - model_input[f"Malfunctions.{valve}FailsShut"]
    fastest = 100 / p.valves.stroke_time
    speed = ca.fmin(ca.fmax((target - position) / POSITIONER_LAG, -fastest), fastest)
    return speed * (1 - model_input[f"Malfunctions.{valve}Stuck"])


def rates(
    sent: Mapping[str, Expr], state: Mapping[str, Expr], model_input: Mapping[str, Expr], p: Parameters
) -> dict[str, Expr]:
    """Each follows what it is sent with a lag. The figures are its flow at 100 %, in kg/s, and its lag, in s."""

    def share(loop: str, malfunction: str = "") -> Expr:
        return (
            sent[f"{loop}.Output"]
            / 100
            * (1 - model_input[f"Malfunctions.{malfunction}"] if malfunction else 1)
        )

    capacity = (1 - model_input["Malfunctions.AirBlowerTrip"]) * (
        1 - model_input["Malfunctions.AirBlowerCapacityLoss"] / 2
    )
    most_air = capacity * hydraulics.blower_limit(state["regenerator_pressure"], p.gas)
    heated = ca.fmax(state["feed_flow"], p.feed.heater_minimum_flow) * p.riser.oil_heat_capacity
    targets = {
        "flue_valve": (sent["RegeneratorPressure.Output"], 2.0),
        "compressor_speed": (100 * share("ReactorPressure", "CompressorTrip"), 5.0),
        "air_flow": (ca.fmin(40 * share("AirFlow"), most_air), 3.0),
        "feed_flow": (65 * share("FeedFlow", "FeedPumpTrip"), 2.0),
        "feed_temperature": (
            p.feed.tank_temperature + p.feed.heater_duty * share("FeedTemperature") / heated,
            p.feed.heater_lag,
        ),
        "stripping_steam": (1.5 * share("StrippingSteam", "StrippingSteamLoss"), 2.0),
        "riser_steam": (base_loops.MOST_STEAM * share("RiserSteam"), 2.0),
        "torch_oil": (1.0 * share("TorchOil"), 2.0),
    }
    moving = {name: (target - state[name]) / lag for name, (target, lag) in targets.items()}
    for valve, name in (("RegeneratedValve", "regenerated_valve"), ("SpentValve", "spent_valve")):
        moving[name] = slide_valve(valve, state[name], sent[f"{valve}.Command"], model_input, p)
    return moving
