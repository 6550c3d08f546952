"""Gymnasium environments. Importing this package registers the tasks. The names in `__all__` are public."""

import importlib.util

if importlib.util.find_spec("gymnasium") is None:
    raise ModuleNotFoundError(
        'fccu.gym needs Gymnasium; install it with: pip install "fccu-sim[gym]"', name="gymnasium"
    )

from fccu.gym.env import PlantEnv
from fccu.gym.policy import as_law
from fccu.gym.scoring import score
from fccu.gym.tasks import register_tasks

__all__ = ["PlantEnv", "as_law", "score"]

register_tasks()
