"""Learns a linear policy by random search: `python examples/linear_policy.py [TASK]`. It needs the extra `gym`."""

import sys

import gymnasium
import numpy as np

import fccu.gym

GAIN = 10  # Errors are small shares of the observed ranges, so useful weights are well above 1.


def episode_return(env: gymnasium.Env, weights: np.ndarray, seed: int) -> float:
    observation, _ = env.reset(seed=seed)
    total, over = 0.0, False
    while not over:
        observation, reward, terminated, truncated, _ = env.step(act(weights, observation))
        total, over = total + reward, terminated or truncated
    return total


def act(weights: np.ndarray, observation: np.ndarray) -> np.ndarray:
    """The policy looks at the errors and their changes, which come first in an observation."""
    return np.clip(GAIN * weights @ observation[: weights.shape[1]], -1, 1)


def learn(env: gymnasium.Env, trials: int = 30) -> np.ndarray:
    """Change one weight at a time, and keep each change that helps in a training episode."""
    generator, training_seed = np.random.default_rng(0), 1000
    features = sum("error" in name for name in env.unwrapped.observation_names)
    weights = np.zeros((env.action_space.shape[0], features))
    best = episode_return(env, weights, training_seed)
    for _ in range(trials):
        tried = weights.copy()
        tried.flat[generator.integers(tried.size)] += generator.normal(scale=0.2)
        if (found := episode_return(env, tried, training_seed)) > best:
            weights, best = tried, found
    return weights


if __name__ == "__main__":
    task = sys.argv[1] if sys.argv[1:] else "fccu/Tracking-v0"
    learnt = learn(gymnasium.make(task))
    law = fccu.gym.as_law(task, lambda observation: act(learnt, observation))
    print(f"Doing nothing: {fccu.gym.score(task, None, range(5)).mean():.1f}")
    print(f"The policy: {fccu.gym.score(task, law, range(5)).mean():.1f}")
