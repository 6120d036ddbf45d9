// The names of towns. The largest are placed first, and any that would crowd them is left for a closer zoom.

import { askOnce } from "./api.js";
import { element, hasChanged } from "./elements.js";
import { credit, layers, map } from "./map.js";

const TILE_PX = 256;
const [ROOM_X_PX, ROOM_Y_PX] = [44, 32];
const FULL_ROOM_FROM_PX = 800;
const CITY = 100_000;
const KEPT_CLEAR =
  ".site span, .site i, .cell-time span, .cell-number span, .found span, .section-end, #corner .card, #legend, #tools, .leaflet-control";

const ruler = document.createElement("canvas").getContext("2d");
let drawing = 0;

/** `labels` stands for all else that is written on the map, which the towns make room for whenever it changes. */
export function showTowns(labels) {
  if (hasChanged(layers.towns, labels)) draw();
}
map.on("moveend", draw);

async function draw() {
  if (!map.hasLayer(layers.towns)) return;
  const turn = ++drawing;
  const answers = (
    await Promise.all(tilesInView().map((tile) => askOnce("towns", tile).catch(() => void hasChanged(layers.towns, null))))
  ).filter(Boolean);
  if (turn !== drawing) return;
  if (answers.length && !layers.towns.options.attribution)
    map.attributionControl.addAttribution((layers.towns.options.attribution = credit(answers[0].credit)));
  const towns = answers.flatMap((answer) => answer.towns).sort((one, other) => other.population - one.population);
  layers.towns.clearLayers();
  for (const { name, latitude, longitude, population, side } of withRoom(towns)) {
    const className = `town ${side}${population >= CITY ? " city" : ""}`;
    const icon = L.divIcon({ className, html: element("span", {}, name), iconSize: [6, 6] });
    L.marker([latitude, longitude], { icon, pane: "towns", interactive: false, keyboard: false }).addTo(layers.towns);
  }
}

/** Tiles of two to four times the usual side, so that a view needs few. */
function tilesInView() {
  const zoom = Math.max(Math.floor(map.getZoom()) - 1, 0);
  const [first, last] = [map.getBounds().getNorthWest(), map.getBounds().getSouthEast()].map((corner) =>
    map.project(corner, zoom).divideBy(TILE_PX).floor(),
  );
  const tiles = [];
  for (let x = first.x; x <= last.x; x++) {
    for (let y = Math.max(first.y, 0); y <= Math.min(last.y, 2 ** zoom - 1); y++) tiles.push({ zoom, x, y });
  }
  return tiles;
}

/** Return the towns whose names fit, each with the side of its dot that the name is on. */
function withRoom(towns) {
  const [origin, style] = [map.getContainer().getBoundingClientRect(), getComputedStyle(map.getContainer())];
  const boxOf = ({ left, top, right, bottom }) =>
    L.bounds([left - origin.left, top - origin.top], [right - origin.left, bottom - origin.top]);
  const obstacles = [...document.querySelectorAll(KEPT_CLEAR)].map((node) => boxOf(node.getBoundingClientRect()));
  const [view, size, taken] = [boxOf(origin), 0.8 * parseFloat(style.fontSize), []];
  return towns.flatMap((town) => {
    const dot = map.latLngToContainerPoint([town.latitude, town.longitude]);
    if (!view.contains(dot) || taken.some((box) => box.contains(dot))) return [];
    ruler.font = `${town.population >= CITY ? 700 : 400} ${size}px ${style.fontFamily}`;
    const width = ruler.measureText(town.name).width + 8;
    for (const [side, from, to] of [
      ["right", -3, width],
      ["left", -width, 3],
    ]) {
      const box = L.bounds(dot.add([from, -size / 2]), dot.add([to, size / 2]));
      if (!view.contains(box) || [...taken, ...obstacles].some((other) => other.overlaps(box))) continue;
      const room = L.point(ROOM_X_PX, ROOM_Y_PX).multiplyBy((size / 12) * Math.min(view.getSize().x / FULL_ROOM_FROM_PX, 1));
      taken.push(L.bounds(box.min.subtract(room), box.max.add(room)));
      return [{ ...town, side }];
    }
    return [];
  });
}
