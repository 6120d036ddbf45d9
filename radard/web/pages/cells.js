// Storm cells on the map, with their tracks and cones, and the list of the strongest in view.

import { askOnce } from "./api.js";
import { FORECAST } from "./chart.js";
import { byId, element, facts, hasChanged, note } from "./elements.js";
import { INK, holds, layers, map, nearCentre } from "./map.js";
import { clock, later } from "./times.js";
import { counted, direction } from "./words.js";

const MOST_WITH_CONES = 5;
const MOST_OUTLINES = 150;
const LEAST_OUTLINED_PX = 16;
const NUMBER_PX = 18;
const PICK_PX = 14;
const MARKS_MINUTES = [15, 30, 45, 60];
const LABEL_GAP_PX = 38;
const SHORT_TRACK_MINUTES = 30;
const BEAD_GAP_PX = 12;
const STEP_MINUTES = 2;
const STILL_KM_H = 5;

const followed = L.layerGroup().addTo(map);
let shown = { cells: [], frame: null, chosen: null, follow: null };

/** A large cell comes before a small one with the same peak. */
const weight = ({ properties }) => properties.max_dbz + 5 * Math.log10(properties.area_km2);

/** Return a slot's cells, the strongest first; null if they are not known. */
export async function cellsOf(slot) {
  const found = slot.has_cells && (await askOnce("cells", { time: slot.time, v: slot.version }).catch(() => null));
  return found ? found.features.sort((one, other) => weight(other) - weight(one)) : null;
}

export const nameOfCell = ({ near }) =>
  near ? `Storm ${near.distance_km < 15 ? "near" : `${near.direction} of`} ${near.name}` : "Storm cell";

export function motionOf({ speed_km_h, heading_deg }) {
  if (speed_km_h === null) return "motion not yet known";
  return speed_km_h < STILL_KM_H ? "hardly moving" : `moving ${direction(heading_deg)} at ${Math.round(speed_km_h)}\u00a0km/h`;
}

const latLng = ({ latitude, longitude }) => L.latLng(latitude, nearCentre(longitude));

/** Where a cell is on a frame of the forecast; null if its path does not reach so far. */
export function centreAt(cell, lead) {
  if (!lead) return latLng(cell);
  const steps = [{ ...cell, minutes: 0 }, ...cell.forecast];
  const next = steps.findIndex(({ minutes }) => minutes >= lead);
  if (next < 0) return null;
  const share = (lead - steps[next - 1].minutes) / (steps[next].minutes - steps[next - 1].minutes);
  const [from, to] = [latLng(steps[next - 1]), latLng(steps[next])];
  return L.latLng(from.lat + share * (to.lat - from.lat), from.lng + share * (to.lng - from.lng));
}

const ringOf = ({ coordinates }) => coordinates[0].map(([longitude, latitude]) => latLng({ latitude, longitude }));

function outlineAt({ geometry, properties }, lead) {
  const [from, to] = [latLng(properties), centreAt(properties, lead)];
  return to && ringOf(geometry).map(({ lat, lng }) => L.latLng(lat + to.lat - from.lat, lng + to.lng - from.lng));
}

export const extentOf = ({ geometry, properties }) =>
  L.latLngBounds([...ringOf(properties.cone ?? geometry), ...ringOf(geometry)]);

const covers = (cell, lead, place) =>
  holds({ type: "Polygon", coordinates: [outlineAt(cell, lead).map(({ lat, lng }) => [lng, lat])] }, place);

/** The cell that a click means: the one that it is in, or a small one just beside it. */
export function cellAt(place) {
  const lead = shown.frame?.lead;
  const cells = map.hasLayer(layers.cells) ? shown.cells.filter(({ properties }) => centreAt(properties, lead)) : [];
  const isBeside = ({ properties }) => map.project(centreAt(properties, lead)).distanceTo(map.project(place)) < PICK_PX;
  return cells.find((cell) => covers(cell, lead, place)) ?? cells.find(isBeside);
}

