// An alarm's help: its likely cause, what follows if nothing is done, and what to do.

import { html } from "../dom.js";
import { plant } from "../plant.js";
import { scale } from "../units.js";
import { inUnits, withLimits } from "../wording.js";
import { standing } from "./alarms.js";
import { watch } from "./live.js";
import { question } from "./question.js";

const PARTS = { cause: "Cause", consequence: "Consequence", action: "What to do" };

function help(name) {
  const texts = inUnits(plant.alarmHelp[name]);
  const part = ([key, title]) =>
    texts[key] ? [html("dt", {}, title), html("dd", {}, withLimits(texts[key]))] : [];
  return html("dl", { class: "alarm-help" }, Object.entries(PARTS).map(part));
}

export const showHelp = (name) => question(plant.alarms[name].message, help(name));

// The help of the most urgent of these alarms, while it stands.
export function standingHelp(names, signal) {
  const place = html("div");
  let shown;
  watch(() => {
    const [worst] = standing(names);
    if (shown === `${worst} ${scale()}`) return;
    shown = `${worst} ${scale()}`;
    place.replaceChildren(worst in plant.alarmHelp ? help(worst) : "");
  }, signal);
  return place;
}
