// A trainee's course page: the present exercise, the course, and the trainee's own attempts.

import { html, setText } from "../dom.js";
import { button, confirmed, fill } from "../instructor/parts.js";
import { ask } from "../plant.js";
import { nameForm } from "./name-form.js";
import { attempt, byId, keepFresh } from "./page.js";
import { attemptTable, minutes, resultBadge, table } from "./results.js";
import { chosenUnits } from "./unit-choice.js";

const STAGES = {
  preparing: "is being set up",
  briefing: "is ready",
  running: "is under way",
  ended: "has ended",
};
const name = nameForm(refresh);
let course;

const hasPassed = ({ standing }) => Boolean(standing?.result.startsWith("passed"));
const mayChoose = () => course.selfPaced && course.role === "trainee";

async function choose(position) {
  const loss = "It goes on record as abandoned, and does not pass.";
  const isUnderWay = course.present?.stage === "running";
  if (isUnderWay && !(await confirmed("Leave the attempt that is under way?", loss, "Leave it"))) return;
  const chosen = await attempt(async () => {
    await name.save();
    await ask("choose", { position });
  });
  if (chosen) location.assign("./");
}

function present() {
  if (!course.present) {
    const advice = mayChoose()
      ? "Begin with the first exercise, or with any other."
      : "Wait for the instructor to choose an exercise. It opens here by itself.";
    return [html("p", {}, advice)];
  }
  const { title, stage } = course.present;
  return [
    html("p", { class: "fills" }, html("b", {}, title), ` ${STAGES[stage] ?? "is starting"}.`),
    html("a", { href: "./" }, "Go to the plant"),
  ];
}

function exerciseTable() {
  const next = course.exercises.find((each) => !hasPassed(each));
  const rows = course.exercises.map((exercise) => {
    const { position, title, standing, isPresent } = exercise;
    const verb = standing ? "Try again" : "Begin";
    const style = { class: exercise === next && "primary", "aria-label": `${verb}: ${title}` };
    return html(
      "tr",
      { "aria-current": String(isPresent) },
      html("td", { class: "text" }, `${position + 1}. ${title}`),
      html("td", {}, minutes(exercise.minutes)),
      html("td", {}, standing ? resultBadge(standing.result, standing.score) : "–"),
      html("td", {}, String(standing?.attempts ?? "–")),
      html("td", { class: "actions" }, mayChoose() && button(verb, () => choose(position), style)),
    );
  });
  return [table(["Exercise", "Takes", "Best result", "Attempts", ""], rows)];
}

async function refresh() {
  const before = course;
  course = await ask(`course?units=${chosenUnits()}`);
  if (before && course.present && course.present.run !== before.present?.run) location.assign("./");
  setText(document.querySelector("h1"), ["Your course", course.name || course.seat].filter(Boolean).join(": "));
  name.element.hidden = Boolean(course.name) || course.role !== "trainee";
  setText(byId("passed"), `${course.exercises.filter(hasPassed).length} of ${course.exercises.length} passed`);
  fill(byId("present"), [course.present, mayChoose()], present);
  fill(byId("exercises"), [course.exercises, mayChoose()], exerciseTable);
  fill(byId("attempts"), [course.attempts, chosenUnits()], ([attempts]) => [attemptTable(attempts, false)]);
}

byId("present").after(name.element);
keepFresh(refresh);
