// What the displays of `complex` are made of. Every display is drawn 1060 wide and 500 high.
//
// A display is a list of parts. A still part is an SVG element. A live part has the `tags` that it shows, and
// `draw(open, signal)`, which makes its element.

import { svg } from "../dom.js";
import { setAttribute, watch } from "../operator/live.js";
import { machineSymbol } from "../operator/machines.js";
import { actuator, point } from "../operator/point.js";
import { BLOWER, SLIDE_VALVE, VALVE } from "../operator/schematic.js";
import { plant } from "../plant.js";
import { words } from "../units.js";

const POINT_WIDTH = 160;
const ROW_HEIGHT = 54;
const LEAST_FLAME = 0.1; // kg/s, which is well above the meter's noise
const PUMP = "M-16 20l6 -10h20l6 10ZM-14 0a14 14 0 1 0 28 0a14 14 0 1 0 -28 0M-8 0l13 -7v14Z";
const FURNACE = "M-24 20V-12L-8 -22V-30H8V-22L24 -12V20ZM-7 16Q-9 8 0 0Q9 8 7 16Z";
const SHAPES = { AirBlower: BLOWER, WetGasCompressor: BLOWER, COBoiler: FURNACE, AirHeater: FURNACE };

export const path = (kind, d) => svg("path", { class: kind, d });
export const line = (d) => path("pipe", d);
export const pipe = (d) => svg("path", { class: "pipe", d, "marker-end": "url(#arrow)" });
export const duct = (d) => [path("duct-wall", d), path("duct", d)];
export const caption = (x, y, text) => svg("text", { class: "caption", x, y }, text);
export const title = (x, y, text) => svg("text", { class: "caption name", x, y }, text);
export const cooler = (x, y) =>
  path("vessel", `M${x - 13} ${y}a13 13 0 1 0 26 0a13 13 0 1 0 -26 0h5l4 -6l8 12l4 -6h5`);

export function value(name, x, y) {
  const tag = `Measurements.${name}`;
  return {
    tags: [tag],
    draw: (...live) => point({ tag, label: words(tag), at: [x, y], width: POINT_WIDTH }, ...live),
  };
}

export const column = (x, y, ...names) => names.map((name, row) => value(name, x, y + row * ROW_HEIGHT));

const moving = (settings) => ({
  tags: [settings.tag, settings.position],
  draw: (...live) => actuator(settings, ...live),
});

// The valve of a base loop. It opens the faceplate of the loop's measurement, or else one of its own.
export function valve(name, loop, at, settings = {}) {
  const position = `Loops.${loop}.Output`;
  const tag = `Measurements.${loop}` in plant.tags ? `Measurements.${loop}` : position;
  return moving({ name, shape: VALVE, at, text: [0, 22], position, tag, ...settings });
}

export const UPRIGHT = { turn: -90, text: [36, 4] };

export const feedHeater = (x, y) => [
  valve("Feed heater", "FeedTemperature", [x, y], { shape: FURNACE, text: [0, 47] }),
  title(x, y + 34, "Feed heater"),
];

export function machine(name, x, y) {
  const settings = { machine: `Machines.${name}`, shape: SHAPES[name] ?? PUMP, at: [x, y] };
  return { tags: [`Machines.${name}.State`], draw: (...live) => machineSymbol(settings, ...live) };
}

// A vessel whose contents stand between the heights `empty` and `full`, as its level goes from 0 to 100 %.
export function vessel(d, level, empty, full) {
  const tag = `Measurements.${level}`;
  function draw(_open, signal) {
    const contents = svg("rect", {
      class: "bed",
      width: 1060,
      height: 500,
      "clip-path": `url(#shell-${level})`,
    });
    const shell = path("shell", d);
    watch(() => {
      const share = Math.min(
        Math.max(plant.values[tag] / (plant.tags[tag].unit === "%" ? 100 : plant.tags[tag].high), 0),
        1,
      );
      setAttribute(contents, "hidden", plant.values[tag] == null);
      setAttribute(shell, "data-failed", plant.values[tag] == null);
      setAttribute(contents, "y", Math.round(empty + share * (full - empty)));
    }, signal);
    return [svg("clipPath", { id: `shell-${level}` }, path("", d)), path("vessel", d), contents, shell];
  }
  return { tags: [], draw };
}

export const drum = (x, y, width = 120) =>
  vessel(
    `M${x + 16} ${y}h${width - 32}a16 22 0 0 1 0 44h${32 - width}a16 22 0 0 1 0 -44Z`,
    "DrumLevel",
    y + 44,
    y,
  );

const cyclone = (x, y, leg) =>
  path("internal solid", `M${x - 10} ${y}h20v22l-8 20v${leg}h-4v${-leg}l-8 -20Z`);

export const regenerator = (x) => [
  vessel(
    `M${x - 60} 148Q${x - 60} 110 ${x} 110T${x + 60} 148V302l-30 34h-60l-30 -34Z`,
    "RegeneratorInventory",
    336,
    205,
  ),
  path("internal", `M${x - 26} 148v-16h52v16M${x} 132V110`),
  cyclone(x - 26, 148, 62),
  cyclone(x + 26, 148, 62),
  path("internal grid", `M${x - 38} 310h76m-70 0v-6m16 6v-6m16 6v-6m16 6v-6m16 6v-6`),
  title(x, 270, "Regenerator"),
];

const reactor = (x) => [
  vessel(
    `M${x - 54} 72Q${x - 54} 40 ${x} 40T${x + 54} 72V130l-22 25V250l-20 18h-24l-20 -18V155l-22 -25Z`,
    "StripperLevel",
    268,
    150,
  ),
  path("internal", `M${x - 30} 74V60h60V74M${x} 60V40`),
  cyclone(x - 30, 74, 18),
  cyclone(x + 30, 74, 18),
  [175, 197, 219].map((y) => path("internal", `M${x - 32} ${y}l16 9M${x + 32} ${y}l-16 9`)),
  duct(`M${x} 452V86`),
  path("internal grid", `M${x - 18} 84h36`),
  title(x - 34, 34, "Reactor"),
  title(x + 26, 298, "Riser"),
];

// The regenerator and the reactor, with their centres at `left` and `right`, and the standpipes between them.
export function converter(left, right) {
  const middle = (left + right) / 2 + 17;
  const slide = (name, y, turn, text, position, tag, override) =>
    moving({ name, shape: SLIDE_VALVE, at: [middle, y], turn, text, position, tag, override });
  const [opening, level] = ["Measurements.CatalystValve", "Measurements.StripperLevel"];
  return [
    duct(`M${right - 24} 235L${left + 58} 290`),
    duct(`M${left + 35} 322L${right} 440`),
    regenerator(left),
    reactor(right),
    slide(
      "Spent catalyst valve",
      262,
      -14,
      [30, 25],
      "Measurements.SpentValve",
      level,
      "Safety.SpentValveOverride",
    ),
    slide(
      "Regenerated catalyst valve",
      381,
      24,
      [-12, 31],
      opening,
      opening,
      "Safety.RegeneratedValveOverride",
    ),
  ];
}

export function flare(x, y) {
  function draw(_open, signal) {
    const flame = path("flame", `M${x} ${y}q-12 -7 0 -23q12 16 0 23Z`);
    watch(() => setAttribute(flame, "data-lit", plant.values["Measurements.FlareFlow"] > LEAST_FLAME), signal);
    return flame;
  }
  return { tags: [], draw };
}
