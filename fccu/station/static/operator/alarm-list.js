// The alarm list. Each alarm has one row for good, which moves between the tables as its state changes.

import { html, setText } from "../dom.js";
import { on, plant, write } from "../plant.js";
import { clock, format, unitOf } from "../units.js";
import { showHelp } from "./alarm-help.js";
import { acknowledge, alarmMark, isUnseen, standing, stateOf } from "./alarms.js";
import { mayWrite, reading, refusals, setAttribute, watch } from "./live.js";
import { shelve as askToShelve } from "./shelving.js";

const SHELF_TIMES = { "5 min": 300, "15 min": 900, "1 h": 3600, "8 h": 28800 };
const COLUMNS = ["Priority", "Raised", "Alarm", "Value", "Limit", "State", "Actions"];

function alarmRow(name, { goTo, attempt, shelfTime, raised }, signal) {
  const { message, priority, tag, high, low } = plant.alarms[name];
  const shelf = `Alarms.${name}.ShelvedFor`;
  const { mark, show } = alarmMark();
  const [time, limit, state] = [html("td"), html("td", { class: "quiet" }), html("td")];
  const action = (verb, act) =>
    html("button", { "aria-label": `${verb}: ${message}`, onclick: () => attempt(act) }, verb);
  const seen = action("Acknowledge", () => acknowledge([name]));
  const shelve = action("Shelve", () => askToShelve(name, Number(shelfTime.value)));
  const help = name in plant.alarmHelp && action("Help", () => showHelp(name));
  const unshelve = action("Unshelve", () => write(shelf, 0));
  const isNumber = plant.tags[tag]?.kind === "number";
  const row = html(
    "tr",
    { "data-alarm": name, "data-priority": priority },
    html("td", {}, mark, ` ${priority}`),
    time,
    html("td", {}, html("button", { class: "link", onclick: () => goTo(tag) }, message)),
    html("td", {}, isNumber && reading(tag, signal)),
    limit,
    state,
    html("td", {}, help, seen, shelve, unshelve),
  );
  function update() {
    const shelved = stateOf(name) === "shelved";
    show(name);
    setAttribute(row, "data-state", stateOf(name));
    setText(time, raised.has(name) ? clock(raised.get(name)) : "–");
    if (isNumber) setText(limit, `${high == null ? "<" : ">"} ${format(tag, high ?? low)} ${unitOf(tag)}`);
    const side = plant.values[`Alarms.${name}.Active`] ? "past its limit" : "within its limit";
    const told = { shelved: `${clock(plant.values[shelf])} left`, suppressed: side };
    setText(state, told[stateOf(name)] ?? stateOf(name));
    setAttribute(seen, "hidden", !isUnseen(name));
    setAttribute(shelve, "hidden", shelved || stateOf(name) === "suppressed");
    setAttribute(unshelve, "hidden", !shelved);
    for (const button of [shelve, unshelve]) setAttribute(button, "disabled", !mayWrite(shelf));
    setAttribute(seen, "disabled", !mayWrite(`Alarms.${name}.Acknowledged`));
    setAttribute(
      shelve,
      "title",
      !mayWrite(shelf) &&
        mayWrite(`Alarms.${name}.Acknowledged`) &&
        "An alarm of high priority cannot be shelved",
    );
  }
  return { row, update };
}

function alarmTable(id, title, rows) {
  const body = html("tbody");
  const heading = html("h2");
  const head = html(
    "thead",
    {},
    html(
      "tr",
      {},
      COLUMNS.map((column) => html("th", {}, column)),
    ),
  );
  const table = html("table", { id, "aria-label": title }, head, body);
  let listed;
  function list(names) {
    for (const name of names) rows[name].update();
    if (names.join() === listed) return;
    listed = names.join();
    body.replaceChildren(...names.map((name) => rows[name].row));
    setText(heading, `${title}: ${names.length || "none"}`);
    table.hidden = !names.length;
  }
  return { heading, table, list };
}

export function alarmList(goTo, signal) {
  const names = Object.keys(plant.alarms);
  const { refusal, attempt } = refusals();
  const times = Object.entries(SHELF_TIMES).map(([text, value]) => html("option", { value }, text));
  const shelfTime = html("select", { id: "shelf-time" }, times);
  const raised = new Map();
  const shared = { goTo, attempt, shelfTime, raised };
  const rows = Object.fromEntries(names.map((name) => [name, alarmRow(name, shared, signal)]));
  const current = alarmTable("alarms-standing", "Alarms", rows);
  const shelved = alarmTable("alarms-shelved", "Shelved", rows);
  const suppressed = alarmTable("alarms-suppressed", "Suppressed", rows);
  const all = html("button", { onclick: () => attempt(() => acknowledge(names)) }, "Acknowledge all");
  function update() {
    current.list(standing());
    shelved.list(names.filter((name) => stateOf(name) === "shelved"));
    suppressed.list(names.filter((name) => stateOf(name) === "suppressed"));
    setAttribute(
      all,
      "disabled",
      !names.some((name) => isUnseen(name) && mayWrite(`Alarms.${name}.Acknowledged`)),
    );
    setAttribute(shelfTime, "disabled", !names.some((name) => mayWrite(`Alarms.${name}.ShelvedFor`)));
  }
  function note(events) {
    for (const { kind, source, time } of events) if (kind === "alarm") raised.set(source.split(".")[1], time);
    update();
  }
  on("epoch", () => raised.clear(), signal);
  on("events", note, signal);
  note(plant.events);
  watch(update, signal);
  return html(
    "section",
    { id: "alarm-list", class: "panel", "data-with-help": Object.keys(plant.alarmHelp).length > 0 },
    html("header", {}, current.heading, html("label", {}, "Shelve for ", shelfTime), all),
    refusal,
    current.table,
    [shelved, suppressed].map(({ heading, table }) => [heading, table]),
  );
}
