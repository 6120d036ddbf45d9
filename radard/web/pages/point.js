// What a click tells: the value, its quality and radar, and the rain there before and after.

import { ask } from "./api.js";
import { rainChart } from "./chart.js";
import { byId, element, hasChanged, key, note } from "./elements.js";
import { map } from "./map.js";
import { clock, period } from "./times.js";

const [OBSERVED, FORECAST] = ["#1f5fc0", "#e9a900"];
const marker = L.circleMarker([0, 0], { radius: 6, color: "#18202a", weight: 2.5, fillColor: "#fff", fillOpacity: 0.5, interactive: false });
const amount = (value, unit) => `${Number(value.toFixed(Math.abs(value) < 1 ? 2 : 1))} ${unit === "1" ? "" : unit}`.trim();
let asked = 0;

export async function showPoint(point, frame) {
  const panel = byId("point");
  if (!hasChanged(panel, [point, point && frame.url, point && frame.valid])) return;
  const turn = ++asked;
  if (!point) {
    marker.remove();
    return panel.replaceChildren(note("Click the map for the value, its quality and the rain there."));
  }
  marker.setLatLng(point).addTo(map);
  const { lat: latitude, lng: longitude } = L.latLng(point).wrap();
  const where = `${degrees(latitude, "NS")}, ${degrees(longitude, "EW")} · ${frame.ahead ? "forecast " : ""}${clock(frame.valid)} UTC`;
  const parts = !frame.url
    ? [note("This slot does not have the product.")]
    : await ask("point", { ...frame.query, latitude, longitude }).then(
        (found) => describe(found, frame),
        (error) => [note(`No answer: ${error.message}`)],
      );
  if (turn === asked) panel.replaceChildren(note(where), ...parts);
}

const degrees = (angle, sides) => `${Math.abs(angle).toFixed(3)}° ${sides[angle < 0 ? 1 : 0]}`;

function describe(found, frame) {
  const value = found.meaning ?? (found.state === "value" ? amount(found.value, found.unit) : found.state);
  const facts = [
    !frame.ahead && found.quality !== null && ["Quality", `${found.quality.toFixed(2)} of 1`],
    !frame.ahead && found.radar && ["Radar", found.radar],
    ...found.totals.map(({ hours, mm }) => [`Last ${period(hours)}`, mm === null ? "too little observed" : amount(mm, "mm")]),
  ].filter(Boolean);
  const list = element("dl", {}, facts.map(([name, text]) => [element("dt", {}, name), element("dd", {}, text)]));
  const series = [["observed", OBSERVED, found.recent], ["forecast", FORECAST, found.forecast]]
    .filter(([, , samples]) => samples.length)
    .map(([name, colour, samples]) => ({ name, colour, points: samples.map(({ time, mm_h }) => ({ time, value: mm_h })) }));
  const parts = [element("div", { id: "value" }, value), list];
  if (!series.some(({ points }) => points.some((each) => each.value !== null))) return parts;
  return [...parts, note("Rain rate, mm/h"), rainChart(series, 285, 105), key(series.map(({ colour, name }) => [colour, name]))];
}
