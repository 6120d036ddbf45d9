// A vertical section: two clicks give its ends, which can then be dragged.

import { askOnce } from "./api.js";
import { line, plot, roundAxis } from "./chart.js";
import { byId, element, failure, hasChanged, note, shape } from "./elements.js";
import { legendParts } from "./legend.js";
import { INK, map } from "./map.js";
import { legible } from "./scripts.js";
import { clockAndZone } from "./times.js";
import { placeOf, rounded } from "./words.js";

const NO_ECHO_DBZ = -32;
const [LEAST_TOP_KM, HEADROOM_KM] = [8, 1.5];
const SHORTEST_PX = 8;

const layer = L.layerGroup().addTo(map);
const sketch = L.polyline([], { color: INK, weight: 2, dashArray: "6 5", interactive: false, pane: "cells" });
const cursor = L.circleMarker([0, 0], {
  radius: 5,
  color: INK,
  fillColor: "#fff",
  fillOpacity: 1,
  interactive: false,
  pane: "cells",
});
/** Null when no section is being drawn, and else the ends that have been clicked. */
let clicks = null;
let [asked, redraw] = [0, null];

export function startSection(isStarting = !clicks) {
  clicks = isStarting ? [] : null;
  byId("draw-section").setAttribute("aria-pressed", isStarting);
  sketch.remove();
  prompt(isStarting && "Click where the section should begin.");
}

function prompt(text) {
  byId("prompt").hidden = !text;
  byId("prompt").textContent = text || "";
}

/** Return whether the click was taken. At the second, `done` is given the ends. */
export function takeClick(place, done) {
  if (!clicks) return false;
  if (!clicks.length) {
    clicks.push(place);
    sketch.setLatLngs([place, place]).addTo(map);
    layer.clearLayers().addLayer(end(place, "A"));
    hasChanged(layer, null);
    prompt("Now click where it should end.");
  } else if (map.project(place).distanceTo(map.project(clicks[0])) >= SHORTEST_PX) {
    const ends = asNumbers([clicks[0], place]);
    startSection(false);
    done(ends);
  }
  return true;
}
map.on("mousemove", ({ latlng }) => clicks?.length && sketch.setLatLngs([clicks[0], latlng]));

const asNumbers = (places) => places.flatMap(({ lat, lng }) => [lat, lng]).map((angle) => Number(angle.toFixed(4)));

const end = (place, letter) =>
  L.marker(place, {
    icon: L.divIcon({ className: "section-end", html: element("span", {}, letter), iconSize: [22, 22] }),
    draggable: true,
    keyboard: false,
    zIndexOffset: 900,
  });

/** The place at a share of the way along the great circle, which is curved on the map. */
function along([from, to], share) {
  const degree = Math.PI / 180;
  const vector = ({ lat, lng }) => [
    Math.cos(lat * degree) * Math.cos((lng - from.lng) * degree),
    Math.cos(lat * degree) * Math.sin((lng - from.lng) * degree),
    Math.sin(lat * degree),
  ];
  const [x, y, z] = vector(from).map((start, axis) => start + share * (vector(to)[axis] - start));
  return L.latLng(Math.atan2(z, Math.hypot(x, y)) / degree, from.lng + Math.atan2(y, x) / degree);
}

/** `section` is two latitudes and longitudes, or null. `move` is given them anew when an end is dragged. */
export async function showSection(section, slot, palette, move) {
  const [panel, ends] = [byId("section"), section && [L.latLng(section.slice(0, 2)), L.latLng(section.slice(2))]];
  panel.hidden = !section;
  if (!clicks?.length && hasChanged(layer, section ?? [])) drawLine(ends, move);
  if (!hasChanged(panel, section && [section, slot, palette])) return;
  const turn = ++asked;
  if (!section) {
    redraw = null;
    return byId("section-chart").replaceChildren();
  }
  panel.setAttribute("aria-busy", true);
  const [from_latitude, from_longitude, to_latitude, to_longitude] = section;
  const query = { time: slot.time, from_latitude, from_longitude, to_latitude, to_longitude, v: slot.version };
  const found = slot.has_section
    ? await askOnce("section", query).catch((error) => ({ trouble: failure(panel, "The section cannot be drawn", error) }))
    : { trouble: 'A section needs the product "volume" as ODIM, or else "cappi", and neither was published for this time.' };
  if (turn !== asked) return;
  panel.setAttribute("aria-busy", false);
  const source =
    found.source === "cappi"
      ? "from the composite's levels"
      : found.radars?.length
        ? `seen by ${legible(found.radars.join(", "))}`
        : "out of every radar's reach";
  byId("section-about").textContent =
    `${clockAndZone(slot.time)}${found.trouble ? "" : `, ${rounded(found.length_m / 1000)} km long, ${source}`}`;
  byId("section-legend").replaceChildren(...(found.trouble ? [] : legendParts(found.legends[palette])));
  redraw = () =>
    byId("section-chart").replaceChildren(found.trouble ? note(found.trouble) : chartOf(found, found.legends[palette], ends));
  redraw();
}
new ResizeObserver(() => redraw?.()).observe(byId("section-chart"));

