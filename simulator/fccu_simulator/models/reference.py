"""The reference plant: riser, stripper and regenerator, with flows that follow their demands."""

from collections.abc import Mapping
from functools import partial

from pydantic import Field

from fccu_simulator.array_types import Expr
from fccu_simulator.files.schema import Positive, Section
from fccu_simulator.models.base import Balances, Model, State
from fccu_simulator.models.regenerator import (
    Air,
    Bed,
    RegeneratorParameters,
    SpentCatalyst,
    bed_rates,
    cyclone_temperature,
)
from fccu_simulator.models.riser import Catalyst, Feed, RiserParameters, catalytic_coke, crack
from fccu_simulator.tags.table import ScaledInput, instructor_tag, measurement, plant_input, setpoint

FLOW_PER_PERCENT = 4.9  # kg/s of catalyst for each % of valve opening
VALID_COKE = 0.01  # kg/kg; beyond it the equations go on making coke on dead catalyst
VALID_BED = (850.0, 1050.0)  # K

STATES = (
    State("stripper_coke", "kg/kg", 0.011887, 1e-6, high=1e3),
    State("stripper_temperature", "K", 776.997, 1e-2, 100.0, 1e4),
    State("regenerator_coke", "kg/kg", 0.005199, 1e-6, high=1e3),
    State("regenerator_oxygen", "mol/mol", 0.004069, 5e-6, high=1.0),
    State("regenerator_temperature", "K", 965.397, 1e-2, 100.0, 1e4),
)
INPUTS = (
    plant_input("CatalystFlow", "Demand for regenerated catalyst to the riser", "kg/s", 0, 490, 294.0),
    plant_input("AirFlow", "Demand for combustion air", "kg/s", 0, 60, 25.378),
    plant_input("FeedFlow", "Demand for gas oil feed", "kg/s", 20, 60, 40.63),
    plant_input("FeedTemperature", "Demand for feed preheat", "K", 350, 650, 434.63),
)
CATALYST_VALVE = ScaledInput(
    plant_input("CatalystValve", "The catalyst demand as a valve opening, 4.9 kg/s per %", "%", 0, 100, 60.0),
    of="Inputs.CatalystFlow",
    factor=FLOW_PER_PERCENT,
)
DISTURBANCES = (
    instructor_tag(
        "Disturbances.CokeFactor", "Coking tendency of the feed, relative to design", "", 0.5, 2, 1.0
    ),
    instructor_tag("Disturbances.CatalystActivity", "Catalyst activity, relative to design", "", 0, 2, 1.0),
    instructor_tag("Disturbances.AirTemperature", "Temperature of the combustion air", "K", 250, 600, 360.0),
)
MEASUREMENTS = (
    measurement("RiserTemperature", "Riser outlet temperature", "K", 250, 1250),
    measurement("RegeneratorTemperature", "Regenerator dense bed temperature", "K", 250, 1250),
    measurement("CycloneTemperature", "Regenerator cyclone temperature", "K", 250, 1250),
    measurement("StripperTemperature", "Stripper bed temperature", "K", 250, 1250),
    measurement("FeedTemperature", "Feed temperature at the riser", "K", 250, 750),
    measurement("CatalystFlow", "Regenerated catalyst flow to the riser", "kg/s", 0, 490),
    measurement("AirFlow", "Combustion air flow", "kg/s", 0, 60),
    measurement("FeedFlow", "Gas oil feed flow", "kg/s", 0, 60),
    measurement("CatalystValve", "Opening of the regenerated catalyst valve", "%", 0, 100),
    measurement("FlueGasOxygen", "Oxygen in the gas leaving the regenerator bed", "mol %", 0, 25),
    measurement("CokeOnRegeneratedCatalyst", "Coke on the catalyst leaving the regenerator", "wt %", 0, 5),
    measurement("CokeOnSpentCatalyst", "Coke on the catalyst leaving the stripper", "wt %", 0, 5),
    measurement("Conversion", "Share of the feed that is cracked", "wt %", 0, 100),
    measurement("GasolineYield", "Gasoline made, as a share of the feed", "wt %", 0, 100),
)
SETPOINTS = (
    setpoint("RiserTemperature", "Setpoint for the riser outlet", "K", 650, 900),
    setpoint("RegeneratorTemperature", "Setpoint for the regenerator bed", "K", 800, 1100),
    setpoint("CycloneTemperature", "Setpoint for the regenerator cyclones", "K", 800, 1150),
)
CONTROLLED = ("RiserTemperature", "RegeneratorTemperature")


