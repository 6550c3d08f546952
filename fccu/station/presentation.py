"""What the page needs to show tags and texts in each unit set."""

import math
import re
from collections.abc import Mapping
from typing import Any

from fccu.units import UNIT_SETS, Conversion, conversion, render
from fccu_simulator.tags.table import Tag

GAIN = re.compile(r"for each unit of (Measurements\.\w+)")


class Presentation:
    def __init__(self, described: Mapping[str, Mapping[str, Any]]) -> None:
        """`described` holds the tags as `read_metadata` gives them."""
        self._tags = {
            name: Tag(
                name,
                tag["description"],
                tag.get("unit", ""),
                tag.get("low", -math.inf),
                tag.get("high", math.inf),
            )
            for name, tag in described.items()
        }

    def of_tag(self, name: str) -> dict[str, Any]:
        """Return `shown`, the tag's conversions other than the identity, and for a loop's gain its `measured` tag."""
        tag = self._tags[name]
        if (gain := GAIN.search(tag.description)) and gain[1] in self._tags:
            per = {each: conversion(self._tags[gain[1]], each, difference=True) for each in UNIT_SETS}
            shown = {each: Conversion(f"% per {unit}", 1 / factor) for each, (unit, factor, _) in per.items()}
            return {"shown": shown, "measured": gain[1]}
        shown = {each: conversion(tag, each) for each in UNIT_SETS}
        return {"shown": {each: found for each, found in shown.items() if found != Conversion(tag.unit)}}

    def render(self, content: Any, unit_set: str) -> Any:
        """Convert the marked quantities in a text, or in all texts within lists and dictionaries."""
        if isinstance(content, dict):
            return {key: self.render(each, unit_set) for key, each in content.items()}
        if isinstance(content, list | tuple):
            return [self.render(each, unit_set) for each in content]
        return render(content, self._tags, unit_set) if isinstance(content, str) else content

    def of_texts(self, texts: dict[str, Any]) -> dict[str, Any]:
        """Return the texts in SI, with `inUnits` holding those that read differently in each other unit set."""
        in_si: dict[str, Any] = self.render(texts, "si")
        in_units = {
            each: {key: text for key, text in self.render(texts, each).items() if text != in_si[key]}
            for each in UNIT_SETS
        }
        return in_si | {"inUnits": in_units}
