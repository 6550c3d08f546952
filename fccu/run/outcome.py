"""How a run ended."""

from typing import NamedTuple

from fccu.results.summary import Outcome


class RunOutcome(NamedTuple):
    outcome: Outcome
    cause: str = ""
