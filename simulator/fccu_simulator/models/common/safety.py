"""The safety system: latching trips on the instruments' readings, their reset, and the torch oil permissive."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import Field

from fccu_simulator.equipment.discrete_logic import Logic, Wiring
from fccu_simulator.equipment.thresholds import Threshold, Thresholds
from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.event_log import Details
from fccu_simulator.files.schema import Duration, Number, Positive, Section
from fccu_simulator.models.base import internal
from fccu_simulator.tags.table import OPERATORS, Tag

WHO = "safety system"


class Safety(Section):
    delay: Duration = 3.0  # s: how long a reading must stay past its limit to trip the unit
    low_air: Number = 6.0  # kg/s: trip limit for low air flow
    low_feed: Number = 15.0  # kg/s: trip limit for low feed flow
    low_riser_temperature: Number = 730.0  # K: trip limit for a cold riser
    high_riser_temperature: Number = 830.0  # K: trip limit for a hot riser
    high_cyclone_temperature: Number = 1090.0  # K: trip limit for hot cyclones
    low_differential: Number = 7.0  # kPa: trip limit for a low pressure drop across a slide valve
    torch_oil_temperature: Number = 780.0  # K: coldest bed for torch oil, which would soak a colder one
    tripped_air: Number = Field(default=8.0, ge=0, le=60)  # kg/s: most air demand after a trip
    tripped_steam: Number = Field(default=3.0, ge=0, le=5)  # kg/s: riser steam during a trip
    feed_out: Positive | None = None
    """kg/s: if given, the bypasses for a cold riser and for low air count only below this feed flow"""


class Cause(NamedTuple):
    """One cause of a trip: a measurement that goes past a limit."""

    measurement: str
    limit: str  # the name of the parameter that holds the limit
    high: bool
    has_bypass: bool


CAUSES = {
    "LowAir": Cause("AirFlow", "low_air", False, False),
    "LowFeed": Cause("FeedFlow", "low_feed", False, True),
    "LowRiserTemperature": Cause("RiserTemperature", "low_riser_temperature", False, True),
    "HighRiserTemperature": Cause("RiserTemperature", "high_riser_temperature", True, True),
    "HighCycloneTemperature": Cause("CycloneTemperature", "high_cyclone_temperature", True, False),
    "LowRegeneratedValveDifferential": Cause("RegeneratedValveDifferential", "low_differential", False, True),
    "LowSpentValveDifferential": Cause("SpentValveDifferential", "low_differential", False, True),
}
NEVER_ON_FEED = ("LowRiserTemperature", "LowAir")
"""With `Safety.feed_out`, the bypasses of these causes do not count while feed flows."""
HELD_BY_TRIP = ("Inputs.FeedFlow", "Inputs.CatalystFlow", "Inputs.CatalystValve", "Inputs.RiserSteam")
KEPT_IN_MANUAL = ("Control.CatalystFlow.Manual", "Control.CatalystValve.Manual", "Control.AirFlow.Manual")

INTERNALS = (internal("Tripped"), internal("TorchOilCut"))
STATUS_TAGS = (
    Tag("Safety.Tripped", "The unit is tripped, until it is reset", initial=False),
    Tag("Safety.FirstOut", "What tripped it first; empty if it is not tripped", initial=""),
    Tag("Safety.Trip", "Write true to trip the unit by hand", initial=False, writers=OPERATORS),
    Tag("Safety.Reset", "Write true to reset the trip", initial=False, writers=OPERATORS),
    Tag("Safety.ResetPermitted", "Every cause of a trip is clear or bypassed", initial=True),
    Tag("Safety.TorchOilPermitted", "The bed is hot enough, has air, and is not too hot", initial=True),
)


def tags(p: Safety, causes: Mapping[str, Cause]) -> list[Tag]:
    found = list(STATUS_TAGS)
    found += [
        Tag(f"Safety.{name}.Active", f"{cause.measurement} is past its trip limit", initial=False)
        for name, cause in causes.items()
    ]
    found += [
        Tag(f"Safety.{name}.Bypass", "Ignore this cause, for a start-up", initial=False, writers=OPERATORS)
        for name, cause in causes.items()
        if cause.has_bypass
    ]
    if p.feed_out:
        meaning = "Next to no feed flows. Only then do the bypasses of a cold riser and of low air count"
        found.append(Tag("Safety.FeedOut", meaning, initial=False))
    return found


def limit_tags(p: Safety, causes: Mapping[str, Cause], measurements: Mapping[str, Tag]) -> list[Tag]:
    """Return a read-only tag for each cause's limit. `measurements` are given by their short names."""
    found = []
    for name, cause in causes.items():
        watched, limit = measurements[cause.measurement], getattr(p, cause.limit)
        meaning = f"The unit trips when {watched.name} stays {'above' if cause.high else 'below'} this"
        span = min(watched.low, limit), max(watched.high, limit)
        found.append(Tag(f"Safety.{name}.Limit", meaning, watched.unit, *span, float(limit)))
    return found


