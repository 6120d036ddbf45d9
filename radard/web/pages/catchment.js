// One catchment: its rain and forecast, each rule's total against the thresholds, and the history of its alert.

import { nameOf, reasonOf } from "./alerts.js";
import { ask } from "./api.js";
import { cellsOf, describeArrivals } from "./cells.js";
import {
  FORECAST,
  OBSERVED,
  UNOBSERVED,
  hint,
  line,
  markNow,
  pathThrough,
  plot,
  rainChart,
  rainKey,
  roundAxis,
  timeAxis,
} from "./chart.js";
import { byId, element, facts, failure, hasChanged, key, note, shape } from "./elements.js";
import { LEVELS, badge, knownLevel, levelStyle } from "./levels.js";
import { INK, map } from "./map.js";
import { clock, inChosenZone, later, secondsBetween, when } from "./times.js";
import { capital, chanceOf, mm, rounded, totalsOf } from "./words.js";

const WIDTH = 330;
const NO_FORECAST_PX = 30;
const MOST_STORMS = 3;
const EVENTS = new Map(
  Object.entries({
    raised: "Alert raised",
    escalated: "Alert raised further",
    lowered: "Alert lowered",
    cleared: "Alert ended",
    unobserved: "Radar cover lost",
    observed: "Radar cover back",
  }),
);

const halos = [
  [INK, 10],
  ["#fff", 7.5],
].map(([color, weight]) =>
  L.geoJSON(null, { pane: "lines", style: { color, weight, opacity: 0.85, fill: false }, interactive: false }).addTo(map),
);
let asked = 0;

/** `feature` is the catchment among the slot's alerts. */
export async function showCatchment(feature, slot) {
  const panel = byId("catchment");
  if (!hasChanged(panel, [feature?.properties, feature && slot])) return;
  const turn = ++asked;
  for (const halo of halos) halo.clearLayers().addData(feature || []);
  if (!feature) {
    delete panel.dataset.id;
    return panel.replaceChildren(note("There is no such catchment among the alerts."));
  }
  const { id, level } = feature.properties;
  const heading = [element("h3", {}, badge(knownLevel(level)), nameOf(feature)), element("p", {}, reasonOf(feature, slot))];
  if (panel.dataset.id !== id) panel.replaceChildren(...heading);
  panel.dataset.id = id;
  const parts = await Promise.all([ask("catchment", { time: slot.time, id }), cellsOf(slot)]).then(
    ([found, cells]) => describe(found, slot.time, storms(cells ?? [], id, slot.time)),
    (error) => [note(failure(panel, "Its rain cannot be shown", error))],
  );
  if (turn === asked) panel.replaceChildren(...heading, ...parts.flat().filter(Boolean));
}

function describe(found, now, stormParts) {
  const bars = [...pastBars(found), ...comingBars(found, now)];
  const span = [
    bars[0].start,
    bars.at(-1).time,
    ...found.rules
      .flatMap((rule) => [rule.lead_minutes, ...rule.ahead.map(({ minutes }) => minutes)])
      .map((minutes) => later(now, minutes)),
  ];
  // The rule that has raised the alert comes first.
  const order = Object.keys(LEVELS);
  const rules = found.rules.toSorted((one, other) => order.indexOf(one.reached) - order.indexOf(other.reached));
  return [
    ...rules.map((rule) => describeRule(rule, now, span, found.slot_seconds)),
    element("h4", {}, "Mean rain rate, mm/h"),
    rainChart(bars, now, WIDTH, 90, span),
    key(rainKey(bars, now)),
    facts([...totalsOf(found.totals), found.next_hour && ["Next hour", likely(found.next_hour)]]),
    stormParts,
    element("h4", {}, "History of the alert"),
    history(found.history, now),
  ];
}

/** A slot that was never published is a bar of its own, as not known. */
function pastBars({ recent, slot_seconds }) {
  return recent.flatMap(({ time, mm_h }, number) => {
    const [start, before] = [later(time, -slot_seconds / 60), recent[number - 1]?.time];
    return [...(before && before < start ? [{ start: before, time: start, value: null }] : []), { start, time, value: mm_h }];
  });
}

function comingBars({ expected }, now) {
  return expected.map(({ minutes, mm: amount }, number) => {
    const before = expected[number - 1] ?? { minutes: 0, mm: 0 };
    const value =
      amount === null || before.mm === null ? null : (Math.max(amount - before.mm, 0) * 60) / (minutes - before.minutes);
    return { start: later(now, before.minutes), time: later(now, minutes), value };
  });
}

function likely({ low, middle, high }) {
  if (high < 0.1) return "dry";
  return rounded(low) === rounded(high) ? `about ${mm(middle)}` : `about ${mm(middle)}, likely ${rounded(low)} to ${mm(high)}`;
}

function describeRule(rule, now, span, slotSeconds) {
  const chances = Object.entries(rule.chances).map(([level, chance]) =>
    element("td", { style: levelStyle(level) }, `${rule.thresholds[level]} mm`, element("b", {}, chanceOf(chance))),
  );
  const pairs = [
    [OBSERVED, rule.unit === "mm" ? "fallen" : "from the radars"],
    rule.ahead.length && [`${FORECAST}55`, "8 in 10 forecasts"],
    hasOwnValue(rule) && ["dot", !rule.is_known ? "at least" : rule.chance ? `${rule.chance} % chance` : "expected"],
    rule.past[0].value === null && [UNOBSERVED, "not known"],
  ];
  return [
    element("h4", {}, rule.title),
    ruleChart(rule, now, span, slotSeconds),
    key(pairs.filter(Boolean)),
    chances.length > 0 &&
      element(
        "table",
        { class: "chances" },
        element("tr", {}, element("th", {}, `Chance by ${clock(later(now, rule.lead_minutes))}`), chances),
      ),
    !rule.is_known &&
      note(
        `There are data for ${Math.floor(100 * rule.coverage)} % of the area and time, which is too little to rule out an alert.`,
      ),
  ];
}

