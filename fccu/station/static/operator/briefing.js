// The exercise's briefing, from which the trainee starts the clock.

import { html, setText } from "../dom.js";
import { ask, on, plant } from "../plant.js";
import { clock } from "../units.js";
import { inUnits } from "../wording.js";
import { refusals, setAttribute, watch } from "./live.js";
import { unitSetButtons } from "./unit-sets.js";

const ADVICE = [
  "Click a value or a valve to open its faceplate. Type a number and press Enter, or nudge it.",
  "To move an output yourself, press Manual first. Auto gives it back.",
  "Grey is normal. Alarms show in the banner at the top: read them, then press Acknowledge.",
];

// Call `follow` once the dialog is in the page.
export function briefing(name, signal) {
  const { title, duration } = plant.exercise;
  const { refusal, attempt } = refusals();
  const list = (items) =>
    html(
      "ul",
      {},
      items.map((item) => html("li", {}, item)),
    );
  const onclick = () => attempt(() => name.save().then(() => ask("begin")));
  const start = html("button", { class: "primary", autofocus: true, onclick }, "Start");
  const length = html("span", { class: "quiet" });
  const story = html("div");
  function tell() {
    const { briefing: text, objectives } = inUnits(plant.exercise);
    story.replaceChildren(...text.split(/\n\s*\n/).map((paragraph) => html("p", {}, paragraph)));
    if (objectives.length) story.append(html("h3", {}, "Objectives"), list(objectives));
    story.append(html("p", {}, `The pass mark is ${plant.exercise.passMark} of 100.`));
  }
  on("units", tell, signal);
  tell();
  const dialog = html(
    "dialog",
    { id: "briefing", "aria-labelledby": "briefing-title" },
    html("h2", { id: "briefing-title" }, title),
    story,
    html("h3", {}, "How to operate"),
    list(ADVICE),
    name.element,
    refusal,
    html(
      "footer",
      {},
      unitSetButtons(signal),
      length,
      html("button", { onclick: () => dialog.close() }, "Close"),
      start,
    ),
  );
  const open = () => dialog.open || dialog.showModal();
  let stage;
  function update() {
    setAttribute(start, "hidden", plant.stage !== "briefing" || plant.role === "viewer");
    setText(length, plant.problem || (duration ? `It lasts ${clock(duration)} of simulated time.` : ""));
    if (plant.stage === stage) return;
    stage = plant.stage;
    // The instructor has an exercise to set up, and a Run button of their own.
    if (stage === "briefing" && plant.role !== "instructor") open();
    else dialog.close();
  }
  return { dialog, open, follow: () => watch(update, signal) };
}