class SafetySystem(Logic):
    def __init__(self, p: Safety, causes: Mapping[str, Cause], wiring: Wiring) -> None:
        self._causes = causes
        self._p, self._wiring, self._tag_values = p, wiring, wiring.tag_values
        limits = [
            Threshold(f"Measurements.{c.measurement}", getattr(p, c.limit), c.high, delay=p.delay)
            for c in causes.values()
        ]
        cold = Threshold("Measurements.RegeneratorTemperature", p.torch_oil_temperature, False, deadband=2.0)
        limits.append(cold)
        if p.feed_out:
            limits.append(Threshold("Measurements.FeedFlow", p.feed_out, False, deadband=p.feed_out / 10))
        self._thresholds = Thresholds(limits, wiring.tag_values, wiring.step)

    def _feed_is_out(self) -> bool:
        """A failed feed meter counts as flowing feed, so that no bypass can hide a cold riser behind it."""
        return self._thresholds.active[-1] and not math.isnan(
            float(self._tag_values.read("Measurements.FeedFlow"))
        )

    def _is_bypassed(self, cause: str) -> bool:
        if cause in NEVER_ON_FEED and self._p.feed_out and not self._feed_is_out():
            return False
        return self._causes[cause].has_bypass and bool(self._tag_values.read(f"Safety.{cause}.Bypass"))

    def _active_causes(self) -> list[str]:
        """Return the causes that are active and not bypassed."""
        active = (name for name, on in zip(self._causes, self._thresholds.active, strict=False) if on)
        return [name for name in active if not self._is_bypassed(name)]

    def check(self, tag: Tag, number: float) -> None:
        tag_values = self._tag_values
        if tag_values.read("Safety.Tripped"):
            if tag.name in HELD_BY_TRIP or (tag.name in KEPT_IN_MANUAL and not number):
                raise Refusal(Reason.INVALID_STATE, f"{tag.name} is held by the trip; reset that first")
            if tag.name == "Safety.Reset" and number and (causes := self._active_causes()):
                raise Refusal(
                    Reason.INVALID_STATE, f"the trip cannot be reset while {', '.join(causes)} stands"
                )
        if tag.name == "Inputs.TorchOil" and number and not tag_values.read("Safety.TorchOilPermitted"):
            needs = (
                f"a bed above {self._p.torch_oil_temperature:g} K, air, and cyclones below their trip limit"
            )
            raise Refusal(Reason.INVALID_STATE, f"torch oil needs {needs}")

    def written(self, tag: Tag, number: float, who: str) -> None:
        if tag.group != "Safety":
            return
        if tag.short in ("Trip", "Reset"):
            self._tag_values.put(tag.name, False)  # these are push buttons, so they spring back
        if tag.short == "Trip" and number:
            self._trip("Manual", who)
        elif tag.short == "Reset" and number and self._tag_values.read("Safety.Tripped"):
            self._latch("")
            self._wiring.log("safety", "Safety.Tripped", who, "the trip is reset")
        elif tag.short.endswith("Bypass"):
            self._wiring.log("safety", tag.name, who, "bypassed" if number else "bypass removed")
        self._evaluate()

    def scan(self) -> None:
        if self._thresholds.scan() or (
            self._p.feed_out and self._feed_is_out() != self._tag_values.read("Safety.FeedOut")
        ):
            self._evaluate()

    def _evaluate(self) -> None:
        tag_values, active = self._tag_values, self._thresholds.active
        cold = active[len(self._causes)]
        for name, on in zip(self._causes, active, strict=False):
            tag_values.put(f"Safety.{name}.Active", on)
        if self._p.feed_out:
            tag_values.put("Safety.FeedOut", self._feed_is_out())
        causes = self._active_causes()
        tag_values.put("Safety.ResetPermitted", not causes)
        if causes:
            self._trip(causes[0], WHO)
        cut = cold or bool(tag_values.read("Safety.LowAir.Active")) or "HighCycloneTemperature" in causes
        tag_values.put("Safety.TorchOilPermitted", not cut)
        self._wiring.set_model_input("Internal.TorchOilCut", cut)
        if cut and tag_values.read("Inputs.TorchOil"):
            self._wiring.force("Inputs.TorchOil", 0.0)
            self._wiring.log("safety", "Inputs.TorchOil", WHO, "torch oil is cut off")

    def _latch(self, first_out: str) -> None:
        self._tag_values.put_text("Safety.FirstOut", first_out)
        self._tag_values.put("Safety.Tripped", bool(first_out))
        self._wiring.set_model_input("Internal.Tripped", bool(first_out))

    def _trip(self, cause: str, who: str) -> None:
        """Trip the unit.

        The demands go to their safe values too, so that a reset starts nothing by itself.
        """
        if self._tag_values.read("Safety.Tripped"):
            return
        self._latch(cause)
        safe = {"FeedFlow": 0.0, "CatalystFlow": 0.0, "TorchOil": 0.0, "RiserSteam": self._p.tripped_steam}
        # With the catalyst stopped, full air would burn the bed's coke off in minutes.
        safe["AirFlow"] = min(float(self._tag_values.read("Inputs.AirFlow")), self._p.tripped_air)
        for name, value in safe.items():
            self._wiring.force(f"Inputs.{name}", value)
            if name in ("CatalystFlow", "AirFlow") or self._tag_values.read(f"Control.{name}.Owner"):
                self._tag_values.put(f"Control.{name}.Manual", True)
        # Torch oil may be lit again while tripped, so its valve is not held: it must follow its demand to shut.
        self._tag_values.put("Loops.TorchOil.Manual", False)
        self._wiring.log(
            "trip", "Safety.Tripped", who, f"tripped; first out: {cause}", Details(trip_cause=cause)
        )

    def save(self) -> Any:
        return {"thresholds": self._thresholds.save(), "first_out": self._tag_values.read("Safety.FirstOut")}

    def restore(self, saved: Any) -> None:
        self._thresholds.restore(saved["thresholds"])
        self._tag_values.put_text("Safety.FirstOut", str(saved["first_out"]))
