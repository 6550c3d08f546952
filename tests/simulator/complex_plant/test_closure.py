"""The balances, kept here from the true values and the inventories, through a trip and a restart."""

import numpy as np
import pytest
from complex_runs import Run
from scipy.integrate import cumulative_trapezoid

from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.models.complex import Parameters
from fccu_simulator.models.complex.yields import crack

pytestmark = pytest.mark.slow
CLOSURE = 1e-3


def total(flow):
    return cumulative_trapezoid(flow, initial=0)


def gain(inventory):
    return inventory - inventory[0]


def gap(entered, *accounted):
    """The largest gap at any time, as a share of all that entered."""
    return np.abs(entered - sum(accounted)).max() / entered[-1]


@pytest.fixture(scope="module")
def v():
    run = Run(simulation=Simulation(load_scenario("complex-trip-and-restart")))
    simulation, rows = run.simulation, []
    model = simulation.scenario.plant.model
    true = simulation.tag_values.block("TrueValues.RiserTemperature", len(model.measurements))
    for _ in range(3600):
        rows.append(np.r_[true, simulation.operating_point()[0]])
        run.run(1)
    names = [*(tag.short for tag in model.measurements), *(state.name for state in model.states)]
    v = dict(zip(names, np.transpose(rows), strict=True))
    assert v["FeedFlow"].min() < 0.01 < 35 < v["FeedFlow"][-1]

    inputs = {tag.name: tag.initial for tag in model.model_inputs}
    coke = v["CokeOnRegeneratedCatalyst"] / 100
    hydrogen = crack(v["FeedFlow"], v["CatalystFlow"], coke, v, inputs, Parameters()).coke_hydrogen
    v["coke hydrogen"] = np.array(hydrogen).ravel()
    v["oil"] = v["regenerator_oil"] + v["regenerator_torch_oil"]
    # Nitrogen ties the dry flue gas, in kmol/s, to the air.
    shares = {gas: v[f"FlueGas{gas}"] / 100 for gas in ("Oxygen", "CO", "CO2")}
    v["nitrogen"] = v["AirFlow"] / 28.96 * 0.7905
    v |= {gas: share * v["nitrogen"] / (1 - sum(shares.values())) for gas, share in shares.items()}
    v["unburnt"] = v["oil"] / 300
    v["oil burnt"] = total(v["TorchOil"] - v["unburnt"]) - gain(v["oil"])
    v["hydrogen burnt"] = total(v["coke hydrogen"]) + 0.125 * v["oil burnt"]
    v["hydrogen burnt"] -= gain(v["stripper_hydrogen"] + v["regenerator_hydrogen"])
    v["flue gas"] = total(v["FlueGasFlow"]) + 2.3 * gain(v["RegeneratorPressure"])
    v["steam"] = 0.03 * v["FeedFlow"] + v["RiserSteam"] + v["StrippingSteam"]
    return v


def test_mass(v):
    entered = total(v["FeedFlow"] + v["steam"] + v["TorchOil"] + v["AirFlow"] + v["FuelGasFlow"])
    products = ("WetGasFlow", "FlareFlow", "NaphthaFlow", "CycleOilDraw", "SlurryFlow", "SourWaterFlow")
    held = [f"{vessel}_{part}" for vessel in ("stripper", "regenerator") for part in ("carbon", "hydrogen")]
    held += ["oil", "stripper_oil", "bottoms_liquid", "tray_liquid", "drum_liquid", "drum_gas"]
    left = total(sum(v[name] for name in products)) + v["flue gas"]
    assert gap(entered, left, gain(sum(v[name] for name in held))) < CLOSURE


def test_catalyst(v):
    moved = total(v["CatalystFlow"])
    assert gap(moved, total(v["SpentCatalystFlow"]), -1000 * gain(v["RegeneratorInventory"])) < CLOSURE


def test_carbon(v):
    entered = total(v["CokeMake"] - v["coke hydrogen"]) + 0.875 * v["oil burnt"]
    held = gain(v["stripper_carbon"] + v["regenerator_carbon"])
    assert gap(entered, 12.011 * total(v["CO"] + v["CO2"]), held) < CLOSURE


def test_hydrogen(v):
    """The water is what the flue gas weighs beyond its dry gases."""
    nitrogen = v["nitrogen"] * (28.96 - 0.2095 * 31.998) / 0.7905
    dry = nitrogen + 31.998 * v["Oxygen"] + 28.010 * v["CO"] + 44.009 * v["CO2"] + v["unburnt"]
    assert gap(v["hydrogen burnt"], (v["flue gas"] - total(dry)) * 2.016 / 18.015) < CLOSURE


def test_oxygen(v):
    left = total(v["Oxygen"] + v["CO"] / 2 + v["CO2"])
    assert gap(total(0.2095 * v["AirFlow"] / 28.96), left, v["hydrogen burnt"] / 4.032) < CLOSURE


def test_energy(v):
    t = {name.removesuffix("Temperature"): v[name] - 300 for name in v if name.endswith("Temperature")}
    burning = total(393.5e3 * v["CO2"] + 110.5e3 * v["CO"]) + 120e3 * v["hydrogen burnt"]
    brought = 2.5 * v["FeedFlow"] * t["Feed"] + 2 * 250 * v["steam"] + 1.03 * 150 * v["AirFlow"]
    taken = (
        520 * v["FeedFlow"] * v["Conversion"] / 100
        + 1.17 * v["FlueGasFlow"] * t["Cyclone"]
        + 1000 * (v["SlurryPumparoundDuty"] + v["MiddlePumparoundDuty"] + v["CondenserDuty"])
        + 3 * t["Regenerator"]
        + 0.3 * t["Stripper"]
        + 0.5 * (t["Bottoms"] + t["Top"] + t["Drum"])
        + 2.5
        * (v["SlurryFlow"] * t["Bottoms"] + v["CycleOilDraw"] * t["CycleOil"] + v["NaphthaFlow"] * t["Drum"])
        + (v["WetGasFlow"] + v["FlareFlow"]) * (2.5 * t["Drum"] + 280)
        - 280 * v["FuelGasFlow"]
        + v["SourWaterFlow"] * (4.2 * t["Drum"] - 2440)
    )
    in_stripper = v["stripper_catalyst"] + v["stripper_carbon"] + v["stripper_hydrogen"]
    in_bed = 1000 * v["RegeneratorInventory"] + v["regenerator_carbon"] + v["regenerator_hydrogen"]
    stored = (
        5000 * t["Riser"]
        + 600 * t["Cyclone"]
        + (1e4 + 1.15 * in_stripper) * t["Stripper"]
        + (1e4 + 1.15 * in_bed + 2.5 * v["oil"]) * t["Regenerator"]
        + 6e4 * (t["Bottoms"] + t["Top"] + t["Drum"])
        + 2.5 * (v["bottoms_liquid"] * t["Bottoms"] + v["tray_liquid"] * t["CycleOil"])
        + 2.5 * (v["drum_liquid"] + v["drum_gas"]) * t["Drum"]
        + 280 * v["drum_gas"]
    )
    assert gap(burning, total(taken - brought), gain(stored)) < CLOSURE
