"""The reference plant's riser and stripper, with two regenerator beds in series that share the air."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated

from pydantic import Field

from fccu_simulator.array_types import Expr
from fccu_simulator.files.schema import Number
from fccu_simulator.models import reference
from fccu_simulator.models.base import Balances, Model, State
from fccu_simulator.models.physics import arrhenius
from fccu_simulator.models.regenerator import Air, Bed, RegeneratorParameters, SpentCatalyst, bed_rates
from fccu_simulator.models.riser import Catalyst, Feed, RiserParameters, exposure
from fccu_simulator.tags.table import measurement, setpoint

Share = Annotated[Number, Field(ge=0.05, le=0.95)]
STATES = (
    State("first_bed_coke", "kg/kg", 0.0066, 1e-6, high=1e3),
    State("first_bed_oxygen", "mol/mol", 0.006, 5e-6, high=1.0),
    State("first_bed_temperature", "K", 930.0, 1e-2, 100.0, 1e4),
)
MEASUREMENTS = (
    measurement("FirstBedTemperature", "Temperature of the first regenerator bed", "K", 250, 1250),
    measurement("Severity", "Conversion as estimated from the riser's temperature and flows", "%", 0, 100),
)
SETPOINTS = (
    setpoint("FirstBedTemperature", "Setpoint for the first regenerator bed", "K", 800, 1100),
    setpoint("Severity", "Setpoint for the severity", "%", 0, 100),
)


class Parameters(reference.Parameters):
    first_bed_catalyst: Share = 0.7  # fraction: the first bed's share of the catalyst and of the gas held
    first_bed_air: Share = 0.8  # fraction: the first bed's share of the air flow


def _bed_parameters(p: RegeneratorParameters, share: float) -> RegeneratorParameters:
    return p.model_copy(
        update={"catalyst_holdup": share * p.catalyst_holdup, "air_holdup": share * p.air_holdup}
    )


def severity(catalyst_flow: Expr, feed: Feed, temperature: Expr, p: RiserParameters) -> Expr:
    """The conversion that clean catalyst would give if the whole riser were at its outlet temperature."""
    clean = Catalyst(catalyst_flow, temperature, coke=0.0, activity=1.0, heat_capacity=0.0)
    cracked = arrhenius(p.cracking_factor, p.cracking_energy, temperature) * exposure(clean, feed, p)
    return cracked / (1 + cracked)


def equations(p: Parameters, state: Mapping[str, Expr], model_input: Mapping[str, Expr]) -> Balances:
    """The second bed feeds the riser, so it takes the place of the reference plant's single bed."""
    first, second = (
        _bed_parameters(p.regenerator, p.first_bed_catalyst),
        _bed_parameters(p.regenerator, 1 - p.first_bed_catalyst),
    )
    flow, air_flow = model_input["Inputs.CatalystFlow"], model_input["Inputs.AirFlow"]
    second_bed_input = {**model_input, "Inputs.AirFlow": (1 - p.first_bed_air) * air_flow}
    shared = reference.equations(p.model_copy(update={"regenerator": second}), state, second_bed_input)
    rates = dict(shared.rates)
    spent = SpentCatalyst(
        flow, state["stripper_temperature"], state["stripper_coke"], p.catalyst_heat_capacity
    )
    for name, bed_parameters, share in (
        ("first_bed", first, p.first_bed_air),
        ("regenerator", second, 1 - p.first_bed_air),
    ):
        bed = Bed(
            state[f"{name}_coke"],
            state[f"{name}_oxygen"],
            state[f"{name}_temperature"],
            bed_parameters.catalyst_holdup,
        )
        burning = bed_rates(
            bed, spent, Air(share * air_flow, model_input["Disturbances.AirTemperature"]), bed_parameters
        )
        rates |= {f"{name}_{key}": rate for key, rate in burning._asdict().items()}
        spent = spent._replace(temperature=bed.temperature, coke=bed.coke)
    feed = Feed(model_input["Inputs.FeedFlow"], model_input["Inputs.FeedTemperature"])
    outputs = {
        **shared.outputs,
        "AirFlow": air_flow,
        "FirstBedTemperature": state["first_bed_temperature"],
        "Severity": 100 * severity(flow, feed, shared.outputs["RiserTemperature"], p.riser),
    }
    return Balances(rates, outputs, shared.valid)


def build(p: Parameters) -> Model:
    single = reference.build(p)
    return replace(
        single,
        states=single.states + STATES,
        measurements=single.measurements + MEASUREMENTS,
        setpoints=single.setpoints + SETPOINTS,
        equations=partial(equations, p),
    )
