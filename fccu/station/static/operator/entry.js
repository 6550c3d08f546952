// One adjustable value on a faceplate: its mode, a field to type in, and nudges.

import { html, setText } from "../dom.js";
import { on, plant, write } from "../plant.js";
import { format, fromShown, isOpenEnded, parseEntry, shownSpan, toShown, words } from "../units.js";
import { mayWrite, reading, refusals, setAttribute, watch } from "./live.js";
import { isAutomatic, loopOf, manualSwitch, ownerOf } from "./loops.js";

const ECHO = 600; // ms within which the feed may not yet show a write

// About a hundredth of the range, as a round number in the shown unit.
function nudgeOf(tag) {
  if (plant.tags[tag].unit === "K" && shownSpan(tag) >= 20) return 1;
  const size = Math.abs(toShown(tag, plant.values[tag]));
  const rough = isOpenEnded(tag)
    ? (/^(Loops|Control)\./.test(tag) ? size || 1 : Math.max(size, 1)) / 10
    : shownSpan(tag) / 100;
  const power = 10 ** Math.floor(Math.log10(rough));
  return Number((power * ([5, 2].find((digit) => digit * power <= rough) ?? 1)).toPrecision(1));
}

// A base loop holds its output while its measurement is of bad quality.
const isBlind = (tag) =>
  tag.startsWith("Loops.") && plant.values[loopOf(tag).measured ?? `Measurements.${tag.split(".")[1]}`] === null;

function modeRow(tag, role, attempt, signal) {
  const manual = manualSwitch(tag);
  const choice = (text, value) =>
    html("button", { type: "button", onclick: () => attempt(() => write(manual, value)) }, text);
  const buttons = [choice("Auto", false), choice("Manual", true)];
  const group = html(
    "span",
    { class: "joined", role: "group", "aria-label": `${role} mode`, "data-switch": manual },
    buttons,
  );
  const who = html("span", { class: "in-control" });
  watch(() => {
    const isManual = Boolean(plant.values[manual]);
    setAttribute(group, "hidden", !ownerOf(tag) && !isManual);
    const inControl = `In control: ${isAutomatic(tag) ? ownerOf(tag) : "the operator"}`;
    setText(who, isAutomatic(tag) && isBlind(tag) ? "Not controlling: the transmitter has failed" : inControl);
    buttons.forEach((button, i) => {
      setAttribute(button, "aria-pressed", String(isManual === Boolean(i)));
      setAttribute(button, "disabled", !mayWrite(manual));
    });
  }, signal);
  return html("div", { class: "row" }, group, who);
}

export function entry(tag, role, detail, signal) {
  const { low, high } = plant.tags[tag];
  const { refusal, attempt } = refusals();
  const field = html("input", {
    "aria-label": `${role} of ${words(tag)}`,
    inputmode: "decimal",
    autocomplete: "off",
  });
  let sent = { at: -Infinity };
  async function send(value) {
    sent = { value, at: performance.now() };
    try {
      await write(tag, value);
    } catch (error) {
      sent = { at: -Infinity };
      const owned = isAutomatic(tag) && error.message.includes(manualSwitch(tag));
      throw owned ? new Error(`In automatic, ${ownerOf(tag)} moves this. Press Manual first.`) : error;
    }
  }
  function onsubmit(event) {
    event.preventDefault();
    const typed = field.value;
    attempt(async () => {
      await send(parseEntry(tag, typed));
      if (field.value === typed) field.value = "";
    });
  }
  function nudge(sign, verb) {
    let step;
    function onclick() {
      // Quick clicks add up, though the plant has yet to answer the last.
      const from = performance.now() - sent.at < ECHO ? sent.value : plant.values[tag];
      attempt(() => send(Math.min(Math.max(fromShown(tag, toShown(tag, from) + sign * step), low), high)));
    }
    const name = `${verb} the ${role.toLowerCase()}`;
    const button = html("button", { type: "button", "aria-label": name, onclick });
    function resize() {
      step = nudgeOf(tag);
      setText(button, `${sign < 0 ? "−" : "+"}${step}`);
    }
    on("units", resize, signal);
    resize();
    return button;
  }
  const controls = [field, html("button", {}, "Set"), nudge(-1, "Lower"), nudge(1, "Raise")];
  watch(() => {
    const [from, to] = [low, high].map((limit) => Number(format(tag, limit)));
    setAttribute(field, "placeholder", from === -to ? `±${to}` : `${from} to ${to}`);
    for (const control of controls) setAttribute(control, "disabled", !mayWrite(tag));
  }, signal);
  // What was typed in one scale must not be sent in another.
  on("units", () => (field.value = ""), signal);
  return html(
    "form",
    { class: "entry", "data-entry": tag, "aria-label": role, onsubmit },
    html("div", { class: "row" }, html("h3", {}, role), reading(tag, signal)),
    detail && html("p", { class: "quiet" }, detail),
    manualSwitch(tag) && modeRow(tag, role, attempt, signal),
    html("div", { class: "row" }, controls),
    refusal,
  );
}
