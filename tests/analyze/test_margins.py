"""Margins against closed forms, python-control, and loops that the real laws run."""

import control
import numpy as np
import pytest
import tomli_w

from fccu import simulate
from fccu_controllers.config import load_controller
from fccu_controllers.design.analysis.closed_loop import LinearClosedLoop, close_loop, linear_law
from fccu_controllers.design.analysis.devices import devices_of
from fccu_controllers.design.analysis.margins import disk_margin, loop_at_a_time, margins
from fccu_controllers.design.analysis.performance_weights import bandwidth, peak_sensitivity, specify
from fccu_controllers.design.analysis.robustness import mu_curves
from fccu_controllers.design.analysis.worst_case import UncertainLoop, worst_case
from fccu_controllers.law import Sample, Setup
from fccu_controllers.laws import find_law
from fccu_simulator.config.plant import load_plant

FREQUENCIES = np.geomspace(1e-3, 1e3, 3000)
OUTPUTS, INPUTS = ["Top", "Bottom"], ["Reflux", "Steam"]
GAINS = np.array([[1.3, -0.9], [0.7, -1.9]])
LAGS = np.array([[50.0, 63], [33, 43]])
DELAYS = np.array([[13.0, 19], [21, 9]])
LOOPS = [
    {"output": "Top", "input": "Reflux", "gain": 1.0, "integral_time": 60},
    {"output": "Bottom", "input": "Steam", "gain": -0.4, "integral_time": 50},
]


def channels(gains=GAINS, lags=LAGS, delays=DELAYS):
    return [
        {"input": INPUTS[j], "output": OUTPUTS[i], "gain": gains[i, j]}
        | {"time_constant": lags[i, j], "dead_time": delays[i, j]}
        for i, j in np.ndindex(2, 2)
    ]


LAWS = {
    "pi": {"law": "pi", "loop": LOOPS},
    "static": {"law": "decoupler", "form": "static", "loop": LOOPS, "channel": channels()},
    "normalised": {"law": "decoupler", "form": "normalised", "loop": LOOPS, "channel": channels()},
    "mimo-pi": {
        "law": "mimo-pi",
        "design": [
            {
                "outputs": OUTPUTS[::-1],
                "inputs": INPUTS[::-1],
                "precompensator": [[1.0, 0.1], [0.2, 1.0]],
                "proportional": [[-0.4, 0.1], [0.0, 1.0]],
                "integral": [[-0.008, 0.001], [0.002, 0.016]],
            }
        ],
    },
}


def write(path, **tables):
    path.write_text(tomli_w.dumps({"format": 1, **tables}))
    return path


def column(folder, **changes):
    signal = {"start": 0.0, "range": [-1e6, 1e6]}
    signals = {"inputs": dict.fromkeys(INPUTS, signal), "outputs": dict.fromkeys(OUTPUTS, signal)}
    parameters = signals | {"channel": channels(**changes)}
    return write(folder / "column.toml", model="transfer-matrix", parameters=parameters)


def controller(folder, name):
    return write(folder / "law.toml", period=10, inputs={each: {} for each in INPUTS}, **LAWS[name])


def growth(folder, file, **changes):
    """How the swing of a simulated loop changes between the second and the last quarter of a run."""
    event = {"at": 0, "set": {"Setpoints.Top": 1.0}}
    scenario = write(folder / "step.toml", duration=4000, controlled=OUTPUTS, event=[event])
    trend = simulate(scenario, file, plant=column(folder, **changes)).trend["Measurements.Top"]
    return np.ptp(trend[300:]) / np.ptp(trend[100:200])


def test_an_integrator_with_dead_time_has_its_closed_form_margins():
    found = margins(FREQUENCIES, 0.5 * np.exp(-1j * FREQUENCIES) / (1j * FREQUENCIES))
    assert found[:5] == pytest.approx((np.pi, 0, 90 - np.degrees(0.5), 0.5, np.pi - 1), rel=1e-4)