/** Whether the rule judges something other than the end of the line: a forecast, or the least that has fallen. */
const hasOwnValue = (rule) => rule.value !== null && (rule.lead_minutes > 0 || rule.now === null);

/** The total of the rule's duration up to each time, so that it meets a threshold where the rule would. */
function ruleChart(rule, now, span, slotSeconds) {
  const thresholds = Object.entries(rule.thresholds).filter(([, value]) => value !== null);
  const values = [...rule.past.map(({ value }) => value), ...rule.ahead.map(({ high }) => high), rule.value].map(
    (value) => value ?? 0,
  );
  const up = roundAxis([0, ...values, 1.12 * thresholds.at(-1)[1]], 8);
  const chart = plot(
    timeAxis(span, WIDTH),
    { ...up, ticks: [[0, `0 ${rule.unit}`]] },
    WIDTH,
    125,
    `${rule.title}, in ${rule.unit}`,
  );
  const { svg, x, y, box } = chart;
  let labelled = y(0);
  thresholds.forEach(([level, value], number) => {
    const [top, { colour }] = [y(thresholds[number + 1]?.[1] ?? up.to), LEVELS[level]];
    svg.append(
      shape("rect", { x: box.left, y: top, width: box.right - box.left, height: y(value) - top, fill: colour, opacity: 0.13 }),
    );
    svg.append(
      line(
        [
          [box.left, y(value)],
          [box.right, y(value)],
        ],
        colour,
        { class: "line threshold" },
      ),
    );
    labelled = Math.min(y(value), labelled - 11);
    svg.append(shape("text", { x: box.left - 5, y: labelled + 4, "text-anchor": "end", class: "strong" }, String(value)));
  });
  if (labelled > box.top + 30)
    svg.append(shape("text", { x: box.left - 5, y: box.top + 4, "text-anchor": "end" }, String(up.to)));
  const firstKnown = rule.past.findIndex(({ value }) => value !== null);
  if (firstKnown) {
    const right = x(firstKnown < 0 ? now : rule.past[firstKnown].time);
    svg.append(
      shape("rect", { x: box.left, y: box.top, width: right - box.left, height: box.bottom - box.top, fill: UNOBSERVED }),
    );
  }
  if (rule.ahead.length) {
    const start = rule.now === null ? [] : [[x(now), y(rule.now)]];
    const through = (name) => [...start, ...rule.ahead.map((each) => [x(later(now, each.minutes)), y(each[name])])];
    const spread = {
      d: `${pathThrough([...through("high"), ...through("low").reverse()])}z`,
      fill: FORECAST,
      stroke: FORECAST,
      opacity: 0.33,
    };
    const last = rule.ahead.at(-1);
    svg.append(
      shape(
        "path",
        { ...spread, class: "spread", "stroke-width": through("low").length > 1 ? 0 : 8 },
        hint(`By ${clock(later(now, last.minutes))}: ${likely(last)}`),
      ),
    );
    svg.append(line(through("middle"), FORECAST, { "stroke-dasharray": "4 3" }));
  }
  if (!rule.ahead.length && box.right - x(now) > NO_FORECAST_PX) {
    svg.append(
      shape("rect", { x: x(now), y: box.top, width: box.right - x(now), height: box.bottom - box.top, fill: UNOBSERVED }),
    );
    svg.append(shape("text", { x: (x(now) + box.right) / 2, y: box.bottom - 6, "text-anchor": "middle" }, "no forecast"));
  }
  markNow(chart, now);
  const past = rule.past.flatMap(({ time, value }, number) => {
    const isAfterGap = number > 0 && secondsBetween(rule.past[number - 1].time, time) > slotSeconds;
    return [...(isAfterGap ? [null] : []), value === null ? null : [x(time), y(value)]];
  });
  svg.append(line(past, OBSERVED, { class: "line bold" }));
  const label = (time, value, side) =>
    shape(
      "text",
      { x: x(time) + 6 * side, y: y(value) - 6, class: "value", "text-anchor": side < 0 ? "end" : "start" },
      String(rounded(value)),
    );
  if (rule.now !== null) svg.append(label(now, rule.now, -1));
  if (hasOwnValue(rule)) {
    const time = later(now, rule.lead_minutes);
    svg.append(
      shape("circle", { cx: x(time), cy: y(rule.value), r: 4, class: "judged" }),
      label(time, rule.value, x(time) > box.right - 25 ? -1 : 1),
    );
  }
  return svg;
}

function storms(cells, id, now) {
  const coming = cells.flatMap(({ properties: cell }) =>
    (cell.catchments ?? []).filter((each) => each.id === id && each.on_path).map(({ minutes }) => ({ cell, minutes })),
  );
  return describeArrivals(
    "The strongest storms here or on their way",
    coming.slice(0, MOST_STORMS).sort((one, other) => one.minutes - other.minutes),
    now,
  );
}

function history(events, now) {
  if (!events) return note("The history cannot be read, because the viewer does not have the service's state folder.");
  if (!events.length) return note("No alert is on record for this catchment.");
  const row = ({ slot, event, level, reason }) => {
    const summary = element(
      "summary",
      {},
      badge(knownLevel(level)),
      element("time", {}, when(slot, now)),
      EVENTS.get(event) ?? capital(event),
    );
    return element("li", {}, element("details", {}, summary, note(inChosenZone(reason, slot))));
  };
  return element("ul", { class: "rows history" }, events.map(row));
}
