// A radar's vertical profile of reflectivity, with the melting layer.

import { line, plot, roundAxis } from "./chart.js";
import { byId, hasChanged, key, note, offer, shape } from "./elements.js";
import { clockAndZone } from "./times.js";

const [OWN, OTHERS, LAYER] = ["#1f5fc0", "#aab3bd", "#f5b84a55"];
const [WEAKEST_DB, TOP_KM] = [-30, 9];
const SOURCES = new Map(
  Object.entries({
    measured: "was measured from its sweeps",
    "earlier scans": "is that of earlier scans, since there is too little widespread rain now",
    typical: "is a typical one, since there is too little widespread rain to measure it",
    none: "is not known, so its rain is not corrected for height",
  }),
);

const km = (metres) => (metres / 1000).toFixed(1);

export function showProfile(profiles) {
  const panel = byId("profile");
  const site = offer(
    byId("profile-site"),
    Object.keys(profiles).map((name) => [name, name]),
    byId("profile-site").value,
  );
  if (!hasChanged(panel, [profiles, site, panel.clientWidth])) return;
  if (!site) return panel.replaceChildren(note('A profile needs the product "sri", and a radar that sends sweeps.'));
  const { time, source, db, melting_layer: layer } = profiles[site];
  const melting = layer
    ? `Snow melts between ${km(layer.top_m)} and ${km(layer.bottom_m)} km, and the freezing level is at ${km(layer.freezing_level_m)} km (source: ${layer.source}).`
    : "The melting layer is not known.";
  const summary = note(`At ${clockAndZone(time)}, the profile of ${site} ${SOURCES.get(source) ?? `is ${source}`}. ${melting}`);
  if (!db && !layer) return panel.replaceChildren(summary);
  const others = Object.entries(profiles)
    .filter(([name, each]) => name !== site && each.db)
    .map(([, each]) => each);
  const pairs = [db && [OWN, site], others.length && [OTHERS, "other radars"], layer && [LAYER, "melting layer"]];
  panel.replaceChildren(chartOf(profiles[site], others, panel.clientWidth), key(pairs.filter(Boolean)), summary);
}

function chartOf(own, others, width) {
  const all = [own, ...others].flatMap(({ db }) => db ?? []).filter((value) => value >= WEAKEST_DB);
  const across = roundAxis([-5, 5, ...all], width / 60);
  const heights = { from: 0, to: TOP_KM, ticks: [0, 2, 4, 6, 8].map((value) => [value, `${value} km`]) };
  const { svg, x, y, box } = plot(across, heights, width, 290, "Vertical profile of reflectivity", { left: 42, bottom: 34 });
  svg.append(
    shape(
      "text",
      { x: (box.left + box.right) / 2, y: box.bottom + 31, "text-anchor": "middle" },
      "Reflectivity against the radar's own height, dB",
    ),
  );
  svg.append(shape("path", { class: "tick", d: `M${x(0)} ${box.top}V${box.bottom}` }));
  if (own.melting_layer) {
    const [top, bottom, level] = ["top_m", "bottom_m", "freezing_level_m"].map((name) =>
      y(Math.max(own.melting_layer[name], 0) / 1000),
    );
    svg.append(
      shape("rect", { class: "melting", x: box.left, y: top, width: box.right - box.left, height: bottom - top, fill: LAYER }),
    );
    svg.append(
      line(
        [
          [box.left, level],
          [box.right, level],
        ],
        "#18202a",
        { "stroke-dasharray": "6 4" },
      ),
    );
    svg.append(shape("text", { x: box.left + 4, y: level - 4, class: "value" }, "0 °C"));
  }
  const points = ({ db, step_m }) =>
    db.map((value, level) => (value < across.from ? null : [x(value), y((level * step_m) / 1000)]));
  svg.append(...others.map((each) => line(points(each), OTHERS)));
  if (own.db) svg.append(line(points(own), OWN, { class: "line bold" }));
  return svg;
}
