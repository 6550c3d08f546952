"""The main fractionator and its overhead drum: three zones, each of which condenses what boils above its cut point."""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.base import State
from fccu_simulator.models.common.valves import above_ambient
from fccu_simulator.models.complex import properties as prop
from fccu_simulator.models.complex.parameters import DESIGN_DRUM_PRESSURE, Parameters
from fccu_simulator.models.complex.properties import CP_OIL, enthalpy, logistic, smooth_step, vapour_enthalpy
from fccu_simulator.models.complex.yields import MOLAR_MASSES, Products
from fccu_simulator.models.physics import AMBIENT_PRESSURE, AMBIENT_TEMPERATURE

BOILING_POINTS = Products(170.0, 250.0, 385.0, 555.0, 690.0)  # K
BOILING_WIDTHS = Products(15.0, 16.0, 28.0, 22.0, 25.0)  # K
DESIGN_MOLES = 0.56  # kmol/s from the reactor
PRESSURE_LAG, FLOODING_LAG = 3.0, 60.0  # s
DRY = 200.0  # kg; a pump loses its suction below about this

STATES = (
    State("bottoms_temperature", "K", 637.0, 0.05, 100.0, 1e4),
    State("top_temperature", "K", 400.0, 0.05, 100.0, 1e4),
    State("drum_temperature", "K", 312.0, 0.05, 100.0, 1e4),
    State("bottoms_liquid", "kg", 9000.0, 5.0),
    State("tray_liquid", "kg", 2300.0, 5.0),
    State("drum_liquid", "kg", 9000.0, 5.0),
    State("drum_gas", "kg", 1900.0, 2.0, 1.0),
    State("drum_moles", "kmol", 47.5, 0.04, 1.0),
    State("drum_oxygen", "kmol", 0.0, 0.01),
    State("flooding", "", 0.0, 0.005, high=1.0),
    State("reactor_pressure", "kPa", 235.0, 0.15, 10.0, 1e4),
)


class Inflow(NamedTuple):
    """What comes from the reactor, in kg/s, at the riser's temperature."""

    vapours: Products
    steam: Expr
    regenerator_gas: Expr
    oxygen: Expr
    """The share of oxygen in that gas, mol/mol."""
    backflow: Expr
    """The drum's gas that goes back through the reactor to the regenerator."""


class Separation(NamedTuple):
    rates: dict[str, Expr]
    readings: dict[str, Expr]
    recovered: Products
    """The products as they are cut, in kg/s, before any flaring."""
    flared: Expr


def drum_pressure(state: Mapping[str, Expr], p: Parameters) -> Expr:
    return DESIGN_DRUM_PRESSURE * state["drum_moles"] / p.column.gas_holdup


def molar_mass(state: Mapping[str, Expr]) -> Expr:
    return state["drum_gas"] / state["drum_moles"]


def _lighter_than(cut: Expr, vapours: Products, blur: Expr) -> Products:
    parts = zip(vapours, BOILING_POINTS, BOILING_WIDTHS, strict=True)
    return Products(*(flow * logistic((cut - boiling) / (width * blur)) for flow, boiling, width in parts))


def _moles(vapours: Products) -> Expr:
    return sum(flow / mass for flow, mass in zip(vapours, MOLAR_MASSES, strict=True))


def _wetted(liquid: Expr) -> Expr:
    return liquid**2 / (liquid**2 + DRY**2)


def _over_weir(excess: Expr) -> Expr:
    """The flow over a weir, kg/s, which goes with the 1.5th power of the liquid above it."""
    crest = ca.fmax(excess, 0) / 500
    return 5 * crest**2 / ca.sqrt(crest + 0.01)


