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
import { tripPanel } from "./operator/trip-panel.js";
import { connect, on, plant } from "./plant.js";
import { mountTrends } from "./trends/trends.js";

let view;
let described;

async function build(signal) {
  const names = [...(plant.role === "instructor" ? ["Instructor"] : []), "Overview", "Trends", "Alarms"];
  const { list, pages, show } = tabs(names);
  const brief = plant.exercise && briefing(signal);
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
    header(list, brief?.open, signal),
    banner(goTo, () => show("Alarms"), signal),
    notices(brief?.open, () => goTo("Safety.Tripped"), signal),
    html("main", {}, Object.values(pages), brief?.dialog),
  );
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
  if (!plant.ready) document.getElementById("connecting").textContent = plant.problem;
});

connect();
