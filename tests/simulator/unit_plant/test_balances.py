"""Conservation through a trip and restart, from the true values alone: none of the model's rate code is used."""

from types import SimpleNamespace

import numpy as np
import pytest
from loops import LoopUnderTest
from scipy.integrate import cumulative_trapezoid

CLOSURE = 1e-3
INVENTORY, STRIPPER_PER_PERCENT = 175738.0 + 17500.0, 17500.0 / 40  # kg
CATALYST, OIL, STEAM, AIR = 1005.0, 2671.0, 1900.0, 1074.0  # J/(kg K)
VAPORISING, CRACKING = 156e3, 506.2e3  # J/kg
TO_CO, CO_TO_CO2 = 346.147e3, 283e3  # J/mol
COKE_PER_MOLE, AIR_PER_MOLE = 0.014, 0.0288544  # kg


@pytest.fixture(scope="module")
def true():
    """Each true value at every second of the first hour, with some torch oil so that every term is at work."""
    plant_loop = LoopUnderTest("pi-wide", "trip-and-restart")
    tag_values = plant_loop.simulation.tag_values
    rows = []
    for second in range(3600):
        if second in (900, 1200):
            plant_loop["Inputs.TorchOil"] = 0.1 if second == 900 else 0.0
        rows.append(tag_values.numbers.copy())
        plant_loop.run(1 / 60)
    columns = dict(zip(tag_values.columns, np.transpose(rows), strict=True))
    assert columns["Safety.Tripped"].any() and columns["TrueValues.FeedFlow"][-1] > 40
    return SimpleNamespace(
        **{
            name.partition(".")[2]: column
            for name, column in columns.items()
            if name.startswith("TrueValues.")
        }
    )


def total(rate):
    # The loops take new noise at each sample, so the rates have kinks there, which mislead a higher-order rule.
    return cumulative_trapezoid(rate, dx=1.0, initial=0)


def worst_gap(held, net_inflow):
    return np.abs(held - held[0] - total(net_inflow)).max()


def catalyst(true):
    """kg in the stripper and in the regenerator."""
    return STRIPPER_PER_PERCENT * true.StripperLevel, 1000 * true.RegeneratorInventory


def burnt(true):
    """mol/s of CO and of CO2."""
    gas = true.AirFlow / AIR_PER_MOLE
    return gas * true.FlueGasCO / 100, gas * true.FlueGasCO2 / 100


def test_each_vessel_gains_the_catalyst_that_flows_in_less_what_flows_out(true):
    stripper, regenerator = catalyst(true)
    into_stripper = true.CatalystFlow - true.SpentCatalystFlow
    assert np.ptp(stripper) > 10 * CLOSURE * stripper[0]
    assert worst_gap(stripper, into_stripper) < CLOSURE * stripper[0]
    assert worst_gap(regenerator, -into_stripper) < CLOSURE * stripper[0]
    assert stripper + regenerator == pytest.approx(INVENTORY)


def test_coke_and_torch_oil_are_on_the_catalyst_or_in_the_flue_gas(true):
    stripper, regenerator = catalyst(true)
    held = (stripper * true.CokeOnSpentCatalyst + regenerator * true.CokeOnRegeneratedCatalyst) / 100
    made = true.CokeMake + true.TorchOil
    assert worst_gap(held, made - COKE_PER_MOLE * sum(burnt(true))) < CLOSURE * held[0]


def test_the_heat_of_burning_is_in_the_catalyst_or_has_left(true):
    stripper, regenerator = catalyst(true)
    held = CATALYST * (stripper * true.StripperTemperature + regenerator * true.RegeneratorTemperature)
    monoxide, dioxide = burnt(true)
    released = TO_CO * (monoxide + dioxide) + CO_TO_CO2 * dioxide
    taken = (
        true.FeedFlow * (OIL + 0.035 * STEAM) * (true.RiserTemperature - true.FeedTemperature)
        + true.FeedFlow * (VAPORISING + CRACKING * true.Conversion / 100)
        + true.RiserSteam * STEAM * (true.RiserTemperature - 550)
        + true.StrippingSteam * STEAM * (true.StripperTemperature - 550)
        + true.AirFlow * AIR * (true.RegeneratorTemperature - 360)
        + 100 * (true.StripperTemperature - 300)
        + 1500 * (true.RegeneratorTemperature - 300)
    )
    assert worst_gap(held, released - taken) < CLOSURE * total(released)[-1]