def separate(
    inflow: Inflow,
    compressed: Expr,
    state: Mapping[str, Expr],
    model_input: Mapping[str, Expr],
    p: Parameters,
) -> Separation:
    k, pressure = p.column, drum_pressure(state, p)
    bottoms, top, drum = (state[f"{zone}_temperature"] for zone in ("bottoms", "top", "drum"))
    in_bottoms, on_tray, in_drum = (state[f"{zone}_liquid"] for zone in ("bottoms", "tray", "drum"))
    tray = (bottoms + top) / 2

    # A lower pressure lifts heavier oil. Flooded trays separate badly.
    shift, blur = 35 * ca.log(DESIGN_DRUM_PRESSURE / pressure), 1 + 2 * state["flooding"]
    heavy_cut = bottoms + 5 + shift
    light_cut = ca.fmin(top + 95 + shift, heavy_cut)
    arriving = sum(inflow.vapours)
    rising = sum(_lighter_than(heavy_cut, inflow.vapours, blur))
    overhead = sum(_lighter_than(light_cut, inflow.vapours, blur))
    gas = _lighter_than(ca.fmin(drum - 15 + shift, light_cut), inflow.vapours, 1)
    wet_gas = sum(gas)

    # The tray's overflow and the reflux boil up again in a hot column, and run down through a cold one.
    overflow, reflux = _over_weir(on_tray - k.tray_holdup), state["reflux"] * _wetted(in_drum)
    wash, reboiled = overflow * smooth_step(bottoms, 480, 560), reflux * smooth_step(top, 320, 370)
    slurry = state["slurry_flow"] * _wetted(in_bottoms)
    draw, naphtha = state["cycle_oil_draw"] * _wetted(on_tray), state["naphtha_flow"] * _wetted(in_drum)
    carried_over = _over_weir(in_drum - 2 * k.vessel_holdup)
    to_bottoms = arriving - rising + overflow - wash
    to_tray = rising - overhead + wash - overflow + reflux - reboiled
    to_drum = overhead - wet_gas + reboiled - reflux

    # Steam condenses in the drum and leaves as sour water, unless the drum is too hot.
    steam = inflow.steam * smooth_step(drum, 370, 400)
    fuel_gas, sour_water = state["fuel_gas"] + p.gas.purge, inflow.steam - steam
    flared = (
        p.gas.flare_size
        * state["flare_valve"]
        / 100
        * ca.fmax(above_ambient(pressure, DESIGN_DRUM_PRESSURE), 0)
    )
    flared += p.gas.relief_slope * ca.fmax(pressure - p.gas.relief_pressure, 0)
    leaving = compressed + flared + inflow.backflow
    turnover, crossed = leaving / state["drum_gas"], inflow.regenerator_gas / prop.AIR
    rates = {
        "bottoms_liquid": to_bottoms - slurry,
        "tray_liquid": to_tray - draw,
        "drum_liquid": to_drum - naphtha - carried_over,
        "drum_gas": wet_gas + fuel_gas + steam + inflow.regenerator_gas - leaving,
        "drum_moles": _moles(gas)
        + fuel_gas / prop.FUEL_GAS
        + steam / prop.WATER
        + crossed
        - turnover * state["drum_moles"],
        "drum_oxygen": crossed * inflow.oxygen - turnover * state["drum_oxygen"],
    }

    slurry_flow = state["slurry_pumparound"] * _wetted(in_bottoms)
    middle_flow = state["middle_pumparound"]
    per_kelvin = k.exchanger_effectiveness * CP_OIL
    slurry_duty = per_kelvin * slurry_flow * (bottoms - k.slurry_sink)
    # The middle pumparound returns above its draw, and so cannot cool a top that no hot vapour reaches.
    middle_duty = per_kelvin * middle_flow * ca.fmax(tray - k.middle_sink, 0) * smooth_step(top, 330, 380)
    condenser = k.condenser * (1 - 0.9 * model_input["Malfunctions.CoolingWaterLoss"])
    condenser_duty = condenser * (drum - model_input["Disturbances.CoolingWaterTemperature"])

    def upward(oil: Expr, temperature: Expr) -> Expr:
        carriers = prop.CP_STEAM * inflow.steam + prop.CP_FLUE_GAS * inflow.regenerator_gas
        return oil * vapour_enthalpy(temperature) + enthalpy(carriers, temperature)

    from_bottoms = upward(rising + wash, bottoms) - overflow * enthalpy(CP_OIL, tray)
    from_top = upward(overhead + reboiled, top) - reflux * enthalpy(CP_OIL, drum)
    bottoms_heat = upward(arriving, state["riser_temperature"]) - from_bottoms - slurry_duty
    bottoms_heat -= slurry * enthalpy(CP_OIL, bottoms)
    top_heat = from_bottoms - from_top - middle_duty - (draw + rates["tray_liquid"]) * enthalpy(CP_OIL, tray)
    # All of the drum's gas counts as oil vapour. Fuel gas enters at ambient temperature.
    drum_heat = from_top - condenser_duty - (naphtha + carried_over) * enthalpy(CP_OIL, drum)
    drum_heat -= sour_water * prop.water_enthalpy(drum) + leaving * vapour_enthalpy(drum)
    drum_heat += prop.OIL_LATENT_HEAT * (fuel_gas - rates["drum_gas"])
    zones = {
        "bottoms": (bottoms_heat, in_bottoms + on_tray / 2, rates["bottoms_liquid"]),
        "top": (top_heat, on_tray / 2, 0),
        "drum": (drum_heat, in_drum + state["drum_gas"], rates["drum_liquid"] + rates["drum_gas"]),
    }
    for zone, (heat, held, gain) in zones.items():
        temperature = state[f"{zone}_temperature"]
        heat -= k.shell_loss * (temperature - AMBIENT_TEMPERATURE)
        capacity = k.zone_heat_capacity + CP_OIL * held
        rates[f"{zone}_temperature"] = prop.warming(heat, capacity, CP_OIL * gain, temperature)

    load = (overhead + reboiled + 2 * inflow.steam) * ca.sqrt(top / pressure) / k.flood_capacity
    rates["flooding"] = (logistic((load - 1) / 0.02) - state["flooding"]) / FLOODING_LAG
    moles = _moles(inflow.vapours) + inflow.steam / prop.WATER + crossed - inflow.backflow / molar_mass(state)
    friction = moles * ca.fabs(moles) / DESIGN_MOLES**2
    # Liquid that rises over the vapour inlet adds its head.
    submerged = 20 * smooth_step(in_bottoms / k.vessel_holdup, 2, 3)
    column_drop = (k.tray_drop * blur + submerged) * friction
    reactor = ca.fmax(pressure + column_drop + k.line_drop * friction, AMBIENT_PRESSURE / 2)
    rates["reactor_pressure"] = (reactor - state["reactor_pressure"]) / PRESSURE_LAG

    readings = {
        "BottomsTemperature": bottoms,
        "CycleOilTemperature": tray,
        "TopTemperature": top,
        "DrumTemperature": drum,
        "BottomsLevel": 50 * in_bottoms / k.vessel_holdup,
        "CycleOilTrayLevel": 50 * on_tray / k.tray_holdup,
        "DrumLevel": 50 * in_drum / k.vessel_holdup,
        "DrumPressure": pressure,
        "DrumOxygen": 100 * state["drum_oxygen"] / state["drum_moles"],
        "WetGasMolarMass": molar_mass(state),
        "ColumnPressureDrop": column_drop,
        "ColumnLoad": 100 * load,
        "NaphthaCutPoint": light_cut + 50 * state["flooding"],
        "CycleOilCutPoint": heavy_cut + 50 * state["flooding"],
        "Reflux": reflux,
        "NaphthaFlow": naphtha,
        "CycleOilDraw": draw,
        "SlurryFlow": slurry,
        "SourWaterFlow": sour_water,
        "SlurryPumparound": slurry_flow,
        "MiddlePumparound": middle_flow,
        "SlurryPumparoundDuty": slurry_duty / 1000,
        "MiddlePumparoundDuty": middle_duty / 1000,
        "CondenserDuty": condenser_duty / 1000,
        "FlareFlow": flared + carried_over,
        "FuelGasFlow": fuel_gas,
    }
    # The gas plant recovers the naphtha in the wet gas, and strips the LPG out of the drum's liquid.
    light = inflow.vapours.dry_gas, inflow.vapours.lpg
    recovered = Products(*light, to_drum + wet_gas - sum(light), to_tray, to_bottoms)
    return Separation(rates, readings, recovered, flared + carried_over)
