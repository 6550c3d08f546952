// The page's copy of the plant, kept up by the station's feed, and the requests that go back.

const SILENCE = 2000; // ms without a message before the station counts as lost
const RETRY = 500; // ms
const MOST_EVENTS = 2000;

export const plant = {
  ready: false,
  role: null, // "viewer", "trainee" or "instructor"
  seat: "",
  tags: {}, // name: {description, kind: "number" | "switch" | "text", writable, low, high, unit}
  alarms: {}, // name: {message, priority, tag, high, low}
  alarmHelp: {}, // name: {cause, consequence, action}
  tagNumbers: {}, // short name of a measurement: its instrument's number
  unitSets: {}, // name: label; a tag's `shown` has [unit, factor, offset] for each set that converts it
  uncertain: new Set(), // the tags whose values are of uncertain quality
  exercise: null, // {title, briefing, objectives, duration}; for the instructor also {name, lesson}
  controllers: [],
  stage: null, // of an exercise: "briefing", "running" or "ended"
  values: {}, // name: value; null is a value of bad quality
  forecasts: {}, // controller: {times, values: {tag: [...]}, limits: {tag: {low, high, max_move}}}
  events: [], // {time, kind, source, who, message, value, ramp, tripCause}, oldest first
  problem: "Connecting to the station", // while this is not empty, every value is stale
};

const listeners = new Map();

// Topics, in the order in which one message raises them:
//   "plant"   the tags and alarms are new: build the view again
//   "epoch"   time has jumped, or the link is new: plant.events starts over, and drawn history is void
//   "values"  given the values that changed
//   "forecasts" plant.forecasts changed
//   "events"  given the new events
//   "status"  plant.problem or plant.stage changed
//   "units"   the unit set changed
// An AbortSignal ends the subscription.
export function on(topic, listener, signal) {
  if (!listeners.has(topic)) listeners.set(topic, new Set());
  listeners.get(topic).add(listener);
  signal?.addEventListener("abort", () => listeners.get(topic).delete(listener));
}

export function emit(topic, detail) {
  for (const listener of [...(listeners.get(topic) ?? [])]) listener(detail);
}

function setStatus(problem, stage) {
  if (problem === plant.problem && stage === plant.stage) return;
  Object.assign(plant, { problem, stage });
  emit("status");
}

function receive(message) {
  if (message.plant) Object.assign(plant, message.plant, { ready: true, values: {} });
  if ("epoch" in message) plant.events = [];
  Object.assign(plant.values, message.values);
  if (message.uncertain) plant.uncertain = new Set(message.uncertain);
  if (message.forecasts) plant.forecasts = message.forecasts;
  if (message.events?.length) plant.events = plant.events.concat(message.events).slice(-MOST_EVENTS);
  if (message.plant) emit("plant");
  if ("epoch" in message) emit("epoch");
  if (message.uncertain || Object.keys(message.values ?? {}).length) emit("values", message.values);
  if (message.forecasts) emit("forecasts");
  if (message.events?.length) emit("events", message.events);
  const { problem, stage } = message.status;
  setStatus(problem && `No link to the plant: ${problem}`, stage);
}

export function connect() {
  const socket = new WebSocket(new URL("feed", location.href).href.replace(/^http/, "ws"));
  let watchdog = setTimeout(giveUp, 5 * SILENCE);
  function giveUp() {
    clearTimeout(watchdog);
    socket.onmessage = socket.onclose = null;
    socket.close();
    setStatus("No connection to the station", plant.stage);
    setTimeout(connect, RETRY);
  }
  socket.onclose = giveUp;
  socket.onmessage = ({ data }) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(giveUp, SILENCE);
    receive(JSON.parse(data));
  };
}

// Resolves to the result. A refusal rejects with an Error whose message says why.
export async function ask(route, body = {}) {
  let answer;
  try {
    const headers = { "Content-Type": "application/json" };
    answer = await (await fetch(route, { method: "POST", headers, body: JSON.stringify(body) })).json();
  } catch {
    throw new Error("The station did not answer");
  }
  if (answer.error) throw new Error(answer.error);
  return answer.result;
}

export const write = (tag, value, reason) => ask("write", { tag, value, reason });
export const call = (method, ...values) => ask("call", { method, arguments: values });
