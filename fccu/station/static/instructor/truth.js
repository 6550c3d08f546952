// What the instruments indicate, beside what is true.

import { html, setText } from "../dom.js";
import { plant } from "../plant.js";
import { showValue } from "../operator/live.js";
import { painter } from "../trends/painter.js";
import { decimals, toShown, unitOf, words } from "../units.js";
import { panel } from "./parts.js";

// Shares of an instrument's range. A flag goes up at the first and down at the second, so noise won't flick it.
const DIFFERS = 0.01;
const AGREES = 0.004;

function comparison(name) {
  const [read, truth] = [`Measurements.${name}`, `TrueValues.${name}`];
  const faults = Object.keys(plant.tags).filter((tag) => tag.startsWith(`Malfunctions.${name}.`));
  const unit = html("span", { class: "quiet" });
  const flag = html("b", { class: "flag" });
  const [indicated, actual] = [read, truth].map(() => html("td", { class: "number" }));
  const heading = html("th", { scope: "row" }, words(name), unit, flag);
  const element = html("tr", { "data-measurement": name }, heading, indicated, actual);
  let differs = false;

  // Returns whether its transmitter has a fault.
  function update() {
    const { [read]: reading, [truth]: value } = plant.values;
    const share = Math.abs(reading - value) / (plant.tags[read].high - plant.tags[read].low);
    const causes = faults.filter((tag) => plant.values[tag]).map((tag) => tag.split(".")[2].toLowerCase());
    differs = reading == null || causes.length > 0 || share > (differs ? AGREES : DIFFERS);
    const error = toShown(read, reading) - toShown(truth, value);
    const size = `reads ${Math.abs(error).toFixed(decimals(read))} ${error < 0 ? "low" : "high"}`;
    const verdict = [reading == null ? "no reading" : size, ...causes].join(", ");
    setText(unit, unitOf(read) && ` ${unitOf(read).replace(" ", "\u00a0")}`);
    setText(flag, differs ? `≠ ${verdict}` : "");
    showValue(indicated, read);
    showValue(actual, truth);
    element.toggleAttribute("data-differs", differs);
    return causes.length > 0;
  }
  return { element, update };
}

export function truthPanel(signal) {
  const count = html("span", { class: "quiet" });
  const { element, body } = panel("True values", count);
  const rows = Object.keys(plant.tags)
    .filter((tag) => tag.startsWith("TrueValues."))
    .map((tag) => comparison(tag.split(".")[1]));
  const lines = html("tbody");
  const titles = ["Indicated", "True"].map((text) => html("th", { class: "number" }, text));
  const head = html("thead", {}, html("tr", {}, html("th", {}, "Measurement"), titles));

  // Faulty instruments go to the top. One that only lags in an upset keeps its place.
  function paint() {
    const faulty = rows.filter((each) => each.update());
    const order = [...new Set([...faulty, ...rows])].map((each) => each.element);
    if (order.some((line, at) => lines.children[at] !== line)) lines.replaceChildren(...order);
    const flagged = lines.querySelectorAll("[data-differs]").length;
    setText(count, flagged ? `${flagged} flagged` : "All agree");
  }

  body.append(html("div", { class: "scrolls", tabindex: 0 }, html("table", {}, head, lines)));
  painter(element, ["values", "units"], paint, signal);
  return element;
}
