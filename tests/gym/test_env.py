"""`PlantEnv`, and a policy as a control law."""

import inspect
import pickle

import gymnasium
import numpy as np
import pytest
import tomli_w
from support import read_trend, toml

import fccu
from fccu.gym import PlantEnv, as_law, score

STEP = {"duration": 200, "event": [{"at": 0, "set": {"Setpoints.RiserTemperature": 779.0}}]}
FAILING = {
    "duration": 300,
    "event": [
        *STEP["event"],
        {"at": 50, "set": {"Malfunctions.RiserTemperature.Failed": True}},
        {"at": 90, "set": {"Malfunctions.RiserTemperature.Failed": False, "Control.AirFlow.Manual": True}},
    ],
}
OPTIONS = {
    "period": 20,
    "inputs": {"CatalystFlow": {"limits": [290, 297], "max_move": 1.5}, "AirFlow": {"max_move": 0.1}},
    "measurements": {"Conversion": {"range": [40, 90]}},
}


def policy(observation):
    return [9 * observation[0] + 5 * observation[2], observation[6] + 0.2]


def play(env, act, seed=0):
    steps, observation = [], env.reset(seed=seed)[0]
    while not (steps and (steps[-1][2] or steps[-1][3])):
        steps.append(env.step(act(observation)))
        observation = steps[-1][0]
    return steps


def test_observations_actions_and_rewards_follow_the_documented_formulas():
    measurements = {
        "RiserTemperature": {"range": [770, 790], "tolerance": 2},
        "RegeneratorTemperature": {"tolerance": 4},
        "AirFlow": {"range": [20, 30], "high": 25, "tolerance": 0.5},
    }
    env, plant = PlantEnv(STEP, **OPTIONS | {"measurements": measurements}), fccu.Plant(scenario=STEP)
    before = dict(zip(env.observation_names, env.reset()[0], strict=True))
    observation, reward, *_ = env.step(np.array([7, -0.5]))
    plant["Inputs.CatalystFlow"], plant["Inputs.AirFlow"] = 295.5, 25.328
    plant.step(20)
    seen = dict(zip(env.observation_names, observation, strict=True))
    riser, bed = (plant[f"Setpoints.{name}"] - plant[f"TrueValues.{name}"] for name in list(measurements)[:2])
    assert seen["RiserTemperature error"] == pytest.approx(riser / 10)
    assert seen["RiserTemperature error change"] == pytest.approx(
        riser / 10 - before["RiserTemperature error"]
    )
    assert seen["Measurements.AirFlow"] == pytest.approx(0.328 / 5)
    assert seen["Inputs.CatalystFlow"] == pytest.approx(2 / 3.5)
    cost = (riser / 2) ** 2 + (bed / 4) ** 2 + (0.328 / 0.5) ** 2 + 0.1 * (1 + 0.25)
    assert reward == pytest.approx(1 / (1 + cost))


def test_the_end_of_the_scenario_truncates_and_a_further_step_is_refused():
    env = pickle.loads(pickle.dumps(PlantEnv(STEP)))
    steps = play(env, lambda _: np.zeros(2))
    assert (len(steps), *steps[-1][2:]) == (20, False, True, {"time": 200})
    with pytest.raises(fccu.FccuError, match="call reset"):
        env.step(np.zeros(2))


def test_a_trip_terminates_with_no_reward_but_a_start_from_a_trip_does_not():
    env = PlantEnv(STEP, plant="unit", inputs={"AirFlow": {"max_move": 30}})
    _, reward, terminated, truncated, info = play(env, lambda _: -1)[-1]
    assert (reward, terminated, truncated, info["cause"]) == (0, True, False, "trip on LowAir")
    assert play(env, lambda _: 0)[-1][2:4] == (False, True)
    standby = {"plant": "unit", "duration": 30, "event": [{"at": 0, "set": {"Safety.Trip": True}}]}
    tripped = play(PlantEnv(standby, reward=lambda read: read("Safety.Tripped")), lambda _: [0, 0])
    assert [step[1:3] for step in tripped] == [(1, False)] * 3


def test_leaving_the_models_valid_range_terminates():
    env = PlantEnv({"duration": "10 h"}, period=60, inputs={"AirFlow": {"max_move": 30}})
    assert "valid range" in play(env, lambda _: -1)[-1][4]["cause"]


@pytest.mark.slow
def test_an_incident_terminates():
    events = [{"at": 0, "set": {"Safety.Trip": True, "Malfunctions.SpentValveWorn": 1.0}}]
    env = PlantEnv({"plant": "complex", "duration": "1 h", "event": events}, inputs={"AirFlow": {}})
    *_, terminated, _, info = play(env, lambda _: 0)[-1]
    assert terminated
    assert info["cause"] == "Incidents.AirInColumn"


@pytest.mark.parametrize(
    "varied",
    [
        {"scenario": STEP | {"instruments": {"RiserTemperature": {"noise": 0.1}}}},
        {"random_parameters": {"riser.contact_time": (9.5, 9.7)}},
        {"random_events": [{"at": [10, "1 min"], "set": {"Disturbances.CokeFactor": (0.9, 1.1)}}]},
    ],
)
def test_each_reset_draws_anew_and_a_seed_repeats_the_draws(varied):
    env = PlantEnv(**{"scenario": STEP} | varied)
    first, second, again = (play(env, lambda _: [0, 0], seed)[-1][0].tolist() for seed in (3, None, 3))
    assert first == again != second


