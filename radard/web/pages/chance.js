// The chance of rain as contours over whatever product is shown.

import { askOnce } from "./api.js";
import { byId, element, hasChanged, offer } from "./elements.js";
import { map } from "./map.js";
import { clock, later } from "./times.js";

const COLOUR = "#c2007a";
const STYLES = [{ weight: 1.2, dashArray: "2 4" }, { weight: 1.6, dashArray: "8 4" }, { weight: 2.8 }];
const PRODUCT = "rain_chance";

const layer = L.layerGroup().addTo(map);

const thresholdsOf = (state) =>
  state.products.find(({ name, scope }) => name === PRODUCT && scope === "composite")?.thresholds_mm ?? [];

/** Fill the list of amounts, and return the one that is chosen; null for none. */
export function offerChance(state, amount) {
  const thresholds = thresholdsOf(state);
  byId("chance").parentElement.hidden = !thresholds.length;
  const chosen = thresholds.includes(amount) ? amount : null;
  offer(byId("chance"), [["", "not shown"], ...thresholds.map((each) => [each, `${each} mm or more`])], chosen ?? "");
  return chosen;
}

/** Return the contours of a slot; null if none are wanted, and { trouble } if they cannot be had. */
export async function chanceOf(state, slot, amount) {
  if (amount === null) return null;
  if (slot.lacks.includes(`composite/${PRODUCT}`)) return { trouble: "The chance of rain was not made for this time." };
  const query = { time: slot.time, band: thresholdsOf(state).indexOf(amount), v: slot.version };
  return askOnce("chance", query).catch(() => ({ trouble: "The chance of rain did not load." }));
}

export function showChance(found, slot) {
  const panel = byId("chance-key");
  panel.hidden = !found;
  if (!hasChanged(layer, found && [slot, found.threshold_mm, found.trouble])) return;
  layer.clearLayers();
  if (!found || found.trouble) return panel.replaceChildren(found?.trouble ?? "");
  const samples = found.contours.map(({ chance, rings }, number) => {
    const [lines, style] = [L.GeoJSON.coordsToLatLngs(rings, 1), STYLES[number]];
    const plain = { interactive: false, pane: "chance" };
    L.polyline(lines, { ...plain, color: "#fff", weight: style.weight + 2, opacity: 0.8 }).addTo(layer);
    L.polyline(lines, { ...plain, color: COLOUR, ...style, className: `chance chance-${chance}` }).addTo(layer);
    const border = `${Math.ceil(style.weight)}px ${["dotted", "dashed", "solid"][number]} ${COLOUR}`;
    return element("span", {}, element("i", { class: "stroke", style: { "border-top": border } }), `${chance} %`);
  });
  const title = `Chance of ${found.threshold_mm} mm or more by ${clock(later(slot.time, found.lead_minutes))}`;
  panel.replaceChildren(element("b", {}, title), element("p", { class: "key" }, samples));
}
