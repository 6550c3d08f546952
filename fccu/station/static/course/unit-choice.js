// The unit set of the reasons and the debriefs. The plant's page shares the choice.

import { setScale } from "../units.js";
import { byId } from "./page.js";

const select = byId("units");

// It is read anew each time, since another tab may have changed it.
export function chosenUnits() {
  const stored = localStorage.getItem("units");
  const name = [...select.options].some(({ value }) => value === stored) ? stored : "si";
  if (select.value !== name) select.value = name;
  return name;
}

select.onchange = () => setScale(select.value);
