// Shelving an alarm, with a reason where the plant's rules call for one.

import { html } from "../dom.js";
import { plant, write } from "../plant.js";
import { clock } from "../units.js";
import { question } from "./question.js";

export function shelve(name, seconds) {
  const send = (reason) => write(`Alarms.${name}.ShelvedFor`, seconds, reason);
  if (!plant.shelvingNeedsReason) return send();
  const reason = html("input", { maxlength: 200, autocomplete: "off" });
  const content = [
    html(
      "p",
      {},
      `"${plant.alarms[name].message}" will not call you for ${clock(seconds)} of simulated time.`,
    ),
    html("label", {}, "Reason", reason),
  ];
  return question("Shelve the alarm?", content, "Shelve it", () => send(reason.value));
}
