// Keeping elements in step with the plant, in place.

import { html, setText } from "../dom.js";
import { on, plant } from "../plant.js";
import { format, unitOf } from "../units.js";
import { plainly } from "../wording.js";

// Calls `update` now, and whenever anything that a view shows may have changed.
export function watch(update, signal) {
  for (const topic of ["values", "status", "units"]) on(topic, update, signal);
  update();
}

// As in dom.js, false removes the attribute. An unchanged one is left alone, which spares a repaint.
export function setAttribute(element, name, value) {
  const text = value === false || value == null ? null : value === true ? "" : String(value);
  if (element.getAttribute(name) === text) return;
  if (text === null) element.removeAttribute(name);
  else element.setAttribute(name, text);
}

export const existing = (tag) => (tag in plant.tags ? tag : undefined);

export const mayWrite = (tag) =>
  Boolean(plant.tags[tag]?.writable) &&
  !plant.problem &&
  (plant.stage !== "ended" || plant.role === "instructor");

export function showValue(element, tag) {
  const uncertain = plant.uncertain.has(tag);
  setText(element, format(tag) + (uncertain ? "?" : ""));
  setAttribute(element, "data-uncertain", uncertain);
  setAttribute(element, "data-bad", plant.values[tag] == null);
}

export function reading(tag, signal) {
  const value = html("b", { "data-tag": tag });
  const unit = html("span", { class: "quiet" });
  watch(() => {
    showValue(value, tag);
    setText(unit, unitOf(tag));
  }, signal);
  return html("span", { class: "reading" }, value, " ", unit);
}

// A place for the reason why an action was refused, and the function that runs actions and fills it.
export function refusals() {
  const refusal = html("p", { class: "refusal", role: "alert" });
  async function attempt(action) {
    setText(refusal, "");
    try {
      await action();
    } catch (error) {
      setText(refusal, plainly(error.message));
    }
  }
  return { refusal, attempt };
}
