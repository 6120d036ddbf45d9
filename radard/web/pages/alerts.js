// Catchments in the colour of their level, and the list of alerts. Both are those of the newest slot.

import { ask } from "./api.js";
import { byId, element, hasChanged, note } from "./elements.js";
import { LEVELS, badge, knownLevel, levelStyle, severity } from "./levels.js";
import { INK, holds, layers } from "./map.js";
import { soundAlert } from "./sound.js";
import { clockAndZone, dayAndClock, inChosenZone, when } from "./times.js";
import { capital, counted } from "./words.js";

const NEW_FOR_MS = 10 * 60_000;

const levelOf = (feature) => knownLevel(feature.properties.level);
const rank = (feature) => Object.keys(LEVELS).indexOf(levelOf(feature));
const isRaised = (feature) => severity(levelOf(feature)) > 0;
export const nameOf = ({ properties }) => String(properties.name ?? properties.id);

// A dark line under the coloured one keeps it apart from rain of the same colour.
const casings = L.geoJSON(null, { filter: isRaised, style: { color: INK, weight: 5, fill: false }, interactive: false });
// The tint lies under the rain, whose colours must stay those of the legend.
const tints = L.geoJSON(null, {
  filter: (feature) => levelOf(feature) !== "none",
  style: (feature) => ({ stroke: false, fillColor: LEVELS[levelOf(feature)].colour, fillOpacity: 0.16 }),
  pane: "tints",
  interactive: false,
});
const outlines = L.geoJSON(null, {
  style: (feature) => ({
    color: LEVELS[levelOf(feature)].colour,
    weight: isRaised(feature) ? 3 : 1.2,
    fillOpacity: 0,
    dashArray: levelOf(feature) === "unknown" ? "4 4" : null,
    className: `catchment ${levelOf(feature)}`,
  }),
  onEachFeature: (feature, layer) =>
    layer.bindTooltip(element("span", {}, `${nameOf(feature)}: ${levelOf(feature).replace("none", "no alert")}`), {
      sticky: true,
    }),
});
for (const layer of [tints, casings, outlines]) layers.catchments.addLayer(layer);

let features = [];
/** By id, the severity that was last seen live; null before the first answer. */
let severities = null;
/** By id, when the level rose while this page was open. */
const risen = new Map();

export const catchments = () => features;

export const catchmentWith = (id) => features.find(({ properties }) => properties.id === id);

/** Of nested catchments, the smallest. */
export function catchmentAt(place) {
  const size = (feature) => {
    const bounds = L.geoJSON(feature).getBounds();
    return bounds.getSouthWest().distanceTo(bounds.getNorthEast());
  };
  return features.filter(({ geometry }) => holds(geometry, place)).sort((one, other) => size(one) - size(other))[0];
}

/** `open` is called with the id of a catchment that is chosen from the list. */
export async function showAlerts({ slots, latest }, open) {
  const [panel, slot] = [byId("alerts"), slots.at(-1)];
  panel.hidden = !slots.some((each) => each.has_alerts);
  if (panel.hidden || !hasChanged(panel, slot)) return;
  const found = slot.has_alerts && (await ask("alerts", { time: slot.time, v: slot.version }).catch(() => null));
  if (found === null) hasChanged(panel, null); // Try again at the next update.
  features = found ? found.features : features.map(withLevelUnknown);
  features.sort((one, other) => rank(one) - rank(other));
  for (const layer of [tints, casings, outlines]) layer.clearLayers().addData(features.toReversed());
  if (found && slot.time === latest) noteRises();

  const listed = features.filter((feature) => levelOf(feature) !== "none");
  byId("alerts-title").textContent =
    slot.time === latest ? `Alerts at ${clockAndZone(latest)}` : `Past alerts, ${dayAndClock(slot.time)}`;
  byId("alerts-list").replaceChildren(
    note(found ? summary(listed) : "The alerts for this time are not known."),
    element(
      "ul",
      { class: "rows" },
      listed.map((feature) => row(feature, slot, open)),
    ),
  );
}

function noteRises() {
  const now = new Map(features.map((feature) => [feature.properties.id, severity(levelOf(feature))]));
  const rises = severities ? [...now].filter(([id, value]) => value > (severities.get(id) ?? 0)) : [];
  for (const [id] of rises) risen.set(id, Date.now());
  if (rises.length) soundAlert(Math.max(...rises.map(([, value]) => value)));
  severities = now;
}

function summary(listed) {
  const [raised, all] = [listed.filter(isRaised).length, counted(features.length, "catchment")];
  const unknown = listed.length - raised;
  if (!raised)
    return unknown
      ? `${unknown} of ${all} cannot be judged.${unknown < features.length ? " The rest have no alert." : ""}`
      : "No catchment has an alert.";
  return `${raised} of ${all} ${raised === 1 ? "has" : "have"} an alert${unknown ? `, and ${unknown} cannot be judged` : ""}.`;
}

const withLevelUnknown = (feature) => ({
  ...feature,
  properties: { ...feature.properties, level: "unknown", since: null, reason: null },
});

export function reasonOf({ properties: { reason, level, since } }, slot) {
  return [inChosenZone(reason, slot.time), since && `${capital(knownLevel(level))} since ${when(since, slot.time)}.`]
    .filter(Boolean)
    .join(" ");
}

function row(feature, slot, open) {
  const [{ id }, level] = [feature.properties, levelOf(feature)];
  const isNew = isRaised(feature) && Date.now() - risen.get(id) < NEW_FOR_MS;
  const heading = [badge(level), element("b", {}, nameOf(feature)), isNew && element("mark", {}, "new")];
  const reason = element("span", { class: "quiet" }, reasonOf(feature, slot));
  return element("li", {}, element("button", { style: levelStyle(level), onclick: () => open(id) }, heading, reason));
}
