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
    burn_heat: Positive = 346.147e3  # J/mol
    shell_loss: NonNegative = 1500.0  # W/K
    afterburn_ignition: Positive = 860.0  # K; over a bed this hot, half of the afterburning takes place
    # This is the CO burnt in the bed per CO that escapes, per mol/mol of oxygen, at 100 % promoter.
    promotion: NonNegative = 2000.0


class Stripper(Section):
    catalyst_holdup: Positive = 17500.0  # kg at the design level
    shell_loss: NonNegative = 100.0  # W/K
    riser_contact: Positive = 1000.0  # W/K between the riser's outlet and the stripper's bed
    steam_temperature: Positive = 550.0  # K, of all the steam


class Coke(Section):
    catalytic_share: Positive = 0.89945  # of the reference plant's correlation; calibrated
    cleanest: Positive = 0.004  # kg/kg; catalyst that is cleaner than this makes no more coke
    feed_saturation: Positive = 0.3
    activity_saturation: Positive = 0.1
    feed_residue: Fraction = 0.002  # kg of coke per kg of feed
    heavy_residue: Fraction = 0.008  # the same, added by the heaviest feed
    poison_residue: Fraction = 0.003  # the same, added by the worst poisoning
    unstripped: Fraction = 0.0016  # kg per kg of catalyst, with no stripping steam
    stripping: NonNegative = 1.4  # at design steam, exp(-stripping) of that is left


class Feed(Section):
    tank_temperature: Positive = 340.0  # K
    heater_duty: Positive = 36e6  # W
    heater_minimum_flow: Positive = 25.0  # kg/s, kept up by recirculation
    heater_lag: PositiveDuration = 60.0
    heavy_crackability: Fraction = 0.85  # of the heaviest feed
    poisoned_activity: Fraction = 0.5  # at the worst poisoning
    most_water: Fraction = 0.05  # kg/kg
    water_heat: NonNegative = 2.1e6  # J/kg to vaporise it


class Circulation(Section):
    """The pressure heads of the catalyst circuit, in kPa at the design point."""

    regenerator_bed: NonNegative = 12.0
    regenerated_standpipe: Positive = 13.0
    riser: Positive = 10.0
    stripper_bed: NonNegative = 16.0
    spent_standpipe: Positive = 59.0
    flooding: NonNegative = 1.5  # kPa on the riser's outlet for each % of level over 100
    steam_lift: Positive = 5.0  # kg of feed that lift as much as a kg of steam


class Gas(Section):
    blower_capacity: Positive = 33.0  # kg/s at the design pressure
    blower_shutoff: Number = Field(default=420.0, gt=DESIGN_REGENERATOR)  # kPa
    flue_valve_leak: Fraction = 0.02
    reactor_capacity: Positive = 18.0  # kg of wet gas per kPa, fractionator included
    purge: NonNegative = 0.4  # kg/s of fuel gas
    compressor_capacity: Positive = 8.0  # kg/s at the design pressure
    relief_pressure: Positive = 265.0  # kPa
    relief_slope: Positive = 0.6  # kg/s per kPa above that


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
    """Prices, in dollars a tonne."""

    feed: Number = 560.0
    gasoline: Number = 800.0
    gas: Number = 520.0
    cycle_oil: Number = 540.0
    steam: Number = 25.0
    torch_oil: Number = 560.0
    air: Number = 6.0


class Parameters(Section):
    catalyst_heat_capacity: Positive = 1005.0  # J/(kg K)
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
