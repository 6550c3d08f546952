"""Where the plant settles after a move, with the riser temperature and the flue gas held."""

from functools import cache

import numpy as np
import pytest
from complex_runs import Run, scenario

from fccu_simulator.numerics.integrator import Integrator
from fccu_simulator.numerics.steady_state import steady_state

ON_FEED = ["design", "turndown", "partial-burn"]
# The draw is cut back, so that the tray still overflows after each move and the column has a steady state.
SPARE_OVERFLOW = ("Inputs.CycleOilDraw", -0.4)
# Each move, and the ranges that are accepted for the changes in conversion and in bed temperature.
MOVES = {
    ("RiserTemperature", 10.0): ((1.5, 3.5), (4, 13)),
    ("Inputs.FeedTemperature", 30.0): ((-2.5, -0.4), (-2, 12)),
    ("Inputs.FeedFlow", 4.063): ((-2, -0.2), (-5, 5)),
    ("Disturbances.ConradsonCarbon", 1.0): ((-5, -1.5), (20, 50)),
    ("Disturbances.CatalystActivity", 0.1): ((0.8, 2.5), (3, 12)),
    ("Inputs.StrippingSteam", -0.4): ((-3, -0.3), (8, 30)),
}


@cache
def settled(start, *moves):
    plant = scenario(start).plant
    model, state, model_input = plant.model, plant.state, plant.model_input.copy()
    hold = dict(plant.conditions[start].hold)
    for name, size in moves:
        for _ in range(2):
            if name in hold:
                hold[name] += size / 2
            else:
                model_input[model.model_input_index(name)[0]] += size / 2
            adjust = ["Inputs.CatalystFlow", "Inputs.AirFlow"]
            state, model_input = steady_state(model, state, model_input, hold, adjust)
    return dict(
        zip((tag.short for tag in model.measurements), model.outputs(state, model_input), strict=True)
    )


def change(start, name, size):
    first, moves = [SPARE_OVERFLOW], [(name, size)]
    if name == "Inputs.FeedFlow":  # here the draw follows the feed, or the column would flood
        first, moves = [], [(name, size / 4), ("Inputs.CycleOilDraw", size / 16)] * 4
    before, after = settled(start, *first), settled(start, *first, *moves)
    return {key: after[key] - before[key] for key in before}


def test_the_design_yields_are_near_the_published_test_run_and_add_up():
    design = settled("design")
    published = {"DryGas": 3.9, "Lpg": 14.3, "Gasoline": 49.9, "CycleOil": 20.7, "Slurry": 7.1, "Coke": 4.2}
    ours = {name: design[f"{name}Yield"] for name in published}
    assert ours == pytest.approx(published, abs=0.8)
    assert sum(ours.values()) == pytest.approx(100)
    assert design["GasYield"] == pytest.approx(ours["DryGas"] + ours["Lpg"])
    assert design["Conversion"] == pytest.approx(100 - ours["CycleOil"] - ours["Slurry"])


def test_the_design_point_of_the_column_and_the_flue_gas():
    design = settled("design")
    assert 633 <= design["BottomsTemperature"] <= 643
    assert (design["CycleOilTemperature"], design["DrumTemperature"]) == pytest.approx((520, 311), abs=3)
    assert design["ColumnLoad"] == pytest.approx(78, abs=2)
    assert design["FlueGasCO"] < 0.05


@pytest.mark.parametrize("start", ON_FEED)
def test_the_regulations_formula_returns_the_coke_from_the_flue_gas(start):
    true = settled(start)
    co2, co, oxygen = (true[f"FlueGas{gas}"] for gas in ("CO2", "CO", "Oxygen"))
    air = true["AirFlow"] * 60 / 28.96 * 24.055  # dry m³/min at 293 K
    flue_gas = air * 79.05 / (100 - co2 - co - oxygen)
    coke = 0.2982 * flue_gas * (co2 + co) + 2.088 * air - 0.0994 * flue_gas * (co / 2 + co2 + oxygen)
    assert coke == pytest.approx(3600 * true["CokeMake"], rel=0.02)
    carbon = flue_gas / 24.055 * 60 * (co2 + co) / 100 * 12.011
    assert 0.06 <= 1 - carbon / (3600 * true["CokeMake"]) <= 0.08


