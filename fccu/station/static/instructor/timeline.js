// The run so far, with its automatic snapshots to go back to.

import { html } from "../dom.js";
import { call, plant } from "../plant.js";
import { timeTicks } from "../trends/layout.js";
import { markKey, markLane } from "../trends/marks.js";
import { painter } from "../trends/painter.js";
import { clock } from "../units.js";
import { button, confirmed, fill, fillOptions, option, panel } from "./parts.js";

const STRIDE = 600; // s by which the axis grows, so that what is to be clicked stands still
const LABEL_SPACING = 80; // px

export function timelinePanel(signal) {
  const select = html("select", { "aria-label": "Time to go back to" });
  const go = button("Backtrack", () => backtrack(Number(select.value)));
  const { element, body, attempt } = panel("Timeline", markKey(), select, go);
  const lane = markLane();
  const elapsed = html("div", { class: "elapsed" });
  const stops = html("div", { class: "stops" });
  const labels = html("div", { class: "labels quiet" });
  const track = html("div", { class: "track" }, lane.element, elapsed, stops, labels);
  let times = [];
  let touched = false; // until a time is chosen, the list offers the latest

  async function backtrack(time) {
    const loss = "The plant loses everything that has happened since then.";
    if (await confirmed(`Go back to ${clock(time)}?`, loss, "Go back")) {
      await attempt(() => call("Backtrack", time));
    }
  }

  function paint() {
    const now = plant.values["Simulation.Time"];
    const reachable = times.filter((time) => time <= now);
    const start = STRIDE * Math.floor((reachable[0] ?? now) / STRIDE);
    const end = Math.max(plant.exercise?.duration ?? 0, STRIDE * Math.ceil(now / STRIDE), start + STRIDE);
    const share = (seconds) => `${(100 * seconds) / (end - start)}%`;
    function place(child, time) {
      child.style.left = share(time - start);
      return child;
    }
    // A stop reaches as far as the next, so a click goes to the latest snapshot at or before it.
    function stop(time, at) {
      const name = `Back to ${clock(time)}`;
      const target = button("", () => backtrack(time), { "aria-label": name, title: name, tabindex: -1 });
      target.style.width = share(Math.min(reachable[at + 1] ?? time + 60, end) - time);
      return place(target, time);
    }
    elapsed.style.width = share(now - start);
    lane.draw(start, end, track.clientWidth);
    fill(stops, [start, end, reachable], () => reachable.map(stop));
    const ticks = timeTicks(start, end, track.clientWidth / LABEL_SPACING);
    fill(labels, [start, end, ticks], () => ticks.map((time) => place(html("span", {}, clock(time)), time)));
    if (document.activeElement !== select) {
      const offers = () => reachable.map((time) => option(time, clock(time))).reverse();
      fillOptions(select, reachable, reachable.length ? offers : () => [option("", "None yet")]);
      if (!touched) select.selectedIndex = 0;
    }
    go.disabled = select.disabled = reachable.length === 0;
  }

  select.addEventListener("change", () => (touched = true));
  body.append(track);
  const repaint = painter(track, ["values", "events", "epoch", "units"], paint, signal);
  select.addEventListener("blur", repaint);
  function show(automatic) {
    times = automatic;
    repaint();
  }
  return { element, show };
}
