// The trends: stacked panes with a choice of pens, or a compact strip of panes side by side.

import { html, setText } from "../dom.js";
import { on, plant } from "../plant.js";
import { clock, scale, unitOf } from "../units.js";
import { forecastInWords } from "./forecast.js";
import { arrange } from "./layout.js";
import { markKey } from "./marks.js";
import { painter } from "./painter.js";
import { pane } from "./pane.js";
import { choice } from "./pens.js";
import { penPicker, spanButtons } from "./picker.js";
import { follow, record } from "./record.js";

export { addPen } from "./pens.js";

const LEAST_WIDTH = 21; // em, of a pane in the strip

// The first panes that fit, and always the one whose pen was last asked for.
function fitting(plan, area) {
  const width = area.clientWidth / parseFloat(getComputedStyle(area).fontSize);
  const shown = plan.slice(0, Math.max(1, Math.floor(width / LEAST_WIDTH)));
  const newest = plan.find((quantities) => quantities.flat().some((pen) => pen.tag === choice.newest));
  if (newest && !shown.includes(newest)) shown[shown.length - 1] = newest;
  return shown;
}

export function mountTrends(element, { compact, signal }) {
  follow(signal);
  const area = html("div", { class: "panes" });
  const note = html("span", { class: "trend-note quiet", role: "status" });
  const pointed = html("b", { class: "pointed" });
  const forecast = html("p", { class: "forecast-note", hidden: true });
  let plan;
  let built;
  let panes = [];

  function onPoint(time) {
    const what = time > plant.values["Simulation.Time"] ? "Forecast for" : "Values at";
    setText(pointed, time == null ? "" : `${what} ${clock(time)}`);
  }

  // The room for a value axis. It only grows, so that the charts do not jump to and fro.
  function gutter() {
    return {
      width: compact ? 40 : 54,
      widen(needed) {
        if (needed <= this.width) return;
        this.width = needed;
        setTimeout(() => panes.forEach((each) => each.layOut()));
      },
    };
  }

  function build(shown) {
    for (const each of panes) each.destroy();
    const shared = gutter();
    panes = shown.map((quantities, at) =>
      pane(quantities, {
        compact,
        timed: compact || at === shown.length - 1,
        marked: compact || at === 0,
        onPoint,
        gutter: compact ? gutter() : shared,
      }),
    );
    area.replaceChildren(...panes.map((each) => each.element));
  }

  function paint() {
    plan ??= arrange();
    const shown = compact ? fitting(plan, area) : plan;
    const wanted = JSON.stringify([shown, scale(), choice.pens.map(unitOf)]); // a gain's unit comes with its loop
    if (wanted !== built) build(shown);
    built = wanted;
    const left = plan.length - shown.length;
    const more = left ? `+${left}` : "";
    note.title = left ? `${left} more on the Trends tab` : "";
    setText(note, plan.length ? record.problem || more : "No pens are chosen.");
    setText(forecast, (forecast.title = forecastInWords()));
    forecast.hidden = !forecast.title;
    for (const each of panes) each.draw();
  }

  // Pens change panes only when the record is filled anew, never in the middle of an upset.
  on("record", () => (plan = undefined), signal);
  painter(area, ["record", "values", "events", "units", "forecasts", "status"], paint, signal);
  signal.addEventListener("abort", () => build([]));

  if (compact) {
    element.append(
      html("section", { class: "trends compact panel", "aria-label": "Trend strip" }, area, forecast, note),
    );
    return;
  }
  const bar = html("header", {}, spanButtons(signal), pointed, note, markKey());
  const charts = html("section", { class: "panel charts", "aria-label": "Charts" }, bar, area, forecast);
  element.append(html("div", { class: "trends full" }, charts, penPicker(signal)));
}
