"""`simulate` and `compare` with controllers given from Python, and what they return."""

import pickle
import runpy
import subprocess
import sys
import tomllib

import control
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support import ROOT

import fccu

pyplot.switch_backend("agg")

STEP = {"duration": "20 min", "event": [{"at": 60, "set": {"Setpoints.RiserTemperature": 779.0}}]}
LIMITS = {"CatalystFlow": {"limits": (270, 320)}, "AirFlow": {"limits": np.array([24, 50])}}
FLOWS = ("Inputs.CatalystFlow", "Inputs.AirFlow")
PI = control.tf([[[50, 0.5], [0]], [[0], [540, 0.3]]], [[[100, 0], [1]], [[1], [1800, 0]]])


def flows(controller, scenario=STEP):
    trend = fccu.simulate(scenario, controller).trend
    return np.array([trend[name] for name in FLOWS])


def error(sample):
    return sample.setpoints - sample.measured


class TustinPI(fccu.Law):
    """The same PI as `PI`, written out by hand."""

    def start(self, sample):
        self.before = np.zeros(2)

    def step(self, sample):
        before, self.before = self.before, error(sample)
        mean = (self.before + before) / 2
        return sample.inputs + [0.5, 0.3] * (self.before - before + mean * self.setup.period / [100, 1800])


@pytest.mark.slow
def test_dictionaries_give_the_numbers_of_their_files():
    scenario, controller, plant = (
        tomllib.loads((ROOT / "configs" / path).read_text("utf-8"))
        for path in ("scenarios/quick-check.toml", "controllers/pi.toml", "plants/reference.toml")
    )
    expected = fccu.simulate("quick-check", "pi").trend
    np.testing.assert_equal(fccu.simulate(scenario | {"plant": plant}, controller).trend, expected)


def test_a_class_with_settings_gives_the_numbers_of_its_file():
    path = ROOT / "examples" / "my-law.toml"
    law = runpy.run_path(str(path.with_name("my_law.py")))["MyLaw"]
    np.testing.assert_equal(flows(tomllib.loads(path.read_text("utf-8")) | {"law": law}), flows(path))


def test_a_function_moves_the_first_inputs_every_ten_seconds_unless_told_otherwise():
    samples = []

    def nudge(sample):
        samples.append(sample)
        return sample.inputs + 0.001

    summary = fccu.simulate(STEP, nudge, duration=30).summary
    assert (summary["controller"], list(summary["inputs"])) == ("nudge", ["CatalystFlow", "AirFlow"])
    assert [sample.time for sample in samples] == [0, 10, 20]
    given = {
        "law": nudge,
        "period": "1 min",
        "inputs": {"FeedFlow": {}},
        "extra_measurements": ["Conversion"],
    }
    trend = fccu.simulate(STEP, given, duration=90).trend
    assert (samples[-1].time, list(samples[-1].extra)) == (60, ["Conversion"])
    assert trend["Inputs.FeedFlow"][-1] == pytest.approx(40.632)


def test_every_form_of_a_system_acts_as_the_same_law_written_by_hand():
    expected = flows(TustinPI)
    assert np.ptp(expected[0]) > 1
    loops = [control.ss(PI[0, 0]), control.ss(PI[1, 1])]
    discrete = control.append(*loops).sample(10, "tustin")
    swapped = control.ss(
        control.append(*loops[::-1]),
        inputs=["RegeneratorTemperature", "RiserTemperature"],
        outputs=["AirFlow", "CatalystFlow"],
    )
    nonlinear = control.nlsys(
        lambda _t, x, u, _p: discrete.A @ x + discrete.B @ u,
        lambda _t, x, u, _p: discrete.C @ x + discrete.D @ u,
        inputs=2,
        outputs=2,
        states=2,
        dt=10,
    )
    for system in (PI, discrete, swapped, {"law": swapped, "inputs": LIMITS}, nonlinear):
        np.testing.assert_allclose(flows(system), expected, rtol=1e-9)


