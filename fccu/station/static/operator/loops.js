// Which tags belong together on one faceplate, and who is in control of them.

import { plant } from "../plant.js";
import { loopControlling } from "./controller-loops.js";
import { existing } from "./live.js";

const PAIRED_INPUTS = ["Inputs.CatalystFlow", "Inputs.AirFlow"]; // in the order of Simulation.Controlled
const OF_A_CRACKER = [
  "Measurements.RiserTemperature",
  "Measurements.RegeneratorTemperature",
  ...PAIRED_INPUTS,
];

const leaf = (tag) => tag.slice(tag.indexOf(".") + 1);

export const isCracker = () => OF_A_CRACKER.every(existing);

export const isComplex = () => isCracker() && Boolean(existing("Machines.WetGasCompressor.State"));

// {measured, setpoint, output, idle}: each of the tags may be missing, and no loop follows an idle setpoint.
export function loopOf(tag) {
  if (tag.startsWith("Inputs.")) return { output: tag };
  if (tag.startsWith("Setpoints.")) return { setpoint: tag };
  if (tag.startsWith("Loops."))
    return { measured: plant.tags[tag.replace(/Output$/, "Gain")]?.measured, output: tag };
  const name = leaf(tag);
  const [setpoint, input] = [existing(`Setpoints.${name}`), existing(`Inputs.${name}`)];
  const valve = existing(`Loops.${name}.Output`);
  if (valve) return { measured: tag, setpoint: setpoint ?? input, output: valve };
  if (!isCracker()) return { measured: tag, setpoint };
  const paired = PAIRED_INPUTS[plant.values["Simulation.Controlled"].split(",").indexOf(name)];
  // A controller's file may pair them otherwise.
  const output = loopControlling(tag)?.input ?? paired ?? input;
  return { measured: tag, setpoint, output, idle: !output };
}

// The switch that takes this tag from whatever moves it.
export function manualSwitch(tag) {
  if (tag.startsWith("Loops.")) return tag.endsWith(".Output") ? tag.replace(/Output$/, "Manual") : undefined;
  return tag.startsWith("Inputs.") ? existing(`Control.${leaf(tag)}.Manual`) : undefined;
}

// What moves this tag in automatic; empty if nothing does.
export function ownerOf(tag) {
  if (tag.startsWith("Loops.")) return tag.endsWith(".Output") ? "the base loop" : "";
  const owner = tag.startsWith("Inputs.") && plant.values[`Control.${leaf(tag)}.Owner`];
  return owner ? `controller ${owner}` : "";
}

export const isAutomatic = (tag) => Boolean(ownerOf(tag)) && !plant.values[manualSwitch(tag)];

// True when something that could be automatic is left to the operator.
export function isManual({ setpoint, output }) {
  if (setpoint && output && !isAutomatic(output)) return true;
  return [setpoint, output].some((tag) => tag && ownerOf(tag) && !isAutomatic(tag));
}
