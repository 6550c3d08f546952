// The tuning of a base loop, or of a controller's loop, on its faceplate.

import { html } from "../dom.js";
import { plant } from "../plant.js";
import { words } from "../units.js";
import { loopControlling, loopMoving } from "./controller-loops.js";
import { entry } from "./entry.js";
import { setAttribute, watch } from "./live.js";
import { ownerOf } from "./loops.js";

const MOST_FIELDS = 2;

const note = (text) => html("p", { class: "quiet" }, text);
const section = (...parts) => html("details", { class: "tuning" }, html("summary", {}, "Tuning"), parts);

// Every value is shown, but of many settings only one at a time has its field, so that the faceplate fits its panel.
function entries(tags, signal) {
  const canBeOff = (tag) => tag.endsWith(".IntegralTime") && plant.tags[tag].low === 0;
  const forms = tags.map((tag) =>
    entry(tag, words(tag.split(".").at(-1)), canBeOff(tag) ? "0 is no integral action" : null, signal),
  );
  const fold = (chosen) => forms.forEach((form, at) => form.classList.toggle("folded", at !== chosen));
  if (!plant.tags[tags[0]].writable) {
    fold(null);
    return [note("Only the instructor can change it."), forms];
  }
  if (tags.length <= MOST_FIELDS) return forms;
  const buttons = forms.map((form, at) => {
    const heading = form.querySelector("h3");
    function onclick() {
      choose(at);
      form.querySelector("input").focus();
    }
    heading.replaceChildren(html("button", { type: "button", title: "Change it", onclick }, heading.textContent));
    return heading.firstChild;
  });
  function choose(chosen) {
    fold(chosen);
    buttons.forEach((button, at) => setAttribute(button, "aria-expanded", String(at === chosen)));
  }
  choose(0);
  return forms;
}

function ofBaseLoop(output, signal) {
  const tags = ["Gain", "IntegralTime"].map((leaf) => output.replace(/Output$/, leaf));
  return tags[0] in plant.tags ? section(entries(tags, signal)) : null;
}

// Controllers come and go while the faceplate is open.
function ofController({ measured, setpoint, output }, signal) {
  const body = html("div");
  const element = section(body);
  let shown, life;
  watch(() => {
    const loop = setpoint ? loopControlling(measured ?? setpoint.replace("Setpoints", "Measurements")) : loopMoving(output);
    const input = loop?.input ?? output;
    const owner = input ? ownerOf(input) : "";
    const wanted = JSON.stringify([loop, owner]);
    if (wanted === shown) return;
    shown = wanted;
    life?.abort();
    life = new AbortController();
    setAttribute(element, "hidden", !owner);
    const parts = loop
      ? [
          note(`${words(loop.input)} holds ${words(loop.output).replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase())}.`),
          entries(Object.keys(loop.ranges), life.signal),
        ]
      : note(`The ${owner} offers no tuning for this loop.`);
    body.replaceChildren(html("div", {}, parts));
  }, signal);
  signal.addEventListener("abort", () => life.abort());
  return element;
}

// `loop` is what `loopOf` gives.
export function tuning(loop, signal) {
  if (loop.output?.startsWith("Loops.")) return ofBaseLoop(loop.output, signal);
  return loop.output || loop.setpoint ? ofController(loop, signal) : null;
}
