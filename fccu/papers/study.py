"""A paper's figures beside ours. Whether they agree is always computed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fccu.results.html_page import Part
from fccu.results.tables import Table

CLOSE, ROUNDED, ROUGH = 0.001, 0.01, 0.05
"""Tolerances: for plain arithmetic, for figures with few digits, and for those read off a simulation."""


def numbers(values: ArrayLike, digits: int = 5) -> str:
    return ", ".join("none" if np.isnan(x) else f"{float(f'{x:.{digits}g}'):g}" for x in np.ravel(values))


@dataclass(frozen=True)
class Claim:
    item: str
    published: ArrayLike | None
    """None where the paper gives a method and no number."""
    ours: ArrayLike
    tolerance: float = CLOSE
    """The tolerance, as a share of each published value."""
    reason: str = ""
    """Why the two may differ, where that is known."""

    @property
    def agrees(self) -> bool | None:
        if self.published is None:
            return None
        return bool(np.allclose(np.ravel(self.ours), np.ravel(self.published), self.tolerance, 0, True))

    def row(self) -> list[str]:
        verdict = {True: f"yes,\N{NO-BREAK SPACE}{100 * self.tolerance:g}%", False: "no", None: "-"}[
            self.agrees
        ]
        published = "-" if self.published is None else numbers(self.published, 6)
        return [self.item, published, numbers(self.ours, 5 if self.tolerance < ROUGH else 3), verdict]

    def data(self) -> dict[str, Any]:
        reason = None if self.agrees else self.reason or None
        return {**vars(self), "agrees": self.agrees, "reason": reason}


@dataclass(frozen=True)
class Study:
    title: str
    text: str
    claims: Sequence[Claim]
    figures: Callable[[], list[Part]]

    def parts(self) -> list[Part]:
        """Return the table of claims. Each reason for a difference appears once, as a numbered note below it."""
        reasons = list(dict.fromkeys(c.reason for c in self.claims if c.reason and not c.agrees))
        rows = [
            [*c.row(), str(reasons.index(c.reason) + 1) if c.reason in reasons and not c.agrees else ""]
            for c in self.claims
        ]
        tables = [Table(["Figure", "Published", "Ours", "Agrees, to", "Note"], rows)]
        if reasons:
            tables.append(Table(["Note", "Reason"], [[str(n), text] for n, text in enumerate(reasons, 1)]))
        return [Part(self.title, self.text, tables, prose=True)]
