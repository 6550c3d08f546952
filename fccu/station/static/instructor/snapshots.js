// Starting conditions, and snapshots by name.

import { html, setText } from "../dom.js";
import { call, plant } from "../plant.js";
import { clock } from "../units.js";
import { button, confirmed, fillOptions, option, panel, row } from "./parts.js";

export function snapshotPanel(onSaved) {
  const { element, body, attempt } = panel("Starting conditions and snapshots");
  const conditions = html("select", { "aria-label": "Starting condition" });
  const saved = html("select", { "aria-label": "Saved snapshot" });
  const name = html("input", { "aria-label": "Snapshot name", placeholder: "Name", maxlength: 64 });
  const done = html("span", { class: "quiet", role: "status" });
  const start = button("Start over", () => restore(conditions.value, "Start over from", "Start over"));
  const load = button("Restore", () => restore(saved.value, "Restore", "Restore"));
  let names = [];

  async function restore(chosen, question, verb) {
    const loss =
      "The present run ends, and its timeline is lost. Save a snapshot first to keep its state.";
    if (!(await confirmed(`${question} “${chosen}”?`, loss, verb))) return;
    setText(done, "");
    await attempt(() => call("RestoreSnapshot", chosen));
  }

  async function onsubmit(event) {
    event.preventDefault();
    const chosen = name.value.trim();
    const loss = "The snapshot of that name is lost.";
    if (names.includes(chosen) && !(await confirmed(`Replace “${chosen}”?`, loss, "Replace"))) return;
    setText(done, "");
    if (!(await attempt(() => call("SaveSnapshot", chosen)))) return;
    setText(done, `Saved “${chosen}” at ${clock(plant.values["Simulation.Time"])}`);
    name.value = "";
    onSaved();
  }

  function offer(select, action, list, none) {
    fillOptions(select, list, () => (list.length ? list.map((each) => option(each)) : [option("", none)]));
    select.disabled = action.disabled = list.length === 0;
  }

  function show(conditionNames, savedNames) {
    names = savedNames;
    offer(conditions, start, conditionNames, "This plant has none");
    offer(saved, load, savedNames, "None saved");
  }

  const form = html("form", { class: "row", onsubmit }, name, html("button", {}, "Save"));
  body.append(row(conditions, start), row(saved, load), form, done);
  show([], []);
  return { element, show };
}
