// The radars: a marker with range rings on the map, and a line in the list.

import { byId, element, hasChanged } from "./elements.js";
import { layers, map, nearCentre } from "./map.js";
import { clock } from "./times.js";

const EARTH_RADIUS_M = 6_371_000;
const STATUSES = { ok: "working", partial: "some files missing", missing: "no data" };
const layer = L.layerGroup().addTo(map);

export function showSites(sites) {
  byId("sites").replaceChildren(...sites.map(line));
  if (!hasChanged(layer, sites.map(({ last_seen, ...rest }) => rest))) return;
  layer.clearLayers();
  layers.rings.clearLayers();
  for (const site of sites.filter(({ latitude }) => latitude !== null)) {
    const isUp = ["ok", "partial"].includes(site.status);
    const label = element("span", {}, site.status === "ok" ? site.id : `${site.id} (${site.status})`);
    const html = element("div", { "data-status": site.status }, element("i"), label);
    const icon = L.divIcon({ className: "site", html, iconSize: [12, 12] });
    L.marker([site.latitude, nearCentre(site.longitude)], { icon, interactive: false, keyboard: false }).addTo(layer);
    for (const radius of ringRadii(site.range_m)) {
      const isEdge = radius === site.range_m;
      const style = { color: isUp ? "#18202a" : "#c40d17", weight: isUp ? 0.8 : 1.5, opacity: isEdge ? 0.4 : 0.15 };
      L.polyline(ring(site, radius), { ...style, dashArray: isUp ? null : "6 5", interactive: false }).addTo(isUp ? layers.rings : layer);
    }
  }
}

function line({ id, status, reason, last_seen, range_m }) {
  const rings = ringRadii(range_m).map((radius) => Math.round(radius / 1000)).join(", ");
  const detail = status === "ok" ? rings && `rings at ${rings} km` : reason ?? (last_seen && `last seen at ${clock(last_seen)}`);
  const mark = element("i", { class: "swatch", "data-status": status });
  return element("li", {}, mark, element("b", {}, id), STATUSES[status] ?? status, element("span", { class: "quiet" }, detail));
}

function ringRadii(range) {
  if (!range) return [];
  const step = [5e3, 10e3, 25e3, 50e3, 100e3, 200e3].find((each) => range / each <= 3.2) ?? range;
  return [...[step, 2 * step].filter((radius) => radius < range - step / 3), range];
}

/** A circle on the globe, which is none on a Mercator map. */
function ring({ latitude, longitude }, radius) {
  const [arc, from, degree] = [radius / EARTH_RADIUS_M, (latitude * Math.PI) / 180, Math.PI / 180];
  return Array.from({ length: 181 }, (_, step) => {
    const bearing = 2 * step * degree;
    const sine = Math.sin(from) * Math.cos(arc) + Math.cos(from) * Math.sin(arc) * Math.cos(bearing);
    const turn = Math.atan2(Math.sin(bearing) * Math.sin(arc) * Math.cos(from), Math.cos(arc) - Math.sin(from) * sine);
    return [Math.asin(sine) / degree, nearCentre(longitude) + turn / degree];
  });
}
