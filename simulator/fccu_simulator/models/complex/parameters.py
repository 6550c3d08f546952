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
    severity: Positive = 2.6  # kg/kg: converted over unconverted oil, at a catalyst-to-oil ratio of 6.7
    energy: NonNegative = 50.0  # kJ/mol: activation energy of cracking
    heat: NonNegative = 520.0  # kJ/kg: heat taken up by the oil that is converted
    coke_deactivation: NonNegative = 50.0  # per kg/kg: activity lost to coke on regenerated catalyst
    naphtha_selectivity: Fraction = 0.84  # fraction: naphtha in the cracked vapour, before overcracking
    overcracking: NonNegative = 0.055  # no unit: rate of overcracking, relative to the severity
    overcracking_energy: NonNegative = 20.0  # kJ/mol: its activation energy, beyond that of cracking
    catalytic_coke: Positive = 0.036  # kg/kg of feed: coke from cracking, at a catalyst-to-oil ratio of 6.7
    coking_energy: NonNegative = 10.0  # kJ/mol: activation energy of coking
    unstripped: Fraction = 0.0035  # kg/kg of catalyst: oil left on it with no stripping steam
    stripping: NonNegative = 400.0  # kg/kg: that oil falls as exp(-stripping × steam / catalyst)
    coke_hydrogen: Fraction = 0.055  # kg/kg: hydrogen in the coke, apart from unstripped oil
    unstripped_hydrogen: Fraction = 0.13  # kg/kg: hydrogen in the unstripped oil


class Feed(Section):
    hydrogen: Fraction = 0.125  # kg/kg: hydrogen in the feed and in torch oil
    tank_temperature: Positive = 340.0  # K: temperature of the feed before the heater
    heater_duty: Positive = 36e3  # kW: the heater's duty at full firing
    heater_minimum_flow: Positive = 25.0  # kg/s: least flow in the heater, kept up by recirculation
    heater_lag: PositiveDuration = 60.0  # s: time constant of the heater
    dispersion_steam: Fraction = 0.03  # kg/kg: dispersion steam for each kg of feed
    heavy_crackability: Fraction = 0.85  # fraction: cracking rate of the heaviest feed, relative to design
    heavy_conradson: Fraction = 0.012  # kg/kg: Conradson carbon added by the heaviest feed
    most_water: Fraction = 0.05  # kg/kg: water in the wettest feed


class Reactor(Section):
    riser_heat_capacity: Positive = 5000.0  # kJ/K: heat capacity of the riser's metal and catalyst
    riser_contact: Positive = 2.0  # kW/K: heat transfer between the riser and the stripper
    vaporising_temperature: Positive = 730.0  # K: coldest riser that vaporises all of the oil
    vaporising_range: Positive = 80.0  # K: further cooling at which none of the oil vaporises
    stripper_holdup: Positive = 17500.0  # kg: catalyst in the stripper's bed at the design level
    stripper_heat_capacity: Positive = 10000.0  # kJ/K: heat capacity of the stripper's metal
    shell_loss: Positive = 0.3  # kW/K: heat loss through the stripper's shell
    steam_temperature: Positive = 550.0  # K: temperature of all the steam


class Regenerator(Section):
    catalyst_holdup: Positive = 100e3  # kg: catalyst in the bed and its standpipe at design
    lining_heat_capacity: Positive = 10000.0  # kJ/K: heat capacity of the lining
    shell_loss: Positive = 3.0  # kW/K: heat loss through the shell
    burning: Positive = 0.035  # kmol/s of air per kg of coke: rate constant of burning at 980 K
    burning_energy: NonNegative = 120.0  # kJ/mol: activation energy of coke burning
    promotion: NonNegative = 5000.0  # per mol/mol of oxygen: CO burning in the bed, at design promoter
    unpromoted: NonNegative = 0.02  # fraction: share of that CO burning that needs no promoter
    promotion_energy: NonNegative = 150.0  # kJ/mol: activation energy of CO burning in the bed
    afterburn_ignition: Positive = 900.0  # K: bed temperature that gives half of the afterburning
    afterburn_return: Fraction = 0.5  # fraction: share of the afterburning's heat that goes to the bed
    cyclone_heat_capacity: Positive = 600.0  # kJ/K: heat capacity of the cyclones
    oil_burning: Positive = 0.1  # kmol/s of air per kg of oil: rate constant of burning oil
    oil_ignition: Positive = 700.0  # K: bed temperature at which half of the oil is alight
    oil_evaporation_time: PositiveDuration = 300.0  # s: time constant of oil boiling off a hot bed
    gas_holdup: Positive = 20.0  # kmol: gas in the regenerator, which dilutes hydrocarbon vapour
    gas_capacity: Positive = 2.3  # kg/kPa: gas that raises the regenerator's pressure by 1 kPa
    flue_valve_leak: Fraction = 0.02  # fraction: share of the flue gas valve that is open when it is shut


