"""The unit's parameters. Those that the reference plant lacks are assumed values, unless marked as calibrated."""

from pydantic import Field

from fccu_simulator.files.schema import (
    Fraction,
    NonNegative,
    Number,
    Positive,
    PositiveDuration,
    Section,
)
from fccu_simulator.models.common.base_loops import Tuning, tuning
from fccu_simulator.models.common.safety import Safety
from fccu_simulator.models.common.valves import Valves
from fccu_simulator.models.regenerator import RegeneratorParameters
from fccu_simulator.models.riser import RiserParameters

# The design point, at which the equipment is sized.
DESIGN_CATALYST, DESIGN_FEED = 294.0, 40.63  # kg/s
DESIGN_STRIPPING_STEAM = 0.5  # kg/s
DESIGN_REACTOR, DESIGN_REGENERATOR = 250.0, 280.0  # kPa
DESIGN_BED = 965.4  # K
DESIGN_LEVEL = 40.0  # %


class Regenerator(RegeneratorParameters):
    # This is calibrated, to make up for heat losses that the reference plant does not have.
    burn_heat: Positive = 346.147e3  # J/mol: heat from burning coke to CO and water
    shell_loss: NonNegative = 1500.0  # W/K: heat loss through the shell
    afterburn_ignition: Positive = 860.0  # K: bed temperature that gives half of the afterburning
    promotion: NonNegative = 2000.0
    """per mol/mol of oxygen: CO burnt in the bed over CO that escapes, at 100 % promoter"""


class Stripper(Section):
    catalyst_holdup: Positive = 17500.0  # kg: catalyst in the stripper at the design level
    shell_loss: NonNegative = 100.0  # W/K: heat loss through the shell
    riser_contact: Positive = 1000.0  # W/K: heat transfer between the riser's outlet and the stripper
    steam_temperature: Positive = 550.0  # K: temperature of all the steam


class Coke(Section):
    catalytic_share: Positive = 0.89945  # fraction: catalytic coke, relative to the reference plant's coke
    cleanest: Positive = 0.004  # kg/kg: coke on the catalyst below which coking gets no faster
    feed_saturation: Positive = 0.3  # share of design: feed flow that gives half of the most coke
    activity_saturation: Positive = 0.1  # share of design: activity that gives half of the most coke
    feed_residue: Fraction = 0.002  # kg/kg of feed: coke from the feed's residue
    heavy_residue: Fraction = 0.008  # kg/kg of feed: coke added by the heaviest feed
    poison_residue: Fraction = 0.003  # kg/kg of feed: coke added by the worst poisoning
    unstripped: Fraction = 0.0016  # kg/kg of catalyst: oil left on it with no stripping steam
    stripping: NonNegative = 1.4  # no unit: the design steam flow leaves exp(-stripping) of that oil


class Feed(Section):
    tank_temperature: Positive = 340.0  # K: temperature of the feed before the heater
    heater_duty: Positive = 36e6  # W: the heater's duty at full firing
    heater_minimum_flow: Positive = 25.0  # kg/s: least flow in the heater, kept up by recirculation
    heater_lag: PositiveDuration = 60.0  # s: time constant of the heater
    heavy_crackability: Fraction = 0.85  # fraction: cracking rate of the heaviest feed, relative to design
    poisoned_activity: Fraction = 0.5  # fraction: activity that is left at the worst poisoning
    most_water: Fraction = 0.05  # kg/kg: water in the wettest feed
    water_heat: NonNegative = 2.1e6  # J/kg: heat to vaporise that water


class Circulation(Section):
    """The pressure heads of the catalyst circuit, in kPa at the design point."""

    regenerator_bed: NonNegative = 12.0  # kPa: head of the regenerator's bed
    regenerated_standpipe: Positive = 13.0  # kPa: head of the regenerated catalyst standpipe
    riser: Positive = 10.0  # kPa: pressure drop over the riser
    stripper_bed: NonNegative = 16.0  # kPa: head of the stripper's bed
    spent_standpipe: Positive = 59.0  # kPa: head of the spent catalyst standpipe
    flooding: NonNegative = 1.5  # kPa per %: back pressure on the riser from a stripper level over 100 %
    steam_lift: Positive = 5.0  # kg/kg: feed that lifts as much catalyst as a kg of steam


class Gas(Section):
    blower_capacity: Positive = 33.0  # kg/s: the blower's largest flow at the design pressure
    blower_shutoff: Number = Field(default=420.0, gt=DESIGN_REGENERATOR)
    """kPa: regenerator pressure at which the blower delivers nothing"""
    flue_valve_leak: Fraction = 0.02  # fraction: share of the flue gas valve that is open when it is shut
    reactor_capacity: Positive = 18.0  # kg/kPa: wet gas held by the reactor and the fractionator
    purge: NonNegative = 0.4  # kg/s: constant flow of fuel gas into the reactor
    compressor_capacity: Positive = 8.0  # kg/s: the compressor's flow at full speed and design pressure
    relief_pressure: Positive = 265.0  # kPa: reactor pressure above which gas goes to the flare
    relief_slope: Positive = 0.6  # kg/s per kPa: flow to the flare above that pressure


class Loops(Section):
    ReactorPressure: Tuning = tuning(-8.0, 120)
    RegeneratorPressure: Tuning = tuning(-0.5, 25)
    StripperLevel: Tuning = tuning(-4.0, 90)
    AirFlow: Tuning = tuning(1.2, 3)
    FeedFlow: Tuning = tuning(0.6, 2.5)
    FeedTemperature: Tuning = tuning(0.6, 60)
    StrippingSteam: Tuning = tuning(25.0, 2.5)
    RiserSteam: Tuning = tuning(8.0, 2.5)
    TorchOil: Tuning = tuning(40.0, 2.5)


class Prices(Section):
    """The prices from which the margin is calculated."""

    feed: Number = 560.0  # dollars a tonne: cost of the feed
    gasoline: Number = 800.0  # dollars a tonne: value of gasoline
    gas: Number = 520.0  # dollars a tonne: value of the gas that is not flared
    cycle_oil: Number = 540.0  # dollars a tonne: value of cycle oil
    steam: Number = 25.0  # dollars a tonne: cost of steam
    torch_oil: Number = 560.0  # dollars a tonne: cost of torch oil
    air: Number = 6.0  # dollars a tonne: cost of blowing the air


class Parameters(Section):
    catalyst_heat_capacity: Positive = 1005.0  # J/(kg K): heat capacity of the catalyst
    riser: RiserParameters = Field(default_factory=RiserParameters)
    stripper: Stripper = Field(default_factory=Stripper)
    regenerator: Regenerator = Field(default_factory=Regenerator)
    coke: Coke = Field(default_factory=Coke)
    feed: Feed = Field(default_factory=Feed)
    circulation: Circulation = Field(default_factory=Circulation)
    gas: Gas = Field(default_factory=Gas)
    valves: Valves = Field(default_factory=Valves)
    loops: Loops = Field(default_factory=Loops)
    safety: Safety = Field(default_factory=Safety)
    prices: Prices = Field(default_factory=Prices)
