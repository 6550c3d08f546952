"""`identify`, `analyze` and `tune` as functions, and how their results feed each other."""

import json
import pickle
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import fccu as api

TIME = np.arange(0, 900, 3.0)
HEAT = 40 + 10.0 * (TIME >= 60)
COLUMNS = {"Heat": HEAT, "Temperature": 300 + 20 * -np.expm1(-np.maximum(TIME - 72, 0) / 90)}
SIGNALS = {"inputs": "Heat", "outputs": "Temperature"}
STEP = {"duration": "30 min", "event": [{"at": 10, "set": {"Setpoints.Temperature": 305}}]}


@pytest.fixture(scope="module")
def model():
    return api.identify(COLUMNS, **SIGNALS, period=3)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(COLUMNS, index=pd.Timestamp("2025-03-04") + pd.to_timedelta(TIME, "s")),
        pd.DataFrame(COLUMNS, index=pd.to_timedelta(TIME, "s")),
        pd.DataFrame(COLUMNS, index=pd.Index(TIME / 60, name="t (min)")),
        pd.DataFrame(COLUMNS | {"Time": TIME}),
    ],
)
def test_a_data_frame_gives_the_true_model_wherever_its_times_are(frame):
    (found,) = api.identify(frame, **SIGNALS).summary["channels"]
    assert [found[key] for key in ("gain", "time_constant", "dead_time")] == pytest.approx(
        [2, 90, 12], rel=0.01
    )


async def test_a_record_becomes_a_tested_controller_inside_an_event_loop_with_no_file(
    model, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    design = api.tune(model, "simc", closed_loop_time="30 s", limits={"Heat": (0, 100)})
    assert api.analyze(model).summary["gain"] == [[pytest.approx(2, rel=0.01)]]
    assert api.analyze(model, design).summary["stable"]
    compared = api.compare(STEP, [design, design.controller], plant=model)
    assert list(compared) == ["simc", "controller"]
    for result in compared.values():
        assert result.trend["TrueValues.Temperature"][-1] == pytest.approx(305, abs=0.01)
    assert list(tmp_path.iterdir()) == []


def test_a_run_is_a_record_too(model):
    steps = {"duration": 900, "event": [{"at": 60, "set": {"Inputs.Heat": 45}}]}
    run = api.simulate(steps, None, plant=model.plant, trend_interval=2)
    for report in (
        api.identify(run),
        api.identify(run.to_pandas(), "Inputs.Heat", "Measurements.Temperature"),
    ):
        assert report.summary["channels"][0]["time_constant"] == pytest.approx(90, rel=0.02)
    assert api.identify(model).summary["channels"][0]["gain"] == pytest.approx(2, rel=0.02)


@pytest.mark.slow
def test_a_controller_can_carry_a_model_that_is_only_in_memory():
    plant = {"model": "reference", "parameters": {"riser": {"contact_time": 9.7}}}
    design = api.tune(plant, "inverted")
    assert design.controller["model"] == plant
    result = api.simulate("quick-check", design, plant=plant)
    assert (
        abs(result.trend["TrueValues.RiserTemperature"] - result.trend["Setpoints.RiserTemperature"])[-1]
        < 0.5
    )


@pytest.mark.slow
def test_the_functions_give_what_the_commands_print_and_their_files_run(fccu, model, tmp_path):
    model.save(tmp_path / "model")
    with pytest.raises(api.FccuError, match="already holds results"):
        model.save(tmp_path / "model")
    status, output = fccu(
        "tune", tmp_path / "model/plant.toml", "--method", "imc", "--out", tmp_path / "design"
    )[:2]
    assert status == 0, output
    printed = json.loads((tmp_path / "design/summary.json").read_text())
    assert printed["loops"] == api.tune(model, "imc").summary["loops"]


@pytest.mark.slow
def test_warnings_reach_the_report_and_its_displays(model):
    spoilt = COLUMNS | {"Temperature": [*COLUMNS["Temperature"][:50], "<Bad>", *COLUMNS["Temperature"][51:]]}
    report = pickle.loads(pickle.dumps(api.identify(spoilt, **SIGNALS, period=3)))
    for shown in (report.warnings[0], repr(report), report._repr_html_()):
        assert "Left out 1 cell" in shown
    assert "<Bad>" not in report._repr_html_()
    assert "<img" in report._repr_html_()
    assert (model.warnings, repr(model)) == ((), "<Report: Model of the table>")
    wild = api.tune(model).controller
    wild["loop"][0]["gain"] *= 100
    assert "Warning: The loop is unstable" in repr(api.analyze(model, wild))


@pytest.mark.parametrize(
    ("mistake", "expected"),
    [
        (lambda: api.identify(3), "source: expected a DataFrame"),
        (lambda: api.identify(COLUMNS), "say which columns to fit, with `inputs` and `outputs`"),
        (lambda: api.identify({"Heat": 1, "Temperature": 2}, **SIGNALS), "'Heat' is not a list"),
        (lambda: api.identify(COLUMNS, **SIGNALS, perod=3), "did you mean 'period'"),
        (lambda: api.identify(COLUMNS, **SIGNALS, order=2), "`order` goes with `method` era"),
        (lambda: api.identify("reference", time="t"), "unknown key 'time'"),
        (lambda: api.identify(api.simulate(controller=None, duration=60)), "no input moved"),
        (lambda: api.identify(ROOT / "nothing.csv", **SIGNALS), "nothing.csv"),
        (lambda: api.analyze("reference", overshoot=10), "overshoot needs a controller"),
        (lambda: api.analyze("reference", "pi", uncertainty=200), "uncertainty: should be less than"),
        (lambda: api.analyze("reference", "nqdmc"), "can be analysed by frequency"),
        (
            lambda: api.analyze("reference", {"law": len, "period": 1, "inputs": {}}),
            "law: should be a valid string",
        ),
        (lambda: api.analyze(api.Plant()), "plant: expected .* not Plant"),
        (lambda: api.tune("reference", "smic"), "did you mean 'simc'"),
        (lambda: api.tune("reference", factor=2), "factor is for the methods detuned"),
        (lambda: api.tune("reference", step_size=[1, 0]), "a step cannot be 0"),
        (
            lambda: api.tune("reference", limits={"AirFlow": (30, 40)}),
            "`limits`: .* excludes the operating point",
        ),
        (lambda: api.simulate(plant=api.analyze("linear-2x2")), "holds no plant; a report of identify does"),
    ],
)
def test_a_wrong_argument_is_named_with_its_cause(mistake, expected):
    with pytest.raises(api.FccuError, match=expected):
        mistake()


@pytest.mark.slow
@pytest.mark.parametrize("first", ["pass", "from fccu import analyze, identify, tune"])
def test_the_functions_are_never_hidden_by_the_subpackages_of_their_names(first):
    program = f"""
{first}
import fccu.analyze.loop, fccu.identify.fit, fccu.tune.command
from fccu.tune import request
from fccu import analyze, identify, tune
print(*(type(each).__name__ for each in (analyze, identify, tune, fccu.analyze, fccu.identify, fccu.tune, request)))
"""
    printed = subprocess.run(
        [sys.executable, "-P", "-c", program], capture_output=True, text=True, check=True
    )
    assert printed.stdout.split() == ["function"] * 6 + ["module"]


def test_the_version_is_the_installed_one():
    assert api.__version__ == version("fccu-sim")


def test_an_index_that_counts_rows_is_not_taken_for_seconds():
    with pytest.raises(api.FccuError, match="give the time column"):
        api.identify(pd.DataFrame(COLUMNS).rename_axis("sample"), *([name] for name in list(COLUMNS)[:2]))
