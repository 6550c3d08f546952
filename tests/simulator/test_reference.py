"""The reference plant against the check values of its page in the manual, and against an independent solution."""

from math import exp, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import odeint, solve_ivp

import fccu
from fccu_simulator.models.reference import DISTURBANCES, INPUTS

TEMPERATURES = ["RiserTemperature", "RegeneratorTemperature", "CycloneTemperature"]
MODEL_INPUTS = INPUTS + DISTURBANCES


@pytest.fixture(scope="module")
def shared_plant():
    return fccu.Plant()


@pytest.fixture
def plant(shared_plant):
    shared_plant.reset()
    return shared_plant


def measured(plant, names=TEMPERATURES):
    return [plant[f"Measurements.{name}"] for name in names]


def test_the_plant_starts_at_the_design_point_and_stays_there(plant):
    for _ in range(2):
        assert measured(plant) == pytest.approx([776.997, 965.397, 988.003], abs=0.001)
        names = ["CokeOnRegeneratedCatalyst", "CokeOnSpentCatalyst", "FlueGasOxygen"]
        assert measured(plant, names) == pytest.approx([0.5199, 1.1887, 0.4069], abs=1e-4)
        assert measured(plant, ["Conversion", "GasolineYield"]) == pytest.approx([54.69, 39.31], abs=0.05)
        plant.step("1 h")


STEPS = {
    (
        "Inputs.CatalystFlow",
        300,
    ): "779.19 965.34 987.96 778.70 964.13 986.68 779.15 963.92 985.07 782.31 967.79 985.59",
    (
        "Inputs.AirFlow",
        25.9,
    ): "777.03 965.46 988.50 778.56 968.32 990.45 781.51 973.45 993.47 783.29 975.90 994.08",
    (
        "Inputs.FeedFlow",
        42,
    ): "773.34 965.39 988.00 771.65 962.65 986.98 766.23 954.39 986.56 758.95 943.18 991.57",
    ("Inputs.FeedTemperature", 425): (
        "774.90 965.39 988.00 773.92 963.82 987.40 770.76 959.10 986.76 766.83 953.39 987.98"
    ),
    ("Disturbances.CokeFactor", 1.02): (
        "777.00 965.40 988.00 777.19 965.48 987.62 778.67 967.13 987.22 782.26 971.59 988.10"
    ),
}


@pytest.mark.parametrize(("tag", "value"), STEPS)
def test_steps_give_the_check_values(plant, tag, value):
    plant[tag] = value
    found = []
    for time in (10, 600, 3600, 36000):
        plant.step(time - plant.time)
        found += measured(plant)
    assert found == pytest.approx([float(each) for each in STEPS[tag, value].split()], abs=0.05)


def test_the_linear_model_has_the_check_poles_gains_and_feedthrough(plant):
    system = plant.linear_system(["CatalystFlow", "AirFlow"], TEMPERATURES)
    assert sorted(60 * system.poles().real) == pytest.approx(
        [-138, -1.10, -1.06, -0.0491, -0.0101], rel=0.005
    )
    gains = system.dcgain()
    np.testing.assert_allclose(gains, [[0.715, 12.27], [0.218, 20.57], [-0.526, 10.84]], rtol=0.003)
    np.testing.assert_allclose(system.D, [[0.375, 0], [0, 0], [0, 0]], atol=0.001)
    assert gains[0, 0] * np.linalg.inv(gains[[0, 2]])[0, 0] == pytest.approx(0.545, abs=0.001)


def riser(cr, tr, fs, ff, tf, activity):
    """Integrate the outlet temperature, oil and gasoline over the height, without the simulator's code."""
    ratio, oil = fs / ff, ff * (2671 + 0.035 * 1900)

    def temperature(y_oil):
        return (fs * 1005 * tr + oil * tf - ff * 156e3 - 506.2e3 * ff * (1 - y_oil)) / (fs * 1005 + oil)

    def derivatives(y, z):
        g = ratio * 9.6 * activity * max(1 - 80 * cr, 0) * exp(-0.12 * 9.6 * ratio * z)
        rt = 8.314 * temperature(y[0])
        k1, k3 = 1.364e6 * exp(-101.5e3 / rt), 4.22e5 * exp(-112.6e3 / rt)
        return -k1 * y[0] ** 2 * g, (0.75 * k1 * y[0] ** 2 - k3 * y[1]) * g

    y_oil, y_gasoline = odeint(derivatives, [1, 0], [0, 1], rtol=1e-9, atol=1e-11)[-1]
    return temperature(y_oil), y_oil, y_gasoline


