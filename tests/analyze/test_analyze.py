import json

import numpy as np
import pytest

from fccu_controllers.design.analysis.controllability import integral_controllability, zeros
from fccu_simulator.config.plant import load_plant
from fccu_simulator.files.loading import locate


def analysed(fccu, *arguments):
    status, printed = fccu("analyze", *arguments, "--json")
    assert status == 0, printed
    return json.JSONDecoder().raw_decode(printed)[0]


def edited(folder, kind, name, old, new):
    (path := folder / f"{kind}.toml").write_text(locate(kind, name).read_text().replace(old, new))
    return path


def test_araromis_plant_has_his_rga_and_interaction_measure(fccu):
    found = analysed(fccu, "linear-2x2", "--inputs", "AirFlow,CatalystFlow")
    assert found["pairing"] == {"RiserTemperature": "CatalystFlow", "CycloneTemperature": "AirFlow"}
    assert found["rga"][0][1] == pytest.approx(0.5416, abs=5e-5)
    assert found["niederlinski_index"] == pytest.approx(1 / found["rga"][0][1])
    assert found["interaction_measure"] == pytest.approx(0.92, abs=5e-3)


def test_tejas_plant_is_called_nearly_singular(fccu, tmp_path):
    status, printed = fccu("analyze", "linear-3x3", "--out", "a")
    assert status == 0
    assert all(each in printed for each in ("12,927", "574.75", "nearly singular", "Padé"))
    assert "Dynamic RGA" in (tmp_path / "a" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["linear-2x2", "linear-3x3", "reference"])
def test_the_exact_plant_loses_rank_at_each_zero(name):
    plant = load_plant(name)
    outputs = plant.model.controlled
    inputs = [tag.short for tag in plant.model.model_inputs if tag.group == "Inputs"][: len(outputs)]
    linear = plant.linear(inputs, outputs)
    a, b, c, d = linear.core

    def determinant(s):
        undelayed = c @ np.linalg.solve(s * np.eye(len(a)) - a, b) + d
        return abs(np.linalg.det(undelayed * np.exp(-s * linear.delays) @ linear.taps))

    assert len(found := zeros(linear))
    assert all(determinant(zero) < 0.2 * determinant(1.01 * zero) for zero in found)


@pytest.mark.parametrize(
    ("gain", "verdict"),
    [
        ([[2]], "yes"),
        ([[1, 2], [1, 1]], "no"),
        ([[1, -3, 0], [0, 1, -3], [3, 0, 1]], "no"),
        ([[1, -1, 0], [0, 1, -1], [1, 0, 1]], "yes"),
        (np.eye(4) + 5 * np.eye(4, k=1), "yes"),
        (np.eye(4) + 2 * np.eye(4, k=1) - 2 * np.eye(4, k=-3), "no"),
        ([[1, -3, 0, 0], [0, 1, -3, 0], [3, 0, 1, 0], [0, 0, 0, 1]], "no"),
    ],
)
def test_integral_controllability_of_known_plants(gain, verdict):
    assert integral_controllability(np.array(gain, dtype=float))[0] == verdict


def test_a_loop_gets_margins_tests_and_plots(fccu, tmp_path):
    found = analysed(fccu, "reference", "--controller", "pi", "--settling-time", "1 h", "--out", "a")
    assert found["stable"]
    assert found["specification"]["settling_time"] == [3600, 3600]
    assert found["multiloop_disk"]["inputs"]["size"] <= min(
        each["disk"]["size"] for each in found["margins"].values()
    )
    nominal = found["nominal_performance"]["peak"]
    assert nominal < min(found["robust_performance"]["peak"], found["worst_case"]["performance"])
    assert (tmp_path / "a" / "report.html").read_text(encoding="utf-8").count("data:image/svg") == 2


@pytest.mark.parametrize(
    ("gain", "cause"), [("-0.5", "wrong way"), ("50", "too much gain"), ("0", "no gain")]
)
def test_an_unstable_loop_has_a_cause_and_no_margins(fccu, tmp_path, gain, cause):
    file = edited(tmp_path, "controller", "pi", "gain = 0.5", f"gain = {gain}")
    found = analysed(fccu, "reference", "--controller", file)
    assert not found["stable"]
    assert cause in found["cause"]
    assert "margins" not in found


def test_a_singular_plant_is_refused_with_the_cause(fccu, tmp_path):
    status, printed = fccu(
        "analyze", edited(tmp_path, "plant", "linear-2x2", "-1.85", str(2.7 * 0.085 / 0.105))
    )
    assert status == 2
    assert "singular: the lasting effects of CatalystFlow and AirFlow" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--controller nqdmc", "not 'nqdmc'"),
        ("--overshoot 10", "needs --controller"),
        ("--controller pi --inputs AirFlow", "does not go with"),
        ("--controller pi --settling-time 1,2,3", "one for each"),
        ("--controller pi --outputs Conversion", "needs one loop"),
        ("--outputs RiserTemperature --inputs AirFlow,FeedFlow", "input of its own"),
    ],
)
def test_mistakes_are_named(fccu, arguments, message):
    status, printed = fccu("analyze", "reference", *arguments.split())
    assert status == 2
    assert message in printed
