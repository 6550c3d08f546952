"""Notices when a law's demands are clipped, and words the notes that say so.

A note is the only thing that reaches the plant's log over OPC UA, so the results read these notes back.
"""

import re

from fccu_controllers.law import Sample, Setup
from fccu_simulator.array_types import Array

NOTE_SEPARATOR = " | "
"""This stands between the messages of one sample."""
LASTING = 30
"""After this many clipped samples in a row, the law does more than touch a limit."""
FAR = 0.25
"""A demand that is cut by more than this share of the span between its limits is reported at once."""
ROUNDING = 1e-6  # of that span
CLIPPING_ENDED = "the law's demands are no longer clipped"
_BEGAN = re.compile(r"the law's demands have been clipped since (\d+(?:\.\d+)?) s: (.*)")


def clipping_began(message: str) -> tuple[float, str] | None:
    """If the message says that clipping began, return since when, and what the law asked for."""
    found = _BEGAN.fullmatch(message)
    return (float(found[1]), found[2]) if found else None


class ClippingMonitor:
    """Gives one message when clipping becomes serious, and one when it ends."""

    def __init__(self, setup: Setup) -> None:
        self._names, self._spans = setup.inputs, (setup.high - setup.low).tolist()
        self._reported = False
        self.restart()

    def restart(self) -> None:
        """Count anew, because the next sample does not follow the last one."""
        self._count, self._since, self._is_new = 0, 0.0, True

    def check(self, sample: Sample, wanted: Array, allowed: Array) -> str | None:
        """Return the message for this sample, if there is one. Inputs in manual do not count."""
        asked, given = wanted.tolist(), allowed.tolist()
        cuts = {
            i: abs(asked[i] - given[i])
            for i, span in enumerate(self._spans)
            if abs(asked[i] - given[i]) > ROUNDING * span and not sample.manual[i]
        }
        if not cuts:
            return self.not_clipped()
        if not self._count:
            self._since = sample.time
        self._count += 1
        is_far = any(cut > FAR * self._spans[i] for i, cut in cuts.items())
        if not (self._is_new and (is_far or self._reported or self._count >= LASTING)):
            return None
        self._reported, self._is_new = True, False
        examples = ", ".join(f"{self._names[i]} = {asked[i]:.6g} (given {given[i]:.6g})" for i in cuts)
        return f"the law's demands have been clipped since {self._since:.2f} s: it asked for {examples}"

    def not_clipped(self) -> str | None:
        """Count a sample in which nothing was clipped. Return the message if that ends a reported stretch."""
        was_reported, self._reported = self._reported, False
        self.restart()
        return CLIPPING_ENDED if was_reported else None