@pytest.mark.slow
@pytest.mark.parametrize("move", MOVES)
def test_each_move_changes_conversion_and_bed_by_an_accepted_amount(move):
    changed = change("design", *move)
    for name, (low, high) in zip(("Conversion", "RegeneratorTemperature"), MOVES[move], strict=True):
        assert low <= changed[name] <= high


@pytest.mark.slow
@pytest.mark.parametrize("start", ON_FEED)
@pytest.mark.parametrize("scale", [-0.25, 0.5])
@pytest.mark.parametrize("move", MOVES)
def test_the_directions_hold_for_other_sizes_signs_and_starts(start, scale, move):
    changed = change(start, move[0], scale * move[1])
    for name, (low, high) in zip(("Conversion", "RegeneratorTemperature"), MOVES[move], strict=True):
        if low * high > 0:
            assert changed[name] * scale * high > 0


@pytest.mark.slow
def test_naphtha_overcracks_in_a_hot_riser_and_poor_stripping_costs_money():
    moves = [("Inputs.CycleOilDraw", -0.6), ("RiserTemperature", 6.0)]
    sweep = [settled("turndown", ("RiserTemperature", -10.0))]
    sweep += [settled("turndown", moves[0], *[moves[1]] * count) for count in (1, 3)]
    assert np.argmax([each["GasolineYield"] for each in sweep]) == 1
    assert np.all(np.diff([each["DryGasYield"] for each in sweep]) > 0)
    assert change("design", "Inputs.StrippingSteam", -0.4)["Margin"] < -300


@pytest.mark.slow
def test_the_column_answers_to_its_top_its_draw_its_cooling_water_and_the_feed():
    design = settled("design")

    def rise(name, *moves):
        return settled("design", *moves)[name] - design[name]

    assert rise("NaphthaFlow", ("Setpoints.TopTemperature", 5.0)) == pytest.approx(0.32, rel=0.3)
    assert rise("BottomsTemperature", ("Inputs.CycleOilDraw", 0.3)) == pytest.approx(15, rel=0.3)
    warmer = rise("WetGasFlow", ("Disturbances.CoolingWaterTemperature", 8.0))
    assert warmer == pytest.approx(0.05 * design["WetGasFlow"], rel=0.3)
    more_feed = [("Inputs.FeedFlow", 4.063 / 4), ("Inputs.CycleOilDraw", 0.25)] * 4
    assert rise("ColumnLoad", *more_feed) == pytest.approx(95 - 78, rel=0.3)


@pytest.mark.slow
def test_too_much_slurry_pumparound_drains_the_tray_and_the_draw_falls():
    plant = scenario().plant
    model, integrator = plant.model, Integrator(plant.model, plant.state, plant.model_input)
    integrator.model_input[model.model_input_index("Inputs.SlurryPumparound")[0]] *= 1.4
    for _ in range(12 * 6):
        integrator.advance(600.0)
    level, draw = (
        integrator.outputs[model.output_index(f"CycleOil{name}")] for name in ("TrayLevel", "Draw")
    )
    assert level < 10
    assert 8.3 - draw == pytest.approx(8.3 - 8.16, rel=0.3)


@pytest.mark.slow
def test_naphtha_peaks_between_805_and_810_k_at_the_design_feed():
    """The plant is run to each temperature. More pumparound keeps the column from flooding on the way."""
    run, naphtha = Run().set({"Inputs.MiddlePumparound": 140.0}), {}
    for riser in 802.5, 805.0, 807.5, 810.0, 812.5:
        naphtha[riser] = (
            run.set({"Setpoints.RiserTemperature": riser}).run(1200).trend("GasolineYield", 60).mean()
        )
    assert 805 <= max(naphtha, key=naphtha.get) <= 810


@pytest.mark.slow
@pytest.mark.parametrize("start", ON_FEED)
@pytest.mark.parametrize("scale", [-0.5, 0.5])
@pytest.mark.parametrize(
    ("move", "size", "rising"),
    [
        ("Setpoints.TopTemperature", 5.0, "NaphthaFlow"),
        ("Inputs.CycleOilDraw", 0.3, "BottomsTemperature"),
        ("Disturbances.CoolingWaterTemperature", 8.0, "WetGasFlow"),
        ("Inputs.FeedFlow", 4.063, "ColumnLoad"),
    ],
)
def test_the_columns_directions_hold_for_other_sizes_signs_and_starts(start, scale, move, size, rising):
    assert change(start, move, scale * size)[rising] * scale > 0
