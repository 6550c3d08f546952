"""The parts of a plant that switch and latch, and so have no place in its equations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fccu_simulator.array_types import Array
from fccu_simulator.event_log import Log
from fccu_simulator.tags.table import Tag
from fccu_simulator.tags.values import TagValueStore


@dataclass(frozen=True)
class Wiring:
    """The connections through which logic reads and changes the plant. The arrays are live."""

    tag_values: TagValueStore
    step: float
    model_input: Array
    """The inputs of the model's equations. Logic sets the internal ones."""
    model_input_index: Mapping[str, int]
    signals: Array
    signal_index: Mapping[str, int]
    log: Log
    force: Callable[[str, float], None]
    """This sets a tag without checks, and ends any ramp on it."""

    def set_model_input(self, name: str, value: float) -> None:
        self.model_input[self.model_input_index[name]] = value


class Logic:
    """The base class of discrete logic.

    The simulation saves the tags and the model's inputs, so `save` returns only what else the logic
    remembers.
    """

    def check(self, tag: Tag, number: float) -> None:
        """Raise a `Refusal` if this write must not happen now."""

    def written(self, tag: Tag, number: float, who: str) -> None:
        """Act on a write."""

    def scan(self) -> None:
        """Act on the readings of a new instant."""

    def save(self) -> Any:
        return None

    def restore(self, saved: Any) -> None:
        """Restore what `save` returned."""
