// Which tags are trended and over what span. The choice is kept for each role and plant.

import { emit, plant } from "../plant.js";
import { words } from "../units.js";

export const MOST_PENS = 12;
export const SPANS = [5, 15, 30, 60, 120, 240, 480].map((minutes) => 60 * minutes); // s
const DEFAULT_SPAN = 1800;
const VIEWS = { Measurements: "", Setpoints: "setpoint", TrueValues: "true", Inputs: "demand" };

// A change raises the topic "pens". `newest` is the pen that was last asked for.
export const choice = { pens: [], span: DEFAULT_SPAN, newest: null };

export const groupOf = (tag) => tag.split(".")[0];
export const canTrend = (tag) => ["number", "switch"].includes(plant.tags[tag]?.kind);

// A reading, its setpoint, its true value and its demand are views of one quantity.
export const viewOf = (tag) => VIEWS[groupOf(tag)] ?? "";
export const quantityOf = (tag) => (groupOf(tag) in VIEWS ? tag.split(".")[1] : tag);

export function nameOf(tag) {
  const view = viewOf(tag);
  return view ? `${words(tag)} (${view})` : words(tag);
}

const key = () => `trends/1/${plant.role}/${plant.values["Simulation.Plant"]}`;

function defaults() {
  const controlled = (plant.values["Simulation.Controlled"] ?? "").split(",").map((name) => name.trim());
  const pens = [
    ...controlled.flatMap((name) => [`Measurements.${name}`, `Setpoints.${name}`]),
    "Measurements.RegeneratorTemperature",
    "Measurements.CycloneTemperature",
    "Inputs.AirFlow",
    "Inputs.CatalystValve",
    "Inputs.FeedFlow",
    ...(canTrend("Inputs.AirFlow") ? [] : Object.keys(plant.tags).filter((tag) => groupOf(tag) === "Inputs")),
  ];
  return [...new Set(pens)].filter(canTrend).slice(0, MOST_PENS);
}

export function recall() {
  Object.assign(choice, { pens: defaults(), span: DEFAULT_SPAN, newest: null });
  try {
    const { pens, span } = JSON.parse(localStorage.getItem(key()));
    choice.pens = [...new Set(pens.filter(canTrend))].slice(0, MOST_PENS);
    if (SPANS.includes(span)) choice.span = span;
  } catch {
    // Nothing was kept, or it is damaged: the defaults stand.
  }
}

function change(news) {
  Object.assign(choice, news);
  localStorage.setItem(key(), JSON.stringify({ pens: choice.pens, span: choice.span }));
  emit("pens");
}

export const setSpan = (span) => change({ span });
export const resetPens = () => change({ pens: defaults(), newest: null });
export const removePen = (tag) => change({ pens: choice.pens.filter((pen) => pen !== tag) });

// With every pen in use, the new one takes the place of the last.
export function addPen(tag) {
  if (!canTrend(tag)) return;
  const pens = choice.pens.includes(tag) ? choice.pens : [...choice.pens.slice(0, MOST_PENS - 1), tag];
  change({ pens, newest: tag });
}
