// The storm cell that is followed: what it is like, and when it arrives where.

import { askOnce } from "./api.js";
import { centreAt, motionOf, nameOfCell } from "./cells.js";
import { byId, element, facts, failure, hasChanged, note } from "./elements.js";
import { map } from "./map.js";
import { clock, clockAndZone } from "./times.js";
import { chanceOf, placeOf, rounded } from "./words.js";

const MOST_CATCHMENTS = 8;
const EDGE_PX = 60;

let asked = 0;
/** The cells that have absorbed a followed one, by its id. */
const absorbedBy = new Map();

/** Return the cell with this id, or else the one that it has merged into. */
export function findCell(cells, id) {
  const heirs = new Set([id]);
  for (const heir of heirs) {
    const own = cells.find(({ properties }) => properties.id === heir);
    if (own) return own;
    const absorbing = cells.find(({ properties }) => properties.merged?.includes(heir));
    if (absorbing) absorbedBy.set(heir, absorbing.properties.id);
    if (absorbedBy.has(heir)) heirs.add(absorbedBy.get(heir));
  }
  return undefined;
}

/** `open` is called with the id of a catchment that is chosen. */
export async function showCell(id, feature, frame, open) {
  const [panel, { slot }] = [byId("cell"), frame];
  const centre = feature && centreAt(feature.properties, frame.lead);
  // The map keeps up with the cell as time passes, but is never pulled back from where it was dragged to.
  if (hasChanged(absorbedBy, frame.valid) && centre) map.panInside(centre, { padding: [EDGE_PX, EDGE_PX], animate: false });
  if (!hasChanged(panel, [id, id && slot, Boolean(feature)])) return;
  const turn = ++asked;
  if (!id) return panel.replaceChildren();
  if (!feature)
    return panel.replaceChildren(
      element("h3", {}, "Storm cell"),
      note(`It is not on the map of ${clockAndZone(slot.time)}: it had not yet formed, or it has decayed or merged.`),
    );
  const cell = feature.properties;
  const found = await askOnce("cell", { time: slot.time, id: cell.id, v: slot.version }).catch((error) => ({
    trouble: failure(panel, "They cannot be listed", error),
  }));
  if (turn !== asked) return;
  panel.replaceChildren(
    element("h3", {}, nameOfCell(cell)),
    element("p", {}, whereabouts(cell, slot.time), cell.id !== id && " The storm that you followed has merged into it."),
    describe(cell),
    ...arrivals(cell, found, open),
  );
}

function whereabouts(cell, time) {
  const parts = [cell.near && placeOf(cell.near), cell.speed_km_h !== null && motionOf(cell)].filter(Boolean);
  return parts.length ? `At ${clockAndZone(time)} it is ${parts.join(", ")}.` : `It is first seen at ${clockAndZone(time)}.`;
}

function describe(cell) {
  const change = `${cell.trend_db > 0 ? "+" : "−"}${Math.abs(Math.round(cell.trend_db))} dB in 15 min`;
  return facts([
    ["Strongest echo", `${Math.round(cell.max_dbz)} dBZ`],
    cell.trend && ["Trend", cell.trend === "steady" ? "steady" : `${cell.trend}, ${change}`],
    ["Area", `${Math.round(cell.area_km2)} km²`],
    cell.top_m !== null && ["Top", `${rounded(cell.top_m / 1000)} km`],
    cell.hail_percent !== null && ["Chance of hail", chanceOf(cell.hail_percent)],
    cell.vil_kg_m2 !== null && ["Liquid water", `${rounded(cell.vil_kg_m2)} kg/m²`],
  ]);
}

function arrivals(cell, { towns, trouble }, open) {
  const time = ({ minutes, time }) => (minutes ? clock(time) : "now");
  const catchment = (each) => [
    time(each),
    [
      element("button", { class: "link", onclick: () => open(each.id) }, each.name),
      !each.on_path && element("span", { class: "quiet" }, " if it veers"),
    ],
  ];
  const townRows = towns?.length
    ? facts(towns.map((town) => [time(town), town.name]))
    : note(trouble ?? "Its path crosses no town.");
  const catchments = (cell.catchments ?? []).slice(0, MOST_CATCHMENTS);
  return [
    ...(catchments.length ? [element("h4", {}, "Catchments in its way"), facts(catchments.map(catchment))] : []),
    element("h4", {}, "The largest towns in its way"),
    townRows,
    note(
      cell.cone
        ? "Times are estimates. Of the storms that last, four in five keep their centre in the cone, but most decay within half an hour."
        : "Its path will be known with the next map.",
    ),
  ];
}
