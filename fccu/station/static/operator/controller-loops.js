// The loops that the attached controllers offer for retuning.

import { on, plant } from "../plant.js";

const OF_DIFFERENCES = { psig: "psi" };

const describes = (tag) => /^Control\..+\.Tuning$/.test(tag);
const parsed = (tag) => (plant.values[tag] ? JSON.parse(plant.values[tag]) : undefined);

let loops = [];

// Each loop is {input, output, ranges}, with a range for the tag of each setting.
export const loopMoving = (input) => parsed(input.replace(/^Inputs\.(.*)/, "Control.$1.Tuning"));
export const loopControlling = (measured) => loops.find(({ output }) => output === measured);

function gainIn(unitSet, { input, output }) {
  const [[unit, factor], [per, perFactor]] = [input, output].map(
    (tag) => plant.tags[tag].shown[unitSet] ?? [plant.tags[tag].unit, 1],
  );
  const [top, bottom] = [unit, per].map((each) => OF_DIFFERENCES[each] ?? each);
  return [bottom ? `${top} per ${bottom}`.trim() : top, factor / perFactor, 0];
}

// A setting's range and a gain's unit depend on the loop, so the server's fixed description cannot have them.
function describeSettings() {
  loops = Object.keys(plant.tags).filter(describes).map(parsed).filter(Boolean);
  for (const loop of loops) {
    for (const [tag, [low, high]] of Object.entries(loop.ranges)) {
      Object.assign(plant.tags[tag], { low, high });
      if (tag.endsWith(".Gain"))
        plant.tags[tag].shown = Object.fromEntries(Object.keys(plant.unitSets).map((set) => [set, gainIn(set, loop)]));
    }
  }
}

on("plant", describeSettings);
on("values", (changed) => Object.keys(changed ?? {}).some(describes) && describeSettings());