/** Return the cells whose outline passes over a place, each with the minutes until it does, the soonest first. */
export function arrivalsAt(cells, place) {
  const arrivals = cells
    .filter((cell) => extentOf(cell).pad(1).contains(place))
    .map((cell) => {
      const leads = Array.from(
        { length: (cell.properties.forecast.at(-1)?.minutes ?? 0) / STEP_MINUTES + 1 },
        (_, step) => step * STEP_MINUTES,
      );
      return { cell: cell.properties, minutes: leads.find((lead) => covers(cell, lead, place)) };
    });
  return arrivals.filter(({ minutes }) => minutes !== undefined).sort((one, other) => one.minutes - other.minutes);
}

/** A heading and a row for each arrival; nothing if there is none. */
export function describeArrivals(heading, arrivals, now) {
  const row = ({ cell, minutes }) => [
    minutes ? clock(later(now, minutes)) : "now",
    element(
      "button",
      { class: "link", onclick: () => shown.follow(cell.id) },
      `${nameOfCell(cell)}, ${Math.round(cell.max_dbz)}\u00a0dBZ`,
    ),
  ];
  return arrivals.length ? [element("h4", {}, heading), facts(arrivals.map(row))] : [];
}

/** `chosen` is the cell that is followed, and `follow` is called with the id of one that is picked from the list. */
export function showCells(cells, frame, chosen, follow) {
  byId("storms").hidden = !cells && !frame.slot.has_cells;
  shown = { cells: cells ?? [], frame, chosen, follow, isKnown: Boolean(cells) };
  draw();
}

function draw() {
  const { cells, frame, chosen } = shown;
  if (!frame) return;
  const inView = cells.filter((cell) => map.getBounds().intersects(extentOf(cell)));
  const strongest = inView.slice(0, MOST_WITH_CONES);
  list(strongest, inView.length);
  layers.cells.clearLayers();
  followed.clearLayers();
  for (const cell of inView.slice(0, MOST_OUTLINES).filter((each) => each !== chosen)) {
    const isStrong = strongest.includes(cell);
    if (isStrong && !chosen) drawPath(cell.properties, layers.cells, false);
    // An outline would hide the colours of a cell that is small on the screen.
    if (widthPx(cell) >= LEAST_OUTLINED_PX) drawOutline(cell, layers.cells, isStrong ? 1.6 : 0.9);
  }
  drawNumbers(strongest);
  if (chosen) {
    drawPath(chosen.properties, followed, true);
    drawOutline(chosen, followed, 3);
    drawTimes(chosen.properties);
  }
}
map.on("moveend", draw);

function widthPx({ properties }) {
  const [centre, metres] = [latLng(properties), 1000 * Math.sqrt(properties.area_km2)];
  const square = centre.toBounds(metres);
  return map.project(square.getNorthEast()).x - map.project(square.getSouthWest()).x;
}

/** A white line under a dark one shows on rain of any colour. */
function cased(points, style, layer, opacity = 0.75) {
  const plain = { interactive: false, fill: false, pane: "cells" };
  L.polyline(points, { ...plain, color: "#fff", weight: style.weight + 2, opacity }).addTo(layer);
  L.polyline(points, { ...plain, color: INK, ...style }).addTo(layer);
}

function drawOutline(cell, layer, width) {
  const [outline, className] = [outlineAt(cell, shown.frame.lead), layer === followed ? "cell followed" : "cell"];
  const style = { weight: width, className, dashArray: shown.frame.lead ? "4 4" : null };
  if (outline && width > 1) cased(outline, style, layer);
  else if (outline) L.polyline(outline, { ...style, color: INK, opacity: 0.85, interactive: false, pane: "cells" }).addTo(layer);
}

function drawPath(cell, layer, isFollowed) {
  const width = isFollowed ? 2.5 : 1.4;
  if (cell.cone) {
    // The tint lies under the rain, whose colours must stay those of the legend.
    if (isFollowed)
      L.polygon(ringOf(cell.cone), {
        stroke: false,
        fillColor: FORECAST,
        fillOpacity: 0.2,
        interactive: false,
        pane: "tints",
      }).addTo(layer);
    cased(
      ringOf(cell.cone),
      { weight: isFollowed ? 1.8 : 1, dashArray: "2 4", className: "cone" },
      layer,
      isFollowed ? 0.75 : 0.35,
    );
  }
  drawTrack(
    cell.track.filter(({ time }) => isFollowed || time >= later(shown.frame.slot.time, -SHORT_TRACK_MINUTES)),
    width,
    layer,
  );
  if (!cell.forecast.length) return;
  const path = [cell, ...cell.forecast].map(latLng);
  cased(path, { weight: width, dashArray: "6 5", className: "path" }, layer);
  const [before, tip] = [path.at(-3), path.at(-1)].map((place) => map.project(place));
  const angle = Math.atan2(before.y - tip.y, before.x - tip.x);
  const barb = (turn) =>
    map.unproject(tip.add(L.point(Math.cos(angle + turn), Math.sin(angle + turn)).multiplyBy(6 + 2 * width)));
  if (cell.speed_km_h >= STILL_KM_H) cased([barb(-0.5), path.at(-1), barb(0.5)], { weight: width }, layer);
}

