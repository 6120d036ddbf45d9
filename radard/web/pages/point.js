// What a click tells: the value, the nearest town, the quality and radar, and the rain there before and after.

import { ask } from "./api.js";
import { arrivalsAt, cellsOf, describeArrivals } from "./cells.js";
import { rainChart, rainKey } from "./chart.js";
import { byId, element, facts, failure, hasChanged, key, note } from "./elements.js";
import { INK, map } from "./map.js";
import { clockAndZone, later } from "./times.js";
import { capital, placeOf, position, totalsOf } from "./words.js";

const marker = L.circleMarker([0, 0], {
  radius: 6,
  color: INK,
  weight: 2.5,
  fillColor: "#fff",
  fillOpacity: 0.5,
  interactive: false,
  pane: "cells",
});
const amount = (value, unit) => `${Number(value.toFixed(Math.abs(value) < 1 ? 2 : 1))} ${unit === "1" ? "" : unit}`.trim();
let asked = 0;

export async function showPoint(point, frame, slotSeconds) {
  const panel = byId("point");
  if (!hasChanged(panel, [point, point && frame.url, point && frame.valid])) return;
  const turn = ++asked;
  if (!point || !marker.getLatLng().equals(point)) marker.unbindTooltip().remove();
  if (!point) return panel.replaceChildren();
  marker.setLatLng(point).addTo(map);
  const { lat: latitude, lng: longitude } = L.latLng(point).wrap();
  const found = frame.url
    ? await ask("point", { ...frame.query, latitude, longitude }).catch((error) => ({
        trouble: failure(panel, "The value cannot be read", error),
      }))
    : { trouble: "This map was not made for this time." };
  const cells = await cellsOf(frame.slot);
  if (turn !== asked) return;
  const where = note(`${position(latitude, longitude)} · ${frame.ahead ? "forecast for " : ""}${clockAndZone(frame.valid)}`);
  marker.unbindTooltip();
  if (found.trouble) return panel.replaceChildren(where, note(found.trouble));
  const value = found.meaning ?? (found.state === "value" ? amount(found.value, found.unit) : found.state);
  const label = element("span", {}, element("b", {}, value), found.near && ` ${placeOf(found.near)}`);
  marker.bindTooltip(label, { permanent: true, direction: "bottom", offset: [0, 6], className: "found", opacity: 1 });
  const heading = element("h3", {}, found.near ? capital(placeOf(found.near)) : "Far from any town");
  const storms = describeArrivals("Storms here or on their way", arrivalsAt(cells ?? [], L.latLng(point)), frame.slot.time);
  panel.replaceChildren(
    heading,
    where,
    element("div", { id: "value" }, value),
    ...describe(found, frame, slotSeconds),
    ...storms,
  );
}

function describe(found, frame, slotSeconds) {
  const list = facts([
    !frame.ahead && found.quality !== null && ["Quality", `${found.quality.toFixed(2)} of 1`],
    !frame.ahead && found.radar && ["Radar", found.radar],
    ...totalsOf(found.totals),
  ]);
  const [samples, now] = [[...found.recent, ...found.forecast], frame.slot.time];
  const bars = samples.map(({ time, mm_h }, number) => {
    // An observation is not drawn across a long gap before it.
    const [before, earliest] = [samples[number - 1]?.time, later(time, -Math.max(slotSeconds / 60, 4))];
    return { start: before && (time > now || before > earliest) ? before : later(time, -slotSeconds / 60), time, value: mm_h };
  });
  if (!bars.some(({ value }) => value !== null)) return [list];
  return [list, element("h4", {}, "Rain rate, mm/h"), rainChart(bars, now, 330, 115), key(rainKey(bars, now))];
}
