"""What `--vary KEY=VALUES` asks for, and the cases that follow from several of them."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fccu_simulator.errors import FccuError

MAX_CASES = 1_000_000
_NUMBER = r"\s*([-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?)\s*(%?)\s*"
FORMS = "a list such as 1,2,5, a range such as 1..5 or 90%..110%, or a range in steps such as 1..5:9"


class Factor(NamedTuple):
    key: str
    values: list[float]
    """The values to use, or the two ends of the range if the factor is continuous."""
    continuous: bool
    relative: bool
    """The values are percentages of the one in the file."""


def parse_factor(text: str) -> Factor:
    key, _, values = (part.strip() for part in text.partition("="))
    span = re.fullmatch(rf"{_NUMBER}\.\.{_NUMBER}(?::\s*(\d{{1,6}}))?", values)
    listed = [re.fullmatch(_NUMBER, each) for each in values.split(",")]
    pairs = [span.group(1, 2), span.group(3, 4)] if span else [each.group(1, 2) for each in listed if each]
    if not key or not (span or all(listed)):
        raise FccuError(f"--vary {text}: write KEY=VALUES, with {FORMS}")
    numbers, percents = [float(number) for number, _ in pairs], {percent for _, percent in pairs}
    if len(percents) > 1 or not all(map(math.isfinite, numbers)):
        raise FccuError(f"--vary {text}: give finite numbers, either all with % or all without")
    if span and (numbers[0] >= numbers[1] or int(span[5] or 2) < 2):
        raise FccuError(f"--vary {text}: a range goes from low to high, in two steps or more")
    if span and span[5]:
        numbers = [float(f"{x:.12g}") for x in np.linspace(numbers[0], numbers[1], int(span[5]))]
    return Factor(key, numbers, bool(span and not span[5]), percents == {"%"})


def cases(factors: Sequence[Factor], samples: int | None, seed: int) -> list[list[float]]:
    """A value of each factor for each case: the whole grid, or a random sample.

    A sampled case depends only on the seed and its own number, so a longer sweep begins with the shorter one.
    """
    if len({factor.key for factor in factors}) < len(factors):
        raise FccuError("--vary: a key is given twice")
    if samples is not None:
        return [_draw(factors, np.random.default_rng([seed, number])) for number in range(samples)]
    if loose := next((factor for factor in factors if factor.continuous), None):
        raise FccuError(
            f"--vary {loose.key}: give --samples N to draw from this range, or end it with :N for N steps"
        )
    if (count := math.prod(len(factor.values) for factor in factors)) > MAX_CASES:
        raise FccuError(f"the grid has {count:,} cases, and the limit is {MAX_CASES:,}; use --samples")
    return [list(values) for values in itertools.product(*(factor.values for factor in factors))]


def _draw(factors: Sequence[Factor], rng: np.random.Generator) -> list[float]:
    return [
        float(rng.uniform(f.values[0], f.values[1]) if f.continuous else rng.choice(f.values))
        for f in factors
    ]
