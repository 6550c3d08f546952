// The page: built anew whenever the station describes a different plant.

import { html } from "./dom.js";
import { alarmHistory } from "./operator/alarm-history.js";
import { alarmList } from "./operator/alarm-list.js";
import { banner } from "./operator/banner.js";
import { briefing } from "./operator/briefing.js";
import { header } from "./operator/header.js";
import { isComplex } from "./operator/loops.js";
import { notices } from "./operator/notices.js";
import { overview } from "./operator/overview.js";
import { tabs } from "./operator/tabs.js";
import { trainee } from "./operator/trainee.js";
import { tripPanel } from "./operator/trip-panel.js";
import { connect, on, plant } from "./plant.js";
import { mountTrends } from "./trends/trends.js";

let view;
let described;

async function build(signal) {
  const names = [...(plant.role === "instructor" ? ["Instructor"] : []), "Overview", "Trends", "Alarms"];
  const { list, pages, show } = tabs(names);
  const seated = plant.exercise && trainee(signal);
  const brief = plant.exercise && briefing(seated.name, signal);
  const unit = overview(signal);
  function goTo(tag) {
    show(unit.open(tag) ? "Overview" : "Alarms");
  }
  pages.Overview.append(...unit.parts);
  const [alarms, history] = [alarmList(goTo, signal), alarmHistory(signal)];
  const trips = "Safety.Tripped" in plant.tags && !isComplex() && tripPanel(signal);
  if (trips) alarms.append(history);
  else history.classList.add("panel");
  pages.Alarms.append(alarms, trips || history);
  document.body.replaceChildren(
    header(list, brief?.open, seated, signal),
    banner(goTo, () => show("Alarms"), signal),
    notices(brief?.open, () => goTo("Safety.Tripped"), signal),
    html("main", {}, Object.values(pages), brief?.dialog),
  );
  if (seated) document.getElementById("notices").append(seated.bar);
  brief?.follow();
  mountTrends(unit.strip, { compact: true, signal });
  mountTrends(pages.Trends, { compact: false, signal });
  if (pages.Instructor) {
    const { mountInstructor } = await import("./instructor/instructor.js");
    if (!signal.aborted) mountInstructor(pages.Instructor, { signal });
  }
}

on("plant", () => {
  // A mended link to the same plant keeps the open tab, the faceplate and whatever was being typed.
  const description = JSON.stringify([
    plant.role,
    plant.tags,
    plant.alarms,
    plant.alarmHelp,
    plant.tagNumbers,
    plant.confirmBypasses,
    plant.shelvingNeedsReason,
    plant.exercise,
    plant.controllers,
  ]);
  if (description === described) return;
  described = description;
  view?.abort();
  view = new AbortController();
  build(view.signal);
});

on("status", () => {
  document.body.classList.toggle("stale", Boolean(plant.problem));
  if (plant.stage === "preparing") {
    view?.abort();
    described = undefined;
    const news = "The exercise is being set up. It opens here in a few seconds.";
    document.body.replaceChildren(html("p", { id: "connecting", class: "notice", role: "status" }, news));
    return;
  }
  if (plant.stage === "empty") location.assign("course");
  if (!plant.ready) document.getElementById("connecting").textContent = plant.problem;
});

connect();
