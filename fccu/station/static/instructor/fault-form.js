// The form that inserts a malfunction, an instrument fault or a disturbance: now, later or ramped.

import { html, setText } from "../dom.js";
import { call, on, plant } from "../plant.js";
import { isFault } from "../trends/events.js";
import { format, parseEntry, unitOf, words } from "../units.js";
import { option } from "./parts.js";

export const faultTags = () => Object.keys(plant.tags).filter(isFault);

const isInstrument = (tag) => tag.split(".").length === 3;
const ownerOf = (tag) => tag.split(".").slice(0, 2).join(".");

function targets() {
  const tags = faultTags();
  const groups = {
    Equipment: tags.filter((tag) => tag.startsWith("Malfunctions.") && !isInstrument(tag)),
    Disturbances: tags.filter((tag) => tag.startsWith("Disturbances.")),
    Instruments: [...new Set(tags.filter(isInstrument).map(ownerOf))],
  };
  const entry = (name) => option(name, name in plant.tags ? words(name) : `${words(name)} transmitter`);
  return Object.entries(groups)
    .filter(([, names]) => names.length)
    .map(([label, names]) => html("optgroup", { label }, names.map(entry)));
}

function seconds(input, what) {
  const typed = input.value.trim().replace(",", ".") || "0";
  if (!/^(\d+\.?\d*|\.\d+)$/.test(typed)) throw new Error(`${what} is a number of minutes, 0 or more`);
  return 60 * Number(typed);
}

export function faultForm(attempt, signal, schedule = (...values) => call("Schedule", ...values)) {
  const target = html("select", { "aria-label": "Malfunction", onchange: chooseTarget }, targets());
  const mode = html("select", { "aria-label": "Instrument fault", onchange: chooseTag });
  const meaning = html("p", { class: "quiet" });
  const field = (name) => html("input", { "aria-label": name, inputmode: "decimal", autocomplete: "off" });
  const [value, delay, ramp] = ["Value", "Delay, min", "Ramp, min"].map(field);
  const valueName = html("span");
  const tag = () => (mode.hidden ? target.value : mode.value);
  const isSwitch = () => plant.tags[tag()].kind === "switch";

  function chooseTarget() {
    const modes = faultTags().filter((each) => each.startsWith(`${target.value}.`));
    mode.replaceChildren(...modes.map((each) => option(each, each.split(".")[2])));
    mode.hidden = modes.length === 0;
    chooseTag();
  }

  function chooseTag() {
    const { description, low, high } = plant.tags[tag()];
    const isSeverity = !isInstrument(tag()) && tag().startsWith("Malfunctions.");
    const short = (limit) => Number(format(tag(), limit));
    const range = isSwitch() ? "" : `(${`${short(low)} to ${short(high)} ${unitOf(tag())}`.trim()})`;
    setText(meaning, `${description} ${range.replaceAll(" ", "\u00a0")}`);
    setText(valueName, isSeverity ? "Severity" : ["Value", unitOf(tag())].filter(Boolean).join(", "));
    value.setAttribute("aria-label", isSeverity ? "Severity" : "Value");
    value.disabled = ramp.disabled = isSwitch();
    value.value = isSwitch() ? "on" : isSeverity ? high : isInstrument(tag()) ? "" : format(tag());
  }

  function onsubmit(event) {
    event.preventDefault();
    attempt(async () => {
      const [to, over] = isSwitch() ? [1, 0] : [parseEntry(tag(), value.value), seconds(ramp, "The ramp")];
      await schedule(tag(), to, seconds(delay, "The delay"), over);
      delay.value = ramp.value = ""; // or the next fault would be late by accident
    });
  }

  delay.placeholder = "now";
  ramp.placeholder = "step";
  on("units", chooseTag, signal);
  chooseTarget();
  return html(
    "form",
    { class: "fault-form", onsubmit },
    html("div", { class: "row" }, target, mode),
    meaning,
    html(
      "div",
      { class: "row fields" },
      html("label", {}, valueName, value),
      html("label", {}, "Delay, min", delay),
      html("label", {}, "Ramp, min", ramp),
      html("button", {}, "Insert"),
    ),
  );
}
