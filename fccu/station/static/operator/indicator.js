// A moving analogue indicator: the pale band is the normal range, the pointer the value, the bar the setpoint.

import { svg } from "../dom.js";
import { plant } from "../plant.js";
import { isOpenEnded } from "../units.js";
import { alarmsOn } from "./alarms.js";
import { setAttribute } from "./live.js";
import { isCracker } from "./loops.js";

// Where an instrument's whole range would hide every move that matters.
const WINDOWS = {
  "Measurements.RiserTemperature": [750, 805],
  "Measurements.RegeneratorTemperature": [915, 1035],
  "Measurements.CycloneTemperature": [930, 1050],
  "Measurements.StripperTemperature": [740, 810],
  "Measurements.FeedTemperature": [350, 550],
  "Measurements.Afterburn": [0, 60],
  "Measurements.FlueGasOxygen": [0, 3],
  "Measurements.FlueGasCO": [0, 12],
  "Measurements.CokeOnRegeneratedCatalyst": [0, 1],
  "Measurements.CokeOnSpentCatalyst": [0, 2],
  "Measurements.RegeneratedValveDifferential": [0, 80],
  "Measurements.SpentValveDifferential": [0, 80],
  "Measurements.FlareFlow": [0, 3],
  "Measurements.Margin": [-15000, 15000],
  "Measurements.ReactorOverRegenerator": [-50, 50],
  "Measurements.ReactorOverDrum": [0, 80],
  "Measurements.FlueGasHydrocarbon": [0, 1],
  "Measurements.StackCO": [0, 1000],
  "Measurements.BoilerTemperature": [900, 1400],
  "Measurements.BlowerSurgeMargin": [-10, 60],
  "Measurements.CompressorSurgeMargin": [-10, 60],
  "Measurements.DrumOxygen": [0, 5],
  "Measurements.DrumTemperature": [295, 335],
  "Measurements.TopTemperature": [370, 430],
  "Measurements.CycleOilTemperature": [450, 600],
  "Measurements.BottomsTemperature": [590, 680],
  "Measurements.ColumnPressureDrop": [0, 40],
};

// The narrowest limits of the tag's alarms; infinite where there is none.
export function normalRange(tag) {
  const alarms = alarmsOn(tag).map((name) => plant.alarms[name]);
  return [
    Math.max(...alarms.map(({ low }) => low ?? -Infinity)),
    Math.min(...alarms.map(({ high }) => high ?? Infinity)),
  ];
}

function scaleOf(tag, [low, high]) {
  const margin = (high - low) / 3;
  if (margin > 0 && margin < Infinity) return [low - margin, high + margin];
  const [from, to] = (isCracker() && WINDOWS[tag]) || [plant.tags[tag].low, plant.tags[tag].high];
  const limits = [low, high].filter(Number.isFinite);
  const room = (to - from) / 10;
  return [Math.min(from, ...limits.map((at) => at - room)), Math.max(to, ...limits.map((at) => at + room))];
}

// Drawn from (0, 0) to (width, 12).
export function indicator(tag, width) {
  const normal = normalRange(tag);
  let [from, to] = scaleOf(tag, normal);
  const place = (value) =>
    Math.round(Math.min(Math.max((value - from) / (to - from || 1), 0), 1) * width * 2) / 2;
  const pointer = svg("path", { class: "pointer", d: "M0 8L-4.5 0H4.5Z" });
  const target = svg("path", { class: "target", d: "M0 3V13" });
  const [left, right] = normal.map(place);
  const element = svg(
    "g",
    { class: "indicator" },
    svg("rect", { class: "track", y: 5, width, height: 6 }),
    svg("rect", { class: "normal", x: left, y: 5, width: Math.max(right - left, 0), height: 6 }),
    target,
    pointer,
  );
  function move(mark, value) {
    setAttribute(mark, "hidden", value == null);
    if (value != null) setAttribute(mark, "transform", `translate(${place(value)})`);
  }
  function update({ setpoint, output, idle }) {
    const demand = setpoint ?? (plant.tags[output]?.unit === plant.tags[tag].unit ? output : undefined);
    if (isOpenEnded(tag) && !normal.some(Number.isFinite)) {
      const size = Math.max(1, ...[tag, demand].map((each) => Math.abs(plant.values[each] ?? 0)));
      to = 10 ** Math.ceil(Math.log10(size));
      from = -to;
    }
    move(pointer, plant.values[tag]);
    move(target, idle || demand === tag ? null : plant.values[demand]);
  }
  return { element, update };
}
