// Texts in the chosen unit set, with things called by the names that the drawings use.

import { html } from "./dom.js";
import { on, plant } from "./plant.js";
import { format, scale, unitOf, words } from "./units.js";

const OUT_OF_RANGE = /^(\S+) = (\S+) is outside its range.*/;
const TEMPERATURE = "Measurements.RiserTemperature";

// The station sends texts in SI, and in `inUnits` those that read differently in another unit set.
export const inUnits = (texts) => ({ ...texts, ...texts.inUnits[scale()] });

export const quantity = (tag, value) => `${Number(format(tag, value))} ${unitOf(tag)}`.trim();

// In an alarm's help, "{Safety.LowFeed.Limit}" stands for the limit that this plant has.
export const withLimits = (text) =>
  text.replace(/\{(Safety\.\w+\.Limit)\}/g, (mark, tag) => (tag in plant.tags ? quantity(tag) : mark));

export const tagNumberOf = (tag) =>
  (tag.startsWith("Measurements.") && plant.tagNumbers[tag.split(".")[1]]) || "";

export function descriptionOf(tag) {
  const { description } = plant.tags[tag];
  return unitOf(tag) === "psig" ? description.replace(", absolute", ", gauge") : description;
}

// The plant words its refusals in its own units and tag names. Only two kinds hold a quantity: a value that is out
// of range, and a temperature that a permissive needs.
export function plainly(message) {
  const [, tag, value] = message.match(OUT_OF_RANGE) ?? [];
  if (tag in plant.tags) {
    const [given, low, high] = [Number(value), plant.tags[tag].low, plant.tags[tag].high].map((at) =>
      quantity(tag, at),
    );
    return `${words(tag)}: ${given} is outside its range, ${low} to ${high}`;
  }
  const inWords = (name) => words(name).replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase());
  return message
    .replace(/(?<=above )([\d.]+) K\b/, (text, kelvin) =>
      TEMPERATURE in plant.tags ? quantity(TEMPERATURE, Number(kelvin)) : text,
    )
    .replace(/\b(?:Inputs|Setpoints)\.\w+\b/g, (name) => (name in plant.tags ? inWords(name) : name))
    .replace(/\bLoops\.(\w+)\.Output\b/g, (_, loop) => `the output of the ${inWords(loop)} loop`)
    .replace(/\b(?:Loops|Control)\.(\w+)\.Manual\b/g, (_, name) => `the ${inWords(name)}'s manual mode`)
    .replace(/(?<![.\w])(?:Low|High)[A-Z]\w+/g, inWords)
    .replace(/^[a-z]/, (first) => first.toUpperCase());
}

export function debriefLink(text, attributes, signal) {
  const link = html("a", attributes, text);
  const update = () => link.setAttribute("href", `debrief.html?units=${scale()}`);
  on("units", update, signal);
  update();
  return link;
}
