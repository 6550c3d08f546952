"""The parameters of `complex`, in kg, s, K, kJ, kW, kmol and kPa absolute.

docs/explanation/complex.md says which are sourced.
"""

from pydantic import Field

from fccu_simulator.files.schema import (
    Duration,
    Fraction,
    NonNegative,
    Number,
    Positive,
    PositiveDuration,
    Section,
)
from fccu_simulator.models.common import safety
from fccu_simulator.models.common.base_loops import Tuning, tuning
from fccu_simulator.models.common.valves import Valves

# The design point, at which the equipment is sized and the correlations are centred.
DESIGN_FEED, DESIGN_AIR, DESIGN_STRIPPING_STEAM = 40.63, 28.3, 0.8  # kg/s
DESIGN_RISER, DESIGN_BED, DESIGN_DRUM = 795.0, 963.0, 312.0  # K
DESIGN_REACTOR, DESIGN_REGENERATOR, DESIGN_DRUM_PRESSURE = 235.0, 250.0, 190.0  # kPa
DESIGN_LEVEL, DESIGN_PROMOTER = 40.0, 50.0  # %
DESIGN_MAKE_UP = 2.4  # t/d


class Cracking(Section):
    severity: Positive = 2.6  # converted over unconverted oil, at a catalyst-to-oil ratio of 6.7
    energy: NonNegative = 50.0  # kJ/mol
    heat: NonNegative = 520.0  # kJ per kg converted
    coke_deactivation: NonNegative = 50.0  # per kg/kg of coke on regenerated catalyst
    naphtha_selectivity: Fraction = 0.84
    overcracking: NonNegative = 0.055
    overcracking_energy: NonNegative = 20.0  # kJ/mol
    catalytic_coke: Positive = 0.036  # kg per kg of feed
    coking_energy: NonNegative = 10.0  # kJ/mol
    unstripped: Fraction = 0.0035  # kg per kg of catalyst, with no stripping steam
    stripping: NonNegative = 400.0  # per kg of steam for each kg of catalyst
    coke_hydrogen: Fraction = 0.055  # kg/kg
    unstripped_hydrogen: Fraction = 0.13  # kg/kg


class Feed(Section):
    hydrogen: Fraction = 0.125  # kg/kg, of torch oil too
    tank_temperature: Positive = 340.0  # K
    heater_duty: Positive = 36e3  # kW
    heater_minimum_flow: Positive = 25.0  # kg/s, kept up by recirculation
    heater_lag: PositiveDuration = 60.0
    dispersion_steam: Fraction = 0.03  # kg per kg of feed
    heavy_crackability: Fraction = 0.85  # of the heaviest feed
    heavy_conradson: Fraction = 0.012  # kg/kg, added by the heaviest feed
    most_water: Fraction = 0.05  # kg/kg


class Reactor(Section):
    riser_heat_capacity: Positive = 5000.0  # kJ/K, of its metal and the catalyst in it
    riser_contact: Positive = 2.0  # kW/K between the riser and the stripper
    vaporising_temperature: Positive = 730.0  # K; in a colder riser, some oil stays liquid
    vaporising_range: Positive = 80.0  # K below that at which all of it does
    stripper_holdup: Positive = 17500.0  # kg at the design level
    stripper_heat_capacity: Positive = 10000.0  # kJ/K, of its metal
    shell_loss: Positive = 0.3  # kW/K
    steam_temperature: Positive = 550.0  # K, of all the steam


class Regenerator(Section):
    catalyst_holdup: Positive = 100e3  # kg at design
    lining_heat_capacity: Positive = 10000.0  # kJ/K
    shell_loss: Positive = 3.0  # kW/K
    burning: Positive = 0.035  # kmol/s of air for each kg of coke, at 980 K
    burning_energy: NonNegative = 120.0  # kJ/mol
    promotion: NonNegative = 5000.0  # at the design dose of promoter
    unpromoted: NonNegative = 0.02  # CO burning in a bed with no promoter, relative to that
    promotion_energy: NonNegative = 150.0  # kJ/mol
    afterburn_ignition: Positive = 900.0  # K
    afterburn_return: Fraction = 0.5  # the share of its heat that falls back into the bed
    cyclone_heat_capacity: Positive = 600.0  # kJ/K
    oil_burning: Positive = 0.1  # kmol/s of air for each kg of oil that is alight
    oil_ignition: Positive = 700.0  # K
    oil_evaporation_time: PositiveDuration = 300.0  # of oil in a hot bed that has no air for it
    gas_holdup: Positive = 20.0  # kmol
    gas_capacity: Positive = 2.3  # kg per kPa
    flue_valve_leak: Fraction = 0.02


