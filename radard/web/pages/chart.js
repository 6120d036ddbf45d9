// Small charts over time. A series is { name, colour, points: [{ time, value, spread }] }; a null value is a gap.

import { shape } from "./elements.js";
import { clock, spell } from "./times.js";

const MARGIN = { left: 38, right: 8, top: 8, bottom: 18 };

export function lineChart(series, width, height) {
  const known = series.flatMap(({ points }) => points).filter(({ value }) => value !== null);
  const values = known.flatMap(({ value, spread }) => [value - (spread ?? 0), value + (spread ?? 0)]);
  const { svg, x, y } = axes(series, values, width, height);
  for (const { name, colour, points } of series) {
    let path = "";
    points.forEach(({ time, value, spread }, number) => {
      if (value === null) return;
      path += `${number && points[number - 1].value !== null ? "L" : "M"}${x(time)} ${y(value)}`;
      const dot = { cx: x(time), cy: y(value), r: points.length > 80 ? 1.5 : 3, fill: colour };
      svg.append(shape("circle", dot, shape("title", {}, `${name}, ${time}: ${value}${spread ? ` ± ${spread}` : ""}`)));
      if (spread) svg.append(shape("path", { d: `M${x(time)} ${y(value - spread)}V${y(value + spread)}`, stroke: colour }));
    });
    svg.append(shape("path", { d: path, fill: "none", stroke: colour, "stroke-width": 1.5, "pointer-events": "none" }));
  }
  return svg;
}

/** What was not observed is a grey column, so that it cannot pass for no rain. */
export function rainChart(series, width, height) {
  const values = [0, 1, ...series.flatMap(({ points }) => points.map(({ value }) => value ?? 0))];
  const { svg, x, y } = axes(series, values, width, height);
  for (const { colour, points } of series) {
    const gaps = points.slice(1).map(({ time }, number) => x(time) - x(points[number].time));
    const wide = Math.max(Math.min(14, ...gaps) - 1, 1.5);
    for (const { time, value } of points) {
      const top = value === null ? MARGIN.top : Math.min(y(value), y(0) - 1);
      const bar = { x: x(time) - wide / 2, y: top, width: wide, height: y(0) - top, fill: value === null ? "#0002" : colour };
      svg.append(shape("rect", bar, shape("title", {}, `${clock(time)}: ${value ?? "not observed"}`)));
    }
  }
  return svg;
}

function axes(series, values, width, height) {
  const times = series.flatMap(({ points }) => points.map(({ time }) => Date.parse(time)));
  const [start, end] = [Math.min(...times), Math.max(...times)];
  const ticks = roundTicks(Math.min(...values), Math.max(...values));
  const [left, right, bottom] = [MARGIN.left + 8, width - MARGIN.right - 8, height - MARGIN.bottom];
  const x = (time) => left + (right - left) * (end > start ? (Date.parse(time) - start) / (end - start) : 0.5);
  const y = (value) => bottom - ((bottom - MARGIN.top) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  const svg = shape("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img" });
  for (const tick of ticks) {
    svg.append(shape("path", { class: "grid", d: `M${MARGIN.left} ${y(tick)}H${width - MARGIN.right}` }));
    svg.append(shape("text", { x: MARGIN.left - 5, y: y(tick) + 4, "text-anchor": "end" }, String(tick)));
  }
  for (const time of new Set([start, end].map(spell))) {
    const isDaily = times.every((each) => each % 86_400_000 === 0);
    const anchor = start === end ? "middle" : time === spell(start) ? "start" : "end";
    svg.append(shape("text", { x: x(time), y: height - 3, "text-anchor": anchor }, isDaily ? time.slice(0, 10) : clock(time)));
  }
  return { svg, x, y };
}

function roundTicks(lowest, highest) {
  const rough = (highest - lowest || Math.abs(highest) || 1) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((digit) => digit * power >= rough);
  const first = Math.floor(lowest / step);
  const count = Math.max(Math.ceil(highest / step) - first, 1) + 1;
  return Array.from({ length: count }, (_, number) => Number(((first + number) * step).toPrecision(10)));
}
