// Bypassing a cause of a trip, and the bar that keeps every bypass in sight.

import { html, setText } from "../dom.js";
import { plant, write } from "../plant.js";
import { words } from "../units.js";
import { setAttribute, watch } from "./live.js";
import { question } from "./question.js";

const ONLY_WITHOUT_FEED = ["LowAir", "LowRiserTemperature"];

const isBypassed = (cause) => plant.values[`Safety.${cause}.Bypass`];

// Empty if the bypass is not set, or works.
export function whyBypassHasNoEffect(cause) {
  if (!isBypassed(cause) || !ONLY_WITHOUT_FEED.includes(cause) || plant.values["Safety.FeedOut"] !== false)
    return "";
  return `no effect while ${plant.values["Measurements.FeedFlow"] === null ? "feed flow is BAD" : "feed flows"}`;
}

export function setBypass(cause, wanted) {
  const send = () => write(`Safety.${cause}.Bypass`, wanted);
  if (!wanted || !plant.confirmBypasses) return send();
  const when =
    ONLY_WITHOUT_FEED.includes(cause) && "Safety.FeedOut" in plant.tags ? " while the feed is out" : "";
  const effect = `This cause will not trip the unit${when}. The bypass stays until someone removes it.`;
  return question(
    `Bypass the trip on ${words(cause).toLowerCase()}?`,
    html("p", {}, effect),
    "Bypass it",
    send,
  );
}

export function bypassNotice(openTrips, signal) {
  if (!plant.confirmBypasses) return null;
  const causes = Object.keys(plant.tags).flatMap((tag) => tag.match(/^Safety\.(\w+)\.Bypass$/)?.[1] ?? []);
  const names = html("span");
  const bar = html(
    "div",
    { id: "bypassed", role: "status", class: "notice" },
    html("strong", {}, "TRIPS BYPASSED"),
    names,
    html("button", { onclick: openTrips }, "Trip panel"),
  );
  const label = (cause) => words(cause) + (whyBypassHasNoEffect(cause) && ` (${whyBypassHasNoEffect(cause)})`);
  watch(() => {
    setText(names, causes.filter(isBypassed).map(label).join(" · "));
    setAttribute(bar, "hidden", !names.textContent);
  }, signal);
  return bar;
}
