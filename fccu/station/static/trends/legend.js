// A pane's legend: each pen's line, name and value.

import { html, setText, svg } from "../dom.js";
import { plant } from "../plant.js";
import { format, unitOf, words } from "../units.js";
import { nameOf, viewOf } from "./pens.js";
import { record } from "./record.js";

const abbreviate = (name) => name.replace(" temperature", " temp.").replace(/Regenerat(or|ed)/, "Regen.");

function swatch({ colour, dash, rings }) {
  return svg(
    "svg",
    { width: 20, height: 8, stroke: colour, "stroke-width": 1.5, "aria-hidden": "true" },
    svg("path", { d: "M0 4H20", "stroke-dasharray": dash.join(" ") || null }),
    rings && svg("circle", { cx: 10, cy: 4, r: 2.5, fill: "#fff" }),
  );
}

function reading(tag, index) {
  const value = index == null ? plant.values[tag] : record.values[tag]?.[index];
  if (value == null) return "BAD";
  const doubt = index == null && plant.uncertain.has(tag) ? "?" : "";
  return plant.tags[tag].kind === "switch" ? (value ? "on" : "off") : format(tag, value) + doubt;
}

export function legend(quantities, compact) {
  const values = new Map();
  const ahead = new Map();
  function forecastEntry(tag) {
    const value = html("b", { "data-forecast": tag });
    const title = "The forecast under the pointer, or else the last that the chart shows";
    ahead.set(tag, { value, element: html("span", { title, hidden: true }, " → ", value) });
    return ahead.get(tag).element;
  }
  function entry(pen) {
    values.set(pen.tag, html("b", { "data-pen": pen.tag }));
    const view = compact ? viewOf(pen.tag).replace("setpoint", "SP") : viewOf(pen.tag);
    const shown = [values.get(pen.tag), !compact && forecastEntry(pen.tag)];
    return html("span", { title: nameOf(pen.tag) }, swatch(pen), view && `${view} `, shown);
  }
  function row(pens) {
    const [{ tag }] = pens;
    const name = compact ? abbreviate(words(tag)) : words(tag);
    const unit = unitOf(tag) && html("span", { class: "quiet" }, `, ${unitOf(tag)}`);
    return html("div", {}, html("span", { class: "quantity" }, name, unit), pens.map(entry));
  }
  const element = html("figcaption", {}, quantities.map(row));

  // The values at that place in the record, or else the present ones; and the forecasts' at `time`, or else their last.
  function show(index, forecasts, time) {
    for (const [tag, { element, value }] of ahead) {
      const forecast = forecasts?.get(tag);
      const expected = time == null ? forecast?.points.at(-1)[1] : forecast?.at(time);
      element.hidden = !forecast;
      setText(value, expected == null ? "none" : format(tag, expected));
    }
    for (const [tag, value] of values) {
      setText(value, reading(tag, index));
      value.classList.toggle("bad", value.textContent === "BAD" || value.textContent.endsWith("?"));
    }
  }
  show();
  return { element, show };
}
