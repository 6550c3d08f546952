"""The air blower and the wet gas compressor: two centrifugal machines with the same curve.

Speed N, suction volume Q and head are relative to the rated point. With q = Q / N, the curve is

    head = N² (1.12 - 1.33 (q - 0.7)²)

and it is flat to the left of the surge line, q = 0.7. Surge cycles are not followed: surge halves the delivery.
"""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from fccu_simulator.array_types import Expr
from fccu_simulator.models.base import State
from fccu_simulator.models.complex import parameters as design
from fccu_simulator.models.complex.parameters import Parameters
from fccu_simulator.models.complex.properties import smooth_step
from fccu_simulator.models.physics import AMBIENT_PRESSURE, AMBIENT_TEMPERATURE

PEAK_HEAD, DROOP, SURGE_LINE, DEEP_SURGE = 1.12, 1.33, 0.7, 0.65
FASTEST, SLOWEST_BLOWER, SLOWEST_COMPRESSOR = 1.1, 0.45, 0.7
IDLE_SPEEDS, IDLE_FLOW = (0.33, 0.45), 0.85
FLOW_INERTIA, GOVERNOR_LAG, POWER_LAG = 0.5, 3.0, 15.0  # s
MOST_ACCELERATION = 0.03  # per second
SEAL_LEAK = 0.002  # of the recycle valve's capacity
MOST_AIR = 40.0  # kg/s that the blower's governor can be asked for
BLOWER_RISE = 150.0  # K from the blower's suction to its discharge
BLOWER_POWER, COMPRESSOR_POWER = 4.4, 1.7  # MW at the rated point
RATED_MOLAR_MASS = 40.0  # kg/kmol of wet gas

STATES = (
    State("blower_speed", "", 1.0, 2e-3, high=2.0),
    State("blower_volume", "", 1.0, 5e-3, high=5.0),
    State("compressor_speed", "", 0.98, 2e-3, high=2.0),
    State("compressor_volume", "", 0.95, 5e-3, high=5.0),
)


class Service(NamedTuple):
    """The gas that a machine takes, and the two ways out: a check valve to the process, and a recycle valve."""

    suction: Expr  # kPa
    mass_per_volume: Expr  # kg/s at Q = 1
    head_factor: Expr
    """The head is this times (pressure ratio ^ exponent - 1)."""
    exponent: float
    back_pressure: Expr  # kPa at which the check valve opens
    resistance: float  # kPa per kg/s beyond it
    recycle: Expr  # kg/s per kPa

    def head(self, discharge: Expr) -> Expr:
        return self.head_factor * ((discharge / self.suction) ** self.exponent - 1)


class Operation(NamedTuple):
    service: Service
    speed: Expr
    delivered: Expr  # kg/s
    recycled: Expr  # kg/s
    margin: Expr  # % of flow above the surge line
    power: Expr  # relative to rated
    acceleration: Expr
    """The rate of the suction volume."""


def _operate(service: Service, speed: Expr, volume: Expr, density: Expr) -> Operation:
    flow, lift = volume * service.mass_per_volume, service.back_pressure - service.suction
    both_ways = (flow + lift / service.resistance) / (service.recycle + 1 / service.resistance)
    rise = ca.fmin(flow / service.recycle, both_ways)
    needed = service.head(service.suction + rise)
    made = PEAK_HEAD * speed**2 - DROOP * ca.fmax(volume - SURGE_LINE * speed, 0) ** 2
    # A machine that barely turns makes too little head to surge.
    q = IDLE_FLOW + smooth_step(speed, *IDLE_SPEEDS) * (volume / ca.fmax(speed, IDLE_SPEEDS[0]) - IDLE_FLOW)
    delivered = (
        ca.fmax(rise - lift, 0) / service.resistance * (1 + smooth_step(q, DEEP_SURGE, SURGE_LINE)) / 2
    )
    margin = ca.fmin(100 * (q / SURGE_LINE - 1), 100)
    power = volume * density * needed
    return Operation(
        service, speed, delivered, service.recycle * rise, margin, power, (made - needed) / FLOW_INERTIA
    )


