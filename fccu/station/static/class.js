// The instructor's view of a class: a row for each seat.

import { showClassFault } from "./course/class-fault.js";
import { attempt, byId, keepFresh } from "./course/page.js";
import { showRecords } from "./course/records.js";
import { debriefAddress, minutes, resultBadge } from "./course/results.js";
import { openSeatDialog } from "./course/seat-dialog.js";
import { chosenUnits } from "./course/unit-choice.js";
import { html, setText } from "./dom.js";
import { button, fill, fillOptions, option, row } from "./instructor/parts.js";
import { ask } from "./plant.js";
import { clock, words } from "./units.js";

const STAGES = { briefing: "Reading the briefing", running: "Running", ended: "Ended" };
const rows = [];
let present = [];
let revisionShown;

function newRow({ name }) {
  const cells = ["text", "text", "number", "", "", "", "", "actions"].map((kind) => html("td", { class: kind }));
  byId("seats").append(html("tr", { "data-seat": name }, cells));
  return cells;
}

function state({ problem, stage, paused, exercise, interrupted }) {
  if (!exercise) return "No exercise";
  if (stage === "preparing") return "Being set up";
  if (problem) return `No link to the plant: ${problem}`;
  if (interrupted) return "Interrupted; waits to go on";
  return stage === "running" && paused ? "Frozen" : STAGES[stage];
}

async function assign(exercise, seat) {
  const running = present.filter(({ number, stage }) => stage === "running" && (!seat || number === seat));
  const count = running.length === 1 ? "An attempt is" : `${running.length} attempts are`;
  if (running.length && !confirm(`${count} under way, and will go on record as abandoned. Go on?`)) return;
  byId("assign").disabled = true;
  await attempt(() => ask("assign", { exercise, seat }));
  byId("assign").disabled = false;
}

function links([instructorLink, traineeLink, exercise, hasRun]) {
  const link = (href, text) => html("a", { href, target: "_blank" }, text);
  return [
    row(
      exercise && link(instructorLink, "Instructor"),
      hasRun && link(debriefAddress(instructorLink), "Debrief"),
      traineeLink && link(traineeLink, "Trainee's link"),
    ),
  ];
}

function show(seat, cells) {
  const unseen = seat.unacknowledged ? `, ${seat.unacknowledged} unacknowledged` : "";
  const live = (text) => (seat.problem ? "–" : text);
  const who = [seat.name, seat.trainee].filter(Boolean).join(": ") || "Unnamed";
  const edit = () => openSeatDialog(present[seat.number - 1]);
  fill(cells[0], who, () => [button(who, edit, { class: "plain", title: "Name or change the trainee" })]);
  const shown = [
    [state(seat), seat.problem && seat.exercise && seat.stage !== "preparing", [seat.exercise, seat.note]],
    [live(clock(seat.time))],
    [live(seat.alarms || unseen ? `${seat.alarms} standing${unseen}` : "None"), unseen],
    [live(seat.trip ? `Tripped: ${words(seat.trip).toLowerCase()}` : "Not tripped"), seat.trip],
  ];
  shown.forEach(([text, abnormal, details = []], index) => {
    const below = details.filter(Boolean);
    fill(cells[index + 1], [text, below], () => [text, ...below.map((each) => html("small", {}, each))]);
    cells[index + 1].toggleAttribute("data-abnormal", Boolean(abnormal));
  });
  const isLost = seat.result === "provisional" && seat.reasons.length > 0;
  fill(cells[5], [seat.result, seat.score, isLost], () => [
    resultBadge(seat.result, seat.score),
    isLost ? html("small", {}, "Can no longer pass") : "",
  ]);
  cells[5].title = seat.reasons.join("\n");
  const hasRun = ["running", "ended"].includes(seat.stage);
  fill(cells[6], [seat.instructorLink, seat.traineeLink, seat.exercise, hasRun, chosenUnits()], links);
  const retry = () => assign(seat.exercise, seat.number);
  fill(cells[7], seat.exercise, (exercise) => (exercise ? [button("Retry", retry)] : []));
}

// The choice starts at the first exercise that nobody has been given.
function offer({ course, trainees }) {
  const isFirst = byId("exercise").options.length === 0;
  fillOptions(byId("exercise"), course, () =>
    course.map((each, at) => option(each.name, `${at + 1}. ${each.name}: ${each.title} (${minutes(each.minutes)})`)),
  );
  const given = [...trainees.flatMap(({ standings }) => Object.keys(standings)), ...present.map((each) => each.exercise)];
  if (isFirst) byId("exercise").value = (course.find(({ name }) => !given.includes(name)) ?? course[0]).name;
}

async function refresh() {
  const units = chosenUnits();
  const { title, seats, selfPaced, revision } = await ask(`seats?units=${units}`);
  present = seats;
  setText(document.querySelector("h1"), title);
  seats.forEach((seat, index) => show(seat, (rows[index] ??= newRow(seat))));
  const labels = seats.map(({ name, trainee }) => trainee || name);
  fillOptions(byId("for"), labels, () => [option("", "everyone"), ...labels.map((label, at) => option(at + 1, label))]);
  byId("for").parentElement.hidden = seats.length === 1;
  if (!byId("self-paced").disabled) byId("self-paced").checked = selfPaced;
  if (revision + units !== revisionShown) {
    const records = await ask(`records?units=${units}`);
    revisionShown = revision + units;
    offer(records);
    showRecords(records);
  }
  await showClassFault(seats);
}

for (const button of document.querySelectorAll("nav button")) {
  button.onclick = async () => {
    if (button.value === "end" && !confirm("End the exercise for every seat?")) return;
    await attempt(() => ask("all", { action: button.value }));
  };
}
byId("assign").onclick = () => assign(byId("exercise").value, Number(byId("for").value) || null);
byId("self-paced").onchange = async ({ target }) => {
  target.disabled = true;
  await attempt(() => ask("pace", { self_paced: target.checked }));
  target.disabled = false;
};
keepFresh(refresh);
