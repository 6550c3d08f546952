"""The predictive laws on plants that are far from their model, and with a whole unit as their model."""

import json

import numpy as np
import pytest
from loops import WIDE_LIMITS, LoopUnderTest, edited, warnings_of
from support import toml

import fccu

QUIET = "\n".join(
    f"instruments.{name}.noise = 0"
    for name in ("RiserTemperature", "RegeneratorTemperature", "CycloneTemperature", "FeedTemperature",
                 "FeedFlow", "AirFlow", "CatalystFlow", "FlueGasOxygen")
)  # fmt: skip


def scenario(folder, start, extra="", plant="unit"):
    return toml(folder, "s", f'plant = "{plant}"\nstart = "{start}"\n{extra}')


def own_model(start):
    return ('model = "reference"', f'model = "unit"\nstart = "{start}"')


def largest_move(rig, minutes):
    """The furthest that an input goes from where it began, as a share of its value."""
    began, largest = rig.inputs, 0.0
    for _ in range(round(minutes * 60 / rig.setup.period)):
        rig.sample()
        largest = max(largest, np.abs(rig.inputs / began - 1).max())
    return largest


@pytest.mark.slow
def test_nqdmc_holds_the_unit_in_full_burn_as_still_as_its_noise_allows(tmp_path):
    result = fccu.simulate(scenario(tmp_path, "full-burn"), "nqdmc", duration="150 min")
    assert max(output["iae"] for output in result.summary["outputs"].values()) < 15


@pytest.mark.parametrize("start", ["design", "turndown", "full-burn"])
@pytest.mark.parametrize("model", ["reference", "unit"])
def test_nqdmc_takes_over_each_condition_of_the_unit_without_moving_it(tmp_path, start, model):
    controller = edited(tmp_path, "nqdmc", *WIDE_LIMITS, ('model = "reference"', f'model = "{model}"'))
    rig = LoopUnderTest(controller, scenario(tmp_path, start, QUIET))
    assert largest_move(rig, 10) < 5e-4
    assert ["does not fit" in message for message in warnings_of(rig)] == [True] * (start == "full-burn")


def test_nqdmc_takes_over_from_hot_standby_with_a_model_of_that_condition(tmp_path):
    limits = ("[270.0, 320.0]", "[5.0, 400.0]"), ("[24.0, 50.0]", "[5.0, 50.0]")
    rig = LoopUnderTest(
        edited(tmp_path, "nqdmc", *limits, own_model("hot-standby")), scenario(tmp_path, "hot-standby", QUIET)
    )
    rig.run(3)
    assert warnings_of(rig) == []
    for name in rig.setup.outputs:
        rig[f"Setpoints.{name}"] = rig[f"TrueValues.{name}"]
    rig["Control.CatalystFlow.Manual"] = rig["Control.AirFlow.Manual"] = False
    assert largest_move(rig, 10) < 5e-3


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 8))])
def test_nqdmc_takes_over_drawn_plants_without_moving_them(tmp_path, seed):
    rng, tried = np.random.default_rng(seed), 0
    while tried < 3:
        cracking, coking, burning, afterburn = np.exp(rng.uniform(-1, 1, 4) * [0.4, 0.25, 0.8, 1.0])
        plant = toml(tmp_path, "p", f"""
model = "{rng.choice(["reference", "two-stage"])}"
parameters.riser = {{ cracking_factor = {1.364e6 * cracking}, coking_factor = {0.019145 * coking} }}
parameters.regenerator = {{ burn_factor = {2.018e8 * burning}, afterburn_rise = {5555 * afterburn} }}
start.hold = {{ RiserTemperature = {rng.uniform(765, 790)}, RegeneratorTemperature = {rng.uniform(950, 985)} }}
start.adjust = ["CatalystFlow", "AirFlow"]""")  # fmt: skip
        controller = edited(tmp_path, "nqdmc", *WIDE_LIMITS, ("high = 1010.0", "high = 1500.0"))
        try:
            rig = LoopUnderTest(controller, plant=plant, scenario=toml(tmp_path, "s", ""))
        except fccu.FccuError as error:
            assert "no steady state" in str(error) or "excludes the operating point" in str(error)
            continue
        tried += 1
        assert largest_move(rig, 15) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("activity", [0.4, 1.0])
