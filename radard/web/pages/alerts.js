// Catchments in the colour of their level, and the list of alerts. Both are those of the newest slot.

import { ask } from "./api.js";
import { byId, element, hasChanged, note } from "./elements.js";
import { map } from "./map.js";
import { clock, dayAndClock } from "./times.js";

const LEVELS = {
  red: { colour: "#d90f1a", text: "#fff" },
  orange: { colour: "#ff8400", text: "#18202a" },
  yellow: { colour: "#f5cd00", text: "#18202a" },
  unknown: { colour: "#5c6775", text: "#fff" },
  none: { colour: "#39424e" },
};
const levelOf = (feature) => (Object.hasOwn(LEVELS, feature.properties.level) ? feature.properties.level : "unknown");
const rank = (feature) => Object.keys(LEVELS).indexOf(levelOf(feature));
const isRaised = (feature) => !["none", "unknown"].includes(levelOf(feature));
const nameOf = ({ properties }) => String(properties.name ?? properties.id);

// A dark line under the coloured one keeps it apart from rain of the same colour.
const casings = L.geoJSON(null, { filter: isRaised, style: { color: "#18202a", weight: 5.5, fill: false }, interactive: false });
// The tint lies under the rain, whose colours must stay those of the legend.
const tints = L.geoJSON(null, {
  filter: (feature) => levelOf(feature) !== "none",
  style: (feature) => ({ stroke: false, fillColor: LEVELS[levelOf(feature)].colour, fillOpacity: 0.16 }),
  pane: "tints",
  interactive: false,
});
const catchments = L.geoJSON(null, {
  style: (feature) => ({
    color: LEVELS[levelOf(feature)].colour,
    weight: isRaised(feature) ? 3.5 : 1.2,
    fillOpacity: 0,
    dashArray: levelOf(feature) === "unknown" ? "4 4" : null,
    className: `catchment ${levelOf(feature)}`,
  }),
  onEachFeature: (feature, layer) =>
    layer.bindTooltip(element("span", {}, `${nameOf(feature)}: ${levelOf(feature)}`), { sticky: true }),
});
L.layerGroup([tints, casings, catchments]).addTo(map);

export async function showAlerts({ slots, latest }) {
  const [panel, slot] = [byId("alerts"), slots.at(-1)];
  panel.hidden = !slots.some((each) => each.has_alerts);
  if (panel.hidden || !hasChanged(panel, slot)) return;
  const found = slot.has_alerts && (await ask("alerts", { time: slot.time, v: slot.version }).catch(() => null));
  if (found === null) hasChanged(panel, null); // Try again at the next update.
  const known = catchments.getLayers().map(({ feature }) => feature);
  const features = found ? found.features : known.map(withLevelUnknown);
  features.sort((one, other) => rank(one) - rank(other));
  for (const layer of [tints, casings, catchments]) layer.clearLayers().addData(features.toReversed());

  const listed = features.filter((feature) => levelOf(feature) !== "none");
  const unknown = listed.filter((feature) => !isRaised(feature)).length;
  const count = `${features.filter(isRaised).length} raised, ${unknown} unknown, ${features.length - listed.length} clear`;
  panel.replaceChildren(
    element("h2", {}, slot.time === latest ? `Alerts at ${clock(latest)} UTC` : `Past alerts, ${dayAndClock(slot.time)}`),
    note(found ? count : "The alerts of this slot are not known."),
    element("ul", { class: "rows" }, listed.map((feature) => line(feature, slot))),
  );
}

const withLevelUnknown = (feature) => ({
  ...feature,
  properties: { ...feature.properties, level: "unknown", since: null, reason: null },
});

function line(feature, slot) {
  const [level, { since, reason }] = [levelOf(feature), feature.properties];
  const style = { "--level": LEVELS[level].colour, "--on-level": LEVELS[level].text };
  const onclick = () => feature.geometry && map.fitBounds(L.geoJSON(feature).getBounds().pad(1));
  const start = since && (since.slice(0, 10) === slot.time.slice(0, 10) ? clock(since) : dayAndClock(since));
  const detail = element("span", { class: "quiet" }, reason, start && ` Since ${start}.`);
  const heading = [element("span", { class: "level" }, level), element("b", {}, nameOf(feature))];
  return element("li", {}, element("button", { style, onclick }, heading, detail));
}
