// A dialog that asks before an action. It stays open, and says why, if the action is refused.

import { html } from "../dom.js";
import { refusals } from "./live.js";

export function question(title, content, verb, act) {
  const { refusal, attempt } = refusals();
  function onsubmit(event) {
    event.preventDefault();
    attempt(async () => {
      await act();
      dialog.close();
    });
  }
  const cancel = html("button", { type: "button", onclick: () => dialog.close() }, verb ? "Cancel" : "Close");
  const footer = html("footer", {}, cancel, verb && html("button", { class: "primary" }, verb));
  const dialog = html(
    "dialog",
    { "aria-label": title, onclose: () => dialog.remove() },
    html("form", { onsubmit }, html("h2", {}, title), content, refusal, footer),
  );
  document.body.append(dialog);
  dialog.showModal();
}