class StripperParameters(Section):
    catalyst_holdup: Positive = 17500.0  # kg: catalyst in the stripper


class Parameters(Section):
    catalyst_heat_capacity: Positive = 1005.0  # J/(kg K): heat capacity of the catalyst
    riser: RiserParameters = Field(default_factory=RiserParameters)
    stripper: StripperParameters = Field(default_factory=StripperParameters)
    regenerator: RegeneratorParameters = Field(default_factory=RegeneratorParameters)


def equations(p: Parameters, state: Mapping[str, Expr], model_input: Mapping[str, Expr]) -> Balances:
    """Catalyst circulates from the bed, up the riser and through the well-mixed stripper:

    W_s dCs/dt = Fs (Cr + coke - Cs)        W_s dTs/dt = Fs (T_riser - Ts)
    """
    flow = model_input["Inputs.CatalystFlow"]
    feed = Feed(model_input["Inputs.FeedFlow"], model_input["Inputs.FeedTemperature"])
    air = Air(model_input["Inputs.AirFlow"], model_input["Disturbances.AirTemperature"])
    bed = Bed(
        state["regenerator_coke"],
        state["regenerator_oxygen"],
        state["regenerator_temperature"],
        p.regenerator.catalyst_holdup,
    )
    spent = SpentCatalyst(
        flow, state["stripper_temperature"], state["stripper_coke"], p.catalyst_heat_capacity
    )
    activity = model_input["Disturbances.CatalystActivity"]
    catalyst = Catalyst(flow, bed.temperature, bed.coke, activity, p.catalyst_heat_capacity)

    outlet = crack(catalyst, feed, p.riser)
    new_coke = model_input["Disturbances.CokeFactor"] * catalytic_coke(catalyst, outlet, p.riser)
    turnover = flow / p.stripper.catalyst_holdup
    burning = bed_rates(bed, spent, air, p.regenerator)
    return Balances(
        rates={
            "stripper_coke": turnover * (bed.coke + new_coke - spent.coke),
            "stripper_temperature": turnover * (outlet.temperature - spent.temperature),
            "regenerator_coke": burning.coke,
            "regenerator_oxygen": burning.oxygen,
            "regenerator_temperature": burning.temperature,
        },
        outputs={
            "RiserTemperature": outlet.temperature,
            "RegeneratorTemperature": bed.temperature,
            "CycloneTemperature": cyclone_temperature(bed, air, p.regenerator),
            "StripperTemperature": spent.temperature,
            "FeedTemperature": feed.temperature,
            "CatalystFlow": flow,
            "AirFlow": air.flow,
            "FeedFlow": feed.flow,
            "CatalystValve": flow / FLOW_PER_PERCENT,
            "FlueGasOxygen": 100 * bed.oxygen,
            "CokeOnRegeneratedCatalyst": 100 * bed.coke,
            "CokeOnSpentCatalyst": 100 * spent.coke,
            "Conversion": 100 * outlet.conversion,
            "GasolineYield": 100 * outlet.gasoline,
        },
        valid=(bed.coke <= VALID_COKE)
        * (bed.temperature >= VALID_BED[0])
        * (bed.temperature <= VALID_BED[1]),
    )


def build(p: Parameters) -> Model:
    return Model(
        states=STATES,
        model_inputs=INPUTS + DISTURBANCES,
        measurements=MEASUREMENTS,
        setpoints=SETPOINTS,
        controlled=CONTROLLED,
        equations=partial(equations, p),
        views=(CATALYST_VALVE,),
    )
