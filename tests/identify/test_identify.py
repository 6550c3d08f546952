import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import signal

from fccu.identify.csv_import import Record
from fccu.identify.fit import identify
from fccu.identify.plant_file import tag_names
from fccu_controllers.design.identification.era import era
from fccu_controllers.design.identification.fopdt import fit_channels
from fccu_controllers.design.identification.input_steps import InputSteps
from fccu_simulator.config.plant import load_plant
from fccu_simulator.errors import FccuError
from fccu_simulator.numerics.linear_model import LinearModel

TIME = np.arange(1500.0)
STEPS = [(100, 2.0), (600, -4.0), (1100, 2.0)]


def staircase(time, steps):
    return 10 + sum(size * (time >= at) for at, size in steps)


def response(time, steps, gain, lag, delay):
    return sum(-gain * size * np.expm1(-np.maximum(time - at - delay, 0) / lag) for at, size in steps)


def noise(count, size):
    return np.random.default_rng(1).normal(0, size, count)


def record(time, inputs, output):
    names = ["u", "v"][: len(inputs)]
    return Record(time, np.column_stack(inputs), output[:, None], names, ["y"], [""] * len(names), [""], [])


def single(time=TIME, steps=STEPS, gain=1.5, lag=60.0, delay=12.3, size=0.0):
    output = 300 + response(time, steps, gain, lag, delay) + noise(len(time), size)
    return record(time, [staircase(time, steps)], output)


def fitted(found):
    return np.ravel(found.channels)


def state_space(model):
    count = model.b.shape[1]
    return LinearModel(("u",) * count, ("y",) * len(model.c), model, np.zeros(count), np.eye(count))


@settings(max_examples=12)
@given(st.floats(-6, 6), st.sampled_from([-1, 1]), st.floats(3, 150), st.floats(0, 200))
def test_least_squares_recovers_any_channel(power, sign, lag, delay):
    gain = sign * 10**power
    found = identify(single(gain=gain, lag=lag, delay=delay), "least-squares")
    assert fitted(found)[:2] == approx([gain, lag], rel=2e-3)
    assert fitted(found)[2] == approx(delay, abs=0.05)


@pytest.mark.parametrize("method", ["least-squares", "two-point", "era"])
def test_every_method_copes_with_noise_and_finds_nothing_to_warn_of(method):
    found = identify(single(size=0.05), method)
    assert fitted(found) == approx([1.5, 60, 12.3], rel=0.1)
    assert found.offsets == approx([300], abs=0.1)
    assert found.warnings == []


def test_two_inputs_are_told_apart_despite_uneven_rows_gaps_and_bad_cells():
    other = [(100, 1.0), (350, -3.0), (900, 4.0)]
    time = np.union1d(np.random.default_rng(0).uniform(0, 1500, 900), [0, 100, 350, 600, 900, 1100])
    time = time[(time < 700) | (time > 800)]
    output = (
        5 + response(time, STEPS, 1.5, 60, 12) + response(time, other, -0.7, 25, 40) + noise(len(time), 0.02)
    )
    inputs = [staircase(time, STEPS), staircase(time, other)]
    output[::17], output[400], inputs[0][:3] = np.nan, -9999, np.nan
    found = identify(record(time, inputs, output), "least-squares")
    assert fitted(found) == approx([1.5, -0.7, 60, 25, 12, 40], rel=0.02)
    assert ["wild" in each for each in found.warnings] == [True]


def test_a_long_record_with_a_noisy_input_is_reduced_without_bias():
    time, steps = np.arange(200_000.0), [(50_000, 2.0), (120_001, -3.0)]
    output = response(time, steps, 2, 30, 7) + noise(len(time), 0.01)
    found = identify(
        record(time, [staircase(time, steps) + noise(len(time), 0.002)[::-1]], output), "least-squares"
    )
    assert fitted(found) == approx([2, 30, 7], rel=0.02)


def test_a_record_that_begins_in_a_transient_is_fitted_and_says_so():
    output = response(TIME, [(-30, 5.0), *STEPS], 1.5, 60, 12)
    found = identify(record(TIME, [staircase(TIME, STEPS)], output), "least-squares")
    assert fitted(found) == approx([1.5, 60, 12], rel=0.01)
    assert "not at rest" in found.warnings[0]


def test_an_input_without_effect_gets_no_gain():
    base = single(size=0.05)
    found = identify(
        record(TIME, [base.inputs[:, 0], staircase(TIME, [(850, 1)])], base.outputs[:, 0]), "least-squares"
    )
    assert list(found.channels.gain[0]) == [approx(1.5, rel=0.01), 0]
    assert "v to y: no clear effect" in found.warnings[0]


@pytest.mark.parametrize("method", ["least-squares", "two-point"])
def test_a_short_record_is_warned_of(method):
    assert "too short" in identify(single(steps=STEPS[:1], lag=900), method).warnings[-1]


def test_a_poor_fit_inputs_that_move_together_and_a_step_in_a_gap_are_warned_of():
    assert "poor fit" in identify(single(size=1.0), "least-squares").warnings[0]
    base = single()
    twin = staircase(TIME, [(at + 5, size) for at, size in STEPS])
    together = identify(record(TIME, [base.inputs[:, 0], twin], base.outputs[:, 0]), "least-squares")
    assert "'u' and 'v' mostly move together" in together.warnings[0]
    assert "gap of 41 s" in identify(single(TIME[(TIME < 60) | (TIME >= 100)]), "least-squares").warnings[0]