def blower(
    bed_head: Expr, state: Mapping[str, Expr], model_input: Mapping[str, Expr], p: Parameters
) -> Operation:
    k, exponent = p.gas, 0.33
    suction_temperature = ca.fmax(model_input["Disturbances.AirTemperature"] - BLOWER_RISE, 240)
    density = AMBIENT_TEMPERATURE / suction_temperature
    rated = design.DESIGN_REGENERATOR + p.circulation.regenerator_bed + k.grid_drop
    service = Service(
        AMBIENT_PRESSURE,
        k.blower_size * density * (1 - model_input["Malfunctions.AirBlowerCapacityLoss"] / 2),
        1 / density / ((rated / AMBIENT_PRESSURE) ** exponent - 1),
        exponent,
        state["regenerator_pressure"] + bed_head,
        k.grid_drop / k.blower_size,
        k.vent_size * (state["vent_valve"] / 100 + SEAL_LEAK) / (rated - AMBIENT_PRESSURE),
    )
    return _operate(service, state["blower_speed"], state["blower_volume"], density)


def compressor(pressure: Expr, molar_mass: Expr, state: Mapping[str, Expr], p: Parameters) -> Operation:
    """Lighter gas needs more head for the same pressure ratio, which moves the machine towards surge."""
    k, exponent = p.gas, 0.13
    lightness = RATED_MOLAR_MASS / molar_mass * state["drum_temperature"] / design.DESIGN_DRUM
    density = pressure / design.DESIGN_DRUM_PRESSURE / lightness
    rated = k.gas_plant_pressure + k.gas_plant_drop
    service = Service(
        pressure,
        k.compressor_size * density,
        lightness / ((rated / design.DESIGN_DRUM_PRESSURE) ** exponent - 1),
        exponent,
        ca.fmax(k.gas_plant_pressure, pressure),
        k.gas_plant_drop / k.compressor_size,
        k.spillback_size
        * (state["spillback_valve"] / 100 + SEAL_LEAK)
        / (rated - design.DESIGN_DRUM_PRESSURE),
    )
    return _operate(service, state["compressor_speed"], state["compressor_volume"], density)


def _speed_for(air: Expr, service: Service) -> Expr:
    """The speed at which the blower delivers `air`, besides what it vents. Its governor knows the curve."""
    discharge = service.back_pressure + service.resistance * air
    head = service.head(discharge) + 1e-6
    volume = (air + service.recycle * (discharge - service.suction)) / service.mass_per_volume
    volume = ca.fmax(volume, SURGE_LINE * ca.sqrt(head / PEAK_HEAD))
    a, half_b = PEAK_HEAD - DROOP * SURGE_LINE**2, DROOP * SURGE_LINE * volume
    return (ca.sqrt(half_b**2 + a * (DROOP * volume**2 + head)) - half_b) / a


def rates(
    air: Operation,
    gas: Operation,
    commands: Mapping[str, Expr],
    model_input: Mapping[str, Expr],
    p: Parameters,
) -> dict[str, Expr]:
    """Each machine follows its governor, as far as its driver has the power."""

    def speeding_up(machine: Operation, target: Expr, name: str, malfunction: str) -> Expr:
        following = (model_input[f"Machines.{name}.Running"] * target - machine.speed) / GOVERNOR_LAG
        spare_power = p.gas.power_limit * (1 - model_input[f"Malfunctions.{malfunction}"]) - machine.power
        return ca.fmin(ca.fmin(following, spare_power / POWER_LAG), MOST_ACCELERATION)

    for_air = _speed_for(MOST_AIR * commands["AirFlow.Output"] / 100, air.service)
    for_air = ca.fmin(ca.fmax(for_air, SLOWEST_BLOWER), FASTEST)
    for_gas = SLOWEST_COMPRESSOR + (FASTEST - SLOWEST_COMPRESSOR) * commands["ReactorPressure.Output"] / 100
    return {
        "blower_speed": speeding_up(air, for_air, "AirBlower", "AirBlowerTrip"),
        "blower_volume": air.acceleration,
        "compressor_speed": speeding_up(gas, for_gas, "WetGasCompressor", "CompressorTrip"),
        "compressor_volume": gas.acceleration,
    }


def readings(air: Operation, gas: Operation) -> dict[str, Expr]:
    found = {"AirFlow": air.delivered, "VentFlow": air.recycled}
    found |= {"WetGasFlow": gas.delivered, "SpillbackFlow": gas.recycled}
    for name, machine in (("Blower", air), ("Compressor", gas)):
        found |= {f"{name}Speed": 100 * machine.speed, f"{name}Power": 100 * machine.power}
        found[f"{name}SurgeMargin"] = machine.margin
    return found
