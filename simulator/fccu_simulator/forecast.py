"""A controller's forecast: its predicted measurements, its planned moves and the limits that bind."""

import json
import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from fccu_simulator.array_types import Array
from fccu_simulator.errors import Reason, Refusal, unknown_name

MOST_TIMES = 1000
MOST_CHARACTERS = 200_000
LIMITS = ("low", "high", "max_move")


class Forecast(NamedTuple):
    times: Array
    """Simulated seconds, rising."""
    values: dict[str, Array]
    """For each tag, a value at each time. NaN is a gap. An input keeps its value until the next time."""
    limits: dict[str, dict[str, float]]

    @classmethod
    def checked(cls, times: object, values: object, limits: object, tags: Collection[str]) -> Self:
        """Make a forecast of some of `tags` from what a controller gave, or raise a `Refusal`."""
        instants = _numbers("times", times)
        if not 2 <= len(instants) <= MOST_TIMES:
            raise _refusal(f"times needs 2 to {MOST_TIMES} numbers, not {len(instants)}")
        if not (np.isfinite(instants).all() and (instants[1:] > instants[:-1]).all()):
            raise _refusal("times must be finite, and rise")
        paths = {}
        for name, given in _table("values", values, "tag", tags).items():
            paths[name] = path = _numbers(name, given)
            if len(path) != len(instants):
                raise _refusal(f"{name} has {len(path)} values for {len(instants)} times")
        binding = {
            name: {
                side: _limit(f"limits of {name}: {side}", value)
                for side, value in _table(f"limits of {name}", sides, "limit", LIMITS).items()
            }
            for name, sides in _table("limits", {} if limits is None else limits, "tag", paths).items()
        }
        return cls(instants, paths, binding)

    @classmethod
    def from_json(cls, text: str, tags: Collection[str]) -> Self:
        if len(text) > MOST_CHARACTERS:
            raise Refusal(Reason.OUT_OF_RANGE, f"a forecast is at most {MOST_CHARACTERS} characters")
        try:
            content = json.loads(text, parse_int=float)
        except (ValueError, RecursionError) as error:
            raise _refusal(f"it is not JSON: {error}") from None
        keys = _table("its JSON", content, "key", cls._fields)
        return cls.checked(keys.get("times"), keys.get("values"), keys.get("limits"), tags)

    def check_ahead_of(self, time: float) -> None:
        """Refuse a forecast that has passed already, as one does whose times count from its sample."""
        if self.times[-1] <= time:
            raise _refusal(
                f"its times end at {self.times[-1]:g} s, but the sample is at {time:g} s; "
                "give simulated times, not times ahead"
            )

    def to_json(self) -> str:
        values = {
            name: [number if math.isfinite(number) else None for number in path.tolist()]
            for name, path in self.values.items()
        }
        content = {"times": self.times.tolist(), "values": values, "limits": self.limits}
        return json.dumps(content, separators=(",", ":"))

    def with_scaled(self, tag: str, other: str, factor: float) -> "Forecast":
        """Add the tag `other`, which is `factor` times `tag`."""
        limits = {side: factor * value for side, value in self.limits.get(tag, {}).items()}
        values = self.values | {other: factor * self.values[tag]}
        return Forecast(self.times, values, self.limits | ({other: limits} if limits else {}))

    def without(self, tags: Collection[str]) -> "Forecast":
        values = {name: path for name, path in self.values.items() if name not in tags}
        return Forecast(
            self.times, values, {name: each for name, each in self.limits.items() if name in values}
        )


def _refusal(cause: str) -> Refusal:
    return Refusal(Reason.INVALID_ARGUMENT, f"the forecast is not valid: {cause}")


def _numbers(what: str, given: Any) -> Array:
    """Return a copy, since a law may go on to change its own array. None stands for NaN."""
    if isinstance(given, list | tuple):
        given = [math.nan if each is None else each for each in given]
    try:
        numbers = np.asarray(given)
    except (TypeError, ValueError):
        numbers = np.array(None)
    if numbers.ndim != 1 or numbers.dtype.kind not in "fiu":
        raise _refusal(f"{what} must be a list of numbers")
    return numbers.astype(float)


def _limit(what: str, given: object) -> float:
    if isinstance(given, bool) or not isinstance(given, Real) or not math.isfinite(given):
        raise _refusal(f"{what} must be a finite number, not {given!r:.40}")
    return float(given)


def _table(what: str, given: object, kind: str, known: Collection[str]) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise _refusal(f"{what} must be a table, by {kind}")
    for name in given:
        if name not in known:
            raise _refusal(f"{what}: {unknown_name(kind, str(name)[:80], known)}")
    return given