class Catalyst(Section):
    fresh_activity: Positive = 1.5  # no unit: activity of fresh catalyst, relative to design
    ageing: NonNegative = 0.01  # 1/d: rate of loss of activity, at the design bed temperature
    ageing_energy: NonNegative = 250.0  # kJ/mol: activation energy of ageing
    metals_coke: Fraction = 0.003  # kg/kg of feed: coke added by each further design load of metals
    metals_gas: NonNegative = 0.15  # no unit: shift from LPG to dry gas for each such load
    poisoned_activity: Fraction = 0.5  # fraction: activity that is left at the worst poisoning
    poisoned_metals: NonNegative = 2.0  # design loads: metals added by the worst poisoning
    promoter_life: PositiveDuration = 172800.0  # s: time constant with which the promoter fades
    promoter_dosing_time: PositiveDuration = 300.0  # s: time constant with which it is dosed


class Circulation(Section):
    """The pressure heads of the catalyst circuit, in kPa at the design point, and its seals."""

    regenerator_bed: NonNegative = 15.0  # kPa: head of the regenerator's bed
    regenerated_standpipe: Positive = 30.0  # kPa: head of the regenerated catalyst standpipe
    riser: Positive = 15.0  # kPa: pressure drop over the riser
    stripper_bed: NonNegative = 16.0  # kPa: head of the stripper's bed
    spent_standpipe: Positive = 44.0  # kPa: head of the spent catalyst standpipe
    flooding: NonNegative = 1.5  # kPa per %: back pressure on the riser from a stripper level over 100 %
    steam_lift: Positive = 5.0  # kg/kg: feed that lifts as much catalyst as a kg of steam
    standpipe_holdup: Positive = 3000.0  # kg: catalyst in each full standpipe
    gas_leak: NonNegative = 5.0  # kg/s: gas through an open, empty slide valve at 30 kPa
    clearance: Fraction = 0.01  # fraction: opening of a shut slide valve that passes gas, but no catalyst
    worst_wear: Fraction = 0.1  # fraction: opening of a fully worn, shut slide valve, which passes both


class Column(Section):
    zone_heat_capacity: Positive = 60e3  # kJ/K: heat capacity of the metal of each of the three zones
    shell_loss: Positive = 0.5  # kW/K: heat loss from each zone
    exchanger_effectiveness: Fraction = 0.5  # fraction: effectiveness of both pumparounds' exchangers
    slurry_sink: Positive = 520.0  # K: temperature of the steam generators on the slurry pumparound
    middle_sink: Positive = 390.0  # K: temperature of the reboilers on the middle pumparound
    condenser: Positive = 2050.0  # kW/K: heat transfer in the overhead condenser
    vessel_holdup: Positive = 9000.0  # kg: liquid in the bottoms, and in the drum, at half level
    tray_holdup: Positive = 2000.0  # kg: liquid on the draw tray up to its weir, which is half level
    flood_capacity: Positive = 92.0  # kg/s × √(K/kPa): vapour load at which the column floods
    tray_drop: NonNegative = 8.0  # kPa: pressure drop over the trays at design
    line_drop: NonNegative = 37.0  # kPa: design pressure drop over cyclones, vapour line and condenser
    gas_holdup: Positive = 47.5  # kmol: gas in the column and the drum, at the drum's design pressure


