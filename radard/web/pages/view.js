// What is being looked at. It lives in the address, after the #, so that it can be shared.

import { spell } from "./times.js";

const number = (text) => (text && Number.isFinite(Number(text)) ? Number(text) : null);

function numbers(text, count) {
  const found = (text ?? "").split(",").map(number);
  return found.length === count && !found.includes(null) && Math.abs(found[0]) <= 90 && Math.abs(count === 4 ? found[2] : 0) <= 90 ? found : null;
}

/** With neither `time` nor `lead`, the view follows the newest slot. */
export function readView() {
  const given = new URLSearchParams(location.hash.slice(1));
  const time = Date.parse(given.get("time"));
  return {
    product: given.get("product"),
    scope: given.get("scope"),
    band: number(given.get("band")),
    time: time > 0 && time < Date.UTC(8000) ? spell(time) : null,
    lead: number(given.get("lead")),
    loop: given.has("loop") ? 1 : null,
    palette: given.get("palette"),
    map: numbers(given.get("map"), 3),
    point: numbers(given.get("point"), 2),
    catchment: given.get("catchment"),
    cell: given.get("cell"),
    tab: given.get("tab"),
    section: numbers(given.get("section"), 4),
    chance: number(given.get("chance")),
    hide: given.get("hide")?.split(",") ?? null,
    sound: given.has("sound") ? 1 : null,
  };
}

export function writeView(view) {
  // A loop starts from the newest slot; and browsers limit how often the address may change.
  const shown = view.loop ? { ...view, time: null, lead: null } : view;
  const text = String(new URLSearchParams(Object.entries(shown).filter(([, value]) => value)));
  const hash = `#${text.replaceAll("%2C", ",").replaceAll("%3A", ":")}`;
  if (hash !== location.hash) history.replaceState(null, "", hash);
}
