import json

import numpy as np
import pytest
from loops import LoopUnderTest, edited
from scipy.optimize import LinearConstraint, minimize
from support import toml

import fccu
from fccu_controllers.laws.predictive.quadratic_program import MoveProblem, QuadraticProgram

NOISE = "\n".join(f"instruments.{at}Temperature.noise = 0.2" for at in ("Riser", "Regenerator", "Cyclone"))
CYCLONES = 'controlled = ["RiserTemperature", "CycloneTemperature"]\n'


def figures(result, key):
    return np.array([output[key] for output in result.summary["outputs"].values()])


def assert_limits_kept(result):
    assert [entry["violations"] for entry in result.summary["inputs"].values()] == [0, 0]
    assert result.summary["model_valid"]


def test_nqdmc_beats_its_paper_on_setpoint_steps():
    result = fccu.simulate("setpoint-steps", "nqdmc")
    assert (figures(result, "overshoot") <= 0.1).all()
    assert (figures(result, "iae") <= [40, 55]).all()
    assert_limits_kept(result)


def test_nqdmc_does_as_well_on_other_steps_that_fall_between_its_samples(tmp_path):
    scenario = toml(tmp_path, "s", """
        duration = "250 min"
        event = [
            { at = 607, set = { "Setpoints.RegeneratorTemperature" = 961.0 } },
            { at = 3611, set = { "Setpoints.RiserTemperature" = 772.0 } },
            { at = 6633, set = { "Setpoints.RegeneratorTemperature" = 969.0 } },
            { at = 9620, set = { "Setpoints.RiserTemperature" = 777.0 } },
            { at = 12650, set = { "Setpoints.RiserTemperature" = 779.0, "Setpoints.RegeneratorTemperature" = 966.0 } },
        ]
    """)  # fmt: skip
    result = fccu.simulate(scenario, "nqdmc")
    assert (figures(result, "overshoot") <= 0.1).all()
    assert (figures(result, "iae") <= [40, 55]).all()


def test_nqdmc_rejects_upsets_of_either_sign_between_its_samples(tmp_path):
    scenario = toml(tmp_path, "s", CYCLONES + """duration = "400 min"
event = [
    { at = 925, set = { "Disturbances.CokeFactor" = 0.975 } },
    { at = 9035, set = { "Inputs.FeedFlow" = 39.41 } },
    { at = 16030, set = { "Inputs.FeedTemperature" = 439.63 } },
]""")  # fmt: skip
    assert (figures(fccu.simulate(scenario, "nqdmc"), "iae") <= 10).all()


@pytest.mark.parametrize(
    ("cracking", "coking", "burning"), [(0.9, 0.9, 1.1), (1.1, 1.1, 0.9), (1.1, 1.1, 1.1)]
)
def test_nqdmc_is_offset_free_with_noise_and_a_wrong_model(tmp_path, cracking, coking, burning):
    plant = toml(tmp_path, "p", f"""
model = "reference"
parameters.riser = {{ cracking_factor = {1.364e6 * cracking}, coking_factor = {0.019145 * coking} }}
parameters.regenerator.burn_factor = {2.018e8 * burning}
start.steady = false
{NOISE}""")  # fmt: skip
    event = 'event = [{ at = 600, set = { "Setpoints.RiserTemperature" = 781, "Setpoints.CycloneTemperature" = 992 } }]'
    result = fccu.simulate(toml(tmp_path, "s", CYCLONES + event), "nqdmc", plant=plant, duration="250 min")
    for name, setpoint in (("Riser", 781), ("Cyclone", 992)):
        error = result.trend[f"TrueValues.{name}Temperature"][-600:] - setpoint
        assert abs(error.mean()) < 0.08
        assert error.std() < 0.2
    assert_limits_kept(result)


def test_an_unreachable_setpoint_leaves_nqdmc_resting_on_a_limit_without_wind_up():
    rig = LoopUnderTest("nqdmc")
    rig["Setpoints.RiserTemperature"], rig["Setpoints.RegeneratorTemperature"] = 830, 900
    rig.run(300)
    assert rig["Inputs.AirFlow"] == pytest.approx(24)
    assert np.abs(rig.sample()).max() < 0.01
    assert rig["TrueValues.CokeOnRegeneratedCatalyst"] < 1
    rig["Setpoints.RiserTemperature"], rig["Setpoints.RegeneratorTemperature"] = 777, 965
    rig.run(40)
    assert np.abs(rig.errors).max() < 0.1


@pytest.mark.parametrize("law", ["qdmc", "nqdmc"])
def test_a_soft_ceiling_holds_the_cyclones_back(law, tmp_path):
    rig = LoopUnderTest(edited(tmp_path, law, ("high = 1010.0", "high = 991.0")))
    rig["Setpoints.RegeneratorTemperature"] = 975
    rig.run(60)
    assert rig["Measurements.CycloneTemperature"] == pytest.approx(991, abs=0.1)


def test_move_limits_are_kept_and_an_input_left_outside_its_limits_walks_back(tmp_path):
    rig = LoopUnderTest(edited(tmp_path, "qdmc", ("max_move = 3.0", "max_move = 0.05")))
    rig["Control.AirFlow.Manual"], rig["Inputs.AirFlow"] = True, 23.8
    rig.sample()
    rig["Control.AirFlow.Manual"] = False
    assert [rig.sample()[1] for _ in range(8)] == pytest.approx([0.05] * 8)
    assert not [event for event in rig.events if event.kind == "warning"]