function drawLine(ends, move) {
  layer.clearLayers();
  cursor.remove();
  if (!ends) return;
  const [path, plain] = [Array.from({ length: 33 }, (_, step) => along(ends, step / 32)), { interactive: false, pane: "cells" }];
  L.polyline(path, { ...plain, color: "#fff", weight: 5 }).addTo(layer);
  L.polyline(path, { ...plain, color: INK, weight: 2.5, className: "section-line" }).addTo(layer);
  const markers = ends.map((place, number) => end(place, "AB"[number]).addTo(layer));
  for (const marker of markers) marker.on("dragend", () => move(asNumbers(markers.map((each) => each.getLatLng()))));
}

function chartOf(found, legend, ends) {
  const { clientWidth: width, clientHeight: height } = byId("section-chart");
  const [lengthKm, layerKm] = [found.length_m / 1000, found.top_m / 1000 / found.dbz[0].length];
  const colourOf = (dbz) =>
    dbz === null ? "#c9ccd0" : (legend.colours[legend.labels.findLastIndex((edge) => dbz >= Number(edge))] ?? "#fff");
  const echoKm = layerKm * Math.max(...found.dbz.map((column) => column.findLastIndex((dbz) => dbz >= Number(legend.labels[0]))));
  const topKm = Math.min(Math.max(2 * Math.ceil((echoKm + HEADROOM_KM) / 2), LEAST_TOP_KM), found.top_m / 1000);
  const axis = (to, count) => {
    const ticks = roundAxis([0, to], count).ticks.filter(([value]) => value <= to);
    return { from: 0, to, ticks: ticks.map(([value, text]) => [value, value === ticks.at(-1)[0] ? `${text} km` : text]) };
  };
  const { svg, x, y, box } = plot(
    axis(lengthKm, width / 70),
    axis(topKm, height / 28),
    width,
    height,
    "Vertical section of reflectivity",
    { left: 44, right: 18, top: 18 },
  );

  const canvas = element("canvas", { width: found.dbz.length, height: Math.round(topKm / layerKm) });
  const pen = canvas.getContext("2d");
  found.dbz.forEach((column, place) =>
    column.slice(0, canvas.height).forEach((dbz, level) => {
      pen.fillStyle = colourOf(dbz);
      pen.fillRect(place, canvas.height - 1 - level, 1, 1);
    }),
  );
  const area = { x: box.left, y: box.top, width: box.right - box.left, height: box.bottom - box.top };
  const image = shape("image", { ...area, href: canvas.toDataURL(), preserveAspectRatio: "none" });
  svg.prepend(image);

  const levelKm = found.melting_layer?.freezing_level_m / 1000;
  if (levelKm > 0 && levelKm < topKm) {
    svg.append(
      line(
        [
          [box.left, y(levelKm)],
          [box.right, y(levelKm)],
        ],
        INK,
        { "stroke-dasharray": "6 4" },
      ),
    );
    svg.append(
      shape(
        "text",
        { x: box.right - 4, y: y(levelKm) - 4, "text-anchor": "end", class: "value" },
        `0 °C at ${rounded(levelKm)} km`,
      ),
    );
  }
  found.ends.forEach((near, number) => {
    const text = `${"AB"[number]}${near ? `, ${width > 600 ? placeOf(near) : `near ${near.name}`}` : ""}`;
    svg.append(
      shape(
        "text",
        { x: number ? box.right : box.left, y: box.top - 6, "text-anchor": number ? "end" : "start", class: "strong" },
        text,
      ),
    );
  });

  const reading = shape("text", { x: box.left + 6, y: box.top + 14, class: "value", id: "section-value" });
  svg.append(reading);
  image.onpointermove = image.onpointerdown = ({ clientX, clientY }) => {
    const shown = image.getBoundingClientRect();
    const [share, heightKm] = [(clientX - shown.left) / shown.width, (topKm * (shown.bottom - clientY)) / shown.height];
    const dbz = found.dbz[Math.floor(share * found.dbz.length)]?.[Math.floor(heightKm / layerKm)] ?? null;
    const value = dbz === null ? "Not observed" : dbz <= NO_ECHO_DBZ ? "No echo" : `${Math.round(dbz)} dBZ`;
    reading.textContent = `${value} at a height of ${heightKm.toFixed(1)} km, ${rounded(share * lengthKm)} km from A`;
    cursor.setLatLng(along(ends, share)).addTo(map);
  };
  image.onpointerleave = ({ pointerType }) => pointerType === "mouse" && cursor.remove() && (reading.textContent = "");
  return svg;
}
