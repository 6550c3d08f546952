// The faceplate of a measurement, a setpoint or an input, with the rest of its loop.

import { html, setText, svg } from "../dom.js";
import { plant } from "../plant.js";
import { addPen } from "../trends/trends.js";
import { format, unitOf, words } from "../units.js";
import { descriptionOf, tagNumberOf } from "../wording.js";
import { standingHelp } from "./alarm-help.js";
import { alarmMark, alarmsOn, standing } from "./alarms.js";
import { entry } from "./entry.js";
import { indicator, normalRange } from "./indicator.js";
import { reading, setAttribute, watch } from "./live.js";
import { loopOf } from "./loops.js";
import { machineControls } from "./machines.js";
import { tuning } from "./tuning.js";

function rangeInWords(tag) {
  const [low, high] = normalRange(tag).map((limit) => (Number.isFinite(limit) ? format(tag, limit) : ""));
  if (!low && !high) return "No alarm limits";
  return `Normal: ${low && high ? `${low} to ${high}` : low ? `above ${low}` : `below ${high}`} ${unitOf(tag)}`;
}

function measurement(loop, title, signal) {
  const tag = loop.measured;
  const gauge = indicator(tag, 190);
  const range = html("p", { class: "quiet" });
  const { mark, show } = alarmMark();
  const message = html("span");
  const trouble = html("p", { class: "trouble" }, mark, message);
  watch(() => {
    const [worst] = standing(alarmsOn(tag));
    gauge.update(loop);
    show(worst);
    setText(range, rangeInWords(tag));
    setText(
      message,
      plant.values[tag] == null ? "The transmitter has failed" : (plant.alarms[worst]?.message ?? ""),
    );
    setAttribute(trouble, "hidden", !message.textContent);
  }, signal);
  return html(
    "div",
    { class: "measurement" },
    html("div", { class: "row" }, html("h3", {}, title), reading(tag, signal)),
    svg("svg", { class: "gauge", viewBox: "-5 -1 200 15", "aria-hidden": "true" }, gauge.element),
    range,
    trouble,
  );
}

export function faceplate(tag, close, signal) {
  const machine = tag.match(/^(Machines\.\w+)\.State$/)?.[1];
  const loop = machine ? {} : loopOf(tag);
  const name = words(machine ?? tag);
  const description = html("p", { class: "quiet" });
  watch(() => setText(description, machine ? "" : descriptionOf(tag)), signal);
  const { measured, setpoint, output, idle } = loop;
  const moved = output && setpoint && plant.tags[output].description.split(";")[0];
  return html(
    "section",
    {
      id: "faceplate",
      class: "panel",
      "data-faceplate": tag,
      "aria-label": `Faceplate: ${name}`,
      tabindex: -1,
    },
    html(
      "header",
      { class: "row" },
      html("h2", {}, name, " ", html("span", { class: "tag-number" }, tagNumberOf(tag))),
      !machine && html("button", { title: "Add it to the trends", onclick: () => addPen(tag) }, "Trend"),
      html("button", { "aria-label": "Close the faceplate", onclick: close }, "×"),
    ),
    description,
    machine && machineControls(machine, signal),
    measured && measurement(loop, measured === tag ? "Measurement" : words(measured), signal),
    setpoint && entry(setpoint, "Setpoint", idle && "No loop follows this setpoint now", signal),
    output && entry(output, setpoint || (output === tag && measured) ? "Output" : "Demand", moved, signal),
    tuning(loop, signal),
    standingHelp(alarmsOn(machine ? `${machine}.Tripped` : measured), signal),
  );
}