def test_nqdmc_takes_over_a_five_lump_riser_and_then_controls_it(tmp_path, activity):
    controller = toml(tmp_path, "c", """
        law = "nqdmc"
        period = 10
        model = "five-lump"
        horizon = 30
        moves = [0, 1, 4]
        inputs.CatalystFlow = {}
        outputs.RiserTemperature.weight = 1
        move_weights.CatalystFlow = 1
        estimator.noise = { RiserTemperature = 0.2, GasolineYield = 0.05 }
        estimator.drift = { "Inputs.CatalystTemperature" = 1, "Disturbances.CatalystActivity" = 0.005 }
    """)  # fmt: skip
    changes = f'parameters.heat_loss = 0.05\nstart.set."Disturbances.CatalystActivity" = {max(activity, 0.5)}'
    plant = toml(tmp_path, "p", f'model = "five-lump"\nparameters.height = {37 * activity}\n{changes}')
    rig = LoopUnderTest(controller, toml(tmp_path, "s", 'controlled = ["RiserTemperature"]'), plant)
    assert largest_move(rig, 3) < 1e-5
    rig["Setpoints.RiserTemperature"] += 3
    rig.run(15)
    assert abs(rig.errors[0]) < 0.02


def test_a_measurement_that_is_bad_at_takeover_makes_no_bump_when_it_returns(tmp_path):
    event = 'event = [{ at = 0, set = { "Malfunctions.CycloneTemperature.Failed" = true } }]'
    rig = LoopUnderTest("nqdmc", scenario(tmp_path, "full-burn", f"{event}\n{QUIET}"))
    rig.run(3)
    rig["Malfunctions.CycloneTemperature.Failed"] = False
    assert largest_move(rig, 10) < 5e-4


def test_qdmc_refuses_the_unit_in_full_burn_as_its_model_because_it_is_unstable(tmp_path):
    with pytest.raises(fccu.FccuError, match="model: it is not stable at its starting point"):
        LoopUnderTest(edited(tmp_path, "qdmc", own_model("full-burn")))


@pytest.mark.slow
@pytest.mark.parametrize("law", ["qdmc", "nqdmc"])
@pytest.mark.parametrize("start", ["design", "turndown"])
def test_the_unit_serves_as_its_own_model_in_partial_burn(tmp_path, law, start):
    rig = LoopUnderTest(edited(tmp_path, law, *WIDE_LIMITS, own_model(start)), scenario(tmp_path, start))
    rig.run(5)
    rig["Setpoints.RiserTemperature"] += 2
    rig["Setpoints.RegeneratorTemperature"] -= 2
    rig.run(60)
    assert np.abs(rig.errors).max() < 0.3
    assert warnings_of(rig) == []


@pytest.mark.parametrize("law", ["qdmc", "nqdmc"])
def test_a_state_saved_without_the_instruments_lags_starts_the_law_anew(tmp_path, law):
    rig = LoopUnderTest(edited(tmp_path, law, own_model("design")), scenario(tmp_path, "design", QUIET))
    rig.run(2)
    identity, saved = json.loads(rig.loop._attachment.memory)
    key = "state" if law == "qdmc" else "estimate"
    rig.loop.controller.restart(json.dumps([identity, saved | {key: saved[key][:-3]}]))
    assert largest_move(rig, 5) < 5e-4


def test_an_unknown_starting_condition_is_refused(tmp_path):
    with pytest.raises(fccu.FccuError, match=r"start: .*did you mean 'full-burn'"):
        LoopUnderTest(edited(tmp_path, "qdmc", own_model("fullburn")))