def test_qdmc_takes_more_inputs_than_outputs(tmp_path):
    changes = [
        ('["FeedFlow", "FeedTemperature"]', "[]"),
        ("[inputs.AirFlow]", "[inputs.FeedTemperature]\nlimits = [420, 450]\n[inputs.AirFlow]"),
        ("[move_weights]", "[move_weights]\nFeedTemperature = 5.0"),
    ]
    rig = LoopUnderTest(edited(tmp_path, "qdmc", *changes))
    rig["Setpoints.RiserTemperature"] = 780
    rig.run(60)
    assert np.abs(rig.errors).max() < 0.05
    assert abs(rig["Inputs.FeedTemperature"] - 434.63) > 0.1


def test_a_failed_programme_falls_back_on_the_last_plan_and_is_reported(monkeypatch):
    rig = LoopUnderTest("qdmc")
    rig.run(10)
    rig["Setpoints.RiserTemperature"] = 781
    rig.sample()
    plan = np.array(json.loads(rig.loop.controller._law.save())["plans"][0])
    with monkeypatch.context() as patch:
        patch.setattr(QuadraticProgram, "solve", lambda *_: None)
        for move in (1, 2, 2, 3):  # the moves in force at samples 1 to 4
            rig.sample()
            assert rig.inputs == pytest.approx(plan[move])
    assert sum("last plan" in event.message for event in rig.events) == 4
    rig.run(30)
    assert np.abs(rig.errors).max() < 0.1


def random_problem(rng, moves, inputs, soft, room):
    n, rows = moves * inputs, 3 * moves * inputs
    return MoveProblem(
        responses=rng.normal(size=(rows, n)) * rng.uniform(0.2, 5, n),
        error=rng.normal(size=rows) * 5,
        weights=rng.uniform(0.5, 3, rows),
        move_weights=rng.uniform(0.1, 2, n),
        max_move=rng.uniform(0.1, 1, n) * room,
        down=-rng.uniform(0, 1, n) * room,
        up=rng.uniform(0, 1, n) * room,
        soft_responses=rng.normal(size=(soft, n)),
        room_below=rng.normal(size=soft) - 1,
        room_above=np.full(soft, np.inf) if rng.random() < 0.5 else rng.uniform(3, 4, soft),
        soft_weights=rng.uniform(1, 10, soft),
    )


def test_the_moves_agree_with_an_independent_solver_on_random_problems():
    rng = np.random.default_rng(3)
    for _ in range(40):
        moves, inputs, soft = rng.integers(1, 5), rng.integers(1, 4), rng.integers(0, 6)
        p = random_problem(rng, moves, inputs, soft, room=1.0)

        def cost(m, p=p):
            soft = p.soft_responses @ m
            excess = soft - np.clip(soft, p.room_below, p.room_above)
            terms = (p.weights * (p.error - p.responses @ m), p.move_weights * m, p.soft_weights * excess)
            return sum(term @ term for term in terms) / 1000

        totals = np.cumsum(np.eye(moves * inputs).reshape(moves, inputs, -1), axis=0).reshape(
            moves * inputs, -1
        )
        expected = minimize(
            cost,
            np.zeros(moves * inputs),
            method="SLSQP",
            bounds=np.c_[-p.max_move, p.max_move],
            constraints=LinearConstraint(totals, p.down, p.up),
            options={"ftol": 1e-14, "maxiter": 500},
        )
        assert QuadraticProgram(int(moves), int(inputs), int(soft)).solve(p) == pytest.approx(
            expected.x, abs=1e-4
        )


def test_unconstrained_it_is_dmc():
    p = random_problem(np.random.default_rng(4), 3, 2, 0, room=np.inf)
    a, w = p.responses, np.diag(p.weights**2)
    expected = np.linalg.solve(a.T @ w @ a + np.diag(p.move_weights**2), a.T @ w @ p.error)
    assert QuadraticProgram(3, 2, 0).solve(p) == pytest.approx(expected)


def test_the_solver_reports_a_problem_that_it_cannot_solve():
    p = random_problem(np.random.default_rng(5), 2, 2, 0, room=1.0)
    assert QuadraticProgram(2, 2, 0).solve(p._replace(down=np.full(4, 5.0), up=np.full(4, 6.0))) is None
    assert QuadraticProgram(2, 2, 0).solve(p._replace(error=p.error * np.nan)) is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("horizon = 240", "horizon = 100", "moves: should rise from 0 and stay below the horizon, 100"),
        ("AirFlow = 8.0", "", "move_weights: there is no weight for AirFlow"),
        ('model = "reference"', 'model = "mine/plant.toml"', "model: .*no such plant file"),
        ('["FeedFlow", ', '["Feedflow", ', "feedforward: .*did you mean 'FeedFlow'"),
        ("RegeneratorTemperature = 0.2", "", "it must use RegeneratorTemperature"),
        ('"Disturbances.CokeFactor" = 0.003', "", "it needs a drift for each measurement"),
        ("high = 1010.0, ", "", "soft_limits.CycloneTemperature: give low, high or both"),
    ],
)
def test_a_file_that_cannot_work_is_refused_with_the_cause(tmp_path, old, new, message):
    with pytest.raises(fccu.FccuError, match=f"mine.toml: .*{message}"):
        LoopUnderTest(edited(tmp_path, "nqdmc", (old, new)))
