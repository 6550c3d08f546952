"""The tags that hold the tuning of a controller's loop, and the values that a retuning may give them."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

from fccu_simulator.errors import Reason, Refusal, unknown_name
from fccu_simulator.tags.table import CONTROLLERS, Tag

GAIN_RANGE = (
    20.0  # the largest gain that can be written, as a multiple of the one in the plant or controller file
)
SHORTEST_INTEGRAL_TIME = 1.0  # s
LONGEST_TIME = 1e6  # s
LARGEST_GAIN = 1e12


class Setting(NamedTuple):
    leaf: str
    """The last part of its tag's name."""
    description: str
    unit: str
    low: float
    high: float


SETTINGS = {
    "gain": Setting("Gain", "Gain (input units per measured unit)", "", -LARGEST_GAIN, LARGEST_GAIN),
    "integral_time": Setting("IntegralTime", "Integral time (0 for none)", "s", 0, LONGEST_TIME),
    "derivative_time": Setting("DerivativeTime", "Derivative time", "s", 0, LONGEST_TIME),
    "setpoint_weight": Setting("SetpointWeight", "Setpoint weight", "", 0, 1),
}
"""By the key that a controller file has for it."""
_KEY_OF_LEAF = {setting.leaf: key for key, setting in SETTINGS.items()}


def tuning_tag(input_name: str, key: str) -> str:
    return f"Control.{input_name}.{SETTINGS[key].leaf}"


def setting_of(tag_name: str) -> tuple[str, str] | None:
    """Return the input's short name and the setting's key, or None if this is not a tuning tag."""
    group, _, rest = tag_name.partition(".")
    input_name, _, leaf = rest.rpartition(".")
    return (input_name, _KEY_OF_LEAF[leaf]) if group == "Control" and leaf in _KEY_OF_LEAF else None


def tuning_tags(input_name: str) -> list[Tag]:
    offer = (
        "The loop that moves this input and its settings' ranges, as JSON; empty if it has no tuning on offer"
    )
    return [
        Tag(f"Control.{input_name}.Tuning", offer, initial=""),
        *(
            Tag(
                tuning_tag(input_name, key),
                f"{text} of the controller's loop",
                unit,
                low,
                high,
                writers=CONTROLLERS,
            )
            for key, (_, text, unit, low, high) in SETTINGS.items()
        ),
    ]


def check_settings(settings: Mapping[str, object]) -> dict[str, float]:
    """Return the settings that a controller offers, as floats, or raise a `Refusal`."""
    if not settings:
        raise Refusal(Reason.INVALID_ARGUMENT, f"offer at least one of {', '.join(SETTINGS)}")
    checked = {}
    for key, value in settings.items():
        if key not in SETTINGS:
            raise Refusal(Reason.INVALID_ARGUMENT, unknown_name("setting", key, SETTINGS))
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise Refusal(Reason.OUT_OF_RANGE, f"{key} must be a finite number, not {value!r:.40}")
        checked[key] = number = float(value)
        if (key != "gain" and number < 0) or (key == "setpoint_weight" and number > 1):
            allowed = "from 0 to 1" if key == "setpoint_weight" else "0 or more"
            raise Refusal(Reason.OUT_OF_RANGE, f"{key} must be {allowed}, not {number:g}")
    return checked


def allowed_range(key: str, offered: float) -> tuple[float, float]:
    """A gain keeps its sign. A loop that was offered with integral action keeps it, so a law may divide by its time."""
    _, _, _, low, high = SETTINGS[key]
    if key == "gain" and offered:
        return max(min(0.0, GAIN_RANGE * offered), low), min(max(0.0, GAIN_RANGE * offered), high)
    if key == "integral_time" and offered:
        return min(SHORTEST_INTEGRAL_TIME, offered), high
    return low, high
