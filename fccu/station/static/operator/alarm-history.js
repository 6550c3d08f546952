// What the alarms and the safety system have done, newest first.

import { html, setText } from "../dom.js";
import { plant } from "../plant.js";
import { alarmOf, describe } from "../trends/events.js";
import { painter } from "../trends/painter.js";
import { clock } from "../units.js";

const MOST_LINES = 300;
const KINDS = ["alarm", "alarm state", "trip", "safety"];

const belongs = ({ kind, source }) =>
  KINDS.includes(kind) || (kind === "write" && source.endsWith(".Comment"));

function line(event) {
  const who =
    event.who !== "plant" && event.kind !== "alarm" && html("span", { class: "quiet" }, ` · ${event.who}`);
  return html(
    "li",
    { "data-kind": event.kind },
    html("time", {}, clock(event.time)),
    html("span", {}, event.source.startsWith("Alarms.") ? alarmOf(event)?.priority : ""),
    html("span", {}, describe(event), who),
  );
}

export function alarmHistory(signal) {
  const heading = html("h2", {}, "History");
  const list = html("ul", { id: "alarm-history", "aria-label": "Alarm history" });
  function paint() {
    const events = plant.events.filter(belongs).slice(-MOST_LINES).reverse();
    setText(heading, events.length ? "History" : "History: none");
    list.replaceChildren(...events.map(line));
  }
  painter(heading, ["events", "epoch"], paint, signal);
  return html("section", { id: "history" }, heading, list);
}