def test_a_continuous_nonlinear_system_is_integrated_with_its_errors_held():
    integrator = control.nlsys(lambda _t, _x, u, _p: 1e-3 * u, None, inputs=2, outputs=2, states=2)
    by_hand = control.ss(np.eye(2), 1e-2 * np.eye(2), np.eye(2), 0, dt=10)
    np.testing.assert_allclose(flows(integrator), flows(by_hand), rtol=1e-7)


def test_a_linear_system_does_not_wind_up_at_a_limit_and_its_other_loop_goes_on():
    events = [
        {"at": 0, "set": {"Setpoints.RiserTemperature": 790.0, "Setpoints.RegeneratorTemperature": 975.0}},
        {"at": "15 min", "set": {"Setpoints.RiserTemperature": 775.0}},
    ]
    limits = {"CatalystFlow": {"limits": [280, 296]}, "AirFlow": {}}
    lopsided = control.append(control.ss(PI[0, 0]), control.ss(control.tf(1e-4, [1, 0])))
    catalyst, air = flows({"law": lopsided, "inputs": limits}, STEP | {"event": events})
    assert catalyst[89] == 296 > catalyst[91]
    assert air[89] > air[10] + 0.3


def test_a_system_takes_an_input_back_from_manual_without_a_bump():
    manual = "Control.CatalystFlow.Manual"
    events = [{"at": 10, "set": {manual: True, FLOWS[0]: 290.0}}, {"at": 600, "set": {manual: False}}]
    catalyst, _ = flows(PI, STEP | {"event": events})
    assert catalyst[59] == 290 != catalyst[61] == pytest.approx(290, abs=0.5)


def test_the_failure_of_a_function_names_its_line_and_keeps_its_exception():
    def broken(sample):
        return 1 / 0

    line = broken.__code__.co_firstlineno + 1
    with pytest.raises(fccu.FccuError, match=f"test_runs.py, line {line}, in broken: ZeroDivision") as raised:
        fccu.simulate(STEP, broken)
    assert isinstance(raised.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("controller", "expected"),
    [
        (3, "expected a bundled name, .* not int"),
        (dict, "dict is not a law"),
        (fccu.Law, "must define step"),
        (TustinPI(None), "give the class TustinPI itself"),
        (lambda: 0, "must take one argument"),
        (lambda sample: None, "returned None"),
        ({"law": error, "gain": 2}, "unknown key 'gain'"),
        ({"law": TustinPI, "perod": 2}, "did you mean 'period'"),
        ({"law": error, "inputs": {"Air": {}}}, "unknown input 'Air'"),
        ({"period": 10}, "law: this key is missing"),
        (PI[0, 0], "one input for each of RiserTemperature, RegeneratorTemperature, but has 1"),
        (PI * control.tf("s"), "not proper"),
        (control.tf(PI, inputs=["RiserTemperature", "Regenerator"]), "did you mean 'RegeneratorTemperature'"),
        ({"law": control.ss([], [], [], np.eye(2), dt=5), "period": 10}, "not the system's sample time, 5 s"),
        (control.frd([1, 1], [1, 2]), "cannot be simulated"),
    ],
)
def test_a_wrong_controller_is_refused_with_the_cause(controller, expected):
    with pytest.raises(fccu.FccuError, match=expected):
        fccu.simulate(STEP, controller)


def test_a_plant_alone_plays_its_own_scenario():
    assert fccu.simulate(plant="two-stage", duration=60).summary["scenario"] == "two-stage-steps"
    with pytest.raises(fccu.FccuError, match=r"setpoint-steps.toml: controlled"):
        fccu.simulate("setpoint-steps", None, plant="five-lump", duration=60)


def test_a_result_has_its_events_a_table_a_plot_and_a_data_frame():
    result = pickle.loads(pickle.dumps(fccu.simulate(STEP, "pi")))
    assert (repr(result), result.warnings) == ("<Result: scenario on reference, with pi, 20 min>", ())
    writes = [(event.time, event.source) for event in result.events if event.kind == "write"]
    assert writes == [(60, "Setpoints.RiserTemperature")]
    assert "<td>IAE, K·min</td>" in result._repr_html_()
    assert "Warning" not in result._repr_html_()
    assert result.to_pandas().loc[60.0, "Setpoints.RiserTemperature"] == 779
    axes = result.plot()
    assert len(axes) == 4
    np.testing.assert_equal(axes[3].lines[0].get_ydata(), result.trend["Inputs.AirFlow"])
    assert len(result.plot("Measurements.Conversion")) == 1
    with pytest.raises(fccu.FccuError, match=r"did you mean '\w+.Conversion'"):
        result.plot(["Conversion"])
    pyplot.close("all")


