"""The registered tasks, under Gymnasium's own checker and vector environments."""

import re
import runpy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from manual import blocks
from support import ROOT

from fccu.gym import as_law, score
from fccu.gym.tasks import TASKS

pytestmark = pytest.mark.slow

PINNED = {
    "fccu/Tracking-v0": (5.328467, -40.904733),
    "fccu/Upsets-v0": (1.040788, -65.568168),
    "fccu/Constrained-v0": (3.893240, -60.800850),
}
"""The return, and the sum of all observations, of `fixed_episode`. If one changes, the task needs a new version."""


def fixed_episode(task):
    env = gymnasium.make(task)
    env.reset(seed=0)
    total, seen, count, over = 0.0, 0.0, 0, False
    while not over:
        action = 0.3 * np.cos(count / 3) * np.ones(env.action_space.shape, np.float32)
        observation, reward, terminated, truncated, _ = env.step(action)
        total, seen, count, over = (
            total + reward,
            seen + float(observation.sum()),
            count + 1,
            terminated or truncated,
        )
    return total, seen


@pytest.mark.parametrize("task", TASKS)
def test_a_version_keeps_its_behaviour(task):
    assert fixed_episode(task) == pytest.approx(PINNED[task], rel=1e-5)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("task", TASKS)
def test_a_task_passes_the_checker(task):
    check_env(gymnasium.make(task).unwrapped)


@pytest.mark.parametrize("task", TASKS)
def test_both_vector_environments_repeat_for_a_seed_and_differ_between_seeds(task):
    runs = []
    for mode in ("sync", "async"):
        envs = gymnasium.make_vec(task, 2, vectorization_mode=mode)
        try:
            envs.reset(seed=5)
            runs.append([envs.step(np.full(envs.action_space.shape, 0.1))[:2] for _ in range(12)])
        finally:
            envs.close()
    np.testing.assert_equal(*runs)
    observations, rewards = runs[0][-1]
    assert observations[0].tolist() != observations[1].tolist()
    assert rewards[0] != rewards[1]


def test_a_linear_policy_from_random_search_beats_doing_nothing_on_unseen_seeds():
    learner, env = (
        runpy.run_path(str(ROOT / "examples" / "linear_policy.py")),
        gymnasium.make("fccu/Tracking-v0"),
    )
    weights = learner["learn"](env)
    law = as_law(env, lambda observation: learner["act"](weights, observation))
    learnt, nothing = score(env, law, range(5)), score(env, None, range(5))
    assert (learnt > nothing).all()


@pytest.mark.parametrize("task", TASKS)
def test_the_published_scores_of_doing_nothing_and_of_pi_hold(task):
    row = re.search(
        rf"^\| `{task}` \| ([\d.]+) ± [\d.]+ \| ([\d.]+) ±",
        (ROOT / "docs/reference/gym-tasks.md").read_text("utf-8"),
        re.M,
    )
    for controller, published in zip(
        (None, "complex-pi" if "Constrained" in task else "pi"), row.groups(), strict=True
    ):
        assert score(task, controller, range(5)).mean() == pytest.approx(float(published), abs=0.06)


def test_the_examples_in_the_docs_run():
    names = {}
    exec("\n".join(blocks("how-to/gym.md", "python")), names)
    assert names["result"].summary["controller"] == "policy"
