"""The scores of doing nothing and of the bundled controllers on each Gymnasium task, or on the tasks named."""

import sys

import gymnasium

import fccu.gym

SEEDS = range(5)
CONTROLLERS = {
    "fccu/Tracking-v0": ("none", "pi", "qdmc", "nqdmc"),
    "fccu/Upsets-v0": ("none", "pi", "qdmc", "nqdmc"),
    "fccu/Constrained-v0": ("none", "complex-pi", "complex-qdmc", "complex-nqdmc"),
}

for task in sys.argv[1:] or CONTROLLERS:
    env = gymnasium.make(task)
    for controller in CONTROLLERS[task]:
        returns = fccu.gym.score(env, controller, SEEDS)
        each = ", ".join(f"{one:.2f}" for one in returns)
        print(
            f"{task}  {controller:14} {returns.mean():5.1f} ± {returns.std(ddof=1):4.1f}  ({each})",
            flush=True,
        )
