"""The return of a controller or a policy in an environment, over fixed seeds."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fccu.api.arguments import wrong_type
from fccu.api.controllers import ControllerLike, to_controller
from fccu.gym.definition import Signals
from fccu.gym.env import plant_env, seeded
from fccu.gym.policy import EnvLike
from fccu_controllers.config import ControllerFile, InputLimits
from fccu_controllers.runtime.in_process import ClosedLoop
from fccu_simulator.array_types import Array
from fccu_simulator.errors import check_names
from fccu_simulator.event_log import LogEntry


def score(env: EnvLike, controller: ControllerLike | None, seeds: Iterable[int] = range(10)) -> Array:
    """Return the sum of the rewards for each seed, in the episode that `env.reset(seed=seed)` begins.

    `env` is an environment or a task's name. `controller` is as for `fccu.simulate`, and None does nothing. For a
    policy, give `as_law(env, policy)`. The controller keeps its own period, but may move no further and no faster than
    an agent.

    If the controller returns NaN, the inputs hold and Python shows a warning. The other warnings of a `Result` are
    not given. Scoring does not change which episodes `env` draws next.
    """
    if not isinstance(seeds, Iterable):
        raise wrong_type("seeds", "a list of whole numbers", seeds)
    inner, returns = plant_env(env), []
    file = to_controller(controller, inner._scenario)
    file = file and _within_limits(file, inner._signals)
    for seed in seeds:
        episode, total = inner._draw_episode(seeded(seed)[0]), 0.0
        advance = (ClosedLoop(episode.simulation, file) if file else episode.simulation).advance
        events: list[LogEntry] = []
        episode.simulation.listen(events.append)
        while not episode.over:
            total += episode.play_period(advance).reward
        returns.append(total)
        # A law that returns NaN would otherwise pass for one that does nothing.
        if fault := next((each for each in events if "not all finite" in each.message), None):
            warnings.warn(f"seed {seed}, at {fault.time:g} s: {fault.message}", RuntimeWarning, stacklevel=2)
    return np.array(returns)


def _within_limits(file: ControllerFile, signals: Signals) -> ControllerFile:
    """A controller keeps its own period, but may move no further and no faster than an agent."""
    check_names(
        "the environment does not move all the controller's inputs",
        "input",
        file.header.inputs,
        signals.inputs,
    )
    inputs = {}
    for name, own in file.header.inputs.items():
        task = signals.input_tables[name]
        low, high = np.clip(own.limits or task["limits"], *task["limits"]).tolist()
        fastest = task["max_move"] * file.header.period / signals.period
        inputs[name] = InputLimits(limits=(low, high), max_move=min(own.max_move or fastest, fastest))
    return replace(file, header=file.header.model_copy(update={"inputs": inputs}))
