"""The tuning of the controllers' loops. The plant holds it in tags, and a controller reads it in its samples."""

import json
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from fccu_simulator.engine.input_ownership import Ownership
from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.event_log import Details, Log
from fccu_simulator.tags.table import Tag
from fccu_simulator.tags.tuning import SETTINGS, SHORTEST_INTEGRAL_TIME, allowed_range, setting_of, tuning_tag
from fccu_simulator.tags.values import TagValueStore


class Offer(NamedTuple):
    """A loop that its controller lets others retune, with the controller's own value of each setting."""

    controller: str
    output: str
    settings: dict[str, float]


class ControllerTuning:
    """Offers last as long as their controller is attached. Retunings are part of the plant's state.

    A retuning belongs to the offer that it changed. So it comes back into force when that controller attaches again,
    and never reaches another controller, or the same one with an edited file.
    """

    def __init__(self, tag_values: TagValueStore, ownership: Ownership, log: Log) -> None:
        self._tag_values, self._ownership, self._log = tag_values, ownership, log
        self.offers: dict[str, Offer] = {}
        """By the short name of the loop's input."""
        self._retuned: dict[str, tuple[Offer, dict[str, float]]] = {}
        self.waiting: dict[str, float] = {}
        """The scenario's writes that came before any offer, as those at time zero do."""

    def offer(self, input_name: str, offer: Offer) -> None:
        self.offers[input_name] = offer
        if input_name in self._retuned and self._retuned[input_name][0] != offer:
            del self._retuned[input_name]
            message = (
                f"the retuning of the loop on {input_name} ends, since this controller brings other settings"
            )
            self._log("warning", f"Control.{input_name}.Tuning", offer.controller, message)
        self._show(input_name)
        for name, number in self._take_waiting([input_name]):
            try:
                self._check(name, number)
                self._keep(name, number)
            except Refusal as refusal:
                self._report(name, refusal)

    def withdraw_unowned(self) -> None:
        """Withdraw the offers of the controllers that have detached."""
        for input_name, offer in list(self.offers.items()):
            if self._ownership.owner(f"Inputs.{input_name}") != offer.controller:
                del self.offers[input_name]
                self._show(input_name)

    def write(self, tag: Tag, number: float, who: str) -> None:
        """Retune a loop, or raise a `Refusal`."""
        self._check(tag.name, number)
        self._log("write", tag.name, who, f"set to {tag.show(number)}", Details(value=number))
        self._keep(tag.name, number)

    def write_for_scenario(self, tag: Tag, number: float) -> None:
        """A scenario cannot know when its controller attaches, so its write waits for an offer."""
        if _setting(tag.name)[0] not in self.offers:
            message = f"set to {tag.show(number)}, once a controller offers this tuning"
            self._log("write", tag.name, "scenario", message, Details(value=number))
            self.waiting[tag.name] = number
            return
        try:
            self.write(tag, number, "scenario")
        except Refusal as refusal:
            self._report(tag.name, refusal)

    def refuse_waiting(self, inputs: Iterable[str]) -> None:
        """The controller of these `Inputs` tags has answered a sample, so it has offered all that it will."""
        names = [name for each in inputs for name in self._scales(each.partition(".")[2])]
        for name, _ in self._take_waiting(names):
            self._report(name, self._not_offered(name))

    def _take_waiting(self, input_names: list[str]) -> list[tuple[str, float]]:
        names = [name for name in self.waiting if _setting(name)[0] in input_names]
        return [(name, self.waiting.pop(name)) for name in names]

    def _report(self, name: str, refusal: Refusal) -> None:
        """The warning reaches the run's summary, whose figures would otherwise pass for those of the new tuning."""
        self._log("refused", name, "scenario", str(refusal))
        owner = self._ownership.owner(f"Inputs.{_setting(name)[0]}")
        self._log("warning", "Control", owner, f"the scenario's retuning was refused: {refusal}")

    def _check(self, name: str, number: float) -> None:
        input_name, key = _setting(name)
        offer = self.offers.get(input_name)
        if offer is None or key not in offer.settings:
            raise self._not_offered(name)
        low, high = allowed_range(key, offer.settings[key])
        replace(self._tag_values.tags[name], low=low, high=high).accept(number)
        if key == "integral_time" and low == 0 < number < SHORTEST_INTEGRAL_TIME:
            allowed = f"0 for no integral action, or at least {SHORTEST_INTEGRAL_TIME:g} s"
            raise Refusal(Reason.OUT_OF_RANGE, f"{name} = {number:g} is too short: give {allowed}")

    def _not_offered(self, name: str) -> Refusal:
        input_name, key = _setting(name)
        scales = self._scales(input_name)
        owner = self._ownership.owner(f"Inputs.{input_name}")
        offered = [
            tuning_tag(each, known)
            for each in scales
            if each in self.offers
            for known in self.offers[each].settings
        ]
        if not owner:
            cause = f"no controller holds Inputs.{input_name}"
        elif offered:
            cause = f"the controller {owner!r} offers only {', '.join(offered)}"
        else:
            cause = f"the controller {owner!r} offers no tuning for Inputs.{input_name}"
        return Refusal(Reason.INVALID_STATE, f"{tuning_tag(input_name, key)} cannot be set, since {cause}")

    def _keep(self, name: str, number: float) -> None:
        input_name, key = _setting(name)
        self._retuned.setdefault(input_name, (self.offers[input_name], {}))[1][key] = number
        self._tag_values.put(name, number)

    def _show(self, input_name: str) -> None:
        """Put a loop's tuning in its tags. A setting that is not on offer reads 0."""
        values = dict.fromkeys(SETTINGS, 0.0)
        if offer := self.offers.get(input_name):
            values |= offer.settings | self._retuned.get(input_name, (offer, {}))[1]
        for key, number in values.items():
            self._tag_values.put(tuning_tag(input_name, key), number)
        scales = self._scales(input_name)
        description = next((self._describe(each) for each in scales if each in self.offers), "")
        for each in scales:
            self._tag_values.put_text(f"Control.{each}.Tuning", description)

    def _describe(self, input_name: str) -> str:
        offer = self.offers[input_name]
        ranges = {tuning_tag(input_name, key): allowed_range(key, own) for key, own in offer.settings.items()}
        return json.dumps(
            {"input": f"Inputs.{input_name}", "output": f"Measurements.{offer.output}", "ranges": ranges}
        )

    def _scales(self, input_name: str) -> list[str]:
        """The input, and its other scale if it has one, such as the catalyst valve for the catalyst flow."""
        return [each.partition(".")[2] for each in self._tag_values.names(f"Inputs.{input_name}")]

    def save(self) -> dict[str, Any]:
        """Return the keys to add to the plant's saved state. There are none until somebody retunes."""
        retuned = {name: [list(offer), dict(values)] for name, (offer, values) in self._retuned.items()}
        return (
            {"tuning": {"retuned": retuned, "waiting": dict(self.waiting)}} if retuned or self.waiting else {}
        )

    def restore(self, saved: dict[str, Any]) -> None:
        """Call this after the tags were restored. The attached controllers' offers stay as they are."""
        state = saved.get("tuning", {"retuned": {}, "waiting": {}})
        self._retuned = {
            name: (Offer(*offer), {key: float(number) for key, number in values.items()})
            for name, (offer, values) in state["retuned"].items()
        }
        self.waiting = {name: float(number) for name, number in state["waiting"].items() if setting_of(name)}
        for input_name in self._tag_values.tags.group("Inputs"):
            if input_name in self.offers:
                self.offer(input_name, self.offers[input_name])
            else:
                self._show(input_name)


def _setting(name: str) -> tuple[str, str]:
    found = setting_of(name)
    assert found, f"{name} is not a tuning tag"
    return found
