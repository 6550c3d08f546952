"""Figures and verdicts come from every plant step, and say what the figures alone would hide."""

import json
from itertools import pairwise
from pathlib import Path

import pytest
import tomli_w
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx
from support import read_csv, read_trend

import fccu as api
from fccu.acceptance.expectations import CheckedSimulation
from fccu.results import step_record
from fccu.results.tables import remarks
from fccu.run.in_process import InProcessRun
from fccu_controllers.config import load_controller
from fccu_simulator.config.scenario import load_scenario

LIMITS = {"CatalystFlow": {"limits": [270.0, 320.0]}, "AirFlow": {"limits": [24.0, 50.0]}}


def write(path, **tables):
    path.write_text(tomli_w.dumps({"format": 1, **tables}), encoding="utf-8")
    return path


def fast_loop(folder, gain=3.5, period=0.1, **scenario):
    channel = {"input": "Valve", "output": "Flow", "gain": 1, "time_constant": 2, "dead_time": 0.5}
    parameters = {
        "inputs": {"Valve": {"start": 0.0, "range": [-100.0, 100.0]}},
        "outputs": {"Flow": {"start": 0.0}},
    }
    write(
        folder / "fast.toml",
        model="transfer-matrix",
        step=0.1,
        parameters=parameters | {"channel": [channel]},
    )
    loop = {"output": "Flow", "input": "Valve", "gain": gain, "integral_time": 2}
    defaults = {"plant": "fast.toml", "duration": 120, "event": [{"at": 60, "set": {"Setpoints.Flow": 1.0}}]}
    return (
        write(folder / "steps.toml", **defaults | scenario),
        write(folder / "hot.toml", law="pi", period=period, inputs={"Valve": {}}, loop=[loop]),
    )


def own_law(folder, demands):
    text = f"import fccu\nclass Mine(fccu.Law):\n    def step(self, sample):\n        return {demands}\n"
    (folder / "mine.py").write_text(text)
    return write(folder / "mine.toml", law="mine.py:Mine", period=10, inputs=LIMITS)


