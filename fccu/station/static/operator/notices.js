// Bars across every tab, for what must not be missed.

import { html, setText } from "../dom.js";
import { plant } from "../plant.js";
import { words } from "../units.js";
import { debriefLink } from "../wording.js";
import { bypassNotice } from "./bypasses.js";
import { setAttribute, watch } from "./live.js";

export function notices(openBriefing, openTrips, signal) {
  const bar = (id, role, ...children) => html("div", { id, role, class: "notice" }, children);
  const strong = (text) => html("strong", {}, text);
  const problem = html("span");
  const firstOut = html("span");
  const lost = bar("lost", "alert", strong("CONNECTION LOST"), problem);
  const toPanel = html("button", { onclick: openTrips }, "Trip panel");
  const tripped = bar("tripped", "alert", strong("UNIT TRIPPED"), firstOut, toPanel);
  const invalid = bar(
    "invalid",
    "status",
    strong("Outside the model's range"),
    "The values may not be realistic.",
  );
  const uncertain = bar(
    "uncertain",
    "alert",
    strong("VALUES UNCERTAIN"),
    "The plant's solver has failed. Values marked ? are the last usable ones.",
  );
  const toBriefing = html("button", { onclick: openBriefing }, "Briefing");
  const waiting = bar("waiting", "status", strong("The exercise has not started"), toBriefing);
  const ended = bar(
    "ended",
    "status",
    strong("The exercise has ended"),
    debriefLink("Open the debrief", { target: "_blank" }, signal),
    debriefLink("Save the debrief", { download: "debrief.html" }, signal),
    !plant.withholdsRecording && [
      html("a", { href: "recording.json", target: "_blank" }, "Open the recording"),
      html("a", { href: "recording.json", download: "recording.json" }, "Save the recording"),
    ],
  );
  watch(() => {
    setText(problem, plant.problem && `${plant.problem}. Every value is stale. Trying again…`);
    setText(firstOut, `First out: ${words(plant.values["Safety.FirstOut"] ?? "")}`);
    setAttribute(lost, "hidden", !plant.problem);
    setAttribute(tripped, "hidden", !plant.values["Safety.Tripped"]);
    setAttribute(uncertain, "hidden", !plant.uncertain.size);
    setAttribute(invalid, "hidden", plant.values["Simulation.ModelValid"] !== false);
    setAttribute(waiting, "hidden", plant.stage !== "briefing" || plant.role === "instructor");
    setAttribute(ended, "hidden", plant.stage !== "ended");
  }, signal);
  return html(
    "div",
    { id: "notices" },
    lost,
    uncertain,
    tripped,
    bypassNotice(openTrips, signal),
    invalid,
    waiting,
    ended,
  );
}
