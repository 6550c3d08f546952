import json

import numpy as np
import pytest
from drawn_records import as_record, closed_loop, draw, judge, names_the_cause, respond
from pytest import approx

from fccu.identify.csv_import import Record
from fccu.identify.fit import identify
from fccu_controllers.design.identification.bad_readings import update_interval
from fccu_simulator.config.plant import load_plant
from fccu_simulator.errors import FccuError

TIME = 2.0 * np.arange(450)
STEP, PULSE = 40 + 5.0 * (TIME >= 300), 40 + 5.0 * ((TIME >= 100) & (TIME < 500))
NOISE = np.random.default_rng(0).normal(0, 0.05, len(TIME))
CLEAN = 100 + respond(TIME, PULSE)
TRUTH = approx([2, 60, 10], rel=0.05)


def fit(moves, output, *options, **more):
    found = identify(as_record(TIME, moves, output), *options, **more)
    return np.ravel(found.channels).tolist(), " ".join(found.warnings)


@pytest.mark.parametrize(
    "method", ["least-squares", "two-point", pytest.param("era", marks=pytest.mark.slow)]
)
def test_a_drift_is_named_and_kept_out_of_the_model(method):
    channel, said = fit(STEP, 100 + respond(TIME, STEP) + 0.004 * TIME + NOISE, method)
    assert channel == approx([2, 60, 10], rel=0.05 if method == "least-squares" else 0.15)
    assert "drifts by 14." in said


@pytest.mark.parametrize("noise", [1, 0])
@pytest.mark.parametrize("sign", [1, -1])
def test_saturated_readings_are_left_out(sign, noise):
    channel, said = fit(sign * PULSE, sign * np.minimum(CLEAN + noise * NOISE, 107))
    assert channel == TRUTH
    assert f"saturated readings, at the limit of {sign * 107}" in said


@pytest.mark.parametrize(("noise", "decimals"), [(0, 9), (0, 1), (1, 1), (1, 9)])
def test_a_steady_state_is_not_taken_for_a_limit(noise, decimals):
    assert fit(PULSE, np.round(CLEAN + noise * NOISE, decimals)) == (TRUTH, "")


@pytest.mark.parametrize("value", [-9999, 0, 32767, 1e30])
def test_a_run_of_sentinel_values_is_left_out(value):
    channel, said = fit(PULSE, np.where((TIME >= 600) & (TIME < 700), value, CLEAN + NOISE))
    assert channel == TRUTH
    assert "50 wild readings" in said


def test_an_input_holds_through_sentinel_values_and_a_frozen_output_is_left_out():
    output = np.where((TIME > 140) & (TIME < 200), (CLEAN + NOISE)[70], CLEAN + NOISE)
    channel, said = fit(np.where((TIME > 300) & (TIME < 340), -9999, PULSE), output)
    assert channel == TRUTH
    assert "u: left out 19 wild" in said
    assert "y: left out 30 frozen" in said


def test_an_actuator_that_saturates_is_suspected():
    moves = 40 + 5.0 * ((TIME >= 50) & (TIME < 330)) - 5.0 * ((TIME >= 330) & (TIME < 620))
    assert "actuator may saturate" in fit(moves, respond(TIME, np.minimum(moves, 43)) + NOISE)[1]


def test_a_noisy_record_says_how_uncertain_it_is():
    assert (
        "noise leaves the fit uncertain: the dead time by" in fit(STEP, respond(TIME, STEP) + 14 * NOISE)[1]
    )


def test_a_response_that_the_model_cannot_follow_is_not_blamed_on_noise():
    overshooting = respond(TIME, PULSE, 3, 20, 6) + respond(TIME, PULSE, -1, 150, 6)
    assert "slow errors leave the fit uncertain" in fit(PULSE, overshooting + NOISE)[1]


@pytest.mark.parametrize("sign", [1, -1])
def test_an_inverse_response_is_named(sign):
    """The plant is 2 (1 - 20 s) / ((60 s + 1)(15 s + 1))."""
    output = respond(TIME, PULSE, 2 * 80 / 45, 60, 0) + respond(TIME, PULSE, -2 * 35 / 45, 15, 0)
    assert "inverse response is counted as dead time" in fit(PULSE, sign * output + NOISE)[1]


def test_the_swell_of_a_level_is_named():
    level = respond(TIME, PULSE, 0.004, 0, 0, None, True) + respond(TIME, PULSE, -0.4, 20, 0)
    assert "inverse response" in fit(PULSE, level + NOISE)[1]


