// The Overview tab: the schematic, or a grid for a plant that has none; a faceplate; and the trend strip.

import { html, svg } from "../dom.js";
import { displays } from "../displays/displays.js";
import { on, plant } from "../plant.js";
import { words } from "../units.js";
import { alarmMark, alarmsOn, standing } from "./alarms.js";
import { faceplate } from "./faceplate.js";
import { reading, watch } from "./live.js";
import { isComplex, isCracker, loopOf } from "./loops.js";
import { HEIGHT, point } from "./point.js";
import { drawnTags, schematic } from "./schematic.js";

const GROUPS = ["Measurements", "Setpoints", "Inputs"];
const TILE_WIDTH = 190;
const LONGEST_LABEL = 28; // characters that fit a tile

const tagsOf = (group) =>
  Object.keys(plant.tags).filter((tag) => tag.startsWith(`${group}.`) && plant.tags[tag].kind === "number");

function grid(open, signal) {
  function tile(tag) {
    const name = words(tag);
    const label =
      name.length > LONGEST_LABEL ? `${name.slice(0, 16)}…${name.slice(17 - LONGEST_LABEL)}` : name;
    const viewBox = `-3 -10 ${TILE_WIDTH + 12} ${HEIGHT + 13}`;
    return svg(
      "svg",
      { class: "drawing", viewBox },
      point({ tag, label, at: [0, 0], width: TILE_WIDTH }, open, signal),
    );
  }
  const section = (group) => [
    html("h2", {}, group),
    html("div", { class: "tiles" }, tagsOf(group).map(tile)),
  ];
  return html("div", { id: "grid" }, GROUPS.filter((group) => tagsOf(group).length).map(section));
}

// Whatever no faceplate of the drawing reaches.
function unreached(drawn) {
  const reached = new Set(drawn.flatMap((tag) => [tag, ...Object.values(loopOf(tag))]));
  return GROUPS.flatMap(tagsOf).filter((tag) => {
    if (reached.has(tag)) return false;
    for (const part of Object.values(loopOf(tag))) reached.add(part);
    return true;
  });
}

function others(tags, open, signal) {
  function row(tag) {
    const { mark, show } = alarmMark({ width: 16, height: 16 });
    const alarms = alarmsOn(tag);
    watch(() => show(standing(alarms)[0]), signal);
    return html(
      "button",
      { class: "row", "data-point": tag, onclick: (event) => open(tag, !event.detail) },
      html("span", {}, words(tag), " ", mark),
      reading(tag, signal),
    );
  }
  return (
    tags.length > 0 &&
    html("section", { id: "others", class: "panel" }, html("h2", {}, "Other values"), tags.map(row))
  );
}

function legend() {
  const line = (term, meaning) => [html("dt", {}, term), html("dd", {}, meaning)];
  return html(
    "section",
    { id: "legend", class: "panel" },
    html("h2", {}, "Click a value to open its faceplate"),
    html(
      "dl",
      {},
      line("▼", "The value. The pale band is its normal range"),
      line("┃", "The setpoint"),
      line("A, M", "Automatic, manual"),
      line("■ 1", "Alarm of high priority"),
      line("▲ 2", "Medium priority"),
      line("◆ 3", "Low priority"),
      line("BAD", "A failed transmitter"),
    ),
  );
}

export function overview(signal) {
  const help = legend();
  const pairingOf = (tag) => tag && JSON.stringify(loopOf(tag));
  let [plate, opened, paired, life, origin] = [help];
  function select(tag) {
    life?.abort();
    life = new AbortController();
    const next = tag ? faceplate(tag, close, life.signal) : help;
    plate.replaceWith(next);
    [plate, opened, paired] = [next, tag, pairingOf(tag)];
    for (const each of picture.querySelectorAll("[data-point]"))
      each.classList.toggle("selected", each.dataset.point === tag);
  }
  function close() {
    select(undefined);
    origin?.focus();
  }
  // False if the tag has no faceplate.
  function open(tag, byKeyboard = false) {
    if (!GROUPS.flatMap(tagsOf).includes(tag) && !/^(Loops\.\w+\.Output|Machines\.\w+\.State)$/.test(tag))
      return false;
    origin = document.activeElement;
    if (tag !== opened) select(tag);
    if (byKeyboard) plate.focus();
    return true;
  }
  const picture = html(
    "div",
    { id: "picture" },
    !isComplex() && (isCracker() ? schematic : grid)(open, signal),
  );
  const onkeydown = ({ key }) => key === "Escape" && close();
  const side = html("aside", { id: "side", onkeydown }, help);
  function list(tags, listSignal) {
    side.querySelector("#others")?.remove();
    if (tags.length) side.append(others(tags, open, listSignal));
  }
  function onDisplay(tags, displaySignal) {
    select(undefined);
    list(tags, displaySignal);
  }
  const hierarchy = isComplex() && displays(picture, { open, unreached, onDisplay }, signal);
  if (isCracker() && !hierarchy) list(unreached(drawnTags()), signal);
  const strip = html("div", { id: "strip" });
  function followPairing() {
    if (opened && paired !== pairingOf(opened)) select(opened);
  }
  on("values", followPairing, signal);
  signal.addEventListener("abort", () => life?.abort());
  if (hierarchy) return { parts: [hierarchy.bar, picture, side, strip], strip, open: hierarchy.goTo };
  return { parts: [picture, side, strip], strip, open };
}
