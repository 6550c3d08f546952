// Numbers as people read and type them. The plant is always in its tags' units; the page may be in another set.

import { isCracker } from "./operator/loops.js";
import { emit, plant } from "./plant.js";

const OF_OLD_SCALES = { "°C": "metric", "°F": "us" };

let chosen = localStorage.getItem("units") ?? OF_OLD_SCALES[localStorage.getItem("scale")];

export const scale = () => (Object.hasOwn(plant.unitSets, chosen) ? chosen : "si");

export function setScale(name) {
  localStorage.setItem("units", (chosen = name));
  emit("units");
}

const conversion = (tag) => plant.tags[tag]?.shown[scale()]?.slice(1) ?? [1, 0];

export const unitOf = (tag) => plant.tags[tag]?.shown[scale()]?.[0] ?? plant.tags[tag]?.unit ?? "";

export const shownSpan = (tag) => (plant.tags[tag]?.high - plant.tags[tag]?.low) * conversion(tag)[0];

// True where the range says nothing about the size of the values, as in a model of deviations.
export function isOpenEnded(tag) {
  const { low, high, unit } = plant.tags[tag] ?? {};
  return /^(Loops|Control)\..*\.(Gain|IntegralTime|DerivativeTime)$/.test(tag) || (high - low > 5000 && low < 0 && unit !== "$/h");
}

export function toShown(tag, value) {
  const [factor, offset] = conversion(tag);
  return value == null ? null : value * factor + offset;
}

export function fromShown(tag, shown) {
  const [factor, offset] = conversion(tag);
  return Number(((shown - offset) / factor).toPrecision(12));
}

export function decimals(tag, value = plant.values[tag]) {
  if (isOpenEnded(tag)) {
    const digits = 3 - Math.floor(Math.log10(Math.abs(toShown(tag, value)) || 1));
    return Math.min(Math.max(digits, 0), tag.endsWith(".Gain") ? 8 : 4);
  }
  const span = shownSpan(tag);
  const ofRange = span > 5000 ? 0 : span > 60 ? 1 : span > 2 && unitOf(tag) !== "bar" ? 2 : 3;
  if (isCracker()) return ofRange;
  // The ranges of another plant may be far wider or narrower than its values, which get three significant digits.
  const size = Math.abs(toShown(tag, value));
  const ofValue = size > span * 1e-6 ? 2 - Math.floor(Math.log10(size)) : 0;
  return Math.min(Math.max(ofRange, ofValue), 12);
}

// In the chosen scale, without the unit.
export function format(tag, value = plant.values[tag]) {
  if (value == null) return "BAD";
  return typeof value === "number"
    ? toShown(tag, value)
        .toFixed(decimals(tag, value))
        .replace(/^-(?=[0.]*$)/, "")
    : String(value);
}

// The plant's value for what someone typed. Throws an Error that says what is wrong with it.
export function parseEntry(tag, text) {
  const typed = text.trim().replace("−", "-");
  // Either mark separates the thousands in some countries.
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(typed))
    throw new Error("Write it without the comma, or with a decimal point");
  if (/^[-+]?[1-9]\d{0,2}\.\d{3}$/.test(typed) && isCracker() && !isOpenEnded(tag) && shownSpan(tag) >= 1000)
    throw new Error("Write it without the point, or with fewer decimals");
  if (!/^[-+]?(\d+[.,]?\d*|[.,]\d+)$/.test(typed)) throw new Error("Enter a number");
  const value = fromShown(tag, Number(typed.replace(",", ".")));
  const { low, high } = plant.tags[tag];
  if (value < low || value > high) {
    // A converted limit is shown rounded, and typing it must work.
    const limit = value < low ? low : high;
    if (Number(typed.replace(",", ".")) === Number(format(tag, limit))) return limit;
    throw new Error(`Out of range: ${format(tag, low)} to ${format(tag, high)} ${unitOf(tag)}`);
  }
  return value;
}

// Simulated seconds as h:mm:ss.
export function clock(seconds) {
  const whole = Math.floor(seconds);
  const two = (part) => String(Math.floor(part) % 60).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(whole / 60)}:${two(whole)}`;
}

// "Measurements.RiserTemperature" becomes "Riser temperature".
export function words(name) {
  const short = name.includes(".") ? name.slice(name.indexOf(".") + 1) : name;
  return short
    .replaceAll(".", "")
    .replace(/(?<=[a-z0-9])([A-Z])(?=[a-z])/g, (capital) => ` ${capital.toLowerCase()}`)
    .replace(/(?<=[a-z])(?=[A-Z])/g, " ")
    .replace(/(?<=[a-z])(?=\d)/g, " ")
    .replace("COBoiler", "CO boiler")
    .replace("make up", "make-up")
    .replace(/^Middle pump\b/, "Middle pumparound's pump")
    .replace(/^Lpg/, "LPG");
}
