// The radar's rain against that of the gauges, before it is adjusted to them.

import { hint, line, plot, roundAxis } from "./chart.js";
import { byId, element, hasChanged, key, note, shape } from "./elements.js";
import { clockAndZone } from "./times.js";
import { counted, mm } from "./words.js";

const [USED, LEFT_OUT] = ["#1f5fc0", "#d55e00"];
const WET_MM = 0.2;
const MOST_NAMED = 8;

export function showGauges(gauges) {
  const panel = byId("gauges");
  if (!hasChanged(panel, [gauges, panel.clientWidth])) return;
  if (!gauges)
    return panel.replaceChildren(
      note("No gauges are being read. The setting gauges.inbox names the folder that their files arrive in."),
    );
  const [pairs, leftOut] = [gauges.pairs.filter(({ hours }) => hours), gauges.pairs.filter(({ left_out }) => left_out)];
  const named = leftOut.slice(0, MOST_NAMED).map(({ id, left_out }) => note(`${id} is left out: ${left_out}.`));
  if (leftOut.length > MOST_NAMED) named.push(note(`${leftOut.length - MOST_NAMED} more are left out.`));
  if (!pairs.length)
    return panel.replaceChildren(
      note(`Of ${counted(gauges.pairs.length, "gauge")} on the grid, none has a recent hour that the radar has also observed.`),
      ...named,
    );
  const legend = [[USED, "a gauge"], ...(leftOut.length ? [[LEFT_OUT, "left out of the adjustment"]] : [])];
  panel.replaceChildren(
    chartOf(pairs, panel.clientWidth),
    key(legend),
    element("p", { class: "quiet", id: "bias" }, summary(pairs, gauges.time)),
    ...named,
  );
}

function summary(pairs, time) {
  const wet = pairs.filter(({ left_out, gauge_mm, radar_mm }) => !left_out && Math.max(gauge_mm, radar_mm) >= WET_MM);
  const hours = Math.max(...pairs.map((pair) => pair.hours));
  const period = `In the ${hours > 1 ? `${hours} hours` : "hour"} before ${clockAndZone(time)}`;
  if (!wet.length) return `${period}, the radar and the gauges were both dry.`;
  const [radar, gauge] = ["radar_mm", "gauge_mm"].map((name) => wet.reduce((total, pair) => total + pair[name], 0) / wet.length);
  const excess = Math.round(100 * (radar / gauge - 1));
  const verdict =
    gauge < WET_MM ? "" : excess ? ` The radar reads ${Math.abs(excess)} % ${excess > 0 ? "high" : "low"}.` : " They agree.";
  return `${period}, ${counted(wet.length, "wet gauge")} caught ${mm(gauge)} on average, and the radar saw ${mm(radar)} there.${verdict}`;
}

/** Both axes go by the square root, so that the many small amounts do not pile up in the corner. */
function chartOf(pairs, width) {
  const { to } = roundAxis([0, 1, ...pairs.flatMap(({ gauge_mm, radar_mm }) => [gauge_mm, radar_mm])]);
  const marks = [0, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500].filter((value) => !value || (value <= to && value >= to / 60));
  const axis = { from: 0, to: Math.sqrt(to), ticks: marks.map((value) => [Math.sqrt(value), String(value)]) };
  const { svg, x, y, box } = plot(axis, axis, width, 330, "Radar against gauges", { left: 46, bottom: 34 });
  const [at, middle] = [(gauge, radar) => [x(Math.sqrt(gauge)), y(Math.sqrt(radar))], (box.top + box.bottom) / 2];
  svg.append(shape("text", { x: (box.left + box.right) / 2, y: box.bottom + 31, "text-anchor": "middle" }, "Gauge, mm"));
  svg.append(shape("text", { x: 11, y: middle, transform: `rotate(-90 11 ${middle})`, "text-anchor": "middle" }, "Radar, mm"));
  svg.append(line([at(0, 0), at(to, to)], "#5c6775"));
  for (const [gauge, radar, text] of [
    [to / 2, to, "twice"],
    [to, to / 2, "half"],
  ]) {
    const [left, top] = at(gauge, radar);
    svg.append(
      line([at(0, 0), [left, top]], "#aab3bd", { "stroke-dasharray": "4 4" }),
      shape("text", { x: left - 8, y: top + (radar < to ? 24 : 4), "text-anchor": "end" }, text),
    );
  }
  for (const { id, gauge_mm, radar_mm, left_out } of pairs) {
    const [cx, cy] = at(gauge_mm, radar_mm);
    const dot = { cx, cy, r: pairs.length > 200 ? 2.5 : 4, fill: left_out ? LEFT_OUT : USED, opacity: 0.7 };
    svg.append(shape("circle", dot, hint(`${id}: gauge ${mm(gauge_mm)}, radar ${mm(radar_mm)}`)));
  }
  return svg;
}
