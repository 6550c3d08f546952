// What the class page and the course page share: keeping up to date, and showing why an action was refused.

import { setText } from "../dom.js";

const REFRESH = 1000; // ms

export const byId = (id) => document.getElementById(id);

export function keepFresh(refresh) {
  async function again() {
    let problem = "";
    try {
      await refresh();
    } catch (error) {
      problem = `${error.message}. What is shown may be out of date. Trying again…`;
    }
    setText(byId("lost"), problem);
    document.body.toggleAttribute("data-stale", Boolean(problem));
    setTimeout(again, REFRESH);
  }
  again();
}

// Resolves to whether the action went well.
export async function attempt(action) {
  setText(byId("refused"), "");
  try {
    await action();
    return true;
  } catch (error) {
    setText(byId("refused"), error.message[0].toUpperCase() + error.message.slice(1));
    byId("refused").scrollIntoView({ block: "nearest" });
    return false;
  }
}