def balances(state, fs, fa, ff, tf, coke_factor, activity, t_air):
    cs, ts, cr, x, tr = state
    outlet, y_oil, y_gasoline = riser(cr, tr, fs, ff, tf, activity)
    coke = coke_factor * 0.019145 * sqrt(9.6 / cr**0.4 * exp(-41790 / (8.314 * outlet)))
    burn = 2.018e8 * exp(-158.6e3 / (8.314 * tr)) * x * cr * 175738 / 0.014
    sigma, air = 1.63 * exp(3450 * (1 / 960 - 1 / tr)), fa / 0.0288544
    heat = fs * 1005 * (ts - tr) + fa * 1074 * (t_air - tr) + (337.15e3 + 283e3 * sigma / (1 + sigma)) * burn
    rates = [
        fs * (cr + coke - cs) / 17500,
        fs * (outlet - ts) / 17500,
        (fs * (cs - cr) - burn * 0.014) / 175738,
        (air * (0.2136 - x) - ((1 + sigma) * 2 + 2 + 4 * sigma) / (4 * (1 + sigma)) * burn) / 20000,
        heat / (175738 * 1005),
    ]
    cyclone = tr + 5555 * min(x, burn / (1 + sigma) / air / 2)
    return rates, [outlet, tr, cyclone, 100 * (1 - y_oil), 100 * y_gasoline]


@pytest.mark.parametrize(
    "model_input",
    [
        (310, 27, 43, 450, 1.03, 0.9, 380),
        (270, 24, 38, 420, 0.97, 1.1, 340),
        (294, 36, 40.63, 434.63, 1, 1, 360),
    ],
    ids=["all up", "all down", "excess air"],
)
def test_the_integrator_follows_an_independent_solution(plant, model_input):
    times = [2, 10, 60, 600, 1800]
    solution = solve_ivp(
        lambda _, state: balances(state, *model_input)[0],
        (0, 1800),
        plant.state,
        "BDF",
        times,
        rtol=1e-6,
        atol=1e-10,
    )
    assert solution.success
    for tag, value in zip(MODEL_INPUTS, model_input, strict=True):
        plant[tag.name] = value
    for time, state in zip(times, solution.y.T, strict=True):
        plant.step(time - plant.time)
        found = measured(plant, [*TEMPERATURES, "Conversion", "GasolineYield"])
        assert found == pytest.approx(balances(state, *model_input)[1], abs=0.05), time


model_inputs = st.tuples(
    *(st.sampled_from([t.low, t.high, t.initial]) | st.floats(t.low, t.high) for t in MODEL_INPUTS)
)


@settings(max_examples=60)
@given(st.lists(st.tuples(model_inputs, st.sampled_from([1, 30, 900])), min_size=1, max_size=4))
def test_no_inputs_in_range_give_nan_or_a_negative_concentration(shared_plant, moves):
    shared_plant.reset()
    for model_input, seconds in moves:
        for tag, value in zip(MODEL_INPUTS, model_input, strict=True):
            shared_plant[tag.name] = value
        shared_plant.step(seconds)
        values = np.r_[
            shared_plant.state,
            [shared_plant[tag] for tag in shared_plant.tags if tag.startswith("Measurements.")],
        ]
        assert np.isfinite(values).all()
        assert (values >= 0).all()
        assert shared_plant["Measurements.GasolineYield"] <= shared_plant["Measurements.Conversion"] <= 100


@pytest.mark.parametrize(("catalyst", "air"), [(0, 0), (0, 60), (490, 0), (490, 60)])
def test_hours_at_the_ends_of_the_flows_stay_finite(plant, catalyst, air):
    plant["Inputs.CatalystFlow"], plant["Inputs.AirFlow"] = catalyst, air
    plant.step("3 h")
    assert np.isfinite(measured(plant)).all()
    assert (plant.state >= 0).all()


@pytest.mark.parametrize(("tag", "value"), [("CatalystFlow", 330), ("FeedFlow", 60)])
def test_the_model_is_valid_only_below_one_percent_of_coke_and_in_a_warm_bed(plant, tag, value):
    plant[f"Inputs.{tag}"] = value
    seen = set()
    for _ in range(120):
        plant.step("2 min")
        coke, bed = measured(plant, ["CokeOnRegeneratedCatalyst", "RegeneratorTemperature"])
        assert plant["Simulation.ModelValid"] == (coke <= 1 and 850 <= bed <= 1050)
        seen.add(plant["Simulation.ModelValid"])
    assert seen == {True, False}
