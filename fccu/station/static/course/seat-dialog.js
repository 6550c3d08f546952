// The dialog in which the instructor names a seat's trainee, or gives the seat to another.

import { html, setText } from "../dom.js";
import { button, row } from "../instructor/parts.js";
import { ask } from "../plant.js";

export function openSeatDialog({ name, trainee, instructorLink, traineeLink }) {
  const input = html("input", { maxlength: 60, value: trainee, autocomplete: "off" });
  const refusal = html("p", { class: "refusal", role: "alert" });
  async function send(route, text) {
    try {
      await ask(instructorLink + route, { name: text });
      dialog.close();
    } catch (error) {
      setText(refusal, error.message);
    }
  }
  function onsubmit(event) {
    event.preventDefault();
    send("name", input.value);
  }
  const cancel = () => button("Cancel", () => dialog.close());
  const loss = "An attempt that is under way goes on record as abandoned, and the seat then needs an exercise.";
  const withoutLogins = [
    html("label", {}, "Name", input),
    html("p", {}, html("span", {}, html("b", {}, "Save the name"), " if it is the same person. The records follow.")),
    html(
      "p",
      {},
      html("span", {}, html("b", {}, "Hand over"), ` to someone else, who gets a new link and their own records. ${loss}`),
    ),
    refusal,
    row(
      cancel(),
      button("Hand over", () => send("handover", input.value.trim())),
      html("button", { class: "primary" }, "Save the name"),
    ),
  ];
  const withLogins = [
    html("p", {}, `The next trainee who logs in takes a seat that is free. ${loss}`),
    refusal,
    row(
      cancel(),
      button("Free the seat", () => send("handover", "")),
    ),
  ];
  const dialog = html(
    "dialog",
    { "aria-label": "Trainee", onclose: () => dialog.remove() },
    html("form", { onsubmit }, html("h2", {}, name || "The seat"), traineeLink ? withoutLogins : withLogins),
  );
  document.body.append(dialog);
  dialog.showModal();
}
