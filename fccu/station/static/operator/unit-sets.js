// The buttons that choose the unit set.

import { html } from "../dom.js";
import { plant } from "../plant.js";
import { scale, setScale } from "../units.js";
import { setAttribute, watch } from "./live.js";

export function unitSetButtons(signal) {
  const buttons = Object.entries(plant.unitSets).map(([value, label]) =>
    html("button", { value, onclick: () => setScale(value) }, label),
  );
  watch(() => {
    for (const button of buttons) setAttribute(button, "aria-pressed", String(button.value === scale()));
  }, signal);
  return html("span", { class: "joined", role: "group", "aria-label": "Unit set" }, buttons);
}
