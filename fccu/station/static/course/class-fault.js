// The form that sends one malfunction to every seat.

import { html, setText } from "../dom.js";
import { faultForm } from "../instructor/fault-form.js";
import { ask, plant } from "../plant.js";
import { words } from "../units.js";
import { byId } from "./page.js";

let shownFor;
let view;

// The form offers the malfunctions of the first seat whose plant is up.
export async function showClassFault(seats) {
  const seat = seats.find(({ problem }) => !problem);
  const place = byId("fault");
  if (!place.parentElement.open || shownFor === (seat?.exercise ?? "")) return;
  view?.abort();
  view = new AbortController();
  if (seat) {
    const { tags, unitSets, normal } = await ask(`${seat.instructorLink}malfunctions`);
    Object.assign(plant, { tags, unitSets, values: normal });
  }
  shownFor = seat?.exercise ?? "";
  if (!seat) {
    place.replaceChildren(html("p", { class: "quiet" }, "Give out an exercise first."));
    return;
  }
  const sent = html("p", { role: "status" });
  const refusal = html("p", { class: "refusal", role: "alert" });
  async function attempt(action) {
    setText(sent, "");
    setText(refusal, "");
    await action().catch((error) => setText(refusal, error.message));
  }
  async function send(tag, value, delay, ramp) {
    const count = await ask("fault", { tag, value, delay, ramp });
    const rest = count < seats.length ? ` of ${seats.length}. The rest have ended, or have no exercise` : "";
    setText(sent, `${words(tag)} was sent to ${count} ${count === 1 ? "seat" : "seats"}${rest}.`);
  }
  place.replaceChildren(faultForm(attempt, view.signal, send), sent, refusal);
}
