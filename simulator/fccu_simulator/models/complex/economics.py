"""The margin: the value of the products, less the cost of the feed and the utilities."""

from collections.abc import Mapping

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.complex.compressors import BLOWER_POWER, COMPRESSOR_POWER
from fccu_simulator.models.complex.fractionator import Separation
from fccu_simulator.models.complex.parameters import Parameters
from fccu_simulator.models.complex.properties import CP_OIL, FUEL_GAS_HEAT
from fccu_simulator.models.complex.reactor import Feed

TONNES_AN_HOUR = 3.6  # in 1 kg/s


def margin(
    feed: Feed, column: Separation, true: Mapping[str, Expr], model_input: Mapping[str, Expr], p: Parameters
) -> Expr:
    """In dollars an hour. Products count as the column cuts them, so that draining a vessel earns nothing.

    Coke, the sixth product, earns its keep as the fuel that heats the riser.
    """
    price, made = p.prices, column.recovered
    gas = made.dry_gas * price.dry_gas + made.lpg * price.lpg + true["FuelGasFlow"] * price.fuel_gas
    gas_price = gas / (made.dry_gas + made.lpg + true["FuelGasFlow"])
    liquids = made.naphtha * price.gasoline + made.cycle_oil * price.cycle_oil + made.slurry * price.slurry
    preheat = CP_OIL * true["FeedFlow"] * ca.fmax(true["FeedTemperature"] - p.feed.tank_temperature, 0)
    fuel = preheat / FUEL_GAS_HEAT + true["BoilerFuel"] + true["AirHeaterFuel"] + true["FuelGasFlow"]
    bought = feed.oil * price.feed + true["TorchOil"] * price.torch_oil + fuel * price.fuel_gas
    bought += (feed.riser_steam + feed.stripping_steam) * price.steam
    power = (BLOWER_POWER * true["BlowerPower"] + COMPRESSOR_POWER * true["CompressorPower"]) / 100
    catalyst = model_input["Inputs.CatalystMakeUp"] / 24 * price.catalyst
    return (
        TONNES_AN_HOUR * (gas - column.flared * gas_price + liquids - bought) - power * price.power - catalyst
    )
