// What a chart shows between two samples. They lie far apart after a long step, or at a very high speed.

import { plant } from "../plant.js";
import { toShown } from "../units.js";
import { choice } from "./pens.js";
import { record } from "./record.js";

const LONGEST_LINE = 60; // s, or this share of the span if that is more:
const LONGEST_SHARE = 1 / 15;
const SPARSE = "few samples";
const OTHER_SCALE = { "Inputs.CatalystFlow": "Inputs.CatalystValve", "Inputs.CatalystValve": "Inputs.CatalystFlow" };

const isUnsampled = (from, to) => to - from > Math.max(LONGEST_LINE, LONGEST_SHARE * choice.span);

// The writes that moved a tag, as {time, value, ramp} in its own scale.
function writesTo(tag) {
  const factors = { [tag]: 1, [OTHER_SCALE[tag]]: plant.values[tag] / plant.values[OTHER_SCALE[tag]] };
  return plant.events
    .filter(({ kind, source, value }) => kind === "write" && value !== null && Number.isFinite(factors[source]))
    .map(({ time, source, value, ramp }) => ({ time, value: value * factors[source], ramp: ramp || 0 }));
}

// The corners of the line of a tag that jumps, as [time, value]. A jump stands at the time of its write, which the
// event log has exactly. Any other change shows at the next sample, or as a slope if that is far off.
export function corners(tag, times, values) {
  const writes = writesTo(tag);
  const found = [];
  let first = 0;
  times.forEach((time, at) => {
    const [from, value] = [times[at - 1], values[at] ?? null];
    let held = values[at - 1] ?? null;
    const isFar = isUnsampled(from, time);
    if (held !== null && value !== null && (isFar || value !== held)) {
      while (writes[first]?.time < from) first++;
      for (let next = first; writes[next]?.time <= time; next++) {
        const { time: start, value: target, ramp } = writes[next];
        const end = Math.min(start + ramp, writes[next + 1]?.time ?? time, time);
        found.push([start, held]);
        held = ramp ? held + ((target - held) * (end - start)) / ramp : target;
        found.push([end, held]);
      }
      if (!isFar) found.push([time, held]);
    }
    found.push([time, value]);
  });
  return found;
}

// A `paths` function for uPlot.
export const steppedPath = (tag) => (chart) => {
  const stroke = new Path2D();
  let isDown = false;
  for (const [time, value] of corners(tag, record.time, record.values[tag] ?? [])) {
    if (value != null) {
      const point = [chart.valToPos(time, "x", true), chart.valToPos(toShown(tag, value), "y", true)];
      stroke[isDown ? "lineTo" : "moveTo"](...point);
    }
    isDown = value != null;
  }
  return { stroke };
};

// Pairs of the first and last time of each run of samples that lie far apart.
export function sparseStretches(times) {
  const found = [];
  times.forEach((time, at) => {
    if (!isUnsampled(times[at - 1], time)) return;
    const from = found.at(-1)?.[1] === times[at - 1] ? found.pop()[0] : times[at - 1];
    found.push([from, time]);
  });
  return found;
}

// Fades the lines there, so that a straight one does not pass for the plant's response.
export function fadeSparse({ ctx, bbox, data: [times], valToPos }) {
  const place = (time) => Math.max(valToPos(time, "x", true), bbox.left);
  const font = `${11 * devicePixelRatio}px Arial, "Liberation Sans", sans-serif`;
  ctx.save();
  Object.assign(ctx, { textAlign: "center", textBaseline: "bottom", font });
  for (const [left, right] of sparseStretches(times).map((stretch) => stretch.map(place))) {
    ctx.fillStyle = "#ece7da80";
    ctx.fillRect(left, bbox.top, right - left, bbox.height);
    ctx.fillStyle = "#53585d";
    if (ctx.measureText(SPARSE).width < right - left) ctx.fillText(SPARSE, (left + right) / 2, bbox.top + bbox.height);
  }
  ctx.restore();
}
