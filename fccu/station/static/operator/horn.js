// The horn sounds while an alarm is unacknowledged: more beeps, and higher, for a higher priority.

import { on, plant } from "../plant.js";
import { rankOf, standing, stateOf } from "./alarms.js";

const PERIOD = 2000; // ms
const PITCHES = { 1: 880, 2: 660, 3: 440 }; // Hz, by rank

let audio;
let wanted = localStorage.getItem("horn") === "on";
let onAudioState;
const silenced = new Set();

function beep(pitch, count) {
  for (let i = 0; i < count; i++) {
    const tone = new OscillatorNode(audio, { type: "triangle", frequency: pitch });
    tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
    tone.start(audio.currentTime + 0.22 * i);
    tone.stop(audio.currentTime + 0.22 * i + 0.14);
  }
}

const calling = () => standing().filter((name) => stateOf(name) === "unacknowledged" && !silenced.has(name));

function sound() {
  if (!hornIsSounding() || hornIsBlocked()) return;
  const rank = rankOf(calling()[0]);
  beep(PITCHES[rank], 4 - rank);
}

function openAudio() {
  audio ??= new AudioContext();
  audio.onstatechange = () => onAudioState();
}

export const hornIsOn = () => wanted;
export const hornIsSounding = () => wanted && !plant.problem && calling().length > 0;

// After a reload, a browser may allow sound only once the page has been clicked.
export const hornIsBlocked = () => wanted && audio?.state === "suspended";

// The horn stays quiet until another alarm is raised.
export const silenceHorn = () => calling().forEach((name) => silenced.add(name));

export function setHorn(turnedOn) {
  localStorage.setItem("horn", (wanted = turnedOn) ? "on" : "off");
  if (!wanted) return;
  openAudio();
  beep(PITCHES[3], 1);
}

export function startHorn(onChange, signal) {
  onAudioState = onChange;
  if (wanted) openAudio();
  const timer = setInterval(sound, PERIOD);
  signal.addEventListener("abort", () => clearInterval(timer));
  for (const type of ["click", "keyup"]) addEventListener(type, () => audio?.resume(), { signal });
  on(
    "values",
    () => silenced.forEach((name) => stateOf(name) === "unacknowledged" || silenced.delete(name)),
    signal,
  );
}
