"""The unit sets in which people read a plant's values. The wire and stored results stay in the tags' own units."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.tags.table import Tag

UNIT_SETS = {"si": "SI", "metric": "Metric", "us": "US"}
"""The name of each unit set, and its label."""

POUND = 0.45359237  # kg
BARREL = 0.158987294928  # m³
PSI = 6.894757293168  # kPa
ATMOSPHERE = 101.325  # kPa
BTU = 1055.05585262  # J
STANDARD_CUBIC_FEET = 379.48  # of a pound-mole of gas, at 60 °F and one atmosphere
AIR_MOLAR_MASS = 28.96  # kg/kmol


class Conversion(NamedTuple):
    """The shown value is `factor` times the tag's value, plus `offset`."""

    unit: str
    factor: float = 1.0
    offset: float = 0.0


OF_DIFFERENCES = {
    "K": {"metric": Conversion("°C"), "us": Conversion("°F", 1.8)},
    "kPa": {"metric": Conversion("bar", 0.01), "us": Conversion("psi", 1 / PSI)},
    "kg/s": {"metric": Conversion("t/h", 3.6), "us": Conversion("klb/h", 3.6 / POUND)},
    "kg": {"us": Conversion("lb", 1 / POUND)},
    "t": {"us": Conversion("ton", 0.5 / POUND)},
    "t/d": {"us": Conversion("ton/d", 0.5 / POUND)},
    "MW": {"us": Conversion("MMBtu/h", 3600 / BTU)},
    "kg/kmol": {"us": Conversion("lb/lbmol")},
}
OF_ABSOLUTE_VALUES = {
    "K": {"metric": Conversion("°C", 1.0, -273.15), "us": Conversion("°F", 1.8, -459.67)},
    "kPa": {"us": Conversion("psig", 1 / PSI, -ATMOSPHERE / PSI)},
}
"""The scales whose zero differs from that of the tag's unit."""

LIQUID_DENSITIES = {
    "FeedFlow|LowFeed|TorchOil": 900.0,
    "Reflux|NaphthaFlow": 740.0,
    "CycleOilDraw|MiddlePumparound": 940.0,
    "SlurryFlow|SlurryPumparound": 1050.0,
    "SourWaterFlow": 999.0,
}
"""Typical values in kg/m³ at 60 °F, by the names of the streams. The models themselves know only masses."""
US_VOLUME_FLOWS = {
    "AirFlow|LowAir|VentFlow": Conversion("scfm", 60 / POUND / AIR_MOLAR_MASS * STANDARD_CUBIC_FEET),
    **{names: Conversion("bbl/d", 86400 / density / BARREL) for names, density in LIQUID_DENSITIES.items()},
}
LEAST_ABSOLUTE = {"K": 200.0, "kPa": 50.0}
"""No absolute temperature or pressure in a cat cracker lies below these."""
DIFFERENCE_NAMES = re.compile(r"Afterburn(?![a-z])|Differential|PressureDrop|ReactorOver")
DIFFERENCE_WORDS = re.compile(r"\b(deviation|difference|gauge)\b", re.IGNORECASE)
MARK = re.compile(r"\{(\w+(?:\.\w+)+) +(=|by) +([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\}")
"""A quantity in a text: `{Tag = value}`, or `{Tag by difference}`."""


def check_unit_set(unit_set: str) -> None:
    if unit_set not in UNIT_SETS:
        raise FccuError(unknown_name("unit set", unit_set, UNIT_SETS))


def _is_absolute(tag: Tag) -> bool | None:
    """Tell whether a tag holds an absolute temperature or pressure. None means that nothing about it says so."""
    least = LEAST_ABSOLUTE.get(tag.unit)
    if least is None or tag.name.endswith((".Bias", ".Noise")) or tag.high <= least:
        return False
    if DIFFERENCE_WORDS.search(tag.description):
        return False
    if DIFFERENCE_NAMES.search(tag.name):
        return tag.unit == "K" and tag.low >= least
    return None if -math.inf < tag.low < 0 else True


def conversion(tag: Tag, unit_set: str, difference: bool = False) -> Conversion:
    """Return how a value of `tag`, or a difference between two of its values, is shown in a unit set."""
    check_unit_set(unit_set)
    unit, per = (tag.unit[:-2], "/h") if tag.name.endswith(".Drift") and tag.unit else (tag.unit, "")
    found = OF_DIFFERENCES.get(unit, {}).get(unit_set, Conversion(unit))
    absolute = not difference and _is_absolute(tag)
    if absolute:
        found = OF_ABSOLUTE_VALUES[unit].get(unit_set, found)
    elif absolute is None and unit == "K":
        found = Conversion(unit)  # a wrong guess would be out by 273 K
    if (unit, unit_set) == ("kg/s", "us"):
        stream = tag.short.partition(".")[0]
        found = next((each for names, each in US_VOLUME_FLOWS.items() if stream in names.split("|")), found)
    return found._replace(unit=found.unit + per)


def format_quantity(value: float, tag: Tag, unit_set: str, difference: bool = False) -> str:
    """Write a value with its unit, such as "1394.3 °F". `value` is in the tag's own unit.

    It has at least three significant digits, and one decimal below 10,000. Trailing zeros are dropped.
    """
    unit, factor, offset = conversion(tag, unit_set, difference)
    shown = round(value * factor + offset, 9) + 0.0  # adding zero removes the sign of -0.0
    magnitude = math.floor(math.log10(abs(shown))) if shown and math.isfinite(shown) else 0
    number = f"{shown:.{max(2 - magnitude, 1) if magnitude < 4 else 0}f}"
    return f"{number.rstrip('0').rstrip('.') if '.' in number else number} {unit}".rstrip()


def render(text: str, tags: Mapping[str, Tag], unit_set: str) -> str:
    """Replace each marked quantity in `text` by its value in a unit set.

    `{Measurements.CycloneTemperature = 1030}` marks a value in the tag's own unit, and
    `{Measurements.RiserTemperature by 5}` a difference. Any other braces stay text, as does a mark with an
    unknown tag.
    """

    def replace(mark: re.Match[str]) -> str:
        name, kind, number = mark.groups()
        return format_quantity(float(number), tags[name], unit_set, kind == "by") if name in tags else mark[0]

    return MARK.sub(replace, text)
