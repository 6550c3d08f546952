"""Which controller owns each input, and when each controller's next sample is due."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.files.schema import whole_steps
from fccu_simulator.tags.values import TagValueStore

MAX_NAME = 64
MAX_PERIOD = 86400.0  # s


@dataclass(eq=False)
class Attachment:
    """One controller that is attached to the plant."""

    name: str
    period: int  # steps
    inputs: tuple[str, ...]
    reads: NDArray[np.intp]
    """The positions, in the array of tag values, of the tags in its sample."""
    due: int = 0
    """The step of the next sample that it has to answer."""
    memory: str = ""
    """The controller's own state after its last answer. It is stored for snapshots, and never read here."""
    restart: bool = True
    """True if its next sample does not follow its last one.

    The controller must then continue from `memory`, or start afresh if that is empty.
    """


class Ownership:
    def __init__(self, tag_values: TagValueStore, step: float) -> None:
        self._tag_values, self._step = tag_values, step
        self.attachments: list[Attachment] = []
        self._saved_controllers: dict[str, tuple[int, str]] = {}

    def attach(
        self, name: str, period: float, inputs: Sequence[str], reads: Sequence[str], tick: int
    ) -> Attachment:
        tags = self._tag_values.tags
        if not 0 < len(name) <= MAX_NAME or not name.isprintable():
            raise Refusal(
                Reason.INVALID_ARGUMENT, f"a controller's name is 1 to {MAX_NAME} printable characters"
            )
        steps = whole_steps(period, self._step) if 0 < period <= MAX_PERIOD else None
        if not steps:
            cause = f"must be a whole number of the plant's {self._step:g} s steps, and at most a day"
            raise Refusal(Reason.OUT_OF_RANGE, f"the period, {period:g} s, {cause}")
        claimed: list[str] = []
        for each in inputs:
            if tags.find(each).group != "Inputs":
                raise Refusal(Reason.INVALID_ARGUMENT, f"a controller can own only Inputs, not {each}")
            if each in claimed:
                raise Refusal(Reason.INVALID_ARGUMENT, f"{each} is claimed twice")
            if owner := self.owner(each):
                raise Refusal(Reason.INVALID_STATE, f"{each} is already owned by {owner!r}")
            claimed += self._tag_values.names(each)
        if any(other.name == name for other in self.attachments):
            raise Refusal(Reason.INVALID_STATE, f"a controller named {name!r} is already attached")
        for each in reads:
            if tags.find(each).kind is str:
                raise Refusal(Reason.INVALID_ARGUMENT, f"{each} is text, and a sample holds only numbers")
        columns = np.array([self._tag_values.index[each] for each in reads], dtype=np.intp)
        attachment = Attachment(name, steps, tuple(inputs), columns)
        self._resume(attachment, tick)
        self.attachments.append(attachment)
        self._set_owner_tags(attachment, name)
        return attachment

    def detach(self, attachment: Attachment) -> None:
        self.attachments.remove(attachment)
        self._set_owner_tags(attachment, "")

    def owner(self, name: str) -> str:
        return self._tag_values.texts[f"Control.{name.partition('.')[2]}.Owner"]

    def is_manual(self, name: str) -> bool:
        return bool(
            self._tag_values.numbers[self._tag_values.index[f"Control.{name.partition('.')[2]}.Manual"]]
        )

    def _set_owner_tags(self, attachment: Attachment, owner: str) -> None:
        for name in attachment.inputs:
            self._tag_values.put_text(f"Control.{name.partition('.')[2]}.Owner", owner)

    def _resume(self, attachment: Attachment, tick: int) -> None:
        """Give a controller the memory that was restored under its name, unless it has since missed a sample."""
        due, memory = self._saved_controllers.pop(attachment.name, (-1, ""))
        if not (tick <= due <= tick + attachment.period and due % attachment.period == 0):
            due, memory = tick + -tick % attachment.period, ""
        attachment.due, attachment.memory, attachment.restart = due, memory, True

    def awaited(self, tick: int) -> bool:
        """Return whether a controller that was attached when the state was saved could still continue."""
        return any(due >= tick for due, _ in self._saved_controllers.values())

    def save(self, tick: int) -> dict[str, Any]:
        known = self._saved_controllers | {each.name: (each.due, each.memory) for each in self.attachments}
        return {name: {"due": due, "memory": memory} for name, (due, memory) in known.items() if due >= tick}

    def restore(self, saved: dict[str, Any], tick: int) -> None:
        self._saved_controllers = {
            name: (int(entry["due"]), str(entry["memory"])) for name, entry in saved.items()
        }
        for attachment in self.attachments:
            self._resume(attachment, tick)
