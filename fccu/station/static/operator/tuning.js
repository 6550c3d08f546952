// The tuning of a base loop, on its faceplate.

import { html } from "../dom.js";
import { plant } from "../plant.js";
import { entry } from "./entry.js";

export function tuning(output, signal) {
  const [gain, integralTime] = ["Gain", "IntegralTime"].map((leaf) => output.replace(/Output$/, leaf));
  if (!output.startsWith("Loops.") || !(gain in plant.tags)) return null;
  return html(
    "details",
    { class: "tuning" },
    html("summary", {}, "Tuning"),
    !plant.tags[gain].writable && html("p", { class: "quiet" }, "Only the instructor can change it."),
    entry(gain, "Gain", null, signal),
    entry(integralTime, "Integral time", null, signal),
  );
}
