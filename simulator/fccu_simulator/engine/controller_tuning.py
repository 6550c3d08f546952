"""The tuning of the controllers' loops. The plant holds it in tags, and a controller reads it in its samples."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from fccu_simulator.engine.input_ownership import Ownership
from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.event_log import Details, Log, LogEntry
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
        self._warned_of: set[str] = set()

    def offer(self, input_name: str, offer: Offer) -> None:
        self.offers[input_name] = offer
        for each in self._scales(input_name):
            if each in self._retuned and (each != input_name or self._retuned[each][0] != offer):
                del self._retuned[each]
                cause = f"the controller {offer.controller!r} brings other settings"
                self._warn(each, offer.controller, f"the retuning of the loop on {each} ends, since {cause}")
        self._show(input_name)
        for name in self._waiting_for([input_name]):
            # A refusal is left to `refuse_waiting`. One logged during a restore would be undone with the past.
            with suppress(Refusal):
                self._check(name, self.waiting[name])
                self._keep(name, self.waiting.pop(name))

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
        for name in self._waiting_for(names):
            try:
                self._check(name, self.waiting.pop(name))
            except Refusal as refusal:
                self._report(name, refusal)

    def warn_of_waiting(self) -> None:
        """Call this before a step. It warns once of each write whose input has no controller to take it."""
        for name in self.waiting:
            input_name, _ = _setting(name)
            if name not in self._warned_of and not self._ownership.owner(f"Inputs.{input_name}"):
                self._warned_of.add(name)
                message = f"the scenario's {name} has no effect until a controller holds Inputs.{input_name}"
                self._warn(input_name, "scenario", message)

    def _waiting_for(self, input_names: list[str]) -> list[str]:
        return [name for name in self.waiting if _setting(name)[0] in input_names]

    def _report(self, name: str, refusal: Refusal) -> None:
        self._log("refused", name, "scenario", str(refusal))
        self._warn(_setting(name)[0], "scenario", f"the scenario's retuning was refused: {refusal}")

    def _warn(self, input_name: str, who: str, message: str) -> None:
        """The warning reaches the run's summary, whose figures would otherwise pass for those of the new tuning."""
        self._log("warning", f"Control.{input_name}.Tuning", who, message)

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
        self._warned_of.discard(name)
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
        self._warned_of.clear()
        for input_name in self._tag_values.tags.group("Inputs"):
            if input_name in self.offers:
                self.offer(input_name, self.offers[input_name])
            else:
                self._show(input_name)


def is_tuning_warning(entry: LogEntry) -> bool:
    """Whether this entry says that a retuning did not act, or has ended."""
    return (
        entry.kind == "warning" and entry.source.startswith("Control.") and entry.source.endswith(".Tuning")
    )


def _setting(name: str) -> tuple[str, str]:
    found = setting_of(name)
    assert found, f"{name} is not a tuning tag"
    return found
