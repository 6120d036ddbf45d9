// Numbers, places and radard's own names, as people say them.

import { period } from "./times.js";

const DIRECTIONS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"];
const FILTERS = new Map(
  Object.entries({
    texture: "Texture",
    tdbz: "Texture along the ray (TDBZ)",
    spin: "Changes of sign (SPIN)",
    spike: "Spikes",
    ring: "Rings",
    spoke: "Interference spokes",
    gradient: "Vertical gradient",
    sea: "Sea clutter",
    static: "Clutter map",
    temporal: "Change between scans",
    pulses: "Pulse interference",
    rhohv: "Correlation (RHOHV)",
    bayes: "Bayesian classifier",
    doppler: "Doppler velocity",
    movement: "Standing echo",
    extinguished: "Hidden by rain",
    blocked: "Blocked by terrain",
    speckle: "Specks",
    network: "Seen by no other radar",
  }),
);

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export const direction = (degrees) => DIRECTIONS[Math.round(degrees / 45) % 8];

export const filterName = (name) => FILTERS.get(name) ?? capital(name.replaceAll("_", " "));

/** As many digits as radar can be trusted for. */
export const rounded = (value) => Number(value.toFixed(Math.abs(value) < 10 ? 1 : 0));

export const mm = (amount) => `${rounded(amount)}\u00a0mm`;

export const perCent = (share) => (share && share < 1e-4 ? "under 0.01 %" : `${Number((100 * share).toPrecision(2))} %`);

/** Neither a few dozen forecasts nor a rule of thumb can tell a chance from certainty. */
export const chanceOf = (chance) => (chance > 95 ? "over 95 %" : chance < 5 ? "under 5 %" : `${chance} %`);

/** Return [period, amount] pairs. The long periods that are all unknown share one. */
export function totalsOf(totals) {
  const count = totals.findLastIndex((total) => total.mm !== null) + 2;
  return totals
    .slice(0, count)
    .map((total, number) => [
      `Last ${period(total.hours)}${number === count - 1 && totals.length > count ? " and more" : ""}`,
      total.mm === null ? "too little was observed" : mm(total.mm),
    ]);
}

/** `near` is the API's nearest town. */
export function placeOf(near) {
  return near.distance_km < 1.5 ? `at ${near.name}` : `${Math.round(near.distance_km)} km ${near.direction} of ${near.name}`;
}

export function position(latitude, longitude) {
  const degrees = (angle, sides) => `${Math.abs(angle).toFixed(3)}° ${sides[angle < 0 ? 1 : 0]}`;
  return `${degrees(latitude, "NS")}, ${degrees(L.Util.wrapNum(longitude, [-180, 180]), "EW")}`;
}
