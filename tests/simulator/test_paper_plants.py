import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from support import read_trend, toml

import fccu as api
from fccu_simulator.config.plant import load_plant
from fccu_simulator.models import five_lump, reference
from fccu_simulator.models.physics import AIR_MOLAR_MASS, CO_HEAT_OF_COMBUSTION, COKE_MOLAR_MASS

LUMPS = [lump.tag for lump in five_lump.LUMPS]


@pytest.fixture(scope="module")
def riser():
    return load_plant("five-lump").model


def readings(model, state, model_input):
    return dict(
        zip((tag.short for tag in model.measurements), model.outputs(state, model_input), strict=True)
    )


def test_the_five_lump_riser_meets_its_check_values(riser):
    found = readings(riser, riser.design_state, riser.design_model_input)
    names = ["InletTemperature", "RiserTemperature", *LUMPS]
    assert [found[name] for name in names] == approx([781.8, 765.2, 30.3, 43.4, 16.0, 4.7, 5.7], abs=0.05)


@settings(max_examples=30)
@given(st.tuples(*(st.floats(tag.low, tag.high) for tag in (*five_lump.INPUTS.values(), five_lump.ACTIVITY))))
def test_the_five_lump_riser_conserves_mass_and_agrees_with_an_adaptive_solver(riser, model_input):
    found = readings(riser, np.array(model_input[:3]), np.array(model_input))
    exact = solve_ivp(
        lambda _, point: (
            five_lump.derivatives(point, model_input[0], model_input[3], five_lump.Parameters())
            .full()
            .ravel()
        ),
        (0, 1),
        [1, 0, 0, 0, 0, found["InletTemperature"]],
        t_eval=[0.1, 0.25, 0.5, 0.75, 1],
        rtol=1e-7,
    )
    for suffix, (*fractions, temperature) in zip(
        ["At10", "At25", "At50", "At75", ""], exact.y.T, strict=True
    ):
        lumps = [found[name + suffix] for name in LUMPS]
        assert sum(lumps) == approx(100, abs=1e-9)
        assert min(lumps) >= 0
        assert [*lumps, found[f"RiserTemperature{suffix}"]] == approx(
            [*100 * np.array(fractions), temperature], abs=0.02
        )


def test_each_of_the_two_beds_balances_its_coke_oxygen_and_heat():
    plant, p = load_plant("two-stage"), reference.Parameters().regenerator
    x = dict(zip((state.name for state in plant.model.states), plant.state, strict=True))
    flow, air = plant.model_input[:2]
    for before, bed, share in (("stripper", "first_bed", 0.8), ("first_bed", "regenerator", 0.2)):
        burnt = flow * (x[f"{before}_coke"] - x[f"{bed}_coke"]) / COKE_MOLAR_MASS
        temperature = x[f"{bed}_temperature"]
        oxygen = share * air / AIR_MOLAR_MASS * (p.air_oxygen - x[f"{bed}_oxygen"])
        to_co2 = 2 * (oxygen / burnt - 1)
        warmed = flow * 1005 * (
            temperature - x[f"{before}_temperature"]
        ) + share * air * p.air_heat_capacity * (temperature - 360)
        assert 0.5 < to_co2 < 0.7
        assert warmed == approx(burnt * (p.burn_heat + CO_HEAT_OF_COMBUSTION * to_co2), rel=1e-6)


def test_the_two_stage_plant_stays_finite_at_the_ends_of_its_ranges():
    for air, valve in np.ndindex(2, 2):
        plant = api.Plant("two-stage")
        plant["Inputs.AirFlow"], plant["Inputs.CatalystValve"] = 60.0 * air, 100.0 * valve
        plant.step("1 h")
        assert np.isfinite(plant.state).all() and plant.state.min() >= 0


@pytest.mark.parametrize("plant", ["linear-2x2", "linear-3x3", "five-lump", "two-stage"])
@pytest.mark.slow
def test_each_plant_passes_over_opc_ua_and_matches_a_run_in_process(start, tmp_path, plant):
    command = start("test", f"{plant}-steps", "--controller", f"{plant}-pi", "--port=0", "--out", "a")
    local = api.simulate(f"{plant}-steps").trend
    assert command.finish() == 0, command.output
    assert read_trend(tmp_path / "a")["Inputs.CatalystFlow"] == approx(local["Inputs.CatalystFlow"], abs=1e-9)


def test_a_plant_brings_its_own_scenario_and_a_scenario_its_own_controller(fccu, tmp_path):
    assert "five-lump-steps on five-lump, with five-lump-pi" in fccu("simulate", "--plant", "five-lump")[1]
    (folder := tmp_path / "elsewhere").mkdir()
    (folder / "mine.toml").write_text(fccu("show", "pi")[1])
    scenario = toml(folder, "s", 'duration = 20\ncontroller = "mine.toml"')
    assert api.simulate(scenario).summary["controller"] == "mine"
    assert api.simulate(scenario, None).summary["controller"] is None