@pytest.mark.parametrize(
    ("inputs", "output", "method", "cause"),
    [
        ([0 * TIME], TIME, "least-squares", "no step"),
        ([staircase(TIME, STEPS)], 0 * TIME + 3, "era", "is flat"),
        ([staircase(TIME, STEPS)], np.nan * TIME, "era", "only 0 good values"),
        ([staircase(TIME, STEPS)], noise(1500, 1), "least-squares", "no clear response"),
        ([staircase(TIME, STEPS)], noise(1500, 1), "two-point", "no clear response"),
        ([staircase(TIME, STEPS)], noise(1500, 1), "era", "no clear response"),
        ([staircase(TIME, STEPS), 2 * staircase(TIME, STEPS)], TIME, "least-squares", "move together"),
        ([staircase(TIME, STEPS), staircase(TIME, STEPS[:1])], TIME, "two-point", "'v' never steps alone"),
    ],
)
def test_a_record_that_holds_no_answer_is_refused(inputs, output, method, cause):
    with pytest.raises(FccuError, match=cause):
        identify(record(TIME, inputs, output), method)


def test_a_lag_at_uneven_instants_agrees_with_the_sum_of_its_steps():
    at = np.sort(np.random.default_rng(2).uniform(-10, 1500, 50))
    assert InputSteps.of(TIME, staircase(TIME, STEPS)).lagged(1 / 80, at) == approx(
        response(at, STEPS, 1, 80, 0)
    )


def test_a_first_order_plant_gives_back_its_own_channels():
    plant = load_plant("linear-3x3")
    inputs, outputs = list(plant.tags.group("Inputs")), list(plant.model.controlled)
    channels = fit_channels(plant.linear(inputs, outputs))
    for each in plant.file.parameters["channel"]:
        place = outputs.index(each["output"]), inputs.index(each["input"])
        assert [part[place] for part in channels] == approx([each[key] for key in channels._fields], rel=1e-6)


def test_era_finds_the_order_and_poles_of_an_oscillating_plant():
    system = signal.lti([0.5, -1, 2, 1], np.polymul([1, 0.4, 1], [3, 1]))
    times = np.arange(200) * 0.2
    found = era(system.step(T=times)[1][:, None, None], 0.2)
    assert np.sort_complex(np.linalg.eigvals(found.model.a)) == approx(np.sort_complex(system.poles))
    assert state_space(found.model).step_response(times).ravel() == approx(system.step(T=times)[1], abs=1e-8)
    with pytest.raises(FccuError, match="from 1 to 3"):
        era(system.step(T=times)[1][:, None, None], 0.2, order=9)


def test_era_captures_a_jump_and_an_inverse_response_from_random_moves():
    system = signal.lti([400, -10, 1], np.polymul([20, 1], [60, 1]))
    moves = np.r_[np.zeros(20), np.repeat(np.random.default_rng(3).normal(size=74), 20)]
    output = signal.lsim(system, moves, TIME, interp=False)[1] + noise(1500, 0.003)
    found = identify(record(TIME, [moves], output), "era").states.realisation
    assert found.order == 2
    assert state_space(found.model).step_response(TIME[:400]).ravel() == approx(
        system.step(T=TIME[:400])[1], abs=0.03
    )


def test_columns_become_names_that_tags_can_have():
    columns = ["Inputs.AirFlow", "Heater 1 (%)", "2", "température", "温度", "a b", "a-b"]
    assert tag_names(columns, "Input") == [
        "AirFlow",
        "Heater1",
        "Input2",
        "Temperature",
        "Input",
        "AB",
        "AB_7",
    ]


@pytest.mark.parametrize("method", ["least-squares", "era"])
def test_a_file_becomes_json_a_report_and_a_plant(fccu, tmp_path, method):
    base = single()
    rows = np.c_[TIME / 60, base.inputs, base.outputs]
    np.savetxt("test.csv", rows, delimiter=",", header="t,Inputs.AirFlow,<b>bed (K)", comments="")
    columns = ["--time", "t", "--time-unit", "min", "--inputs", "Inputs.AirFlow", "--outputs", "3"]
    status, printed = fccu("identify", "test.csv", *columns, "--method", method, "--json", "--out", "a")
    assert status == 0, printed
    (channel,) = json.loads(printed)["channels"]
    assert channel["input"] == "Inputs.AirFlow"
    assert [channel[key] for key in ("gain", "time_constant", "dead_time")] == approx(
        [1.5, 60, 12.3], rel=0.03
    )
    plant = load_plant(tmp_path / "a" / "plant.toml")
    assert plant.linear(["AirFlow"], ["BBed"]).gain[0, 0] == approx(channel["gain"])
    assert (plant.tags["Inputs.AirFlow"].initial, plant.tags["Measurements.BBed"].unit) == (10, "K")
    assert "<b>" not in (tmp_path / "a" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["referense"], "did you mean 'reference'"),
        (["reference", "--order", "3"], "--method era"),
        (["reference", "--time", "t"], "does not apply to a plant"),
        (["reference", "--inputs", "Air"], "unknown input"),
        (["reference", "--step", "1,2,3"], "one for each"),
        (["reference", "--step", "900"], "within its range"),
        (["a.csv"], "--inputs and --outputs"),
        (["a/trend.csv", "--out", "a", "--overwrite"], "would replace"),
    ],
)
def test_a_mistaken_command_gets_its_cause(fccu, arguments, cause):
    status, printed = fccu("identify", *arguments)
    assert status == 2
    assert cause in printed