def test_readings_that_are_repeated_between_updates_are_named():
    (_, _, dead_time), said = fit(PULSE, (CLEAN + NOISE)[np.arange(len(TIME)) // 15 * 15])
    assert "only every 30 s, which adds about 14 s" in said
    assert dead_time == approx(10 + 14, abs=3)


def test_a_rounded_ramp_is_not_taken_for_repeated_readings():
    assert update_interval(TIME, (0.01 * TIME).round(1)) == 0
    assert update_interval(TIME, CLEAN.round(1)) == 0


@pytest.mark.parametrize("decimals", [1, 2, 12])
@pytest.mark.parametrize("length", [40, 60, 150])
def test_an_input_that_is_ramped_is_not_taken_for_feedback(length, decimals):
    ramps = np.interp(TIME, [100, 100 + length, 500, 500 + length], [40, 45, 45, 40]).round(decimals)
    assert fit(ramps, respond(TIME, ramps) + NOISE) == (TRUTH, "")


@pytest.mark.slow
def test_a_record_too_short_for_a_cross_channel_is_not_fitted_with_a_false_start():
    """Two heaters warm one sensor. The far one acts through slow lags that the record does not see out."""
    time = np.arange(600.0)
    far, near = (
        np.array(levels, float)[np.searchsorted(edges, time, "right")]
        for edges, levels in (([10, 200, 400], [0, 100, 5, 70]), ([100, 300, 500], [0, 50, 80, 10]))
    )
    output = respond(time, far, 0.25, 260, 0, 1.0) + respond(time, near, 0.25, 50, 0, 1.5)
    output += 20 + np.random.default_rng(0).normal(0, 0.1, len(time))
    found = identify(Record(time, np.c_[far, near], output[:, None], ["far", "near"], ["y"], ["", ""], [""]))
    assert found.offsets == approx([20], abs=1)
    assert (found.channels.gain > 0).all()
    assert any("far to y" in each and "too short" in each for each in found.warnings)


@pytest.mark.parametrize("method", ["least-squares", "era"])
def test_an_input_that_moves_by_feedback_alone_is_refused(method):
    load = np.cumsum(np.random.default_rng(1).normal(0, 0.05, len(TIME)))
    moves, output = closed_loop(TIME, 0 * TIME, load, NOISE)
    with pytest.raises(FccuError, match="moves by feedback alone"):
        fit(moves.round(4), output.round(3), method)


def test_a_closed_loop_with_setpoint_steps_fits_well():
    channel, said = fit(*closed_loop(TIME, PULSE - 40, 0 * TIME, NOISE / 5))
    assert channel == TRUTH
    assert "feedback as well as" in said


def test_a_noisy_input_is_not_taken_for_feedback():
    assert fit(PULSE + NOISE[::-1] / 5, CLEAN + NOISE) == (TRUTH, "")


@pytest.mark.parametrize(
    ("truth", "word"),
    [
        ({"gain": 2, "time_constant": 20, "dead_time": 10, "damping": 0.4}, "oscillates"),
        ({"gain": 0.002, "time_constant": 0, "dead_time": 10, "integrating": True}, "integrates"),
        ({"gain": -0.02, "time_constant": 40, "dead_time": 10, "integrating": True}, "integrates"),
    ],
)
@pytest.mark.slow
def test_oscillation_and_integration_reach_the_plant_file(fccu, tmp_path, truth, word):
    channel = [truth[key] for key in ("gain", "time_constant", "dead_time")]
    output = 50 + respond(TIME, PULSE, *channel, truth.get("damping"), "integrating" in truth) + NOISE / 5
    np.savetxt("a.csv", np.c_[TIME, PULSE, output], delimiter=",", header="Time,u,y", comments="")
    status, printed = fccu("identify", "a.csv", "--inputs", "u", "--outputs", "y", "--out", "a")
    assert status == 0, printed
    (warning,) = json.loads((tmp_path / "a/summary.json").read_text())["warnings"]
    assert word in warning
    (written,) = load_plant(tmp_path / "a/plant.toml").file.parameters["channel"]
    assert {key: written[key] for key in truth} == approx(truth, rel=0.05)
    assert "use least-squares" in fit(PULSE, output, "two-point")[1]


def test_a_form_that_is_asked_for_is_used():
    output = respond(TIME, PULSE, 2, 20, 10, 0.4) + NOISE
    assert fit(PULSE, output, model="second-order") == (approx([2, 20, 10], rel=0.05), "")
    assert "damping" not in identify(as_record(TIME, PULSE, output), model="first-order").rows()[0]


@pytest.mark.slow
def test_a_level_with_an_inflow_and_an_outflow_that_do_not_balance():
    other = 10 + 3.0 * ((TIME >= 300) & (TIME < 700))
    level = respond(TIME, PULSE, 0.002, 0, 10, None, True) + respond(TIME, other, -0.003, 0, 20, None, True)
    outputs = (level + 0.001 * TIME + NOISE / 5)[:, None]
    found = identify(Record(TIME, np.c_[PULSE, other], outputs, ["in", "out"], ["y"], ["", ""], [""]))
    assert [(row["gain"], row.get("integrating")) for row in found.rows()] == [
        (approx(0.002, rel=0.03), True),
        (approx(-0.003, rel=0.03), True),
    ]
    assert "do not balance" in found.warnings[0]


@pytest.mark.parametrize("count", [8, pytest.param(500, marks=[pytest.mark.slow, pytest.mark.timeout(900)])])
def test_no_drawn_record_gets_a_wrong_fit_without_its_cause(count):
    silent, warned_of_clean, right = [], [], []
    for seed in range(10_000, 10_000 + count):
        drawn = draw(seed)
        verdict, said = judge(drawn)
        if verdict != "right" and not names_the_cause(drawn, said):
            silent.append((seed, drawn.defects, said))
        if not drawn.defects:
            warned_of_clean.append(bool(said))
        if "feedback" not in drawn.defects:
            right.append(verdict == "right")
    print(
        f"{len(silent)} silent; {sum(warned_of_clean)} of {len(warned_of_clean)} clean ones warned of; ",
        end="",
    )
    print(f"{sum(right)} of {len(right)} right")
    assert silent == []
    assert np.mean(warned_of_clean) <= 0.1
    assert np.mean(right) >= 0.85  # so that warning of everything does not pass
