// The plant's events, sorted into kinds and put into words.

import { plant } from "../plant.js";
import { words } from "../units.js";
import { plainly, quantity } from "../wording.js";
import { groupOf, nameOf } from "./pens.js";

export const isFault = (tag) => ["Malfunctions", "Disturbances"].includes(groupOf(tag));

// "trip", "alarm", "fault", "jump" or "action"; undefined for an event that gets no mark.
export function kindOf({ kind, source }) {
  if (kind === "trip" || kind === "alarm") return kind;
  if (kind === "run") return "jump";
  if (kind !== "write" || groupOf(source) === "Simulation") return undefined;
  return isFault(source) ? "fault" : "action";
}

// A snapshot may come from another run, so what the server recalls from before it is not its past.
export const restoredAt = () =>
  plant.events.findLast(({ kind, source }) => kind === "run" && source === "Simulation.RestoreSnapshot")
    ?.time ?? 0;

export const alarmOf = ({ source }) => plant.alarms[source.split(".")[1]];

// A controller's gain has the unit of its loop, and the page knows only the loop that is on offer now.
const isOfAnEarlierLoop = (event) =>
  /^Control\..+\.Gain$/.test(event.source) &&
  (!plant.values[event.source.replace(/Gain$/, "Tuning")] ||
    plant.events.findLastIndex(({ kind }) => kind === "control") > plant.events.indexOf(event));

function inChosenScale(event) {
  const { source, message, value, ramp } = event;
  if (isOfAnEarlierLoop(event)) return `${message} (in SI units)`;
  if (!Object.keys(plant.tags[source]?.shown ?? {}).length) return message;
  const shown = quantity(source, value);
  return ramp ? `ramp to ${shown} over ${Number(ramp.toPrecision(6))} s` : `set to ${shown}`;
}

function describeWrite(event) {
  const [group, name, leaf] = event.source.split(".");
  const isSet = event.value === 1;
  if (group === "Alarms" && leaf === "Acknowledged") return `Acknowledged: ${alarmOf(event).message}`;
  if (group === "Alarms" && leaf === "Comment")
    return `Comment on "${alarmOf(event).message}": ${event.message.slice(8, -1)}`;
  if (group === "Machines") return `Asked the field operator to ${leaf.toLowerCase()}: ${words(name)}`;
  if (event.value === null) return `${nameOf(event.source)} ${event.message}`;
  if (leaf === "Manual") return `${words(name)} to ${isSet ? "manual" : "automatic"}`;
  if (event.source === "Simulation.Paused") return isSet ? "Freeze" : "Run";
  if (plant.tags[event.source]?.kind === "switch") return `${words(event.source)}: ${isSet ? "on" : "off"}`;
  return `${nameOf(event.source)} ${inChosenScale(event)}`;
}

export function describe(event) {
  const { kind, source, message } = event;
  if (kind === "write") return describeWrite(event);
  if (kind === "run") {
    const isJump = ["Simulation.RestoreSnapshot", "Simulation.Backtrack"].includes(source);
    return isJump ? "The plant was set to this time" : message;
  }
  if (kind === "alarm") return `Alarm: ${message}`;
  if (kind === "refused") return `Refused: ${plainly(message)}`;
  if (kind === "trip") return `Unit ${event.tripCause ? `tripped; first out: ${words(event.tripCause)}` : message}`;
  if (kind === "alarm state" || kind === "warning") return message;
  if (groupOf(source) === "Machines") return plainly(message);
  return `${words(source)}: ${message}`;
}
