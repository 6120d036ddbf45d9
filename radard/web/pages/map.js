// The Leaflet map, and what is on it in every slot: land, coasts, rivers, borders, tiles and overlays.

import { ask } from "./api.js";
import { element } from "./elements.js";

export const INK = "#18202a";
const CLOSEST_FIT = 11;

export const map = L.map("map", { zoomSnap: 0.25, zoomControl: false, keyboard: false, maxZoom: 15, minZoom: 2 });
map.setView([45, 10], 4);
L.control.zoom({ position: "topright" }).addTo(map);
L.control.scale({ position: "bottomright", imperial: false }).addTo(map);
map.attributionControl.setPrefix("Leaflet");

// After a jump Leaflet leaves its lines between the screen's pixels, where they blur, until the map next comes to rest.
map.on("viewreset", () => queueMicrotask(() => map.fire("moveend")));

for (const [name, height] of Object.entries({
  land: 150,
  tints: 250,
  data: 300,
  lines: 350,
  chance: 380,
  cells: 420,
  towns: 450,
})) {
  map.createPane(name).style.zIndex = height;
}
const land = L.canvas({ pane: "land", padding: 0.5 });
const lines = L.canvas({ pane: "lines", padding: 0.5 });

/** What can be switched off. */
export const layers = Object.fromEntries(
  ["cells", "catchments", "towns", "rivers", "rings"].map((name) => [name, L.layerGroup()]),
);

export function showLayers(hidden) {
  for (const [name, layer] of Object.entries(layers)) {
    if (hidden.includes(name)) layer.remove();
    else layer.addTo(map);
  }
}

/** Bring a place or a box into view, in the room that is left once its details are open. */
export function reveal(target) {
  map.invalidateSize();
  if (target instanceof L.LatLng) map.panInside(target, { padding: [20, 20], animate: false });
  else map.fitBounds(target, { maxZoom: CLOSEST_FIT, animate: false });
  window.scrollTo(0, 0);
  document.querySelector("aside").scrollTo(0, 0);
}

/** Whether a GeoJSON polygon or multipolygon holds a place. */
export function holds(geometry, { lat, lng }) {
  let isInside = false;
  for (const ring of geometry?.type === "Polygon" ? geometry.coordinates : (geometry?.coordinates.flat() ?? [])) {
    const east = lng + 360 * Math.round((ring[0][0] - lng) / 360);
    ring.forEach(([x, y], number) => {
      const [lastX, lastY] = ring.at(number - 1);
      if (y > lat !== lastY > lat && east < x + ((lat - y) * (lastX - x)) / (lastY - y)) isInside = !isInside;
    });
  }
  return isInside;
}

export const boundsOf = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);

/** The same meridian, in the turn of the globe that the map shows: a grid may reach across the date line. */
export const nearCentre = (longitude) => longitude + 360 * Math.round((map.getCenter().lng - longitude) / 360);

/** Leaflet takes credits as markup. */
export const credit = (text) => element("span", {}, text).innerHTML;

export async function drawBasemap(state, view) {
  const { time, version } = state.slots.at(-1);
  const basemap = await ask("basemap", { time, v: version });
  if (view.map) map.setView(view.map.slice(0, 2), view.map[2], { animate: false });
  else map.fitBounds(boundsOf(basemap.bounds), { animate: false });
  map.setMinZoom(Math.min(map.getBoundsZoom(boundsOf(basemap.limits), true), map.getBoundsZoom(boundsOf(basemap.bounds))));

  const plain = { interactive: false, renderer: lines, color: INK, attribution: credit(basemap.credit) };
  const turned = (parts) => L.GeoJSON.coordsToLatLngs(parts, 1);
  if (basemap.rings.length) {
    const fill = { ...plain, renderer: land, stroke: false, fillColor: "#fffdf4", fillOpacity: 1, smoothFactor: 0.3 };
    L.polygon(turned(basemap.rings), fill).addTo(map);
  }
  L.polyline(turned(basemap.rivers), { ...plain, attribution: null, color: "#14708c", weight: 1, opacity: 0.55 }).addTo(
    layers.rivers,
  );
  L.polyline(turned(basemap.coasts), { ...plain, weight: 0.9, opacity: 0.85, smoothFactor: 0.5 }).addTo(map);
  L.polyline(turned(basemap.lakes), { ...plain, weight: 0.7, opacity: 0.3 }).addTo(map);
  L.polyline(turned(basemap.borders), { ...plain, weight: 0.9, opacity: 0.7, dashArray: "5 2" }).addTo(map);
  if (state.tiles) L.tileLayer(state.tiles.url, { attribution: credit(state.tiles.credit) }).addTo(map);

  const style = { ...plain, color: "#6b4a2b", weight: 1, fill: false };
  const pointToLayer = (_, place) => L.circleMarker(place, { ...style, radius: 2.5 });
  for (const { name, geometries, error } of basemap.overlays) {
    if (error) map.attributionControl.addAttribution(credit(`Overlay ${name}: ${error}`));
    else L.geoJSON(geometries, { ...style, pointToLayer }).addTo(map);
  }
  return basemap;
}
