// Draws what lies ahead of the present on one chart: forecasts, planned moves, setpoints and binding limits.

import { plant } from "../plant.js";
import { toShown } from "../units.js";
import { limitInWords } from "./forecast.js";

const FORECAST_DASH = [2, 2];
const SHADE = "#e6ebf1";
const INK = "#53585d";

const levels = (limits) => Object.entries(limits).filter(([side]) => side !== "max_move");

// The shown values that the axis must reach. A forecast that runs away must not flatten the past.
export function reach(tag, { points, limits }) {
  const { low, high } = plant.tags[tag];
  return [...points.map(([, value]) => value), ...levels(limits).map(([, value]) => value)]
    .filter((value) => value !== null)
    .map((value) => toShown(tag, Math.min(Math.max(value, low), high)));
}

const presentOf = (chart) => Math.round(chart.valToPos(plant.values["Simulation.Time"], "x", true));

export function shadeAhead(chart) {
  const { ctx, bbox } = chart;
  const present = presentOf(chart);
  ctx.save();
  ctx.fillStyle = SHADE;
  ctx.fillRect(present, bbox.top, bbox.left + bbox.width - present, bbox.height);
  ctx.fillStyle = INK;
  ctx.fillRect(present, bbox.top, 1, bbox.height);
  ctx.restore();
}

function line(chart, tag, points, { colour, width, dash, isStepped }) {
  const { ctx, bbox } = chart;
  Object.assign(ctx, { strokeStyle: colour, lineWidth: width * devicePixelRatio });
  ctx.setLineDash(dash.map((length) => length * devicePixelRatio));
  ctx.beginPath();
  let before = null;
  for (const [time, value] of points) {
    const x = chart.valToPos(time, "x", true);
    // The dashes of a line that goes very far off the chart would take long to draw.
    const far = 20 * bbox.height;
    const y = value === null ? null : Math.min(Math.max(chart.valToPos(toShown(tag, value), "y", true), -far), far);
    if (isStepped && before !== null) ctx.lineTo(x, before);
    if (y !== null && before === null) ctx.moveTo(x, y);
    else if (y !== null) ctx.lineTo(x, y);
    before = y;
  }
  ctx.stroke();
}

// A band on the forbidden side, and the limit in words where there is room.
function limit(chart, tag, side, value) {
  const { ctx, bbox } = chart;
  const [left, right] = [presentOf(chart), bbox.left + bbox.width];
  const y = chart.valToPos(toShown(tag, value), "y", true);
  const size = 11 * devicePixelRatio;
  ctx.fillStyle = "#53585d55";
  ctx.fillRect(left, y, right - left, (side === "low" ? 5 : -5) * devicePixelRatio);
  const text = limitInWords(tag, side, value);
  Object.assign(ctx, { fillStyle: INK, textAlign: "right", textBaseline: "middle" });
  ctx.font = `${size}px Arial, "Liberation Sans", sans-serif`;
  const isBelow = y - bbox.top < bbox.height / 2;
  if (ctx.measureText(text).width < right - left - size / 2)
    ctx.fillText(text, right - size / 4, y + (isBelow ? 1.1 : -1.1) * size);
}

// `forecasts` has one for each pen that has any, by tag.
export function drawAhead(chart, pens, forecasts) {
  const { ctx, bbox } = chart;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  for (const { tag, colour, dash } of pens) {
    const forecast = forecasts.get(tag);
    const followed = tag.startsWith("Setpoints.") && forecasts.get(tag.replace("Setpoints", "Measurements"));
    if (followed) {
      const held = followed.points.map(([time]) => [time, plant.values[tag]]);
      line(chart, tag, held, { colour: `${colour}80`, width: 1, dash });
    }
    if (!forecast) continue;
    for (const [side, value] of levels(forecast.limits)) limit(chart, tag, side, value);
    line(chart, tag, forecast.points, { colour, width: 2, dash: FORECAST_DASH, isStepped: forecast.isStepped });
  }
  ctx.restore();
}