/** Beads tell a track from a border. */
function drawTrack(track, width, layer) {
  cased(track.map(latLng), { weight: 0.7 * width, className: "track" }, layer);
  let last = null;
  for (const place of track.map(latLng).reverse()) {
    if (last && map.project(place).distanceTo(map.project(last)) < BEAD_GAP_PX) continue;
    const style = {
      radius: 1.5 + width,
      color: "#fff",
      weight: 1,
      fillColor: INK,
      fillOpacity: 1,
      interactive: false,
      pane: "cells",
    };
    if (last) L.circleMarker(place, style).addTo(layer);
    last = place;
  }
}

const label = (place, className, text) =>
  L.marker(place, {
    icon: L.divIcon({ className, html: element("span", {}, text), iconSize: [0, 0] }),
    interactive: false,
    keyboard: false,
    zIndexOffset: 500,
  });

/** Its rank in the slot, which does not change as the map is moved. */
const numberOf = (cell) => shown.cells.indexOf(cell) + 1;

/** A number stands on the outline's northern edge, so that it does not hide the core, and never on another number. */
function drawNumbers(cells) {
  const taken = [];
  for (const cell of cells) {
    const top = outlineAt(cell, shown.frame.lead)?.reduce((highest, place) => (place.lat > highest.lat ? place : highest));
    if (!top || taken.some((other) => map.project(other).distanceTo(map.project(top)) < NUMBER_PX)) continue;
    taken.push(top);
    label(top, "cell-number", String(numberOf(cell))).addTo(layers.cells);
  }
}

function drawTimes(cell) {
  let last = map.project(latLng(cell));
  for (const step of cell.forecast.filter(({ minutes }) => MARKS_MINUTES.includes(minutes))) {
    const place = map.project(latLng(step));
    if (place.distanceTo(last) < LABEL_GAP_PX) continue;
    label(latLng(step), "cell-time", clock(later(shown.frame.slot.time, step.minutes))).addTo(followed);
    last = place;
  }
}

function list(strongest, count) {
  const row = (feature) => {
    const cell = feature.properties;
    const next = cell.catchments?.find(({ on_path, minutes }) => on_path && minutes > 0);
    const hail = cell.hail_percent >= 30 && (cell.hail_percent > 50 ? "hail likely" : "hail possible");
    const text = [`${Math.round(cell.max_dbz)} dBZ`, hail, cell.trend !== "steady" && cell.trend, motionOf(cell)]
      .filter(Boolean)
      .join(", ");
    return {
      id: cell.id,
      number: numberOf(feature),
      name: nameOfCell(cell),
      text: `${text}.${next ? ` Reaches ${next.name} at about ${clock(next.time)}.` : ""}`,
    };
  };
  const rows = strongest.map(row);
  const some =
    count > rows.length
      ? `the ${rows.length} strongest of ${count} in or near this view`
      : `${counted(count, "storm")} in or near this view`;
  const summary = shown.isKnown
    ? `At ${clock(shown.frame.slot.time)}, ${count ? some : "no storm in or near this view"}.`
    : "The storms of this time are not known.";
  if (!hasChanged(byId("storms"), [rows, summary])) return;
  const item = ({ id, number, name, text }) => {
    const parts = [
      element("span", { class: "number" }, String(number)),
      element("b", {}, name),
      element("span", { class: "quiet" }, text),
    ];
    return element("li", {}, element("button", { onclick: () => shown.follow(id) }, parts));
  };
  byId("storms-list").replaceChildren(note(summary), element("ul", { class: "rows" }, rows.map(item)));
}