class Catalyst(Section):
    fresh_activity: Positive = 1.5
    ageing: NonNegative = 0.01  # per day, at the design bed temperature
    ageing_energy: NonNegative = 250.0  # kJ/mol
    metals_coke: Fraction = 0.003  # kg per kg of feed, for each design load of metals more
    metals_gas: NonNegative = 0.15
    poisoned_activity: Fraction = 0.5  # at the worst poisoning
    poisoned_metals: NonNegative = 2.0  # design loads, added by the worst poisoning
    promoter_life: PositiveDuration = 172800.0
    promoter_dosing_time: PositiveDuration = 300.0


class Circulation(Section):
    """The pressure heads of the catalyst circuit, in kPa at the design point, and its seals."""

    regenerator_bed: NonNegative = 15.0
    regenerated_standpipe: Positive = 30.0
    riser: Positive = 15.0
    stripper_bed: NonNegative = 16.0
    spent_standpipe: Positive = 44.0
    flooding: NonNegative = 1.5  # kPa on the riser's outlet for each % of level over 100
    steam_lift: Positive = 5.0  # kg of feed that lift as much as a kg of steam
    standpipe_holdup: Positive = 3000.0  # kg in each
    gas_leak: NonNegative = 5.0  # kg/s through an open, empty valve at 30 kPa
    clearance: Fraction = 0.01  # of a sound valve that is shut; it passes gas, but no catalyst
    worst_wear: Fraction = 0.1  # this passes both


class Column(Section):
    zone_heat_capacity: Positive = 60e3  # kJ/K, of the metal of each of the three zones
    shell_loss: Positive = 0.5  # kW/K, of each zone
    exchanger_effectiveness: Fraction = 0.5  # of both pumparounds
    slurry_sink: Positive = 520.0  # K, the steam generators
    middle_sink: Positive = 390.0  # K, the reboilers
    condenser: Positive = 2050.0  # kW/K
    vessel_holdup: Positive = 9000.0  # kg in the bottoms and in the drum, at half level
    tray_holdup: Positive = 2000.0  # kg on the draw tray, up to its weir at half level
    flood_capacity: Positive = 92.0
    tray_drop: NonNegative = 8.0  # kPa at design
    line_drop: NonNegative = 37.0  # kPa at design, over the cyclones, the vapour line and the condenser
    gas_holdup: Positive = 47.5  # kmol at the drum's design pressure


class Gas(Section):
    blower_size: Positive = DESIGN_AIR  # kg/s at its rated point
    grid_drop: Positive = 25.0  # kPa over the air line and the grid, at that flow
    vent_size: Positive = 70.0  # kg/s, fully open at the rated pressure
    compressor_size: Positive = 8.6  # kg/s at its rated point
    gas_plant_pressure: Number = Field(default=800.0, ge=500)  # kPa, with no flow
    gas_plant_drop: Positive = 600.0  # kPa more at the rated flow
    spillback_size: Positive = 50.0  # kg/s, fully open at the rated pressure
    power_limit: Positive = 1.15  # of each machine's rated power
    flare_size: Positive = 14.0  # kg/s, fully open at the drum's design pressure
    flare_offset: Positive = 7.0  # kPa above the reactor's setpoint
    fuel_gas_offset: Positive = 7.0  # kPa below the reactor's setpoint
    purge: Positive = 0.05  # kg/s of fuel gas through the instruments' connections
    relief_pressure: Positive = 340.0  # kPa in the drum
    relief_slope: Positive = 0.6  # kg/s per kPa above that


class Boiler(Section):
    heat_capacity: Positive = 4000.0  # kJ/K
    ignition: Positive = 1050.0  # K, at which half of the CO burns
    air: Positive = 10.0  # kg/s from its own fan
    wall: Positive = 5.0  # kW/K to the water walls