class Gas(Section):
    blower_size: Positive = DESIGN_AIR  # kg/s: the blower's flow at its rated point
    grid_drop: Positive = 25.0  # kPa: pressure drop over the air line and the grid, at that flow
    vent_size: Positive = 70.0  # kg/s: flow through the blower's open vent, at the rated pressure
    compressor_size: Positive = 8.6  # kg/s: the compressor's flow at its rated point
    gas_plant_pressure: Number = Field(default=800.0, ge=500)
    """kPa: the gas plant's back pressure with no flow"""
    gas_plant_drop: Positive = 600.0  # kPa: further back pressure at the rated flow
    spillback_size: Positive = 50.0  # kg/s: flow through the open spillback valve, at the rated pressure
    power_limit: Positive = 1.15  # no unit: most power of the blower and the compressor, relative to rated
    flare_size: Positive = 14.0  # kg/s: flow through the open flare valve, at the drum's design pressure
    flare_offset: Positive = 7.0  # kPa: how far above the reactor's setpoint the flare loop holds
    fuel_gas_offset: Positive = 7.0  # kPa: how far below the reactor's setpoint the fuel gas loop holds
    purge: Positive = 0.05  # kg/s: fuel gas that enters through the instruments' connections
    relief_pressure: Positive = 340.0  # kPa: drum pressure at which the relief valve opens
    relief_slope: Positive = 0.6  # kg/s per kPa: flow through the relief valve above that pressure


class Boiler(Section):
    heat_capacity: Positive = 4000.0  # kJ/K: heat capacity of the CO boiler's firebox
    ignition: Positive = 1050.0  # K: firebox temperature at which half of the CO burns
    air: Positive = 10.0  # kg/s: air from the boiler's own fan
    wall: Positive = 5.0  # kW/K: heat transfer to the water walls


class Machines(Section):
    """The time that a field operator needs to start each machine, and the time to stop any."""

    AirBlower: Duration = 180.0  # s: time to start the air blower
    WetGasCompressor: Duration = 180.0  # s: time to start the wet gas compressor
    FeedPump: Duration = 60.0  # s: time to start the feed pump
    SlurryPump: Duration = 60.0  # s: time to start the slurry pump
    MiddlePump: Duration = 60.0  # s: time to start the middle pumparound's pump
    COBoiler: Duration = 300.0  # s: time to light the CO boiler
    AirHeater: Duration = 120.0  # s: time to light the air heater
    stop: Duration = 20.0  # s: time to stop any machine
    surge_delay: Duration = 10.0  # s: how long the blower or the compressor may surge before it trips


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
    high_riser_temperature: Number = 845.0  # K: trip limit for a hot riser
    low_stripper_level: Number = 8.0  # %: trip limit for a low stripper level
    high_stripper_level: Number = 90.0
    """%: trip limit for a high stripper level. The level rises about 7 % more while the slide valve shuts"""
    torch_oil_temperature: Number = 720.0  # K: coldest bed for torch oil, which would soak a colder one
    tripped_air: Number = Field(default=10.0, ge=0, le=60)  # kg/s: most air demand after a trip
    tripped_steam: Number = Field(default=4.0, ge=0, le=5)  # kg/s: riser steam during a trip
    feed_out: Positive | None = 3.0
    """kg/s: the bypasses for a cold riser and for low air count only below this feed flow"""


class Incidents(Section):
    drum_oxygen: Number = 5.0  # mol %: limit for oxygen in the drum
    flue_gas_hydrocarbon: Number = 1.0  # mol %: limit for hydrocarbon in the flue gas
    soaked_oil: Number = 400.0  # kg: limit for liquid oil on the catalyst
    pooled_torch_oil: Number = 50.0  # kg: limit for unburnt torch oil in the regenerator
    cyclone_temperature: Number = 1120.0  # K: limit for the cyclones' temperature
    bottoms_temperature: Number = 675.0  # K: temperature above which the column's bottoms coke
    coking_time: Duration = 600.0  # s: how long the bottoms must stay that hot


class Prices(Section):
    """The prices from which the margin is calculated."""

    feed: Number = 560.0  # dollars a tonne: cost of the feed
    dry_gas: Number = 300.0  # dollars a tonne: value of dry gas
    lpg: Number = 600.0  # dollars a tonne: value of LPG
    gasoline: Number = 800.0  # dollars a tonne: value of naphtha
    cycle_oil: Number = 640.0  # dollars a tonne: value of light cycle oil
    slurry: Number = 400.0  # dollars a tonne: value of slurry
    steam: Number = 25.0  # dollars a tonne: cost of steam
    torch_oil: Number = 560.0  # dollars a tonne: cost of torch oil
    fuel_gas: Number = 300.0  # dollars a tonne: cost of fuel gas
    catalyst: Number = 3500.0  # dollars a tonne: cost of fresh catalyst
    power: Number = 70.0  # dollars a megawatt hour: cost of driving the blower and the compressor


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
