// The class's progress, and the history of one trainee.

import { html, setText } from "../dom.js";
import { button, fill } from "../instructor/parts.js";
import { byId } from "./page.js";
import { attemptTable, resultBadge, table } from "./results.js";
import { chosenUnits } from "./unit-choice.js";

let records;
let chosen;

function choose(id) {
  chosen = id;
  showRecords(records);
  byId("history").scrollIntoView({ block: "nearest" });
}

function progress() {
  const { course, trainees } = records;
  if (!trainees.length) return [html("p", { class: "quiet" }, "No attempt is on record yet.")];
  const tried = new Set(trainees.flatMap(({ standings }) => Object.keys(standings)));
  const names = [...new Set([...course.map(({ name }) => name), ...tried])].filter((name) => tried.has(name));
  const rows = trainees.map(({ id, name, standings }) => {
    const standingIn = (exercise) => (Object.hasOwn(standings, exercise) ? standings[exercise] : undefined);
    const passed = course.filter((each) => standingIn(each.name)?.result.startsWith("passed"));
    const cells = names.map(standingIn).map((standing) => {
      if (!standing) return html("td", {}, "–");
      const count = `${standing.attempts} ${standing.attempts === 1 ? "try" : "tries"}`;
      return html("td", {}, resultBadge(standing.result, standing.score, { brief: true }), html("small", {}, count));
    });
    const open = button(name, () => choose(id), { class: "plain", "aria-current": String(id === chosen) });
    const total = html("td", {}, `${passed.length} of ${course.length}`);
    return html("tr", {}, html("td", { class: "text" }, open), total, cells);
  });
  const key =
    "✓ passed, ✗ failed, with the best score. * passed only after going back in time. " +
    "† passed only with an intervention, such as the instructor's entry or an added fault. A name opens its history.";
  return [table(["Trainee", "Passed", ...names], rows), html("p", { class: "quiet" }, key)];
}

export function showRecords(received) {
  records = received;
  const trainee = records.trainees.find(({ id }) => id === chosen);
  fill(byId("progress"), [records, chosen], progress);
  byId("history").hidden = !trainee;
  if (!trainee) return;
  setText(byId("history").querySelector("h2"), `History of ${trainee.name}`);
  fill(byId("attempts"), [trainee.attempts, chosenUnits()], ([attempts]) => [attemptTable(attempts, true)]);
}
