// The form in which a trainee with no login gives their name, once.

import { html, setText } from "../dom.js";
import { ask } from "../plant.js";

// `save` rejects if the name is refused, and does nothing while the field is empty.
export function nameForm(onSaved) {
  const input = html("input", { maxlength: 60, autocomplete: "name", "aria-label": "Your name" });
  const refusal = html("p", { class: "refusal", role: "alert" });
  async function save() {
    if (element.hidden || !input.value.trim()) return;
    await ask("name", { name: input.value });
    element.hidden = true;
    onSaved();
  }
  function onsubmit(event) {
    event.preventDefault();
    setText(refusal, "");
    save().catch((error) => setText(refusal, error.message));
  }
  const element = html(
    "form",
    { class: "row name-form", hidden: true, onsubmit },
    html("span", {}, "Your name, for the records"),
    input,
    html("button", {}, "Save"),
    refusal,
  );
  return { element, save };
}
