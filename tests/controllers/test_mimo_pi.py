from itertools import product

import numpy as np
import pytest
from loops import LoopUnderTest, edited
from support import toml

import fccu
from fccu_controllers.config import load_controller
from fccu_controllers.design.tuning.precompensator import most_diagonal
from fccu_simulator.config.plant import load_plant

SECONDS = ["RegeneratorTemperature", "CycloneTemperature"]


def rig_for(folder, second, controller="mimo-pi"):
    return LoopUnderTest(controller, toml(folder, "s", f'controlled = ["RiserTemperature", "{second}"]'))


def linear_model(outputs):
    return load_plant("reference").linear(["CatalystFlow", "AirFlow"], outputs)


@pytest.mark.parametrize("second", SECONDS)
def test_both_setpoints_are_reached(tmp_path, second):
    rig = rig_for(tmp_path, second)
    rig["Setpoints.RiserTemperature"] += 3
    rig[f"Setpoints.{second}"] += 2
    rig.run(200)
    assert np.abs(rig.errors).max() < 0.05


@pytest.mark.parametrize("second", SECONDS)
@pytest.mark.parametrize("held", [0, 1])
def test_an_input_in_manual_costs_only_the_output_in_its_place(tmp_path, second, held):
    rig = rig_for(tmp_path, second)
    rig[f"Control.{rig.setup.inputs[held]}.Manual"] = True
    rig["Setpoints.RiserTemperature"] -= 1
    rig[f"Setpoints.{second}"] += 2
    rig.run(200)
    assert abs(rig.errors[1 - held]) < 0.05
    assert abs(rig.errors[held]) > 1


@pytest.mark.parametrize("number", [0, 1])
@pytest.mark.parametrize("free", [[0, 1], [0], [1]])
def test_the_designs_stay_stable_with_slow_actuators_of_half_or_twice_the_gain(number, free):
    design = load_controller("mimo-pi").settings["design"][number]
    a, b, c, d = linear_model(design["outputs"]).core
    front, proportional, integral = (
        np.array(design[k]) for k in ("precompensator", "proportional", "integral")
    )
    size, lag = len(free), 60
    kept = np.linalg.inv(np.linalg.inv(front @ integral)[free][:, free])
    errors = -np.hstack([c, d[:, free], np.zeros((2, size))])
    demands = kept @ (
        np.linalg.solve(integral, proportional)[free] @ errors
        + np.eye(size, len(a) + 2 * size, len(a) + size)
    )
    for gains in product((0.5, 2), repeat=size):
        actuators = (np.diag(gains) @ demands - np.eye(size, len(a) + 2 * size, len(a))) / lag
        closed = np.vstack([np.hstack([a, b[:, free], np.zeros((len(a), size))]), actuators, errors[free]])
        assert np.linalg.eigvals(closed).real.max() < 0


def test_a_limit_costs_only_its_own_output_and_winds_nothing_up(tmp_path):
    rig = LoopUnderTest(edited(tmp_path, "mimo-pi", ("[24.0, 50.0]", "[24.0, 25.5]")), "steady")
    rig["Setpoints.CycloneTemperature"] = 1000
    rig.run(200)
    assert rig["Inputs.AirFlow"] == pytest.approx(25.5)
    assert abs(rig.errors[0]) < 0.05
    rig["Setpoints.CycloneTemperature"] = rig["Measurements.CycloneTemperature"] - 0.5
    assert rig.sample()[1] < 0


def test_three_loops_move_by_the_product_of_the_matrices_in_the_designs_order(tmp_path):
    front, proportional, integral = np.eye(3) + np.random.default_rng(1).uniform(-0.3, 0.3, (3, 3, 3))
    outputs = ["CycloneTemperature", "RiserTemperature", "RegeneratorTemperature"]
    controller = toml(tmp_path, "c", f"""
        law = "mimo-pi"
        period = 5
        inputs = {{FeedFlow = {{}}, CatalystFlow = {{}}, FeedTemperature = {{}}, AirFlow = {{}}}}
        [[design]]
        outputs = {outputs}
        inputs = ["AirFlow", "CatalystFlow", "FeedTemperature"]
        precompensator = {front.tolist()}
        proportional = {proportional.tolist()}
        integral = {(integral / 100).tolist()}
    """)  # fmt: skip
    rig = LoopUnderTest(controller, toml(tmp_path, "s", f"controlled = {sorted(outputs)}"))
    rig.sample()
    errors = np.array([0.1, 0.2, -0.3])
    for name, error in zip(outputs, errors, strict=True):
        rig[f"Setpoints.{name}"] += error
    air, catalyst, feed_temperature = front @ (proportional + 5 * integral / 100) @ errors
    assert rig.sample() == pytest.approx([0, catalyst, feed_temperature, air], abs=1e-4)


def test_the_precompensator_at_steady_state_is_the_inverse_gain():
    linear = linear_model(["RiserTemperature", "CycloneTemperature"])
    assert linear.gain @ most_diagonal(linear.response([0])[0]) == pytest.approx(np.eye(2), abs=1e-9)


def test_no_constant_matrix_is_more_diagonal_than_the_bundled_precompensators():
    angles = np.linspace(0, np.pi, 5000)
    for design in load_controller("mimo-pi").settings["design"]:
        (response,) = linear_model(design["outputs"]).response([3e-4])
        best = most_diagonal(response)
        assert design["precompensator"] == pytest.approx(best, rel=1e-3)
        found, tried = np.abs(response @ best), np.abs(response @ [np.cos(angles), np.sin(angles)])
        for j in (0, 1):
            assert found[1 - j, j] / found[j, j] <= (tried[1 - j] / tried[j]).min() + 1e-12 < 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0.7, 5.1]", "[0.47]", "design 1: proportional must have 2 rows of 2 numbers"),
        ("[0.0554, 0.0401]", "[1.872, -1.143]", "design 1: precompensator is singular"),
        ("[0.002, 0.0055]", "[0, 0]", "design 1: integral is singular"),
        ('"CatalystFlow", "AirFlow"', '"AirFlow", "AirFlow"', "inputs must name 2 different inputs"),
        ('"CatalystFlow", "AirFlow"', '"CatalystFlow", "Air"', "design 1: unknown input 'Air'"),
        (
            '"RegeneratorTemperature"',
            '"StripperTemperature"',
            "RegeneratorTemperature, which needs one design",
        ),
    ],
)
def test_a_file_that_cannot_work_is_refused_with_the_cause(tmp_path, old, new, message):
    with pytest.raises(fccu.FccuError, match=f"mine.toml: .*{message}"):
        LoopUnderTest(edited(tmp_path, "mimo-pi", (old, new)))