def inputs_in_training():
    applied = []
    env = PlantEnv(FAILING, **OPTIONS, reward=lambda read: applied.append(read("Inputs.CatalystFlow")) or 0)
    assert all(step[0] in env.observation_space for step in play(env, policy))
    assert len(set(applied)) > 2
    return applied


def test_a_policy_as_a_law_moves_as_in_training_through_a_bad_reading():
    env = PlantEnv(FAILING, **OPTIONS)
    law = as_law(env, policy)
    assert fccu.simulate(FAILING, law).trend["Inputs.CatalystFlow"][1::2].tolist() == inputs_in_training()
    assert score(env, law, [0])[0] == sum(step[1] for step in play(env, policy))


@pytest.mark.slow
def test_a_policy_as_a_law_moves_as_in_training_over_opc_ua(start, tmp_path):
    made = f"Trained = as_law(PlantEnv({FAILING}, **{OPTIONS}), policy)"
    (tmp_path / "trained.py").write_text(f"from fccu.gym import *\n{inspect.getsource(policy)}\n{made}\n")
    keys = {"law": "trained.py:Trained", "period": 20, "inputs": OPTIONS["inputs"]}
    controller, scenario = (
        toml(tmp_path, "mine", tomli_w.dumps(keys)),
        toml(tmp_path, "s", tomli_w.dumps(FAILING)),
    )
    run = start(
        "run",
        "--scenario",
        scenario,
        "--controller",
        controller,
        "--port",
        0,
        "--speed",
        "max",
        "--out",
        "out",
    )
    assert run.finish() == 0, run.output
    assert read_trend(tmp_path / "out")["Inputs.CatalystFlow"][1::2].tolist() == inputs_in_training()


def test_a_scored_controller_is_held_to_the_agents_limits():
    env = PlantEnv(STEP, **OPTIONS, reward=lambda read: read("Inputs.CatalystFlow"))
    assert score(env, lambda sample: [400, 25], [0])[0] == 295.5 + 9 * 297


@pytest.mark.parametrize(
    ("mistake", "expected"),
    [
        (lambda: PlantEnv("steady"), "never ends"),
        (lambda: PlantEnv(STEP, period=0.5), "whole number of the plant's 1 s steps"),
        (lambda: PlantEnv(STEP, inputs={"Airflow": {}}), "did you mean 'AirFlow'"),
        (lambda: PlantEnv(STEP, inputs={"AirFlow": {"limits": [30, 40]}}), "include its starting value"),
        (lambda: PlantEnv(STEP, measurements={"Conversion": {"low": 2, "high": 1}}), "is above high"),
        (lambda: PlantEnv(STEP, random_parameters={"riser.contact_time": [-1, 9]}), "greater than 0"),
        (lambda: PlantEnv(STEP, random_events=[{"at": 1, "set": {"Inputs.FeedFlow": [40, 99]}}]), "outside"),
        (lambda: PlantEnv(STEP, reward=1), "reward: expected a function"),
        (lambda: PlantEnv(STEP).reset(seed=-1), "seed: expected"),
        (lambda: play(PlantEnv(STEP), lambda _: [0, np.nan]), "a finite number for each"),
        (lambda: play(PlantEnv(STEP), lambda _: 0), "a finite number for each"),
        (lambda: score("fccu/Tracking", None), "did you mean 'fccu/Tracking-v0'"),
        (lambda: score(PlantEnv(STEP, inputs={"AirFlow": {}}), "pi"), "does not move all"),
        (
            lambda: as_law(gymnasium.wrappers.NormalizeObservation(PlantEnv(STEP)), policy),
            "would be left out",
        ),
        (lambda: fccu.simulate(STEP, {"law": as_law(PlantEnv(STEP), policy), "period": 5}), "period = 10"),
        (lambda: fccu.simulate("feed-upsets", as_law(PlantEnv(STEP), policy)), "but the scenario controls"),
    ],
)
def test_a_mistake_is_named_with_its_cause(mistake, expected):
    with pytest.raises(fccu.FccuError, match=expected):
        mistake()


@pytest.mark.parametrize("reward", [lambda _: np.nan, lambda _: None, lambda _: 1 / 0])
def test_a_reward_that_is_no_finite_number_is_refused(reward):
    env = PlantEnv(STEP, reward=reward)
    env.reset()
    with pytest.raises(fccu.FccuError, match="reward failed at 10 s"):
        env.step([0, 0])


def test_a_copy_keeps_the_seed_and_the_arguments_and_scoring_disturbs_nothing():
    events = [{"at": 0, "set": {"Setpoints.RiserTemperature": [774, 781]}}]
    env = PlantEnv({"duration": 20}, random_events=events)
    env.reset(seed=1)
    events.clear()
    twin = pickle.loads(pickle.dumps(env))
    score(env, None, [4])
    assert env.step([0, 0])[4]["time"] == 10
    env.reset()
    twin.reset()
    assert env.step([0, 0])[1] == twin.step([0, 0])[1]


def test_scoring_warns_of_a_law_that_returns_nan():
    with pytest.warns(RuntimeWarning, match="seed 3, at 0 s: the law returned"):
        score(PlantEnv({"duration": 20}), lambda sample: sample.inputs * np.nan, [3])
