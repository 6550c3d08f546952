// Malfunctions and disturbances: inserting them, and those that are active or still to come.

import { html, setText } from "../dom.js";
import { ask, call, on, plant } from "../plant.js";
import { painter } from "../trends/painter.js";
import { clock, format, scale, unitOf, words } from "../units.js";
import { faultForm, faultTags } from "./fault-form.js";
import { listing } from "./listing.js";
import { button, fill, panel } from "./parts.js";

function amount(tag, value) {
  if (plant.tags[tag]?.kind === "switch") return value ? "on" : "off";
  return `${Number(format(tag, value))} ${unitOf(tag)}`.trim();
}

export function faultPanel(signal) {
  const { element, body, attempt } = panel("Malfunctions");
  const active = html("ul", { "aria-label": "Active malfunctions" });
  const waiting = html("ul", { "aria-label": "Scheduled malfunctions" });
  const tags = faultTags();
  let scheduled = [];
  let design;
  const normal = (tag) => design[tag];

  function item(tag, text, verb, action) {
    const act = button(verb, () => attempt(action), { "aria-label": `${verb} ${words(tag)}` });
    return html("li", { "data-fault": tag }, html("span", {}, `${words(tag)} `, html("b", {}, text)), act);
  }
  const activeItem = (tag) => item(tag, "", "Clear", () => call("Schedule", tag, normal(tag), 0, 0));
  function waitingItem([time, tag, value, ramp]) {
    const over = ramp ? `, over ${Number((ramp / 60).toFixed(1))} min` : "";
    return item(tag, `${amount(tag, value)} at ${clock(time)}${over}`, "Cancel", () => unschedule(tag));
  }
  async function unschedule(tag) {
    await call("Unschedule", tag);
    relist();
  }

  function paint() {
    const abnormal = tags.filter((tag) => design && Number(plant.values[tag]) !== normal(tag));
    fill(active, abnormal, () => abnormal.map(activeItem));
    for (const entry of active.children) {
      setText(entry.querySelector("b"), amount(entry.dataset.fault, plant.values[entry.dataset.fault]));
    }
    fill(waiting, [scheduled, scale()], () => scheduled.map(waitingItem));
  }

  function receive([times, names, values, ramps]) {
    scheduled = times.map((time, at) => [time, names[at], values[at], ramps[at]]);
    repaint();
  }

  const lists = [html("h3", {}, "Active"), active, html("h3", {}, "Scheduled by you"), waiting];
  body.append(faultForm(attempt, signal), element.querySelector(".refusal"));
  body.append(html("div", { class: "scrolls" }, lists));
  const repaint = painter(element, ["values", "units"], paint, signal);
  const relist = listing(element, "ListScheduled", () => "", receive, signal);
  async function learnDesign() {
    if (design || plant.problem) return;
    await attempt(async () => (design = (await ask("malfunctions")).normal));
    repaint();
  }
  on("status", learnDesign, signal);
  learnDesign();
  return element;
}
