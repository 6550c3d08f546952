"""A trained policy as a control law, for `fccu.simulate` or for a plant over OPC UA."""

from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import gymnasium
import numpy as np
import tomli_w

from fccu.api.arguments import wrong_type
from fccu.gym.definition import Signals
from fccu.gym.env import plant_env
from fccu.gym.scaling import Normalised, Observer, demands_for
from fccu_controllers.law import Law, Sample, Setup
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError

Policy: TypeAlias = Callable[[Normalised], Any]
EnvLike: TypeAlias = str | gymnasium.Env[Any, Any]


class PolicyLaw(Law):
    handles_bad_quality = True
    signals: ClassVar[Signals]
    policy: ClassVar[Any]
    _controller_keys: ClassVar[dict[str, Any]]
    """The keys of a controller file that fit the policy."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        signals = self.signals
        if setup.outputs != signals.controlled:
            raise FccuError(
                f"the policy controls {', '.join(signals.controlled)}, "
                f"but the scenario controls {', '.join(setup.outputs)}"
            )
        if (setup.period, setup.inputs) != (signals.period, signals.inputs):
            raise FccuError(
                f"the policy was trained with another period or other inputs:\n{tomli_w.dumps(self._controller_keys)}"
            )
        self.extra_measurements = signals.others

    def start(self, sample: Sample) -> None:
        self._observer = Observer(self.signals)

    def step(self, sample: Sample) -> Array:
        readings = np.r_[sample.measured, [sample.extra[name] for name in self.signals.others]]
        observation = self._observer.observe(readings, sample.setpoints, sample.inputs)
        return demands_for(self.policy(observation), sample.inputs, self.signals)

    def save(self) -> list[list[float]]:
        return [np.asarray(each).tolist() for each in (self._observer.readings, self._observer.errors)]

    def restore(self, saved: list[list[float]]) -> None:
        self._observer = Observer(self.signals)
        self._observer.readings, self._observer.errors = map(np.array, saved)


def as_law(env: EnvLike, policy: Policy) -> type[Law]:
    """Return a `Law` class that gives `policy` the observations of `env`, and applies its actions as `env` does.

    `env` is an environment or a task's name. `policy` is a function from an observation to an action.
    """
    if not callable(policy):
        raise wrong_type("policy", "a function from an observation to an action", policy)
    signals = plant_env(env)._signals
    members = {
        "signals": signals,
        "policy": staticmethod(policy),
        "_controller_keys": {"period": signals.period, "inputs": signals.input_tables},
        "__module__": getattr(policy, "__module__", None) or __name__,  # messages then name the policy's line
    }
    return type("policy", (PolicyLaw,), members)
