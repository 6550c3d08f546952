// Results and attempts, as the class page and the course page show them.

import { html } from "../dom.js";
import { chosenUnits } from "./unit-choice.js";

const capital = (text) => text[0].toUpperCase() + text.slice(1);

// A result never depends on its colour alone. The brief form is for a table of many exercises.
export function resultBadge(result, score, { brief = false } = {}) {
  if (!result) return "–";
  const texts = brief
    ? {
        passed: `✓ ${score}`,
        "passed after going back": `✓ ${score}*`,
        "passed with intervention": `✓ ${score}†`,
        failed: `✗ ${score}`,
        "being scored": "…",
        "not scored": "?",
      }
    : {
        passed: `✓ Passed, ${score}`,
        "passed after going back": `✓ Passed after going back, ${score}`,
        "passed with intervention": `✓ Passed with intervention, ${score}`,
        failed: `✗ Failed, ${score}`,
        provisional: `${score} so far, provisional`,
      };
  const attributes = { class: "result", "data-result": result, title: capital(result) };
  return html("span", attributes, texts[result] ?? capital(result));
}

export const minutes = (length) => `${Math.max(1, Math.round(length))} min`;

export const debriefAddress = (folder) => `${folder}debrief.html?units=${chosenUnits()}`;

export function table(headings, rows) {
  const head = headings.map((text) => html("th", {}, text));
  return html("table", {}, html("thead", {}, html("tr", {}, head)), html("tbody", {}, rows));
}

function links({ id, verdict, withheld }, forInstructor) {
  if (verdict === "not scored") return null;
  if (withheld) return html("small", {}, "The debrief opens when nobody is playing this fault any more");
  const debrief = html("a", { href: debriefAddress(`attempts/${id}/`), target: "_blank" }, "Debrief");
  const saved = { href: `attempts/${id}/recording.json`, download: `attempt-${id}.json` };
  return html("div", { class: "row" }, debrief, forInstructor && html("a", saved, "Recording"));
}

function attemptRow(attempt, forInstructor) {
  const { id, title, number, started, ending, note, result, score, reasons, interventions, fault, seed } = attempt;
  const when = new Date(started).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  const draw = fault && html("small", {}, `${fault} (seed ${seed})`);
  const items = reasons.map((reason) => html("li", {}, reason));
  return html(
    "tr",
    { "data-attempt": id },
    html("td", { class: "text" }, title, html("small", {}, `Attempt ${number}, ${when}`), draw),
    html("td", {}, resultBadge(result, score), html("small", {}, [note, capital(ending)].filter(Boolean).join(". "))),
    html("td", { class: "text" }, html("ul", {}, items), interventions.map((each) => html("small", {}, each))),
    html("td", {}, links(attempt, forInstructor)),
  );
}

export function attemptTable(attempts, forInstructor) {
  if (!attempts.length) return html("p", { class: "quiet" }, "No attempt is on record yet.");
  const rows = attempts.toReversed().map((attempt) => attemptRow(attempt, forInstructor));
  return table(["Exercise", "Result", "Why it failed, and interventions", "Open"], rows);
}
