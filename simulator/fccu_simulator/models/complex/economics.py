"""The margin: the value of the products, less the cost of the feed and the utilities."""

from collections.abc import Mapping

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.complex.boiler import DESIGN_FIREBOX, WATER_WALLS
from fccu_simulator.models.complex.compressors import BLOWER_POWER, COMPRESSOR_POWER
from fccu_simulator.models.complex.fractionator import Separation
from fccu_simulator.models.complex.parameters import Parameters
from fccu_simulator.models.complex.properties import CP_FLUE_GAS, CP_OIL, FUEL_GAS_HEAT, smooth_step
from fccu_simulator.models.complex.reactor import Feed

TONNES_AN_HOUR = 3.6  # in 1 kg/s
HEAVIEST_NAPHTHA, HEAVIEST_CYCLE_OIL = 510.0, 663.0  # K, the highest cut points that meet the specifications
DOWNGRADING_RANGE = 20.0  # K beyond those, at which all of a product is off specification


def _downgraded(flow: Expr, cut_point: Expr, heaviest: float) -> Expr:
    """The flow that boils too high for its specification, and sells as the next heavier product."""
    return ca.fmax(flow, 0) * smooth_step(cut_point, heaviest, heaviest + DOWNGRADING_RANGE)


def _standby_fuel(true: Mapping[str, Expr], model_input: Mapping[str, Expr], p: Parameters) -> Expr:
    """The fuel, kg/s, with which other boilers raise the CO boiler's steam while it is out and flue gas flows."""
    gas = true["FlueGasFlow"] + ca.fmin(true["FlueGasFlow"], p.boiler.air)
    heat = CP_FLUE_GAS * gas * (DESIGN_FIREBOX - WATER_WALLS)
    return (1 - model_input["Machines.COBoiler.Running"]) * heat / FUEL_GAS_HEAT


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
    heavy_naphtha = _downgraded(made.naphtha, true["NaphthaCutPoint"], HEAVIEST_NAPHTHA)
    heavy_cycle_oil = _downgraded(made.cycle_oil, true["CycleOilCutPoint"], HEAVIEST_CYCLE_OIL)
    liquids -= heavy_naphtha * (price.gasoline - price.cycle_oil)
    liquids -= heavy_cycle_oil * (price.cycle_oil - price.slurry)
    preheat = CP_OIL * true["FeedFlow"] * ca.fmax(true["FeedTemperature"] - p.feed.tank_temperature, 0)
    fuel = preheat / FUEL_GAS_HEAT + true["BoilerFuel"] + true["AirHeaterFuel"] + true["FuelGasFlow"]
    fuel += _standby_fuel(true, model_input, p)
    bought = feed.oil * price.feed + true["TorchOil"] * price.torch_oil + fuel * price.fuel_gas
    bought += (feed.riser_steam + feed.stripping_steam) * price.steam
    power = (BLOWER_POWER * true["BlowerPower"] + COMPRESSOR_POWER * true["CompressorPower"]) / 100
    catalyst = model_input["Inputs.CatalystMakeUp"] / 24 * price.catalyst
    return (
        TONNES_AN_HOUR * (gas - column.flared * gas_price + liquids - bought) - power * price.power - catalyst
    )