class Machines(Section):
    """The time that a field operator needs to start each machine, and the time to stop any."""

    AirBlower: Duration = 180.0
    WetGasCompressor: Duration = 180.0
    FeedPump: Duration = 60.0
    SlurryPump: Duration = 60.0
    MiddlePump: Duration = 60.0
    COBoiler: Duration = 300.0
    AirHeater: Duration = 120.0
    stop: Duration = 20.0
    surge_delay: Duration = 10.0


class Loops(Section):
    ReactorPressure: Tuning = tuning(-2.0, 90)
    RegeneratorPressure: Tuning = tuning(-0.6, 25)
    StripperLevel: Tuning = tuning(-4.0, 90)
    AirFlow: Tuning = tuning(0.8, 4)
    FeedFlow: Tuning = tuning(0.6, 2.5)
    FeedTemperature: Tuning = tuning(0.6, 60)
    StrippingSteam: Tuning = tuning(25.0, 2.5)
    RiserSteam: Tuning = tuning(8.0, 2.5)
    TorchOil: Tuning = tuning(40.0, 2.5)
    Flare: Tuning = tuning(-4.0, 60)
    FuelGas: Tuning = tuning(8.0, 120)
    BlowerSurgeMargin: Tuning = tuning(0.8, 8)
    CompressorSurgeMargin: Tuning = tuning(0.8, 10)
    TopTemperature: Tuning = tuning(-4.0, 240)
    DrumLevel: Tuning = tuning(-2.0, 600)
    BottomsLevel: Tuning = tuning(-2.0, 1500)
    CycleOilDraw: Tuning = tuning(2.5, 4)
    SlurryPumparound: Tuning = tuning(0.2, 4)
    MiddlePumparound: Tuning = tuning(0.2, 4)
    BoilerTemperature: Tuning = tuning(0.4, 80)
    AirHeaterFuel: Tuning = tuning(250.0, 4)


class Safety(safety.Safety):
    high_riser_temperature: Number = 845.0  # K
    low_stripper_level: Number = 8.0  # %
    high_stripper_level: Number = 90.0  # %; the level rises about 7 % more while the slide valve shuts
    torch_oil_temperature: Number = 720.0  # K
    tripped_air: Number = Field(default=10.0, ge=0, le=60)  # kg/s
    tripped_steam: Number = Field(default=4.0, ge=0, le=5)  # kg/s
    feed_out: Positive | None = 3.0  # kg/s


class Incidents(Section):
    drum_oxygen: Number = 5.0  # mol %
    flue_gas_hydrocarbon: Number = 1.0  # mol %
    soaked_oil: Number = 400.0  # kg
    pooled_torch_oil: Number = 50.0  # kg
    cyclone_temperature: Number = 1120.0  # K
    bottoms_temperature: Number = 675.0  # K
    coking_time: Duration = 600.0


class Prices(Section):
    """Prices, in dollars a tonne, except for power, in dollars a megawatt hour."""

    feed: Number = 560.0
    dry_gas: Number = 300.0
    lpg: Number = 600.0
    gasoline: Number = 800.0
    cycle_oil: Number = 640.0
    slurry: Number = 400.0
    steam: Number = 25.0
    torch_oil: Number = 560.0
    fuel_gas: Number = 300.0
    catalyst: Number = 3500.0
    power: Number = 70.0


class Parameters(Section):
    cracking: Cracking = Field(default_factory=Cracking)
    feed: Feed = Field(default_factory=Feed)
    reactor: Reactor = Field(default_factory=Reactor)
    regenerator: Regenerator = Field(default_factory=Regenerator)
    catalyst: Catalyst = Field(default_factory=Catalyst)
    circulation: Circulation = Field(default_factory=Circulation)
    column: Column = Field(default_factory=Column)
    gas: Gas = Field(default_factory=Gas)
    boiler: Boiler = Field(default_factory=Boiler)
    machines: Machines = Field(default_factory=Machines)
    valves: Valves = Field(default_factory=Valves)
    loops: Loops = Field(default_factory=Loops)
    safety: Safety = Field(default_factory=Safety)
    incidents: Incidents = Field(default_factory=Incidents)
    prices: Prices = Field(default_factory=Prices)
