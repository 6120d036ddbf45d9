// The switch between UTC and local time, which both pages have.

import { byId, forgetWhatIsShown } from "./elements.js";
import { chooseLocalTime, isLocalTime, useZone } from "./times.js";

export function connectZone(update) {
  byId("local-time").onchange = ({ target }) => {
    chooseLocalTime(target.checked);
    update();
  };
}

export function showZone(state) {
  if (useZone(state.time_zone)) forgetWhatIsShown();
  byId("local-time").checked = isLocalTime();
}