def test_a_conditionally_stable_loop_has_a_lower_gain_margin():
    s = 1j * FREQUENCIES
    assert margins(FREQUENCIES, 2 * (s + 1) ** 2 / s**3).lower_gain_margin == pytest.approx(0.25, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_margins_agree_with_python_control(seed):
    loop = control.tf([0.1], np.poly([0, *-np.random.default_rng(seed).uniform(0.5, 2, 3)]))
    gain, phase, _, crossover = control.margin(loop)
    found = margins(FREQUENCIES, loop(1j * FREQUENCIES))
    assert (found.gain_margin, found.phase_margin, found.crossover) == pytest.approx(
        (gain, phase, crossover), rel=1e-4
    )
    disk = disk_margin(FREQUENCIES, loop(1j * FREQUENCIES))
    ours = (disk.size, 20 * np.log10(disk.gain_margin), disk.phase_margin)
    assert ours == pytest.approx(control.disk_margins(loop, FREQUENCIES))


def test_the_spinning_satellite_is_safe_loop_by_loop_but_not_in_both():
    s = 1j * FREQUENCIES[::10, None, None]
    loop = ((s - 100) * np.eye(2) + 10 * (s + 1) * np.array([[0, 1], [-1, 0]])) / (s**2 + 100)
    assert disk_margin(FREQUENCIES, loop_at_a_time(loop)[0]).size == pytest.approx(2)
    assert disk_margin(FREQUENCIES, loop).size == pytest.approx(0.0997, abs=2e-4)


def test_skogestads_distillation_column_has_his_three_peaks():
    frequencies = FREQUENCIES[::5]
    s = 1j * frequencies[:, None, None]
    plant = np.array([[87.8, -86.4], [108.2, -109.6]]) / (75 * s + 1)
    loop = LinearClosedLoop(frequencies, plant, 0.7 / s * np.linalg.inv(plant), True)
    curves = mu_curves(loop, ((s / 2 + 0.05) / s)[:, 0] * [1, 1], np.abs((s + 0.2) / (s / 2 + 1))[:, 0, 0])
    assert [each.max() for each in curves.values()] == pytest.approx([0.5, 0.526, 5.78], rel=2e-3)


def test_araromis_weights_come_from_his_specification():
    assert peak_sensitivity(0.4) == pytest.approx(1.655, abs=5e-4)
    assert bandwidth(0.4, 4 / (0.4 * 0.1281)) == pytest.approx(0.0906, abs=5e-5)


@pytest.mark.parametrize("name", [*LAWS, "inverted"])
def test_the_frequency_response_is_that_of_the_real_law(tmp_path, name):
    bundled = name == "inverted"
    file = load_controller("decoupler" if bundled else controller(tmp_path, name))
    outputs = ("RiserTemperature", "CycloneTemperature") if bundled else tuple(OUTPUTS)
    free, count = np.full(2, np.inf), 9000 if bundled else 1000
    setup = Setup(outputs, tuple(file.header.inputs), 10, -free, free, free, file.settings, file.path, print)
    frequencies = np.array([1e-3, 0.03, 0.3])
    turns = np.exp(-10j * np.outer(frequencies, np.arange(count)))
    for j, pulse in enumerate(np.eye(2)):
        law, demands = find_law(file.header.law)(setup), [np.zeros(2)]
        for k in range(count):
            sample = Sample(10 * k, np.zeros(2), pulse * (k == 1), demands[-1], np.zeros(2, bool), {})
            if not k:
                law.start(sample)
            demands.append(law.step(sample))
        measured = turns @ np.diff(demands, axis=0) / (turns[:, [1]] * (1 - turns[:, [1]]))
        assert linear_law(file, outputs).response(frequencies)[:, :, j] == pytest.approx(measured, rel=1e-6)


@pytest.mark.parametrize("name", ["pi", pytest.param("normalised", marks=pytest.mark.slow)])
@pytest.mark.parametrize("share", [0.97, 1.03])
def test_a_simulated_loop_goes_unstable_at_its_gain_and_delay_margins(tmp_path, name, share):
    file = controller(tmp_path, name)
    law = linear_law(load_controller(file), OUTPUTS)
    loop = close_loop(load_plant(column(tmp_path)).linear(INPUTS, OUTPUTS), law)
    found = margins(loop.frequencies, loop_at_a_time(loop.at_inputs)[0])
    for change in (
        {"gains": GAINS * [share * found.gain_margin, 1]},
        {"delays": DELAYS + np.array([share * found.delay_margin, 0])},
    ):
        assert (growth(tmp_path, file, **change) < 1) == (share < 1)
        assert close_loop(load_plant(column(tmp_path, **change)).linear(INPUTS, OUTPUTS), law).stable == (
            share < 1
        )


@pytest.mark.parametrize(("share", "stable"), [(0.2, True), (0.6, False)])
def test_the_worst_case_is_the_plant_that_its_factors_describe(tmp_path, share, stable):
    law = linear_law(load_controller(controller(tmp_path, "pi")), OUTPUTS)
    plant = load_plant(column(tmp_path))
    linear = plant.linear(INPUTS, OUTPUTS)
    loop = UncertainLoop(linear, devices_of(plant, linear), law)
    worst = worst_case(loop, specify(np.array([400, 400]), 25).performance, share)
    assert (worst.dead_time_factors != 1).any()
    factors = {"gains": GAINS * worst.gain_factors, "lags": LAGS * worst.time_constant_factors}
    file = column(tmp_path, **factors, delays=DELAYS * worst.dead_time_factors)
    rebuilt = close_loop(load_plant(file).linear(INPUTS, OUTPUTS), law)
    assert worst.loop.stable == rebuilt.stable == stable
    assert worst.loop.plant[-1] == pytest.approx(rebuilt.plant[-1])
