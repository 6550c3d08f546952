// Which pens share a pane, how each is drawn, and the ranges of the axes.

import { plant } from "../plant.js";
import { isOpenEnded, toShown, unitOf } from "../units.js";
import { lookAhead } from "./forecast.js";
import { choice, quantityOf, viewOf } from "./pens.js";
import { record } from "./record.js";

const COLOURS = ["#1f4468", "#3d7468"]; // of a pane's first and second quantity; neither is an alarm's
const DASHES = { "": [], setpoint: [7, 4], true: [2, 3], demand: [9, 3, 2, 3] };
const NEAR = 0.06; // quantities whose levels differ by less than this share can be read on one axis
const TIME_STEPS = [10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200]; // s

function level(tags) {
  const good = tags.flatMap((tag) => record.values[tag]).filter((value) => value !== null);
  return good.sort((a, b) => a - b)[good.length >> 1];
}

function belongTogether(first, second) {
  const [a, b] = [first, second].map((tags) => plant.tags[tags[0]]);
  if (a.kind !== "number" || unitOf(first[0]) !== unitOf(second[0]) || a.unit !== b.unit) return false;
  return Math.abs(level(first) - level(second)) < NEAR * Math.abs(level(first));
}

// A list of panes, each a list of one or two quantities, each a list of pens. The dash tells the views of a
// quantity apart, and rings mark the second quantity, so colour is never the only cue.
export function arrange() {
  const quantities = {};
  for (const tag of choice.pens) (quantities[quantityOf(tag)] ??= []).push(tag);
  const panes = [];
  for (const tags of Object.values(quantities)) {
    const shared = panes.find((pane) => pane.length < COLOURS.length && belongTogether(pane[0], tags));
    if (shared) shared.push(tags);
    else panes.push([tags]);
  }
  const style = (tags, place) =>
    tags.map((tag) => ({
      tag,
      colour: COLOURS[place],
      dash: tags.length > 1 ? DASHES[viewOf(tag)] : [],
      rings: place > 0,
    }));
  return panes.map((pane) => pane.map(style));
}

// The least that an axis spans, so that noise does not look like an upset.
function leastSpan(tag) {
  const { low, high, unit } = plant.tags[tag];
  const span = isOpenEnded(tag) ? 0.1 : high - low > 1e5 ? 1 : (high - low) * (unit === "K" ? 0.01 : 0.04);
  return toShown(tag, span) - toShown(tag, 0);
}

export function valueRange(tags, least, most) {
  if (plant.tags[tags[0]].kind === "switch") return [-0.25, 1.25];
  const floor = Math.min(...tags.map((tag) => toShown(tag, plant.tags[tag].low)));
  if (least == null) least = most = floor;
  const span = Math.max(1.25 * (most - least), ...tags.map(leastSpan));
  const bottom = Math.max((least + most - span) / 2, Math.min(floor, least) - 0.08 * span);
  return [bottom, bottom + span];
}

export function timeRange() {
  const now = plant.values["Simulation.Time"];
  const end = Math.max(now, choice.span);
  return [end - choice.span, Math.max(end, now + lookAhead())];
}

// Round times, of which there are no more than `most` across the range.
export function timeTicks(start, end, most) {
  const least = (end - start) / Math.max(most, 1);
  const step = TIME_STEPS.find((each) => each >= least) ?? 86400 * Math.ceil(least / 86400);
  const first = Math.ceil(start / step);
  return Array.from({ length: Math.floor(end / step) - first + 1 }, (_, index) => (first + index) * step);
}
