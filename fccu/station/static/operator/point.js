// The live things on a drawing: a value in its box, and a valve or machine with its position.

import { setText, svg } from "../dom.js";
import { plant } from "../plant.js";
import { unitOf, words } from "../units.js";
import { tagNumberOf } from "../wording.js";
import { alarmMark, alarmsOn, standing } from "./alarms.js";
import { indicator } from "./indicator.js";
import { setAttribute, showValue, watch } from "./live.js";
import { isManual, loopOf } from "./loops.js";

export const HEIGHT = 48;
const ruler = new OffscreenCanvas(1, 1).getContext("2d");
ruler.font = '12px Arial, "Liberation Sans", sans-serif';

// A group that opens a faceplate, by pointer or by keyboard.
export function opener(tag, attributes, open, ...children) {
  function onkeydown(event) {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    open(tag, true);
  }
  return svg(
    "g",
    { role: "button", tabindex: 0, onclick: () => open(tag), onkeydown, ...attributes },
    children,
  );
}

export function point({ tag, label, at: [x, y], width = 124 }, open, signal) {
  const value = svg("tspan", { class: "value", "data-tag": tag });
  const unit = svg("tspan", { class: "unit", dx: 3 });
  // A tag number takes the mode's place, and the mode moves down beside the gauge.
  const number = tagNumberOf(tag);
  const squeezed = ruler.measureText(label).width > width - 10 && {
    textLength: width - 10,
    lengthAdjust: "spacingAndGlyphs",
  };
  const letter = svg("text", { x: width - 13, y: 29.5 });
  const mode = svg(
    "g",
    { class: "mode", transform: number ? "translate(2 13.5)" : null },
    svg("rect", { x: width - 20.5, y: 18, width: 15, height: 15, rx: 2 }),
    letter,
  );
  const gauge = indicator(tag, width - (number ? 32 : 14));
  const { mark, show } = alarmMark({ x: width - 13, y: -9, width: 21, height: 21 });
  const alarms = alarmsOn(tag);
  const element = opener(
    tag,
    { class: "point", "data-point": tag, "aria-label": words(tag), transform: `translate(${x} ${y})` },
    open,
    svg("title", {}, plant.tags[tag].description),
    svg("rect", { class: "box", width, height: HEIGHT, rx: 3 }),
    svg("text", { class: "label", x: 6, y: 13, ...squeezed }, label),
    svg("text", { x: 6, y: 30 }, value, unit),
    number && svg("text", { class: "tag-number", x: width - 5, y: 28 }, number),
    mode,
    svg("g", { transform: "translate(7 34)" }, gauge.element),
    mark,
  );
  watch(() => {
    const loop = loopOf(tag);
    const [worst] = standing(alarms);
    const state = isManual(loop) ? "manual" : loop.setpoint && loop.output ? "auto" : undefined;
    showValue(value, tag);
    setText(unit, unitOf(tag));
    setText(letter, { manual: "M", auto: "A" }[state] ?? "");
    setAttribute(element, "data-mode", state);
    setAttribute(element, "data-priority", plant.alarms[worst]?.priority);
    setAttribute(element, "data-failed", plant.values[tag] == null);
    gauge.update(loop);
    show(worst);
  }, signal);
  return element;
}

// `position` is the tag of its opening in %, and `tag` the one whose faceplate moves it.
export function actuator({ name, shape, at, turn = 0, text, position, tag, override }, open, signal) {
  const place = { transform: `translate(${at})` };
  const body = svg("path", { class: "machine", d: shape, transform: `rotate(${turn})` });
  if (!(position in plant.tags)) return svg("g", place, body);
  const value = svg("tspan", { class: "value", "data-tag": position });
  const note = svg("tspan", { class: "override", x: text[0], dy: 13 });
  const element = opener(
    tag,
    { ...place, class: "actuator", "aria-label": name },
    open,
    svg("title", {}, name),
    svg("circle", { class: "reach", r: 21 }),
    body,
    svg("text", { x: text[0], y: text[1] }, value, svg("tspan", { class: "unit" }, " %"), note),
  );
  watch(() => {
    showValue(value, position);
    setText(note, plant.values[override] ? "OVERRIDE" : "");
    setAttribute(element, "data-shut", (plant.values[position] ?? 100) < 0.5);
    setAttribute(element, "data-failed", plant.values[position] == null);
  }, signal);
  return element;
}
