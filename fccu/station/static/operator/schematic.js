// The schematic: where each live value stands on the drawing. A tag that the plant lacks is left out.

import { svg } from "../dom.js";
import { plant } from "../plant.js";
import { REACTOR, REGENERATOR, behindVessels, equipment, hasGasPlant } from "./equipment.js";
import { existing, setAttribute, watch } from "./live.js";
import { actuator, point } from "./point.js";

const POINTS = [
  ["FlueGasOxygen", "Flue gas O₂", 6, 74],
  ["FlueGasCO", "Flue gas CO", 142, 74],
  ["FlueGasCO2", "Flue gas CO₂", 6, 130],
  ["RegeneratorPressure", "Regen. pressure", 142, 130],
  ["Afterburn", "Afterburn", 6, 192],
  ["CycloneTemperature", "Cyclone temp.", 142, 192],
  ["CokeOnRegeneratedCatalyst", "Coke on regen. cat.", 6, 248],
  ["RegeneratorTemperature", "Bed temperature", 142, 248],
  ["TorchOil", "Torch oil", 6, 312],
  ["AirFlow", "Air flow", 22, 428],
  ["CokeOnSpentCatalyst", "Coke on spent cat.", 428, 100],
  ["SpentCatalystFlow", "Spent catalyst flow", 428, 156],
  ["SpentValveDifferential", "Spent valve ΔP", 428, 212],
  ["CatalystFlow", "Catalyst flow", 510, 352],
  ["RegeneratedValveDifferential", "Regen. valve ΔP", 354, 446],
  ["ReactorPressure", "Reactor pressure", 720, 38],
  ["RiserTemperature", "Riser outlet temp.", 720, 94],
  ["StripperTemperature", "Stripper temp.", 720, 150],
  ["StripperLevel", "Stripper level", 720, 206],
  ["StrippingSteam", "Stripping steam", 720, 312],
  ["FeedTemperature", "Feed temperature", 672, 384],
  ["RiserSteam", "Lift steam", 740, 488],
  ["FeedFlow", "Feed flow", 904, 474],
  ["FlareFlow", "Flare", 958, 9],
  ["WetGasFlow", "Wet gas flow", 988, 138],
  ["GasolineYield", "Gasoline yield", 988, 194],
  ["CycleOilYield", "Cycle oil yield", 988, 250],
  ["Conversion", "Conversion", 988, 306],
  ["Margin", "Margin", 988, 362],
].map(([name, label, ...at]) => ({ tag: `Measurements.${name}`, label, at }));

export const VALVE = "M-11 -7L11 7V-7L-11 7ZM0 0V-11M-7 -11Q0 -20 7 -11Z";
export const SLIDE_VALVE = "M-15 -11L15 11V-11L-15 11ZM0 0V-16M-6 -16h12v-8h-12Z";
export const BLOWER = "M-22 -20L22 -10V10L-22 20Z";

const ofLoop = (loop) => ({ position: `Loops.${loop}.Output`, tag: `Measurements.${loop}` });
const valve = (name, loop, at, text = [0, 22]) => ({ name, shape: VALVE, at, text, ...ofLoop(loop) });

const ACTUATORS = [
  { ...valve("Flue gas valve", "RegeneratorPressure", [204, 36]), optional: true },
  { ...valve("Feed valve", "FeedFlow", [966, 440]), optional: true },
  { ...valve("Torch oil valve", "TorchOil", [204, 336]), optional: true },
  { ...valve("Stripping steam valve", "StrippingSteam", [750, 282]), optional: true },
  { ...valve("Lift steam valve", "RiserSteam", [700, 518], [0, -21]), optional: true },
  { name: "Air blower vanes", shape: BLOWER, at: [200, 452], text: [0, -26], ...ofLoop("AirFlow") },
  {
    name: "Compressor speed",
    shape: BLOWER,
    at: [1006, 112],
    text: [0, -25],
    optional: true,
    ...ofLoop("ReactorPressure"),
  },
  {
    name: "Heater firing",
    shape: "M-7 8Q-9 0 0 -6Q9 0 7 8Z",
    at: [864, 453],
    text: [0, 24],
    optional: true,
    ...ofLoop("FeedTemperature"),
  },
  {
    name: "Spent catalyst slide valve",
    shape: SLIDE_VALVE,
    at: [510, 300],
    turn: -19,
    text: [8, 29],
    position: "Measurements.SpentValve",
    tag: "Measurements.StripperLevel",
    override: "Safety.SpentValveOverride",
  },
  {
    name: "Regenerated catalyst slide valve",
    shape: SLIDE_VALVE,
    at: [532, 436],
    turn: 22,
    text: [-6, 34],
    position: "Measurements.CatalystValve",
    tag: "Measurements.CatalystValve",
    override: "Safety.RegeneratedValveOverride",
  },
];

export const ARROW = {
  id: "arrow",
  viewBox: "0 0 10 10",
  refX: 9,
  refY: 5,
  markerWidth: 5,
  markerHeight: 5,
  orient: "auto",
};

const STRIPPER = { empty: 304, full: 170 }; // heights on the drawing, at 0 and 100 %

export const drawnTags = () =>
  [...POINTS.map(({ tag }) => tag), ...ACTUATORS.flatMap(({ position, tag }) => [position, tag])].filter(
    existing,
  );

export function schematic(open, signal) {
  const bed = (x, y, vessel) =>
    svg("rect", { class: "bed", x, y, width: 150, height: 150, "clip-path": `url(#${vessel})` });
  const stripperBed = bed(580, 240, "reactor-shell");
  const flame = svg("path", { class: "flame", d: "M1104 25Q1092 18 1104 2Q1116 18 1104 25Z" });
  const shells = [REGENERATOR, REACTOR].map((d) => svg("path", { class: "shell", d }));
  watch(() => {
    const level = plant.values["Measurements.StripperLevel"];
    setAttribute(stripperBed, "hidden", level === null);
    setAttribute(shells[1], "data-failed", level === null);
    if (level != null) {
      const share = Math.min(Math.max(level / 100, 0), 1);
      setAttribute(stripperBed, "y", Math.round(STRIPPER.empty + share * (STRIPPER.full - STRIPPER.empty)));
    }
    setAttribute(flame, "data-lit", plant.values["Alarms.Flaring.Active"]);
  }, signal);
  return svg(
    "svg",
    {
      id: "schematic",
      class: "drawing",
      viewBox: "0 0 1120 540",
      role: "group",
      "aria-label": "Schematic of the unit",
    },
    svg(
      "defs",
      {},
      svg("marker", ARROW, svg("path", { d: "M0 0L10 5L0 10Z" })),
      svg("clipPath", { id: "regenerator-shell" }, svg("path", { d: REGENERATOR })),
      svg("clipPath", { id: "reactor-shell" }, svg("path", { d: REACTOR })),
    ),
    behindVessels(),
    bed(270, 282, "regenerator-shell"),
    stripperBed,
    shells,
    equipment(),
    hasGasPlant() && flame,
    POINTS.filter(({ tag }) => existing(tag)).map((each) => point(each, open, signal)),
    ACTUATORS.filter((each) => !each.optional || existing(each.position)).map((each) =>
      actuator(each, open, signal),
    ),
  );
}
