// The alarm banner, which every tab shows.

import { html, setText } from "../dom.js";
import { plant } from "../plant.js";
import { acknowledge, alarmMark, isUnseen, standing, stateOf } from "./alarms.js";
import { hornIsSounding, silenceHorn } from "./horn.js";
import { mayWrite, refusals, setAttribute, watch } from "./live.js";

const SLOTS = 3;

function slot(goTo) {
  const { mark, show } = alarmMark();
  const message = html("span");
  const onclick = () => goTo(plant.alarms[button.dataset.alarm].tag);
  const button = html("button", { class: "slot", onclick }, mark, message);
  function fill(name) {
    show(name);
    setAttribute(button, "hidden", !name);
    setAttribute(button, "data-alarm", name);
    setAttribute(button, "data-state", name && stateOf(name));
    setAttribute(button, "data-priority", plant.alarms[name]?.priority);
    setAttribute(button, "title", name && `${plant.alarms[name].message}: ${stateOf(name)}`);
    setText(
      message,
      name ? plant.alarms[name].message + (stateOf(name) === "returned" ? " (returned)" : "") : "",
    );
  }
  return { button, fill };
}

export function banner(goTo, openList, signal) {
  const slots = Array.from({ length: SLOTS }, () => slot(goTo));
  const calm = html("span", { class: "quiet" });
  const counts = html("button", { id: "alarm-counts", title: "Open the alarm list", onclick: openList });
  const { refusal, attempt } = refusals();
  let shown = [];
  const onclick = () => attempt(() => acknowledge(shown));
  const button = html("button", { title: "Acknowledge the alarms shown here", onclick }, "Acknowledge");
  const silence = html(
    "button",
    { title: "Stop the horn until the next alarm", onclick: silenceHorn },
    "Silence",
  );
  const offerSilence = () => setAttribute(silence, "hidden", !hornIsSounding());
  addEventListener("click", offerSilence, { signal });
  watch(() => {
    offerSilence();
    const names = Object.keys(plant.alarms);
    const all = standing();
    const active = all.filter((name) => stateOf(name) !== "returned").length;
    const shelved = names.filter((name) => stateOf(name) === "shelved").length;
    shown = all.slice(0, SLOTS);
    slots.forEach(({ fill }, i) => fill(shown[i]));
    setText(calm, all.length ? "" : plant.problem ? "Alarms unknown" : "No alarms");
    setText(counts, `${all.filter(isUnseen).length} unacknowledged · ${active} active · ${shelved} shelved`);
    setAttribute(
      button,
      "disabled",
      !shown.some((name) => isUnseen(name) && mayWrite(`Alarms.${name}.Acknowledged`)),
    );
  }, signal);
  const row = html(
    "div",
    { class: "slots", "aria-live": "polite" },
    slots.map((each) => each.button),
    calm,
  );
  return html(
    "section",
    { id: "banner", "aria-label": "Alarm banner" },
    row,
    refusal,
    counts,
    silence,
    button,
  );
}
