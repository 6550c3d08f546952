// The top row: what is running, the tabs, the clock, and the viewer's own choices.

import { html, setText } from "../dom.js";
import { plant } from "../plant.js";
import { clock } from "../units.js";
import { hornIsBlocked, hornIsOn, setHorn, startHorn } from "./horn.js";
import { setAttribute, watch } from "./live.js";
import { unitSetButtons } from "./unit-sets.js";

function pace() {
  if (plant.values["Simulation.Paused"]) return "FROZEN";
  const speed = plant.values["Simulation.Speed"];
  return speed >= plant.tags["Simulation.Speed"].high ? "Full speed" : `${Number(speed.toPrecision(3))}×`;
}

export function header(tabList, openBriefing, seated, signal) {
  const name = plant.exercise?.title ?? `Plant: ${plant.values["Simulation.Plant"]}`;
  document.title = `${name} · fccu-sim station`;
  const title = openBriefing
    ? html("button", { title: "Open the briefing", onclick: openBriefing }, name)
    : name;
  const time = html("b", { "data-tag": "Simulation.Time" });
  const length =
    plant.exercise?.duration && html("span", { class: "quiet" }, ` of ${clock(plant.exercise.duration)}`);
  const speed = html("span", { id: "pace", title: "Simulated seconds per second" });
  const horn = html("button", { id: "horn", "aria-label": "Horn", onclick: toggleHorn });
  function toggleHorn() {
    if (!hornIsBlocked()) setHorn(!hornIsOn());
    update();
  }
  function update() {
    setText(time, clock(plant.values["Simulation.Time"]));
    setText(speed, pace());
    setAttribute(speed, "data-frozen", plant.values["Simulation.Paused"]);
    setText(horn, hornIsBlocked() ? "Allow horn" : hornIsOn() ? "Horn on" : "Horn off");
    setAttribute(horn, "aria-pressed", String(hornIsOn()));
  }
  startHorn(update, signal);
  watch(update, signal);
  return html(
    "header",
    { id: "header" },
    tabList,
    html("h1", {}, title),
    seated?.link,
    seated?.who,
    html("span", { id: "role", class: "quiet" }, plant.seat ? `${plant.seat}, ${plant.role}` : plant.role),
    html("span", { id: "clock", title: "Simulated time" }, time, length || null),
    speed,
    unitSetButtons(signal),
    horn,
  );
}
