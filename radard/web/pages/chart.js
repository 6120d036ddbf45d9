// Small charts. A series is { name, colour, points: [{ time, value, spread }] }; a null value is a gap.

import { shape } from "./elements.js";
import { clock, offsetMs } from "./times.js";

export const [OBSERVED, FORECAST, UNOBSERVED] = ["#1f5fc0", "#8b5fc7", "#00000018"];

const MARGIN = { left: 34, right: 10, top: 8, bottom: 18 };
const [MINUTE_MS, DAY_MS] = [60_000, 86_400_000];
const STEPS_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10_080, 20_160];
const TICK_PX = 52;

/** Return an empty chart, with the functions that place a value on it. An axis is { from, to, ticks: [[value, label]] }. */
export function plot(across, up, width, height, label, margins = {}) {
  const margin = { ...MARGIN, ...margins };
  const box = { left: margin.left, right: width - margin.right, top: margin.top, bottom: height - margin.bottom };
  const share = ({ from, to }, value) => (to > from ? (value - from) / (to - from) : 0.5);
  const x = (value) => box.left + (box.right - box.left) * share(across, typeof value === "string" ? Date.parse(value) : value);
  const y = (value) => box.bottom - (box.bottom - box.top) * share(up, value);
  const svg = shape("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });
  for (const [value, text] of up.ticks) {
    svg.append(shape("path", { class: "grid", d: `M${box.left} ${y(value)}H${box.right}` }));
    svg.append(shape("text", { x: box.left - 5, y: y(value) + 4, "text-anchor": "end" }, text));
  }
  for (const [value, text] of across.ticks) {
    svg.append(shape("path", { class: "tick", d: `M${x(value)} ${box.bottom}v4` }));
    svg.append(shape("text", { x: x(value), y: box.bottom + 15, "text-anchor": "middle" }, text));
  }
  return { svg, x, y, box };
}

/** An axis that holds the values and ends on round numbers. */
export function roundAxis(values, count = 4) {
  const [lowest, highest] = [Math.min(...values), Math.max(...values)];
  const rough = (highest - lowest || Math.abs(highest) || 1) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((digit) => digit * power >= rough);
  const first = Math.floor(lowest / step);
  const length = Math.max(Math.ceil(highest / step) - first, 1) + 1;
  const ticks = Array.from({ length }, (_, number) => Number(((first + number) * step).toPrecision(10)));
  return { from: ticks[0], to: ticks.at(-1), ticks: ticks.map((tick) => [tick, String(tick).replace("-", "−")]) };
}

/** Days are those of UTC, by which the service adds up. */
export function timeAxis(times, width, isDaily = false) {
  const values = times.map((time) => Date.parse(time));
  const [from, to] = [Math.min(...values), Math.max(...values)];
  const leastMs = Math.max(((to - from) * TICK_PX) / (width - MARGIN.left - MARGIN.right), isDaily ? DAY_MS : 0);
  const step = STEPS_MINUTES.map((minutes) => minutes * MINUTE_MS).find((each) => each >= leastMs);
  const [offset, ticks] = [isDaily ? 0 : offsetMs(to), []];
  const date = (time, fields) => new Date(time + offset).toLocaleDateString("en-GB", { timeZone: "UTC", ...fields });
  for (let time = Math.ceil((from + offset) / (step ?? DAY_MS)) * (step ?? DAY_MS) - offset; time <= to; time += step ?? DAY_MS) {
    const [inZone, months] = [new Date(time + offset), Math.ceil(leastMs / (31 * DAY_MS))];
    if (step) ticks.push([time, step < DAY_MS ? clock(time) : date(time, { day: "numeric", month: "short" })]);
    else if (inZone.getUTCDate() === 1 && inZone.getUTCMonth() % months === 0) {
      ticks.push([time, date(time, inZone.getUTCMonth() ? { month: "short" } : { year: "numeric" })]);
    }
  }
  return { from, to, ticks: ticks.length ? ticks : [[to, clock(to)]] };
}

/** The path through [x, y] points, which breaks at a null. */
export const pathThrough = (points) =>
  points.map((point, number) => (point ? `${points[number - 1] ? "L" : "M"}${point.join(" ")}h0` : "")).join("");

export const line = (points, colour, more = {}) =>
  shape("path", { class: "line", d: pathThrough(points), stroke: colour, ...more });

export const hint = (text) => shape("title", {}, text);

export function lineChart(series, width, height, label, { isDaily = false, fromZero = false } = {}) {
  const all = series.flatMap(({ points }) => points);
  const values = all
    .filter(({ value }) => value !== null)
    .flatMap(({ value, spread }) => [value - (spread ?? 0), value + (spread ?? 0)]);
  const times = timeAxis(
    all.map(({ time }) => time),
    width,
    isDaily,
  );
  const { svg, x, y } = plot(times, roundAxis(fromZero ? [0, ...values] : values), width, height, label, { left: 52, right: 20 });
  for (const { name, colour, points } of series) {
    svg.append(
      line(
        points.map(({ time, value }) => (value === null ? null : [x(time), y(value)])),
        colour,
      ),
    );
    for (const { time, value, spread } of points.filter((each) => each.value !== null)) {
      const text = `${name}, ${isDaily ? time.slice(0, 10) : clock(time)}: ${Number(value.toPrecision(3))}${spread ? ` ± ${spread}` : ""}`;
      svg.append(shape("circle", { cx: x(time), cy: y(value), r: 2.5, fill: points.length > 40 ? "#0000" : colour }, hint(text)));
      if (spread) svg.append(shape("path", { d: `M${x(time)} ${y(value - spread)}V${y(value + spread)}`, stroke: colour }));
    }
  }
  return svg;
}

/** Mark where the forecast begins. */
export function markNow({ svg, x, box }, now) {
  svg.append(shape("path", { class: "now", d: `M${x(now)} ${box.top}V${box.bottom}` }));
}

/**
 * Rain rates as bars, each from `start` to `time`. What was not observed is a grey column, so that it cannot pass for
 * no rain. `span` are times that the axis must also hold.
 */
export function rainChart(bars, now, width, height, span = []) {
  const times = timeAxis([...span, ...bars.flatMap(({ start, time }) => [start, time])], width);
  const chart = plot(times, roundAxis([0, 1, ...bars.map(({ value }) => value ?? 0)], 3), width, height, "Rain rate in mm/h");
  const { svg, x, y, box } = chart;
  for (const { start, time, value } of bars) {
    const [top, wide] = [value === null ? box.top : Math.min(y(value), y(0) - 1), x(time) - x(start)];
    const fill = value === null ? UNOBSERVED : time > now ? FORECAST : OBSERVED;
    const bar = { x: x(start), y: top, width: wide > 4 && value !== null ? wide - 1 : wide, height: y(0) - top, fill };
    const text = value === null ? "not known" : `${Number(value.toFixed(1))} mm/h`;
    svg.append(shape("rect", { ...bar, "shape-rendering": "crispEdges" }, hint(`${clock(time)}: ${text}`)));
  }
  if (bars.some(({ time }) => time > now)) markNow(chart, now);
  return svg;
}

/** The key to `rainChart`, as [colour, label] pairs. */
export const rainKey = (bars, now) =>
  [
    [OBSERVED, "observed"],
    bars.some(({ time }) => time > now) && [FORECAST, "forecast"],
    bars.some(({ value }) => value === null) && [UNOBSERVED, "not known"],
  ].filter(Boolean);
