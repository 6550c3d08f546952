"""A scenario as a Gymnasium environment."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import EzPickle, seeding

from fccu.api.arguments import PlantLike, ScenarioLike, to_scenario, wrong_type
from fccu.gym.definition import parse_options, signals_of
from fccu.gym.episode import Episode, Reward, draw_scenario
from fccu.gym.scaling import Normalised, Observer, demands_for, observation_names
from fccu_simulator.engine.input_ownership import Attachment
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files.in_memory import as_toml


def seeded(seed: int) -> tuple[np.random.Generator, int]:
    try:
        return seeding.np_random(int(seed) if isinstance(seed, np.integer) else seed)
    except gymnasium.error.Error:
        raise FccuError(f"seed: expected a whole number, 0 or more, not {seed!r:.40}") from None


class PlantEnv(gymnasium.Env[Normalised, Normalised], EzPickle):
    """A scenario as a Gymnasium environment.

    The agent moves the plant's inputs once in each period. It sees only what a controller over OPC UA would see.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        plant: PlantLike | None = None,
        duration: float | str | None = None,
        period: float | str = 10.0,
        inputs: Mapping[str, Mapping[str, Any]] | None = None,
        measurements: Mapping[str, Mapping[str, Any]] | None = None,
        random_parameters: Mapping[str, Sequence[float]] | None = None,
        random_events: Sequence[Mapping[str, Any]] | None = None,
        reward: Reward | None = None,
        render_mode: None = None,
    ) -> None:
        """The arguments are:

        - `scenario`, `plant` and `duration` are as for `fccu.simulate`.
        - `period` is the time of one step.
        - `inputs` is as in a controller file. The default is the plant's first inputs. The default `limits` are an
          input's whole range, and the default `max_move` is 2 % of the span between its limits.
        - `measurements` gives the `range`, `tolerance`, `low` and `high` of controlled measurements, and of further
          ones to observe. The default `range` is the starting value ± 2 % of the tag's range. The default `tolerance`
          is 2.5 % of `range`. The limits `low` and `high` have no default.
        - `random_parameters` gives `[low, high]` for parameters of the model, which are drawn uniformly at each reset.
          The plant is then built anew, which is slow for `complex`.
        - `random_events` lists further events. Any time or value in them may be `[low, high]`, to be drawn likewise.
        - `reward` takes the place of the usual reward. It gets a function that reads any tag, as in
          `lambda read: read("TrueValues.Margin")`, and must return a finite number.
        - `render_mode` must be None, because the environment does not render.
        """
        options: dict[str, Any] = {
            "period": period,
            "inputs": inputs,
            "measurements": measurements,
            "random_parameters": random_parameters,
            "random_events": random_events,
        }
        if not (reward is None or callable(reward)):
            raise wrong_type("reward", "a function", reward)
        if render_mode is not None:
            raise FccuError("render_mode: the environment does not render; plot a run of fccu.simulate")
        self._scenario, self._options = (
            to_scenario(scenario, plant, duration=duration),
            parse_options(**options),
        )
        if self._scenario.duration is None:
            raise FccuError(f"the scenario {self._scenario.name!r} never ends; give a duration")
        simulation = Simulation(self._scenario)
        self._signals, self._reward = signals_of(simulation, self._options), reward
        self._attach(simulation)  # This checks the period.
        for extreme in (min, max):  # A range that is wrong is found now, and not by an unlucky draw.
            draw_scenario(self._scenario, self._options, extreme, 0)
        self.observation_names = observation_names(self._signals)
        """The name of each element of an observation."""
        self.action_names = self._signals.inputs
        """The input that each element of an action moves."""
        self.observation_space = Box(-1, 1, (len(self.observation_names),), np.float32)
        """A box from -1 to 1. Values beyond it are clipped."""
        self.action_space = Box(-1, 1, (len(self.action_names),), np.float32)
        """A box from -1 to 1. Values beyond it are clipped."""
        self._episode: Episode | None = None
        # A copy is made anew from the arguments, so they must not follow the caller's later changes.
        arguments = as_toml({"scenario": scenario, "plant": plant, "duration": duration, **options})
        EzPickle.__init__(self, reward=reward, **arguments)

    def __getstate__(self) -> dict[str, Any]:
        """A copy has no episode under way. Its next resets draw the episodes that this one's would."""
        return {**EzPickle.__getstate__(self), "random": (self._np_random, self._np_random_seed)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        EzPickle.__setstate__(self, state)
        self._np_random, self._np_random_seed = deepcopy(state["random"])

    def _attach(self, simulation: Simulation) -> Attachment:
        """The agent owns its inputs as any controller does, so it yields to a trip or to an input in manual."""
        return simulation.attach(
            "agent", self._signals.period, [f"Inputs.{name}" for name in self._signals.inputs], []
        )

    def _draw_episode(self, random: np.random.Generator) -> Episode:
        noise_seed = int(random.integers(2**63))
        scenario = draw_scenario(self._scenario, self._options, random.uniform, noise_seed)
        return Episode(scenario, self._signals, self._reward)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Normalised, dict[str, Any]]:
        """Begin an episode with new noise and new draws. A `seed` makes this episode and the following ones repeat."""
        check_names("options", "option", options or (), ())
        super().reset(seed=None if seed is None else seeded(seed)[1])
        self._episode = None
        self._episode = episode = self._draw_episode(self.np_random)
        self._attachment, self._observer = self._attach(episode.simulation), Observer(self._signals)
        return self._observer.observe(*episode.sample()), {"time": 0.0}

    def step(self, action: Normalised) -> tuple[Normalised, float, bool, bool, dict[str, Any]]:
        """Apply the action for one period. Return the observation, reward, terminated, truncated and info."""
        if (episode := self._episode) is None or episode.over:
            raise FccuError("no episode is under way; call reset first")
        simulation = episode.simulation
        simulation.answer(self._attachment, demands_for(action, episode.inputs, self._signals).tolist())
        reward, cause = episode.play_period(simulation.advance)
        info = {"time": simulation.time, **({"cause": cause} if cause else {})}
        return (
            self._observer.observe(*episode.sample()),
            reward,
            bool(cause),
            simulation.finished and not cause,
            info,
        )


def plant_env(env: object) -> PlantEnv:
    """Return the environment of a registered task's name, or the one inside Gymnasium's usual wrappers."""
    if isinstance(env, str):
        check_names(
            "env",
            "task",
            [env],
            [name for name in gymnasium.registry if name.startswith("fccu/") or name == env],
        )
        env = gymnasium.make(env)
    if not (isinstance(env, gymnasium.Env) and isinstance(inner := env.unwrapped, PlantEnv)):
        raise wrong_type("env", "a PlantEnv or the name of a task", env)
    while isinstance(env, gymnasium.Wrapper):
        if not isinstance(env, _TRANSPARENT):
            raise FccuError(
                f"env: the wrapper {type(env).__name__} would be left out; put its work into the policy, "
                "and give env.unwrapped"
            )
        env = env.env
    return inner


_TRANSPARENT = (
    gymnasium.wrappers.OrderEnforcing,
    gymnasium.wrappers.PassiveEnvChecker,
    gymnasium.wrappers.RecordEpisodeStatistics,
)
