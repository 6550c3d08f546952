// The displays of `complex`, in the hierarchy of ISA-101: one overview, and a detail display for each area.

import { html, svg } from "../dom.js";
import { alarmMark, standing } from "../operator/alarms.js";
import { existing, setAttribute, watch } from "../operator/live.js";
import { allMachines, machineState } from "../operator/machines.js";
import { ARROW } from "../operator/schematic.js";
import { tripPanel } from "../operator/trip-panel.js";
import { plant } from "../plant.js";
import { words } from "../units.js";
import {
  blowerAndCompressor,
  flueGas,
  fractionator,
  reactorAndRegenerator,
  unitOverview,
} from "./drawings.js";

const OVERVIEW = "Whole unit";
const SAFETY = "Safety system";

const measurements = (...names) => names.map((name) => `Measurements.${name}`);

// Each display's drawing, and the values that are listed beside it.
const DRAWN = {
  [OVERVIEW]: [unitOverview, []],
  "Reactor and regenerator": [
    reactorAndRegenerator,
    [
      ...measurements("CatalystToOil", "CokeMake", "EquilibriumActivity", "CatalystMetals"),
      "Inputs.CatalystMakeUp",
    ],
  ],
  Fractionator: [fractionator, measurements("CondenserDuty", "SourWaterFlow")],
  "Air blower and compressor": [blowerAndCompressor, measurements("RegeneratorPressure")],
  "Flue gas": [flueGas, []],
};

function drawing(name, parts, open, signal) {
  return svg(
    "svg",
    { id: "schematic", class: "drawing", viewBox: "0 0 1060 500", role: "group", "aria-label": name },
    svg("marker", ARROW, svg("path", { d: "M0 0L10 5L0 10Z" })),
    parts.map((part) => (part.draw ? part.draw(open, signal) : part)),
  );
}

function safety(open, signal) {
  const row = (machine) =>
    html(
      "button",
      {
        class: "row",
        "data-point": `${machine}.State`,
        onclick: (event) => open(`${machine}.State`, !event.detail),
      },
      words(machine),
      machineState(machine, signal),
    );
  const machines = html(
    "section",
    { id: "machines", class: "panel" },
    html("h2", {}, "Machines"),
    allMachines().map(row),
  );
  return html("div", { id: "safety" }, tripPanel(signal), machines);
}

// The area of a measurement that several detail displays show, where it is not the first of them.
const AREAS = {
  "Measurements.AirFlow": "Air blower and compressor",
  "Measurements.FlueGasOxygen": "Flue gas",
};

// The point whose faceplate has the tag. For the count of failed transmitters, it is the first of those.
function pointOf(tag) {
  const [group, name] = tag.split(".");
  if (tag === "Simulation.BadReadings")
    return Object.keys(plant.tags).find((each) => each.startsWith("Measurements.") && plant.values[each] === null) ?? tag;
  if (group === "Machines") return `Machines.${name}.State`;
  if (!["Inputs", "Setpoints", "Control", "Loops"].includes(group)) return tag;
  return existing(`Measurements.${name}`) ?? existing(`Loops.${name}.Output`) ?? tag;
}

// Only the display that is shown is in the page. `unreached` gives the values that some tags' faceplates leave out,
// and `onDisplay` is told which values to list beside each display.
export function displays(picture, { open, unreached, onDisplay }, signal) {
  const parts = (name) =>
    DRAWN[name][0]()
      .flat(Infinity)
      .filter((part) => !part.tags || part.tags.every(existing));
  const listed = (name) => DRAWN[name][1].filter(existing);
  const tagsOn = Object.fromEntries(
    Object.keys(DRAWN).map((name) => [
      name,
      [...parts(name).flatMap((part) => part.tags ?? []), ...listed(name)],
    ]),
  );
  const leftOver = unreached(
    Object.values(tagsOn)
      .flat()
      .filter((tag) => !tag.startsWith("Machines.")),
  );
  tagsOn[OVERVIEW].push(...leftOver);
  const details = Object.keys(DRAWN).filter((name) => name !== OVERVIEW);
  const homeOf = (tag) =>
    tag.startsWith("Safety.")
      ? SAFETY
      : (AREAS[pointOf(tag)] ?? [...details, OVERVIEW].find((name) => tagsOn[name].includes(pointOf(tag))));

  const buttons = new Map();
  let shown, life;
  function show(name) {
    if (name === shown) return;
    shown = name;
    life?.abort();
    life = new AbortController();
    picture.replaceChildren(
      name === SAFETY ? safety(open, life.signal) : drawing(name, parts(name), open, life.signal),
    );
    onDisplay(name === SAFETY ? [] : name === OVERVIEW ? leftOver : listed(name), life.signal);
    for (const [other, button] of buttons) setAttribute(button, "aria-pressed", String(other === name));
  }
  for (const name of [...Object.keys(DRAWN), SAFETY]) {
    const isHere = (alarm) => homeOf(plant.alarms[alarm].tag) === name;
    const { mark, show: showMark } = alarmMark();
    buttons.set(name, html("button", { "data-display": name, onclick: () => show(name) }, name, mark));
    watch(() => showMark(standing().find(isHere)), signal);
  }
  signal.addEventListener("abort", () => life.abort());
  show(OVERVIEW);

  // False if no display has the tag.
  function goTo(tag) {
    const home = homeOf(tag);
    if (!home) return false;
    show(home);
    open(pointOf(tag));
    return true;
  }
  return { bar: html("nav", { id: "displays", "aria-label": "Displays" }, [...buttons.values()]), goTo };
}
