// One chart, whose pens share an axis.

import { html } from "../dom.js";
import { plant } from "../plant.js";
import { clock, toShown } from "../units.js";
import { drawAhead, reach, shadeAhead } from "./ahead.js";
import { fadeSparse, steppedPath } from "./between.js";
import { forecastOf, lookAhead } from "./forecast.js";
import { timeRange, timeTicks, valueRange } from "./layout.js";
import { legend } from "./legend.js";
import { markLane } from "./marks.js";
import { nameOf, viewOf } from "./pens.js";
import { record } from "./record.js";

const RING_SPACING = 45; // px
const TIME_SPACING = 62; // px
const LABEL_MARGIN = 5; // px, beside a value's label
const RIGHT_MARGIN = 22; // px, for half of a time label

// Rings stay with their samples as the chart scrolls.
function ringed(chart) {
  const { min, max } = chart.scales.x;
  const step = ((max - min) * RING_SPACING) / chart.width;
  const [time] = chart.data;
  return [...time.keys()].filter((at) => Math.floor(time[at] / step) > Math.floor(time[at - 1] / step));
}

function series({ tag, colour, dash, rings }) {
  const jumps = plant.tags[tag].kind === "switch" || ["setpoint", "demand"].includes(viewOf(tag));
  return {
    stroke: colour,
    width: 1.5,
    dash: dash.map((length) => length * devicePixelRatio),
    points: rings ? { show: true, size: 6, fill: "#fff", filter: ringed } : { show: false },
    ...(jumps && { paths: steppedPath(tag) }),
  };
}

function axes(tags, compact, timed, widthFor) {
  const common = {
    font: `${compact ? 11 : 12}px Arial, "Liberation Sans", sans-serif`,
    stroke: "#53585d",
    grid: { stroke: "#e2e3e5", width: 1 },
    ticks: { show: false, size: 0 },
    gap: 3,
  };
  const time = {
    size: timed ? 18 : 0,
    gap: 6,
    splits: (chart, _axis, start, end) => timeTicks(start, end, (chart.width - widthFor(chart) - RIGHT_MARGIN) / TIME_SPACING / 1.1),
    values: (_chart, times) => times.map((each) => (timed ? clock(each) : "")),
  };
  const value =
    plant.tags[tags[0]].kind === "switch"
      ? { splits: () => [0, 1], values: () => ["off", "on"] }
      : { values: (_chart, values) => values.map((each) => String(Number(each.toPrecision(12)))) };
  return [
    { ...common, ...time },
    { ...common, ...value, size: widthFor, space: compact ? 18 : 22 },
  ];
}

// `timed` labels the time axis, and `marked` adds a lane of marks. `onPoint` is given the time that the pointer
// is over, or null. Panes that stand above each other share one `gutter`, so that their times line up.
export function pane(quantities, { compact, timed, marked, onPoint, gutter }) {
  const pens = quantities.flat();
  const tags = pens.map((pen) => pen.tag);
  const key = legend(quantities, compact);
  const lane = markLane();
  const plot = html("div", { class: "plot" });
  const element = html("figure", { "aria-label": tags.map(nameOf).join(", ") }, key.element, plot);
  let chart;
  let markTimes = [];
  let forecasts = new Map();

  function range(_chart, least, most) {
    const ahead = [...forecasts].flatMap(([tag, forecast]) => reach(tag, forecast));
    const all = [least, most, ...ahead].filter((value) => value != null);
    return all.length ? valueRange(tags, Math.min(...all), Math.max(...all)) : valueRange(tags);
  }

  // A label that was cut short would read as another number.
  function widthFor({ ctx }, labels) {
    ctx.save();
    ctx.font = `${compact ? 11 : 12}px Arial, "Liberation Sans", sans-serif`;
    const widest = Math.max(0, ...(labels ?? []).map((label) => ctx.measureText(label).width));
    ctx.restore();
    gutter.widen(Math.ceil(widest) + LABEL_MARGIN);
    return gutter.width;
  }

  function ruleMarks({ ctx, bbox }) {
    ctx.fillStyle = "#c3c6c9";
    for (const time of markTimes) {
      ctx.fillRect(Math.round(chart.valToPos(time, "x", true)), bbox.top, 1, bbox.height);
    }
  }

  function create(size, data) {
    const options = {
      ...size,
      padding: [marked ? 15 : 7, RIGHT_MARGIN, timed ? 0 : 6, 0],
      legend: { show: false },
      cursor: {
        y: false,
        drag: { x: false, y: false },
        points: { show: false },
        ...(!compact && { sync: { key: "trends" } }),
      },
      scales: {
        x: { time: false, range: timeRange },
        y: { range },
      },
      axes: axes(tags, compact, timed, widthFor),
      series: [{}, ...pens.map(series)],
      hooks: {
        drawClear: [(drawn) => lookAhead() && shadeAhead(drawn)],
        drawAxes: [ruleMarks],
        draw: [fadeSparse, (drawn) => drawAhead(drawn, pens, forecasts)],
        setCursor: [point],
      },
    };
    chart = new uPlot(options, data, plot);
    if (marked) chart.over.append(lane.element);
  }

  function point() {
    const index = chart?.cursor.left >= 0 ? chart.cursor.idx : null;
    const time = index === null ? null : chart.posToVal(chart.cursor.left, "x");
    const isAhead = time > plant.values["Simulation.Time"] && lookAhead() > 0;
    key.show(isAhead ? null : index, forecasts, isAhead ? time : null);
    onPoint?.(isAhead ? time : record.time[index]);
  }

  function draw() {
    const size = { width: plot.clientWidth, height: Math.max(plot.clientHeight, 36) };
    const shown = (tag) => record.values[tag].map((value) => toShown(tag, value));
    const data = [[...record.time], ...tags.map(shown)];
    markTimes = lane.draw(...timeRange(), size.width - 70);
    const [, end] = timeRange();
    forecasts = new Map(tags.map((tag) => [tag, forecastOf(tag, end)]).filter(([, forecast]) => forecast));
    if (!chart) {
      create(size, data);
      return key.show(null, forecasts);
    }
    if (size.width !== chart.width || size.height !== chart.height) chart.setSize(size);
    chart.setData(data);
    point();
  }

  element.classList.toggle("timed", timed);
  return { element, draw, layOut: () => chart?.redraw(true, true), destroy: () => chart?.destroy() };
}
