// The safety system: what tripped the unit, what stands in the way of a reset, and the trip by hand.

import { html, setText } from "../dom.js";
import { plant, write } from "../plant.js";
import { words } from "../units.js";
import { setBypass, whyBypassHasNoEffect } from "./bypasses.js";
import { existing, mayWrite, reading, refusals, setAttribute, watch } from "./live.js";

const PERMISSIVES = [
  ["Safety.ResetPermitted", "Reset", { true: "permitted", false: "NOT PERMITTED" }, false],
  ["Safety.TorchOilPermitted", "Torch oil", { true: "permitted", false: "NOT PERMITTED" }, false],
  ["Safety.RegeneratedValveOverride", "Regenerated valve", { true: "HELD BACK", false: "free" }, true],
  ["Safety.SpentValveOverride", "Spent valve", { true: "HELD BACK", false: "free" }, true],
];

function causeRow(cause, attempt, signal) {
  const [active, bypass] = [`Safety.${cause}.Active`, existing(`Safety.${cause}.Bypass`)];
  const measured = existing(
    `Measurements.${cause.replace(/^(Low|High)/, "").replace(/^(Air|Feed)$/, "$1Flow")}`,
  );
  const state = html("td", { "data-tag": active });
  const onclick = () => attempt(() => setBypass(cause, !plant.values[bypass]));
  const button = bypass && html("button", { "aria-label": `Bypass: ${words(cause)}`, onclick });
  const value = html("td", { class: "number" }, measured && reading(measured, signal));
  const limit = existing(`Safety.${cause}.Limit`);
  const note = html("span", { class: "quiet" });
  const row = html(
    "tr",
    { "data-cause": cause },
    html("td", {}, words(cause)),
    value,
    limit &&
      html(
        "td",
        { class: "number limit" },
        cause.startsWith("Low") ? "trips below " : "trips above ",
        reading(limit, signal),
      ),
    state,
    html("td", {}, button, note),
  );
  watch(() => {
    // A cause keeps its last state while its transmitter has failed, and cannot trip the unit.
    const blind = plant.values[measured] === null;
    setText(state, plant.values[active] ? "ACTIVE" : blind ? "BLIND" : "clear");
    setAttribute(state, "data-abnormal", plant.values[active] || blind);
    setAttribute(row, "data-first-out", plant.values["Safety.FirstOut"] === cause);
    if (!button) return;
    setText(note, whyBypassHasNoEffect(cause));
    setText(button, plant.values[bypass] ? "Bypassed" : "Bypass");
    setAttribute(button, "aria-pressed", String(plant.values[bypass]));
    setAttribute(button, "disabled", !mayWrite(bypass));
  }, signal);
  return row;
}

function permissiveRow([tag, label, texts, abnormal], signal) {
  const state = html("td", { "data-tag": tag, class: "number" });
  watch(() => {
    setText(state, texts[plant.values[tag]]);
    setAttribute(state, "data-abnormal", plant.values[tag] === abnormal);
  }, signal);
  return html("tr", {}, html("td", { title: plant.tags[tag].description }, label), state);
}

function confirmation(onConfirm) {
  const choice = (text, attributes, act) =>
    html("button", { ...attributes, onclick: () => (dialog.close(), act?.()) }, text);
  const dialog = html(
    "dialog",
    { id: "confirm-trip", "aria-label": "Trip the unit?" },
    html("h2", {}, "Trip the unit?"),
    html("p", {}, "This diverts the feed, shuts both slide valves and cuts the air back."),
    html(
      "footer",
      {},
      choice("Cancel", { autofocus: true }),
      choice("Trip now", { class: "danger" }, onConfirm),
    ),
  );
  return dialog;
}

export function tripPanel(signal) {
  const causes = Object.keys(plant.tags).flatMap((tag) => tag.match(/^Safety\.(\w+)\.Active$/)?.[1] ?? []);
  const { refusal, attempt } = refusals();
  const status = html("h2", { "data-tag": "Safety.Tripped" });
  const firstOut = html("b", { "data-tag": "Safety.FirstOut" });
  const dialog = confirmation(() => attempt(() => write("Safety.Trip", true)));
  const reset = html(
    "button",
    { onclick: () => attempt(() => write("Safety.Reset", true)) },
    "Reset the trip",
  );
  const trip = html("button", { onclick: () => dialog.showModal() }, "Trip the unit…");
  const permissives = PERMISSIVES.filter(([tag]) => existing(tag));
  const panel = html(
    "section",
    { id: "trip-panel", class: "panel", "aria-label": "Trip panel" },
    html("header", {}, status, html("span", {}, "First out: ", firstOut)),
    html("h3", {}, "Causes"),
    html(
      "table",
      {},
      html(
        "tbody",
        {},
        causes.map((cause) => causeRow(cause, attempt, signal)),
      ),
    ),
    html("h3", {}, "Permissives and overrides"),
    html(
      "table",
      {},
      html(
        "tbody",
        {},
        permissives.map((each) => permissiveRow(each, signal)),
      ),
    ),
    html("footer", {}, reset, trip),
    refusal,
    dialog,
  );
  watch(() => {
    const tripped = plant.values["Safety.Tripped"];
    setAttribute(panel, "data-tripped", tripped);
    setText(status, tripped ? "TRIPPED" : "Not tripped");
    setText(firstOut, words(plant.values["Safety.FirstOut"] || "none"));
    setAttribute(reset, "disabled", !tripped || !mayWrite("Safety.Reset"));
    setAttribute(trip, "disabled", tripped || !mayWrite("Safety.Trip"));
  }, signal);
  return panel;
}
