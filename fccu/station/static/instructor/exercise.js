// The exercise: its lesson, the points so far, and its end.

import { html, setText } from "../dom.js";
import { ask, on, plant } from "../plant.js";
import { clock, scale } from "../units.js";
import { debriefLink, inUnits } from "../wording.js";
import { button, confirmed, panel, row } from "./parts.js";

const STAGES = { briefing: "Not started", running: "Under way", ended: "Ended" };

function markItem({ name, earned, possible, reason }) {
  const points = html("b", {}, `${name}: ${earned.toFixed(0)} of ${possible.toFixed(0)}`);
  return html("li", {}, html("span", {}, points, html("br"), reason));
}

export function exercisePanel(signal) {
  const stage = html("span", { class: "quiet" });
  const { element, body, attempt } = panel("Exercise", stage);
  if (!plant.exercise) {
    const hint = [
      "No exercise is running, so nothing is scored. ",
      html("code", {}, "fccu train"),
      " starts one.",
    ];
    body.append(html("p", { class: "quiet" }, hint));
    return element;
  }
  const standing = html("div", { role: "status", "aria-label": "Score" });

  // Scoring replays the whole run, so it is done only on request.
  const score = button("Points so far", showScore);
  async function showScore() {
    const units = scale();
    const time = clock(plant.values["Simulation.Time"]);
    score.disabled = true;
    standing.replaceChildren("Replaying the run…");
    const scored = await attempt(async () => {
      const { score: total, marks, failures, provisional, passed } = await ask(`score?units=${units}`);
      const verdict = provisional ? "provisional" : passed ? "passed" : "failed";
      const style = { class: provisional && "provisional" };
      const heading = html("h3", style, `${Math.round(total)} of 100 at ${time}, ${verdict}`);
      const failed = failures.map(({ name, reason }) => html("p", {}, html("b", {}, `Failed. ${name}: `), reason));
      standing.replaceChildren(heading, ...failed, html("ul", {}, marks.map(markItem)));
      standing.scrollIntoView({ block: "nearest" });
    });
    if (!scored) standing.replaceChildren();
    score.disabled = false;
    if (scored && units !== scale()) await showScore();
  }

  const end = button("End exercise", async () => {
    const effect = "The plant freezes, and the trainee can read the debrief. Run takes it up again, as a new attempt.";
    if (await confirmed("End the exercise?", effect, "End it")) await attempt(() => ask("end"));
  });

  function update() {
    setText(stage, STAGES[plant.stage] ?? "");
    end.disabled = plant.stage !== "running";
  }

  const lesson = html("div");
  function showLesson() {
    const paragraphs = (inUnits(plant.exercise).lesson ?? "").split(/\n\s*\n/).filter(Boolean);
    lesson.replaceChildren(...paragraphs.map((text) => html("p", {}, text)));
    if (paragraphs.length) lesson.prepend(html("h3", {}, "Lesson"));
    if (standing.hasChildNodes() && !score.disabled) showScore();
  }
  on("units", showLesson, signal);
  showLesson();
  body.append(
    row(score, end, debriefLink("Debrief", { target: "_blank" }, signal)),
    html("div", { class: "scrolls", tabindex: 0 }, standing, lesson),
  );
  on("status", update, signal);
  on("epoch", () => standing.replaceChildren(), signal);
  update();
  return element;
}
