// The part of the controllers' forecasts that lies ahead of the present, and the limits that bind in it.

import { plant } from "../plant.js";
import { format, toShown, unitOf, words } from "../units.js";
import { choice, groupOf } from "./pens.js";

const SHARE_AHEAD = 0.5; // of the span

const now = () => plant.values["Simulation.Time"];

// Pairs of a controller's name and its forecast. Without a link to the plant, none can be trusted.
const standing = () =>
  plant.problem ? [] : Object.entries(plant.forecasts).filter(([, { times }]) => times.at(-1) > now());

// How many seconds the charts show beyond the present.
export function lookAhead() {
  const lengths = standing().map(([, { times }]) => times.at(-1) - times[0]);
  return Math.min(Math.max(0, ...lengths), SHARE_AHEAD * choice.span);
}

// An input keeps each value until the next time, and a measurement goes straight from one to the next.
function valueAt(times, values, isStepped, time) {
  const at = times.findLastIndex((each) => each <= time);
  if (at < 0 || time > times.at(-1)) return null;
  if (isStepped || time === times[at]) return values[at];
  if (values[at] === null || values[at + 1] === null) return null;
  return values[at] + ((values[at + 1] - values[at]) * (time - times[at])) / (times[at + 1] - times[at]);
}

// {points, isStepped, limits, at} from the present until `end`, in the plant's units; undefined if there is none.
export function forecastOf(tag, end) {
  const [, found] = standing().find(([, { values }]) => tag in values) ?? [];
  if (!found) return undefined;
  const isStepped = groupOf(tag) === "Inputs";
  const at = (time) => valueAt(found.times, found.values[tag], isStepped, time);
  const last = Math.min(end, found.times.at(-1));
  const times = [now(), ...found.times.filter((time) => time > now() && time < last), last];
  return { points: times.map((time) => [time, at(time)]), isStepped, limits: found.limits[tag] ?? {}, at };
}

export function limitInWords(tag, side, value) {
  if (side !== "max_move") return `${side === "low" ? "at least" : "at most"} ${Number(format(tag, value))} ${unitOf(tag)}`.trim();
  const move = Number((toShown(tag, value) - toShown(tag, 0)).toPrecision(3));
  return `moves at most ${`${move} ${unitOf(tag)}`.trim()} a sample`;
}

// One line on whose forecast is shown, which also names the limits on tags that have no pen.
export function forecastInWords() {
  function describe([controller, { limits }]) {
    // The plant gives an input in both of its scales. The first is the controller's own.
    const own = Object.entries(limits).filter(([tag]) => !isSecondScale(tag, limits));
    const binding = own.flatMap(([tag, sides]) =>
      Object.entries(sides).map(([side, value]) => `${words(tag)} ${limitInWords(tag, side, value)}`),
    );
    return `Dotted: the forecast of ${controller}. ${binding.length ? `Limits that bind: ${binding.join("; ")}.` : "It reports no binding limit."}`;
  }
  return standing().map(describe).join(" ");
}

function isSecondScale(tag, limits) {
  const scales = Object.keys(limits).filter((each) => /^Inputs\.Catalyst(Flow|Valve)$/.test(each));
  return tag === scales[1];
}