def test_a_trip_and_clipping_show_wherever_the_result_does():
    result = fccu.simulate(STEP, lambda sample: [290, -50], plant="unit", duration="2 min")
    for shown in (" ".join(result.warnings), repr(result), result._repr_html_()):
        assert "The unit tripped" in shown
        assert "clipped" in shown
    assert "tripped" in result.plot()[0].figure.legends[0].get_texts()[0].get_text()
    pyplot.close("all")


def test_a_comparison_holds_each_result_and_outlives_a_failure():
    def gives_up(sample):
        return sample.inputs if sample.time < 100 else "<b>"

    compared = pickle.loads(pickle.dumps(fccu.compare(STEP, [gives_up, "pi", PI, PI, None])))
    assert list(compared) == ["gives_up", "pi", "system", "system-2", "none"]
    assert compared["pi"].summary == fccu.simulate(STEP, "pi").summary
    iae = compared.to_pandas()["iae", "RiserTemperature"]
    assert np.isnan(iae["gives_up"])
    assert iae["pi"] < iae["none"] == pytest.approx(38, abs=0.1)
    for shown in (repr(compared), compared._repr_html_()):
        assert "gives_up: The run ended early (controller failed)" in shown
    assert "<b>" not in compared._repr_html_()
    assert len(compared.plot()[0].lines) == 6
    pyplot.close("all")


@pytest.mark.parametrize(
    ("controllers", "expected"),
    [
        ("pi", "expected a list"),
        ([], "expected a list"),
        ({"law": "pi"}, "expected a list"),
        ({"a": pytest.fail, "b": "pie"}, "controllers, b: unknown controller 'pie'"),
    ],
)
def test_every_controller_is_checked_before_the_first_runs(controllers, expected):
    with pytest.raises(fccu.FccuError, match=expected):
        fccu.compare(STEP, controllers)


@pytest.mark.slow
def test_pandas_and_gymnasium_are_optional():
    program = """
import sys
sys.modules["pandas"] = sys.modules["gymnasium"] = None
import fccu
from fccu import *
result = simulate(duration=60)
result._repr_html_()
for attempt in (result.to_pandas, lambda: fccu.gym):
    try:
        attempt()
    except (FccuError, ImportError) as error:
        print(error)
"""
    printed = subprocess.run(
        [sys.executable, "-P", "-c", program], capture_output=True, text=True, check=True
    )
    assert "pip install pandas" in printed.stdout
    assert "[gym]" in printed.stdout


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (control.tf(PI, inputs=["regenerator_temperature", "riser_temperature"]), "did you mean"),
        (control.tf(PI, outputs=["Inputs_AirFlow", "Inputs_CatalystFlow"]), "did you mean 'AirFlow'"),
        (control.ss(*[np.eye(2)] * 4, None), "continuous or discrete"),
        (control.nlsys(None, lambda *_: [1, 2, 3], inputs=2, outputs=2), "returned 3 outputs"),
    ],
)
def test_a_system_whose_meaning_is_in_doubt_is_refused(system, message):
    with pytest.raises(fccu.FccuError, match=message):
        fccu.simulate(STEP, system, duration=20)


def test_a_series_of_demands_goes_by_its_labels():
    demands = flows(lambda _: pd.Series({"AirFlow": 26, "CatalystFlow": 295}), {"duration": 20})
    assert demands[:, -1].tolist() == [295, 26]
    with pytest.raises(fccu.FccuError, match="unknown input 'Air'"):
        flows(lambda _: pd.Series({"Air": 26, "CatalystFlow": 295}))


@pytest.mark.parametrize("span", [np.timedelta64(20 * 10**9, "ns"), pd.Timedelta("20s")])
def test_a_time_span_keeps_its_unit(span):
    assert fccu.simulate({"duration": span}, None).trend["Time"][-1] == 20
