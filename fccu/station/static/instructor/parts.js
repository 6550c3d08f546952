// What the instructor's panels are made of.

import { html, setText } from "../dom.js";
import { plainly } from "../wording.js";

// `attempt` runs an action, and shows in the panel why it was refused. It resolves to whether it went well.
export function panel(title, ...headings) {
  const refusal = html("p", { class: "refusal", role: "alert" });
  const body = html("div", { class: "body" });
  const header = html("header", {}, html("h2", {}, title), headings);
  const element = html("section", { class: "panel", "aria-label": title }, header, body, refusal);
  async function attempt(action) {
    setText(refusal, "");
    try {
      await action();
      return true;
    } catch (error) {
      setText(refusal, plainly(error.message));
      return false;
    }
  }
  return { element, body, attempt };
}

export const button = (text, onclick, attributes = {}) =>
  html("button", { type: "button", onclick, ...attributes }, text);

export const row = (...children) => html("div", { class: "row" }, children);

export const option = (value, text = value) => html("option", { value }, text);

const shown = new WeakMap();

// Builds the children again only if `data` has changed, so that a click or a focus is not lost to a redraw.
export function fill(element, data, build) {
  const text = JSON.stringify(data);
  if (shown.get(element) === text) return;
  shown.set(element, text);
  element.replaceChildren(...build(data));
}

// As `fill`, for a select, which keeps its choice if it can.
export function fillOptions(select, data, build) {
  const chosen = select.value;
  fill(select, data, build);
  if (select.value !== chosen && [...select.options].some((each) => each.value === chosen)) {
    select.value = chosen;
  }
}

// Resolves to whether the instructor went ahead.
export function confirmed(question, consequence, verb) {
  return new Promise((resolve) => {
    function onclose() {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    }
    const dialog = html(
      "dialog",
      { class: "confirm", "aria-label": question, onclose },
      html("h2", {}, question),
      html("p", {}, consequence),
      row(
        button("Cancel", () => dialog.close()),
        button(verb, () => dialog.close("yes")),
      ),
    );
    document.body.append(dialog);
    dialog.showModal();
  });
}