def summary_in(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def test_a_controller_that_chatters_between_the_rows_fails(fccu, tmp_path):
    expect = [
        {"metric": "total_variation", "of": "CatalystFlow", "at_most": 100},
        {"metric": "overshoot", "of": "RiserTemperature", "at_most": 0.1},
    ]
    event = [{"at": 60, "set": {"Setpoints.RiserTemperature": 779.0}}]
    write(tmp_path / "s.toml", duration=1800, controlled=["RiserTemperature"], event=event, expect=expect)
    loop = {"output": "RiserTemperature", "input": "CatalystFlow", "gain": 3.0, "integral_time": 100}
    write(
        tmp_path / "c.toml", law="pi", period=5, inputs={"CatalystFlow": LIMITS["CatalystFlow"]}, loop=[loop]
    )
    status, output = fccu("test", "s.toml", "--controller", "c.toml", "--out", "out")
    assert (status, output.count("FAIL  ")) == (1, 2)
    assert "demands were clipped" in output
    summary = summary_in("out")
    assert summary["inputs"]["CatalystFlow"]["total_variation"] == approx(16_900, abs=1)
    assert summary["outputs"]["RiserTemperature"]["overshoot"] == approx(7.6, abs=0.1)


def test_an_overshoot_between_the_rows_fails(fccu, tmp_path):
    scenario, controller = fast_loop(
        tmp_path, expect=[{"metric": "overshoot", "of": "Flow", "at_most": 0.05}]
    )
    status, output = fccu("test", scenario, "--controller", controller, "--out", "out")
    assert (status, "FAIL  overshoot" in output) == (1, True)
    flow = summary_in("out")["outputs"]["Flow"]
    assert (flow["overshoot"], flow["iae"], flow["max_error"]) == approx((0.48, 0.026, 1), rel=0.02)


@pytest.mark.slow
def test_a_trip_is_named_and_its_moves_are_no_violations(fccu, tmp_path):
    event = [{"at": 600, "set": {"Inputs.FeedFlow": 32.5}, "ramp": 300}]
    write(tmp_path / "cut.toml", plant="unit", start="design", duration=4200, event=event)
    _, output = fccu("simulate", "--scenario", "cut.toml", "--controller", "qdmc", "--out", "out")
    summary = summary_in("out")
    (logged,) = [float(row["Time"]) for row in read_csv("out/events.csv") if row["Kind"] == "trip"]
    assert summary["trips"] == [{"at": logged, "cause": "HighRiserTemperature"}]
    assert f"tripped at {logged:,.0f} s" in output
    assert summary["inputs"]["CatalystFlow"]["min"] == 0
    assert [each["violations"] for each in summary["inputs"].values()] == [0, 0]


@pytest.mark.parametrize("command", ["simulate", pytest.param("run", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("demands", "words"),
    [
        ("[0.05, 0.0017] * (sample.setpoints - sample.measured)", "Every demand of the law was clipped"),
        ("[float('nan'), sample.time]", "warned 6 times, first at 0 s (0.0 min): the law returned [nan"),
    ],
)
def test_a_mistaken_law_is_named(fccu, tmp_path, command, demands, words):
    port = ["--port", 0] if command == "run" else []
    law = own_law(tmp_path, demands)
    _, output = fccu(
        command, "--scenario", "steady", "--duration", 60, "--controller", law, "--out", "out", *port
    )
    assert words in output
    assert words in " ".join(remarks(summary_in("out")))
    assert not list(Path("out").glob("*.tmp"))


def test_the_comparison_marks_only_the_law_that_was_clipped(fccu, tmp_path):
    _, output = fccu("compare", "pi", own_law(tmp_path, "[0, 0]"), "--duration", 60)
    assert [line.split()[0] for line in output.splitlines() if line.endswith("clipped")] == ["mine"]


@pytest.mark.parametrize(("until", "duration"), [(100, None), (400, 400)])
def test_only_lasting_clipping_is_a_warning(tmp_path, until, duration):
    law = own_law(tmp_path, f"[294, 23.9 if sample.time < {until} else 25]")
    summary = api.simulate("steady", law, duration=600).summary
    assert (summary["clipping"] and summary["clipping"]["duration"]) == duration
    assert summary["inputs"]["AirFlow"]["time_at_limit"] == until


def test_the_interval_changes_the_trend_and_not_the_figures(fccu, tmp_path):
    scenario, controller = fast_loop(tmp_path)
    command = ("simulate", "--scenario", scenario, "--controller", controller, "--out", "out")
    assert fccu(*command, "--trend-interval", 0.25)[0] == 2
    assert fccu(*command, "--trend-interval", 0.7)[0] == 0
    assert read_trend("out")["Time"][[1, -2, -1]].tolist() == [0.7, 119.7, 120]
    assert summary_in("out") == api.simulate(scenario, controller).summary


def test_what_a_jump_in_time_undid_is_left_out(tmp_path):
    run = InProcessRun(load_scenario("steady", "unit", 60), load_controller("pi"))
    simulation, record = run.simulation, step_record.StepRecorder(run.simulation)
    run.advance(20)
    saved = simulation.save()
    run.advance(5)
    simulation.write("Safety.Trip", True, "test")
    run.advance(20)
    assert run.description.summarise_steps(record, "stopped")["trips"] == [{"at": 25, "cause": "Manual"}]
    simulation.restore(saved)
    run.advance(40)
    summary = run.description.summarise_steps(record, "finished")
    assert (summary["trips"], summary["time_jumps"], len(record)) == ([], 1, 61)
    assert summary["inputs"]["CatalystFlow"]["total_variation"] < 10


def test_neither_an_empty_window_nor_a_repeated_run_passes(tmp_path):
    band = {"tag": "TrueValues.RiserTemperature", "within": [0, 2000]}
    expect = [band, band | {"from": 1.2, "to": 1.8}, {"no": "alarm", "from": 1.2, "to": 1.8}]
    simulation = CheckedSimulation(load_scenario(write(tmp_path / "s.toml", duration=5, expect=expect)))
    simulation.advance(5)
    assert [each.result for each in simulation.findings()] == ["passed", "failed", "failed"]
    simulation.reset("test")
    simulation.advance(5)
    assert simulation.findings()[0].result == "not reached"


def test_a_short_sweep_runs_and_resumes_from_nearly_the_same_start(fccu):
    command = (
        "sweep",
        "--duration",
        30,
        "--vary",
        "Disturbances.CokeFactor=1",
        "--workers",
        1,
        "--out",
        "out",
    )
    assert fccu(*command)[0] == 0
    header = json.loads(Path("out/sweep.json").read_text())
    for factor, status in ((1 + 1e-12, 0), (1.001, 2)):
        start = {name: value * factor for name, value in header["start"].items()}
        Path("out/sweep.json").write_text(json.dumps(header | {"mark": 0, "start": start}))
        assert fccu(*command)[0] == status


@settings(max_examples=25, phases=[Phase.generate])
@given(
    gain=st.floats(-1, 3) | st.floats(3, 15),
    period=st.integers(1, 30),
    size=st.sampled_from([-2.0, 0.5]),
    ramp=st.sampled_from([0, 1.55]),
    block=st.integers(7, 500),
)
def test_the_figures_equal_a_calculation_step_by_step(tmp_path_factory, gain, period, size, ramp, block):
    event = [{"at": 3.3, "set": {"Setpoints.Flow": size}, "ramp": ramp}]
    scenario, controller = fast_loop(
        tmp_path_factory.mktemp("loop"), gain, period / 10, duration=30, event=event
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(step_record, "BLOCK", block)
        summary = api.simulate(scenario, controller).summary

    run, errors, values, demands = (
        InProcessRun(load_scenario(scenario), load_controller(controller)),
        [],
        [],
        [],
    )
    for _ in range(301):
        values.append(run.simulation.read("TrueValues.Flow"))
        errors.append(abs(run.simulation.read("Setpoints.Flow") - values[-1]))
        run.advance(1)
        demands.append(run.simulation.read("Inputs.Valve"))
    first, minutes = 34 if ramp else 33, 0.1 / 60
    shares = [value / size for value in values[first:]]
    low, high = (next((i for i, x in enumerate(shares) if x >= level), None) for level in (0.1, 0.9))
    settled = 1 + max(i for i, x in enumerate(shares) if abs(x - 1) > 0.02)
    expected = {
        "iae": sum(errors[:-1]) * minutes,
        "ise": sum(e * e for e in errors[:-1]) * minutes,
        "itae": sum(i * e for i, e in enumerate(errors[first:-1])) * minutes**2,
        "max_error": max(errors),
        "overshoot": max(max(shares) - 1, 0) * abs(size),
        "rise_time": None if high is None else (high - low) / 10,
        "settling_time": settled / 10 if settled < len(shares) else None,
    }
    flow, valve = summary["outputs"]["Flow"], summary["inputs"]["Valve"]
    assert {key: flow[key] for key in expected} == {
        key: x if x is None else approx(x, rel=1e-9) for key, x in expected.items()
    }
    travel = sum(abs(after - before) for before, after in pairwise(demands))
    assert (valve["total_variation"], valve["min"], valve["max"]) == approx(
        (travel, min(demands), max(demands))
    )
