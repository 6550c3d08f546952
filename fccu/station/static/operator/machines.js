// Starting and stopping machines. Each is a request to the field operator, who needs time to carry it out.

import { html, setText, svg } from "../dom.js";
import { plant, write } from "../plant.js";
import { clock, words } from "../units.js";
import { alarmMark, alarmsOn, standing } from "./alarms.js";
import { mayWrite, refusals, setAttribute, watch } from "./live.js";
import { opener } from "./point.js";
import { question } from "./question.js";

// A machine is named by the prefix of its tags, such as "Machines.AirBlower".
export const allMachines = () =>
  Object.keys(plant.tags).flatMap((tag) => tag.match(/^(Machines\.\w+)\.State$/)?.[1] ?? []);

function showState(element, machine) {
  const [state, remaining, cause] = ["State", "Remaining", "TripCause"].map(
    (leaf) => plant.values[`${machine}.${leaf}`],
  );
  const detail = remaining > 0 ? `, ${clock(Math.ceil(remaining)).replace(/^0:0?/, "")} left` : "";
  setText(element, state === "tripped" ? `TRIPPED: ${words(cause).toLowerCase()}` : state + detail);
  setAttribute(element, "data-machine-state", state);
}

export function machineState(machine, signal) {
  const state = html("b", { "data-tag": `${machine}.State` });
  watch(() => showState(state, machine), signal);
  return state;
}

export function machineControls(machine, signal) {
  const { refusal, attempt } = refusals();
  const request = (leaf) => write(`${machine}.${leaf}`, true);
  function onStop() {
    if (plant.values[`${machine}.State`] !== "running") return attempt(() => request("Stop"));
    const effect = html("p", {}, "The field operator will stop it. Starting it again takes time.");
    return question(`Stop: ${words(machine)}?`, effect, "Stop it", () => request("Stop"));
  }
  const start = html("button", { onclick: () => attempt(() => request("Start")) }, "Start");
  const stop = html("button", { onclick: onStop }, "Stop");
  watch(() => {
    const state = plant.values[`${machine}.State`];
    const allowed = mayWrite(`${machine}.Start`);
    setAttribute(start, "disabled", !allowed || ["running", "starting"].includes(state));
    setAttribute(stop, "disabled", !allowed || ["stopped", "stopping"].includes(state));
  }, signal);
  return html(
    "div",
    { class: "entry" },
    html("div", { class: "row" }, html("h3", {}, "State"), machineState(machine, signal)),
    html(
      "div",
      { class: "row" },
      html("span", { class: "in-control" }, "Ask the field operator to"),
      start,
      stop,
    ),
    refusal,
  );
}

// On a drawing, a machine is pale while it runs and dark while it stands still, as a valve is when open and shut.
export function machineSymbol({ machine, shape, at }, open, signal) {
  const tag = `${machine}.State`;
  const state = svg("text", { class: "state", y: 47, "data-tag": tag });
  const { mark, show } = alarmMark({ x: 16, y: -32, width: 21, height: 21 });
  const alarms = alarmsOn(`${machine}.Tripped`);
  const element = opener(
    tag,
    { class: "actuator", "data-point": tag, "aria-label": words(machine), transform: `translate(${at})` },
    open,
    svg("circle", { class: "reach", r: 30 }),
    svg("path", { class: "machine", d: shape }),
    svg("text", { class: "name", y: 34 }, words(machine)),
    state,
    mark,
  );
  watch(() => {
    showState(state, machine);
    setAttribute(element, "data-shut", !plant.values[`${machine}.Running`]);
    show(standing(alarms)[0]);
  }, signal);
  return element;
}
