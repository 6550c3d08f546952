// What the plant's page shows of the course: who is at the seat, and the way on after an interruption.

import { nameForm } from "../course/name-form.js";
import { html, setText } from "../dom.js";
import { ask, on, plant } from "../plant.js";
import { refusals, watch } from "./live.js";

export function trainee(signal) {
  const link = html("a", { id: "course", href: "course" }, plant.role === "instructor" ? "Class" : "Course");
  const name = nameForm(refresh);
  const { refusal, attempt } = refusals();
  const goOn = html("button", { onclick: () => attempt(() => ask("begin").then(refresh)) }, "Go on");
  const bar = html(
    "div",
    { id: "interrupted", role: "status", class: "notice", hidden: true },
    html("strong", {}, "The session was interrupted"),
    "The plant stands where it stopped.",
    plant.role !== "viewer" && goOn,
    refusal,
  );
  const who = html("span", { id: "trainee" });
  let interrupted = false;

  function update() {
    bar.hidden = !interrupted || !plant.values["Simulation.Paused"] || plant.stage !== "running";
  }
  async function refresh() {
    if (plant.problem) return;
    const course = await ask("course").catch(() => null);
    if (!course) return;
    setText(who, course.name);
    name.element.hidden = Boolean(course.name) || plant.role !== "trainee";
    interrupted = course.interrupted;
    update();
  }
  on("status", refresh, signal);
  on("values", (changed) => "Simulation.Paused" in changed && refresh(), signal);
  watch(update, signal);
  refresh();
  return { link, who, name, bar };
}
