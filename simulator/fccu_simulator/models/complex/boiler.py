"""The CO boiler, which burns the flue gas's carbon monoxide before the stack."""

from collections.abc import Mapping

from fccu_simulator.array_types import Expr
from fccu_simulator.models.base import State
from fccu_simulator.models.complex import properties as prop
from fccu_simulator.models.complex.parameters import Boiler
from fccu_simulator.models.complex.regenerator import Burning
from fccu_simulator.models.physics import AMBIENT_TEMPERATURE

DESIGN_FIREBOX, WATER_WALLS = 1200.0, 520.0  # K
DRAUGHT = 0.01  # kmol/s of air that the stack draws when all else has stopped

STATES = (State("boiler_temperature", "K", DESIGN_FIREBOX, 0.5, 100.0, 1e4),)


def fire(
    flue: Burning, state: Mapping[str, Expr], model_input: Mapping[str, Expr], k: Boiler
) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """Return the firebox's rate and the readings. The fan stops with the flame, so then no CO burns."""
    temperature, fuel = state["boiler_temperature"], state["boiler_fuel"]
    lit = model_input["Machines.COBoiler.Running"]
    burnt = lit * prop.logistic((temperature - k.ignition) / 25) * flue.co
    heat = (
        fuel * prop.FUEL_GAS_HEAT
        + burnt * prop.CO_HEAT
        + prop.CP_FLUE_GAS * flue.to_boiler * (state["cyclone_temperature"] - temperature)
        + prop.CP_FLUE_GAS * (lit * k.air + fuel) * (AMBIENT_TEMPERATURE - temperature)
        + k.wall * (AMBIENT_TEMPERATURE + lit * (WATER_WALLS - AMBIENT_TEMPERATURE) - temperature)
    )
    stack = flue.dry_gas + lit * k.air / prop.AIR + DRAUGHT
    readings = {
        "BoilerTemperature": temperature,
        "BoilerFuel": fuel,
        "StackCO": 1e6 * (flue.co - burnt) / stack,
    }
    return {"boiler_temperature": heat / k.heat_capacity}, readings
